# Writing how a slice's superblocks are predicted, as format/block_syntax.pxi reads it.

cdef inline int choice_for(const Slice* band, int x, int y, const Neighbours* near, int planned) noexcept nogil:
    return motion_choice(near, band.field[field_at(band, x, y)]) if planned == FIRST_MOTION else planned


cdef inline void put_move(Writer* writer, const Slice* band, int x, int y, const Neighbours* near,
                          int choice) noexcept nogil:
    if choice == NEW_MOTION:
        put_motion(writer, band, near, band.field[field_at(band, x, y)])


cdef void put_eighths(Writer* writer, const Slice* band, int x, int y, int backdrops) noexcept nogil:
    cdef Neighbours near
    cdef int i, left, top, choice
    for i in range(4):
        left, top = x + 8 * (i & 1), y + 4 * (i & 2)
        near = find_neighbours(band, left, top, 8)
        choice = choice_for(band, left, top, &near, BACKDROP if backdrops >> i & 1 else FIRST_MOTION)
        put_symbol(writer, quarter_context(band, &near), choice)
        put_move(writer, band, left, top, &near, choice)


cdef void put_quarters(Writer* writer, Slice* band, int x, int y, const Plan* plan) noexcept nogil:
    cdef Neighbours near
    cdef int i, left, top, context, choice = FIRST_MOTION
    for i in range(4):
        left, top = x + 16 * (i & 1), y + 8 * (i & 2)
        near = find_neighbours(band, left, top, 16)
        context, choice = block_context(band, &near, choice), choice_for(band, left, top, &near, plan.quarters[i])
        put_symbol(writer, context, choice)
        put_move(writer, band, left, top, &near, choice)
        if choice == INTRA_BLOCK:
            store_motion(band, left, top, 16, near.first)
            add_roots(band, True, left, top, 7)
        elif choice == QUARTERS:
            put_eighths(writer, band, left, top, plan.backdrops >> 4 * i)


cdef inline bint may_run(const Slice* band, const Plan* plan, int number) noexcept nogil:
    cdef int columns = band.width >> 5, x = 32 * (number % columns), y = 32 * (number // columns)
    return (plan.whole == FIRST_MOTION and not plan.planes
            and band.field[field_at(band, x, y)] == find_neighbours(band, x, y, SUPERBLOCK).first)


cdef bint put_blocks(Writer* writer, Slice* band, const Plan* plan) noexcept nogil:
    """This lists the roots of the trees too. Returns whether the slice differs from its reference."""
    cdef Neighbours near
    cdef int x, y, symbol, context, power, changed = 0, run = 0, ahead = 0
    cdef int number = 0, count = most_cells(band) // 64
    for y in range(0, band.height, 32):
        for x in range(0, band.width, 32):
            # `run` superblocks are covered by a symbol already, and `ahead` are known to be fit for a run.
            if not run:
                near = find_neighbours(band, x, y, SUPERBLOCK)
                context = superblock_context(band, x, y, &near)
                symbol = 8 * choice_for(band, x, y, &near, plan.whole) + plan.planes
                ahead = max(ahead, 1) if symbol == 0 else 0
                while ahead and number + ahead < count and may_run(band, plan + ahead, number + ahead):
                    ahead += 1
                power = 0
                while 2 << power <= min(ahead, LONGEST_RUN):
                    power += 1
                run = 1 << power
                put_symbol(writer, context, RUN + power - 1 if power else symbol)
                put_move(writer, band, x, y, &near, symbol >> 3)
                if plan.whole == QUARTERS:
                    put_quarters(writer, band, x, y, plan)
                add_roots(band, False, x, y, plan.planes)
                changed |= symbol
            note_superblock(band, x, y, symbol)
            plan, number, run, ahead = plan + 1, number + 1, run - 1, ahead - 1
    return changed != 0
