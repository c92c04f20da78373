# Writing how a slice's superblocks are predicted, as format/block_syntax.pxi reads it.

cdef inline int choice_for(const Slice* band, int x, int y, const Neighbours* near, int planned) noexcept nogil:
    return planned + (motion_choice(near, band.field[field_at(band, x, y)]) & -(planned == FIRST_MOTION))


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
        choice = choice_for(band, left, top, &near, BACKDROP if (backdrops >> i) & 1 else FIRST_MOTION)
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
            add_intra_roots(band, left, top, 16)
        elif choice == QUARTERS:
            put_eighths(writer, band, left, top, plan.backdrops >> (4 * i))


cdef inline void put_runs(Writer* writer, const int32_t* contexts, int count) noexcept nogil:
    """For superblocks whose symbol is 0."""
    cdef int power
    while count:
        power = 0
        while (2 << power) <= min(count, LONGEST_RUN):
            power += 1
        put_symbol(writer, contexts[0], RUN + power - 1 if power else 0)
        contexts, count = contexts + (1 << power), count - (1 << power)


cdef bint put_blocks(Writer* target, const Search* search) noexcept nogil:
    """This lists the roots of the trees too. Returns whether the slice differs from its reference."""
    cdef Writer writer = target[0]
    cdef Slice* band = search.band
    cdef const Plan* plan = search.plans
    cdef int32_t* contexts = search.lists[0].items    # of the run in hand, and then of the superblock
    cdef Neighbours near
    cdef int x, y, symbol, changed = 0, run = 0
    for y in range(0, band.height, 32):
        for x in range(0, band.width, 32):
            near = find_neighbours(band, x, y, SUPERBLOCK)
            contexts[run] = superblock_context(band, x, y, &near)
            symbol = 8 * choice_for(band, x, y, &near, plan.whole) + plan.planes
            note_superblock(band, x, y, symbol)
            if symbol:
                put_runs(&writer, contexts, run)
                put_symbol(&writer, contexts[run], symbol)
                put_move(&writer, band, x, y, &near, symbol >> 3)
                if plan.whole == QUARTERS:
                    put_quarters(&writer, band, x, y, plan)
                add_roots(band, False, x, y, plan.planes)
                changed, run = True, -1
            plan, run = plan + 1, run + 1
    put_runs(&writer, contexts, run)
    target[0] = writer
    return changed
