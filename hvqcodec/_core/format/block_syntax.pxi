# How the blocks of an inter frame say where they come from.

cdef enum:
    FIRST_MOTION = 0
    SECOND_MOTION = 1
    NEW_MOTION = 2
    BACKDROP = 3       # the same place in the key frame
    QUARTERS = 4       # four blocks of half the size
    INTRA_BLOCK = 5    # only at 16x16
    # A superblock's symbol is 8 times one of those, plus a bit for each plane that has a tree. Or else it is RUN + n,
    # for 2 << n superblocks that take their first motion and have no trees.
    RUN = 40
    LONGEST_RUN = 256


cdef inline int superblock_context(const Slice* band, int x, int y, const Neighbours* near) noexcept nogil:
    cdef const uint8_t* here = band.kinds + field_at(band, x >> 2, y >> 2)
    return SUPERBLOCK_CONTEXTS + (2 * band.setting.far + near.agree) * 7 + here[-1] + here[-band.field_stride]


cdef inline void note_superblock(const Slice* band, int x, int y, int symbol) noexcept nogil:
    """Record how eventful it was, from 0 to 3, for the contexts of later ones."""
    band.kinds[field_at(band, x >> 2, y >> 2)] = ((symbol & 7) > 0) + (symbol >= 8) + (symbol >= 8 * QUARTERS)


cdef inline int block_context(const Slice* band, const Neighbours* near, int last_choice) noexcept nogil:
    return BLOCK_CONTEXTS + (2 * band.setting.far + near.agree) * 6 + last_choice


cdef inline int quarter_context(const Slice* band, const Neighbours* near) noexcept nogil:
    return QUARTER_CONTEXTS + 2 * band.setting.far + near.agree


cdef inline int vector_context(const Slice* band, const Neighbours* near) noexcept nogil:
    return VECTOR_CONTEXTS + 2 * band.setting.far + near.agree


cdef inline int motion_choice(const Neighbours* near, Motion motion) noexcept nogil:
    return (NEW_MOTION - (motion == near.second)) & -(motion != near.first)


cdef inline void put_motion(Writer* writer, const Slice* band, const Neighbours* near, Motion motion) noexcept nogil:
    put_pair(writer, vector_context(band, near), VECTOR_EXCESS_CONTEXTS + band.setting.far,
             motion_x(motion) - motion_x(near.first), motion_y(motion) - motion_y(near.first))


cdef inline void read_move(Reader* reader, const Slice* band, int x, int y, int size, const Neighbours* near,
                           int choice) noexcept nogil:
    """Read what follows a choice up to BACKDROP, and predict the block."""
    cdef Motion motion = near.first if choice == FIRST_MOTION else near.second if choice == SECOND_MOTION else 0
    cdef int dx, dy
    if choice == NEW_MOTION:
        dx, dy = get_pair(reader, vector_context(band, near), VECTOR_EXCESS_CONTEXTS + band.setting.far)
        motion = make_motion(motion_x(near.first) + dx, motion_y(near.first) + dy)
    apply_motion(band, band.setting.backdrop if choice == BACKDROP else band.setting.reference, x, y, size, motion)


cdef void read_eighths(Reader* reader, const Slice* band, int x, int y) noexcept nogil:
    cdef Neighbours near
    cdef int i, left, top
    for i in range(4):
        left, top = x + 8 * (i & 1), y + 4 * (i & 2)
        near = find_neighbours(band, left, top, 8)
        read_move(reader, band, left, top, 8, &near, get_symbol(reader, quarter_context(band, &near), NARROW))


cdef void read_quarters(Reader* reader, Slice* band, int x, int y) noexcept nogil:
    cdef Neighbours near
    cdef int i, left, top, choice = FIRST_MOTION
    for i in range(4):
        left, top = x + 16 * (i & 1), y + 8 * (i & 2)
        near = find_neighbours(band, left, top, 16)
        choice = get_symbol(reader, block_context(band, &near, choice), NARROW)
        if choice == INTRA_BLOCK:
            store_motion(band, left, top, 16, near.first)
            add_intra_roots(band, left, top, 16)
        elif choice == QUARTERS:
            read_eighths(reader, band, left, top)
        else:
            read_move(reader, band, left, top, 16, &near, choice)


cdef void read_blocks(Reader* reader, Slice* band) noexcept nogil:
    """Predict every inter block, and list the roots of the trees. An empty slice is one endless run."""
    cdef Neighbours near
    cdef int x, y, symbol, run = 0 if reader.end else INT_MAX
    for y in range(0, band.height, 32):
        begin_row(band, y)
        for x in range(0, band.width, 32):
            if overrun(reader):
                return
            prefetch_pictures(band, x, y + SUPERBLOCK)
            near = find_neighbours(band, x, y, SUPERBLOCK)
            if run:
                run -= 1
                note_superblock(band, x, y, 0)
                apply_motion(band, band.setting.reference, x, y, SUPERBLOCK, near.first)
                band.unmoved += near.first == 0
                continue
            symbol = get_symbol(reader, superblock_context(band, x, y, &near), MEDIUM)
            if symbol >= RUN:
                symbol, run = 0, (2 << (symbol - RUN)) - 1
            note_superblock(band, x, y, symbol)
            add_roots(band, False, x, y, symbol & 7)
            if (symbol >> 3) == QUARTERS:
                read_quarters(reader, band, x, y)
            else:
                read_move(reader, band, x, y, SUPERBLOCK, &near, symbol >> 3)
            count_unmoved(band, x, y)
