# Prediction within a frame, from the pixels above a leaf and to its left. Above 4x4, each pixel mixes the one above
# its column with the one left of its row. In a 4x4 cell, each has trained weights for all eight.

cdef enum:
    BLEND = 0    # the nearer of the two counts for more
    ABOVE = 1
    LEFT = 2
    INTRA_MODES = 3

cdef int8_t WEIGHTS[SCALES][INTRA_MODES][2 * SUPERBLOCK * SUPERBLOCK]


cdef void fill_intra_tables() noexcept nogil:
    cdef int scale, mode, i, x, y, above
    for scale in range(SCALES):
        for mode in range(INTRA_MODES):
            for i in range(16 << (2 * scale)):
                x, y = i % (4 << scale), i // (4 << scale)
                above = 64 if mode == ABOVE else 0 if mode == LEFT else 64 * (x + 1) // (x + y + 2)
                WEIGHTS[scale][mode][2 * i] = above
                WEIGHTS[scale][mode][2 * i + 1] = 64 - above


fill_intra_tables()


cdef void grey_borders(const SliceContext* slice, uint8_t* luma, uint8_t* chroma, int top, int rows) noexcept nogil:
    """Left of a plane the pixels count as grey. The margin is free to say so until the slice is filtered."""
    cdef ptrdiff_t y, stride = slice.stride, to_v = slice.to_v
    for y in range(top >> 1, (top + rows) >> 1):
        luma[2 * y * stride - 1] = luma[(2 * y + 1) * stride - 1] = MID_GREY
        chroma[y * stride - 1] = chroma[y * stride + to_v - 1] = MID_GREY


cdef inline void add_intra_roots(SliceContext* slice, int x, int y, int size) noexcept nogil:
    add_roots(slice, True, x, y, ALL_PLANES)
    if x == 0:
        grey_borders(slice, slice.planes[0].pixels, slice.planes[1].pixels, y, size)


cdef inline Border find_border(const uint8_t* pixels, ptrdiff_t stride, ptrdiff_t offset,
                               uint8_t* spare) noexcept nogil:
    """Above the slice, the first pixel to the left stands in."""
    if offset >= stride:
        return Border(pixels + offset - stride, pixels + offset - 1, stride)
    memset(spare, pixels[offset - 1], SUPERBLOCK)
    return Border(spare, pixels + offset - 1, stride)


cdef inline void predict_intra(const SlicePlane* plane, ptrdiff_t offset, const Border* border, int scale,
                               int mode) noexcept nogil:
    kernels.intra_pred(plane.pixels + offset, plane.stride, 4 << scale, border, WEIGHTS[scale][mode])


cdef const CellWeights* arrange_weights(Arena arena, bytes data) except NULL:
    """`data` has eight weights for each pixel of each mode."""
    if len(data) != CELL_MODES * 16 * 8:
        raise ValueError("the number of weights is wrong")
    cdef const int8_t* given = <const int8_t*><const char*>data
    cdef CellWeights* weights = <CellWeights*>arena.alloc_zeroed(sizeof(CellWeights))
    cdef int mode, pixel, k, carry
    cdef int sums[8]
    for mode in range(CELL_MODES):
        memset(sums, 0, sizeof(sums))
        for pixel in range(16):
            for k in range(8):
                weights.by_mode[mode][pixel >> 3][k][pixel & 7] = given[8 * pixel + k]
                weights.pairs_by_mode[mode][k >> 1][pixel][k & 1] = given[8 * pixel + k]
                sums[k] += given[8 * pixel + k]
        for pixel in range(16):
            carry = 16    # carried along, so that rounding keeps the weights' sum
            for k in range(8):
                carry += 32 * given[8 * RANKING_ORDER[pixel] + k] - sums[k]
                weights.by_pixel[pixel][k][mode] = <int8_t>(carry >> 5)
                weights.pairs_by_pixel[pixel >> 1][k >> 1][mode][pixel & 1][k & 1] = carry >> 5
                carry &= 31
        given += 16 * 8
    return weights
