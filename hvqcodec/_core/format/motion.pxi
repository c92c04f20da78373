# Motion vector prediction and motion compensation. A vector packs x and y in quarter pixels, so two compare at once.

cdef enum:
    MAX_MV = 2047
    MV_Y_MASK = -65536

cdef struct MvPredictors:
    # The two vectors that a block can take by naming one. A new vector is coded as a difference from the first.
    MotionVector first, second
    bint agree


cdef inline MotionVector make_mv(int x, int y) noexcept nogil:
    return clamp(y, -MAX_MV, MAX_MV) * 65536 + <uint16_t>clamp(x, -MAX_MV, MAX_MV)


cdef inline int mv_x(MotionVector mv) noexcept nogil:
    return <int16_t>mv


cdef inline int mv_y(MotionVector mv) noexcept nogil:
    return mv >> 16


cdef inline int median(int a, int b, int c) noexcept nogil:
    return max(min(a, b), min(max(a, b), c))


cdef inline MvPredictors find_mv_predictors(const SliceContext* slice, int x, int y, int size) noexcept nogil:
    cdef const MotionVector* here = slice.mv_field + mv_index(slice, x, y)
    cdef MotionVector left = here[-1], above = left, corner = left
    if y > 0:
        above = here[-slice.mv_stride]
        left = left if x > 0 else above
        corner = here[(((size >> 3) + 1) & -has_above_right(slice, x, y, size)) - 1 - slice.mv_stride]
    if ((left ^ above) | (left ^ corner)) == 0:
        return MvPredictors(left, 0, True)
    # Packed vectors sort by their y. Masks stand in for branches, which would be mispredicted.
    cdef MotionVector first = ((median(left, above, corner) & MV_Y_MASK)
                               | <uint16_t>median(mv_x(left), mv_x(above), mv_x(corner)))
    cdef MotionVector other = left ^ ((left ^ above) & -(left == first))
    return MvPredictors(first, other ^ ((other ^ (corner & -(corner != left))) & -(left == above)), left == above)


cdef inline bint has_above_right(const SliceContext* slice, int x, int y, int size) noexcept nogil:
    """In quadtree order, the block above and to the right comes first unless its x ends in more zero bits than y."""
    cdef int right = (x + size) | SUPERBLOCK, top = y | SUPERBLOCK
    return (x + size < slice.width) & ((right & -right) <= (top & -top))


cdef inline void fill_mvs(MotionVector* here, ptrdiff_t stride, int side, MotionVector mv) noexcept nogil:
    cdef int row, column
    for row in range(side):
        for column in range(side):
            here[row * stride + column] = mv


cdef inline void store_mv(const SliceContext* slice, int x, int y, int size, MotionVector mv) noexcept nogil:
    cdef MotionVector* here = slice.mv_field + mv_index(slice, x, y)
    if size == 8:
        here[0] = mv
    elif size == 16:
        fill_mvs(here, slice.mv_stride, 2, mv)
    else:
        fill_mvs(here, slice.mv_stride, 4, mv)


cdef inline const uint8_t* luma_block(const SliceContext* slice, const Picture* picture, int x, int y,
                                      int size) noexcept nogil:
    """A block that may lie anywhere. The next call may overwrite it."""
    cdef const Plane* plane = &picture.planes[0]
    if within_margin(plane, MARGIN, x, slice.top + y, size):
        return pixel_at(plane, x, slice.top + y)
    emulate_edges(slice.edge_buffer, plane, x, slice.top + y, size)
    return slice.edge_buffer


cdef inline const uint8_t* chroma_block(const SliceContext* slice, const Picture* picture, int x, int y,
                                        int size) noexcept nogil:
    """The same for U, with V as far from it as in a picture."""
    cdef const Plane* planes = &picture.planes[0]
    y += slice.top >> 1
    if within_margin(&planes[1], MARGIN // 2, x, y, size):
        return pixel_at(&planes[1], x, y)
    emulate_edges(slice.edge_buffer, &planes[1], x, y, size)
    emulate_edges(slice.edge_buffer + slice.to_v, &planes[2], x, y, size)
    return slice.edge_buffer


cdef inline void predict_luma(const SliceContext* slice, const Picture* picture, int x, int y, int size,
                              MotionVector mv, uint8_t* out) noexcept nogil:
    cdef int dx = mv_x(mv), dy = mv_y(mv)
    kernels.mc_luma(out, luma_block(slice, picture, x + (dx >> 2), y + (dy >> 2), size), slice.stride, size, dx & 3,
                    dy & 3)


cdef inline void compensate_luma(const SliceContext* slice, const Picture* picture, int x, int y, int size,
                                 MotionVector mv) noexcept nogil:
    predict_luma(slice, picture, x, y, size, mv, slice.planes[0].pixels + plane_offset(slice, 0, x, y))


cdef inline void compensate_chroma(const SliceContext* slice, const Picture* picture, int x, int y, int size,
                                   MotionVector mv) noexcept nogil:
    """`x`, `y` and `size` are the luma block's."""
    cdef int dx = mv_x(mv), dy = mv_y(mv)
    kernels.mc_chroma(slice.planes[1].pixels + plane_offset(slice, 1, x, y),
                      chroma_block(slice, picture, (x >> 1) + (dx >> 3), (y >> 1) + (dy >> 3), size >> 1), slice.stride,
                      slice.to_v, size >> 1, dx & 7, dy & 7)


cdef void begin_row(SliceContext* slice, int y) noexcept nogil:
    """Where many superblocks have a zero vector, as in the last row, one copy of the whole row is much quicker."""
    cdef const SlicePlane* plane
    cdef int chroma
    slice.copied, slice.zero_mvs = 4 * SUPERBLOCK * slice.zero_mvs >= slice.width, 0
    for chroma in range(2 if slice.copied else 0):
        plane = &slice.planes[chroma]
        kernels.copy_rows(plane.pixels + (y >> chroma) * slice.stride, slice.stride,
                          pixel_at(&slice.frame.reference.planes[chroma], 0, (slice.top + y) >> chroma), slice.stride,
                          plane.width, SUPERBLOCK >> chroma)


cdef inline bint already_predicted(const SliceContext* slice, const Picture* picture, MotionVector mv) noexcept nogil:
    """Whether a block that nothing has been written over holds this prediction already."""
    return slice.copied and mv == 0 and picture == slice.frame.reference


cdef inline void predict_inter(const SliceContext* slice, const Picture* picture, int x, int y, int size,
                               MotionVector mv) noexcept nogil:
    store_mv(slice, x, y, size, mv)
    if not already_predicted(slice, picture, mv):
        compensate_luma(slice, picture, x, y, size, mv)
        compensate_chroma(slice, picture, x, y, size, mv)


cdef inline void count_zero_mv(SliceContext* slice, int x, int y) noexcept nogil:
    slice.zero_mvs += slice.mv_field[mv_index(slice, x, y)] == 0
