# Planes of pixels, with a margin of repeated edge pixels for vectors that point outside.

cdef enum:
    SUPERBLOCK = 32
    MARGIN = 48
    NARROW_MARGIN = 16    # is filled for every frame, and the rest only when a vector needs it

cdef struct Plane:
    uint8_t* pixels
    ptrdiff_t stride
    int width, height

cdef struct Picture:
    Plane planes[3]
    bint wide    # all of the margin is filled


cdef inline int chroma_shift(int plane) noexcept nogil:
    return plane > 0


cdef inline int clamp(int value, int low, int high) noexcept nogil:
    return min(max(value, low), high)


cdef inline uint8_t* pixel_at(const Plane* plane, int x, int y) noexcept nogil:
    return plane.pixels + y * plane.stride + x


cdef int allocate_picture(Picture* picture, Arena arena, int width, int height) except -1:
    """The planes share one allocation, so V lies as far from U in every picture of this size."""
    cdef ptrdiff_t luma_bytes = (width + 2 * MARGIN) * (height + 2 * MARGIN)
    cdef uint8_t* start = <uint8_t*>arena.take(luma_bytes * 3 // 2 + 64) + 16
    cdef int p, shift, margin, stride
    for p in range(3):
        shift = chroma_shift(p)
        margin, stride = MARGIN >> shift, (width + 2 * MARGIN) >> shift
        picture.planes[p] = Plane(start + margin * stride + margin, stride, width >> shift, height >> shift)
        start += luma_bytes >> 2 * shift
    return 0


cdef inline void repeat_edges(const Plane* plane, int top, int bottom, int margin) noexcept nogil:
    cdef uint8_t* row = pixel_at(plane, 0, top)
    cdef int y, width = plane.width
    cdef ptrdiff_t stride = plane.stride
    for _ in range(bottom - top):
        memset(row - margin, row[0], margin)
        memset(row + width, row[width - 1], margin)
        row += stride
    for y in range(margin):
        if top == 0:
            memcpy(pixel_at(plane, -margin, -1 - y), pixel_at(plane, -margin, 0), width + 2 * margin)
        if bottom == plane.height:
            memcpy(pixel_at(plane, -margin, bottom + y), pixel_at(plane, -margin, bottom - 1), width + 2 * margin)


cdef void fill_margins(const Picture* picture, int p, int top, int bottom) noexcept nogil:
    """Extend rows top..bottom of a plane sideways, and up or down where they end the plane."""
    if picture.wide:
        repeat_edges(&picture.planes[p], top, bottom, MARGIN >> chroma_shift(p))
    elif p == 0:
        repeat_edges(&picture.planes[p], top, bottom, NARROW_MARGIN)
    else:
        repeat_edges(&picture.planes[p], top, bottom, NARROW_MARGIN // 2)


cdef const uint8_t* far_outside(Picture* picture, int p, int x, int y, int size) noexcept nogil:
    cdef const Plane* plane = &picture.planes[p]
    cdef int i
    if not picture.wide:
        picture.wide = True
        for i in range(3):
            fill_margins(picture, i, 0, picture.planes[i].height)
    # Further out every pixel repeats the edge, so stopping inside the margin changes nothing.
    return pixel_at(plane, clamp(x, -size - 3, plane.width + 2), clamp(y, -size - 3, plane.height + 2))


cdef inline const uint8_t* block_at(Picture* picture, int p, int x, int y, int size) noexcept nogil:
    """A block that may lie anywhere, with three more pixels all round it for the filters."""
    cdef const Plane* plane = &picture.planes[p]
    cdef int reach = (NARROW_MARGIN >> chroma_shift(p)) - 3
    if (<unsigned>(x + reach) > <unsigned>(plane.width + 2 * reach - size)
            or <unsigned>(y + reach) > <unsigned>(plane.height + 2 * reach - size)):
        return far_outside(picture, p, x, y, size)
    return pixel_at(plane, x, y)


cdef void export_rows(const Plane* out, const Plane* plane, int top, int bottom) noexcept nogil:
    cdef int y
    for y in range(top, min(bottom, out.height)):
        memcpy(pixel_at(out, 0, y), pixel_at(plane, 0, y), out.width)


cdef inline void copy_rows(uint8_t* out, ptrdiff_t out_stride, const uint8_t* block, ptrdiff_t stride,
                           int size) noexcept nogil:
    cdef int y
    for y in range(size):
        memcpy(out + y * out_stride, block + y * stride, size)


cdef inline void copy_block(uint8_t* out, ptrdiff_t out_stride, const uint8_t* block, ptrdiff_t stride,
                            int size) noexcept nogil:
    # With a constant size, each row is a single move.
    if size == 4:
        copy_rows(out, out_stride, block, stride, 4)
    elif size == 8:
        copy_rows(out, out_stride, block, stride, 8)
    elif size == 16:
        copy_rows(out, out_stride, block, stride, 16)
    else:
        copy_rows(out, out_stride, block, stride, 32)


cdef inline void prefetch_ahead(const Plane* plane, int x, int y, int size) noexcept nogil:
    """Called for each block of a row of blocks, this brings the next row into the cache."""
    cdef const uint8_t* share
    cdef int i
    if y + 2 * size <= plane.height and 0 < plane.stride < 2 * plane.width:
        share = pixel_at(plane, 0, y + size) + x * size
        for i in range(0, size * size, 64):
            prefetch(share + i)


cdef void import_block(uint8_t* out, const Plane* plane, int x, int y, int size) noexcept nogil:
    """Copy a block of the source to scratch, repeating the last row and column where it runs past them."""
    cdef int row, width = min(size, plane.width - x)
    if width == size and y + size <= plane.height:
        copy_block(out, BLOCK_STRIDE, pixel_at(plane, x, y), plane.stride, size)
        return
    for row in range(size):
        memcpy(out, pixel_at(plane, x, min(y + row, plane.height - 1)), width)
        memset(out + width, out[width - 1], size - width)
        out += BLOCK_STRIDE
