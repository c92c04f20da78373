# Prediction from another frame. A Motion packs a vector in quarter pixels, so that two compare at once.

cdef enum:
    VECTOR_LIMIT = 2047

cdef struct Neighbours:
    # The two motions that a block can take by naming one. A new vector is coded as a change to the first.
    Motion first, second
    bint agree


cdef inline Motion make_motion(int x, int y) noexcept nogil:
    return clamp(y, -VECTOR_LIMIT, VECTOR_LIMIT) * 65536 + <uint16_t>clamp(x, -VECTOR_LIMIT, VECTOR_LIMIT)


cdef inline int motion_x(Motion motion) noexcept nogil:
    return <int16_t>motion


cdef inline int motion_y(Motion motion) noexcept nogil:
    return motion >> 16


cdef inline int median(int a, int b, int c) noexcept nogil:
    return max(min(a, b), min(max(a, b), c))


cdef inline Neighbours find_neighbours(const Slice* band, int x, int y, int size) noexcept nogil:
    cdef const Motion* here = band.field + field_at(band, x, y)
    cdef Motion left = here[-1], above = left, corner = left
    if y > 0:
        above = here[-band.field_stride]
        left = left if x > 0 else above
        corner = here[(((size >> 3) + 1) & -has_above_right(band, x, y, size)) - 1 - band.field_stride]
    if ((left ^ above) | (left ^ corner)) == 0:
        return Neighbours(left, 0, True)
    # Motions are in the order of their y. Masks stand in for branches, which would be mispredicted.
    cdef Motion first = ((median(left, above, corner) & -65536)
                         | <uint16_t>median(motion_x(left), motion_x(above), motion_x(corner)))
    cdef Motion other = left ^ ((left ^ above) & -(left == first))
    return Neighbours(first, other ^ ((other ^ (corner & -(corner != left))) & -(left == above)), left == above)


cdef inline bint has_above_right(const Slice* band, int x, int y, int size) noexcept nogil:
    """In quadtree order, the block above and to the right comes first unless its x ends in more zero bits than y."""
    cdef int right = (x + size) | SUPERBLOCK, top = y | SUPERBLOCK
    return (x + size < band.width) & ((right & -right) <= (top & -top))


cdef inline void fill_field(Motion* here, ptrdiff_t stride, int side, Motion motion) noexcept nogil:
    cdef int row, column
    for row in range(side):
        for column in range(side):
            here[row * stride + column] = motion


cdef inline void store_motion(const Slice* band, int x, int y, int size, Motion motion) noexcept nogil:
    cdef Motion* here = band.field + field_at(band, x, y)
    if size == 8:
        here[0] = motion
    elif size == 16:
        fill_field(here, band.field_stride, 2, motion)
    else:
        fill_field(here, band.field_stride, 4, motion)


cdef inline const uint8_t* luma_of(const Slice* band, const Picture* picture, int x, int y, int size) noexcept nogil:
    """A block that may lie anywhere. The next call may overwrite it."""
    cdef const Plane* plane = &picture.planes[0]
    if within_margin(plane, MARGIN, x, band.top + y, size):
        return pixel_at(plane, x, band.top + y)
    gather_block(band.outside, plane, x, band.top + y, size)
    return band.outside


cdef inline const uint8_t* chroma_of(const Slice* band, const Picture* picture, int x, int y, int size) noexcept nogil:
    """The same for U, with V as far from it as in a picture."""
    cdef const Plane* planes = &picture.planes[0]
    y += band.top >> 1
    if within_margin(&planes[1], MARGIN // 2, x, y, size):
        return pixel_at(&planes[1], x, y)
    gather_block(band.outside, &planes[1], x, y, size)
    gather_block(band.outside + band.to_v, &planes[2], x, y, size)
    return band.outside


cdef inline void predict_luma(const Slice* band, const Picture* picture, int x, int y, int size, Motion motion,
                              uint8_t* out) noexcept nogil:
    cdef int dx = motion_x(motion), dy = motion_y(motion)
    kernels.move_luma(out, luma_of(band, picture, x + (dx >> 2), y + (dy >> 2), size), band.stride, size,
                      dx & 3, dy & 3)


cdef inline void place_luma(const Slice* band, const Picture* picture, int x, int y, int size,
                            Motion motion) noexcept nogil:
    predict_luma(band, picture, x, y, size, motion, band.canvases[0].pixels + place_of(band, 0, x, y))


cdef inline void place_chroma(const Slice* band, const Picture* picture, int x, int y, int size,
                              Motion motion) noexcept nogil:
    """`x`, `y` and `size` are the luma block's."""
    cdef int dx = motion_x(motion), dy = motion_y(motion)
    kernels.move_chroma(band.canvases[1].pixels + place_of(band, 1, x, y),
                        chroma_of(band, picture, (x >> 1) + (dx >> 3), (y >> 1) + (dy >> 3), size >> 1),
                        band.stride, band.to_v, size >> 1, dx & 7, dy & 7)


cdef void begin_row(Slice* band, int y) noexcept nogil:
    """Where many superblocks stay, as in the last row, it is much quicker to copy the whole row than each of them."""
    cdef const Canvas* canvas
    cdef int chroma
    band.copied, band.unmoved = 4 * SUPERBLOCK * band.unmoved >= band.width, 0
    for chroma in range(2 if band.copied else 0):
        canvas = &band.canvases[chroma]
        kernels.copy_rows(canvas.pixels + (y >> chroma) * band.stride, band.stride,
                          pixel_at(&band.setting.reference.planes[chroma], 0, (band.top + y) >> chroma), band.stride,
                          canvas.width, SUPERBLOCK >> chroma)


cdef inline bint in_place(const Slice* band, const Picture* picture, Motion motion) noexcept nogil:
    """Whether a block that nothing has been drawn over holds this prediction already."""
    return band.copied and motion == 0 and picture == band.setting.reference


cdef inline void apply_motion(const Slice* band, const Picture* picture, int x, int y, int size,
                              Motion motion) noexcept nogil:
    store_motion(band, x, y, size, motion)
    if not in_place(band, picture, motion):
        place_luma(band, picture, x, y, size, motion)
        place_chroma(band, picture, x, y, size, motion)


cdef inline void count_unmoved(Slice* band, int x, int y) noexcept nogil:
    band.unmoved += band.field[field_at(band, x, y)] == 0
