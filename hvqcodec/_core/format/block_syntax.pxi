# How a block of an inter frame, 32x32 or 16x16, says where it comes from.

cdef enum:
    FIRST_MOTION = 0
    SECOND_MOTION = 1
    NEW_MOTION = 2
    QUARTERS = 3        # four 16x16 blocks, or four motions of 8x8
    HAS_RESIDUAL = 4    # added to any of those
    INTRA_BLOCK = 8


cdef inline int block_context(const Slice* band, int x, int y, int size, const Neighbours* near) noexcept nogil:
    cdef const uint8_t* here = band.kinds + field_at(band, x, y)
    return BLOCK_CONTEXTS + ((size == 16) * 2 + near.agree) * 7 + here[-1] + here[-band.field_stride]


cdef inline int planes_context(int size, bint intra) noexcept nogil:
    return PLANES_CONTEXTS + 2 * intra + (size == 16)


cdef inline void note_block(const Slice* band, int x, int y, int size, int symbol) noexcept nogil:
    """Record how eventful the block was, from 0 to 3, for the contexts of later ones."""
    cdef int kind = 3 if symbol == INTRA_BLOCK else (size == 16) + (symbol >= HAS_RESIDUAL)
    cdef uint8_t* here = band.kinds + field_at(band, x, y)
    cdef int row
    for row in range(size >> 3):
        if size == 16:
            memset(here + row * band.field_stride, kind, 2)
        else:
            memset(here + row * band.field_stride, kind, 4)


cdef inline int motion_choice(const Neighbours* near, Motion motion) noexcept nogil:
    return FIRST_MOTION if motion == near.first else SECOND_MOTION if motion == near.second else NEW_MOTION


cdef inline void put_motion(Writer* writer, const Neighbours* near, Motion motion) noexcept nogil:
    """What follows the choice."""
    if motion_choice(near, motion) == NEW_MOTION:
        put_pair(writer, VECTOR_CONTEXTS + near.agree, VECTOR_EXCESS_CONTEXT,
                 motion_x(motion) - motion_x(near.first), motion_y(motion) - motion_y(near.first))


cdef inline Motion get_motion(Reader* reader, const Neighbours* near, int choice) noexcept nogil:
    cdef int dx, dy
    if choice != NEW_MOTION:
        return near.first if choice == FIRST_MOTION else near.second
    dx, dy = get_pair(reader, VECTOR_CONTEXTS + near.agree, VECTOR_EXCESS_CONTEXT)
    return make_motion(motion_x(near.first) + dx, motion_y(near.first) + dy)
