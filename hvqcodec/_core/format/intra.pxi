# Prediction within a frame: each pixel mixes the decoded pixel above its column with the one left of its row.

cdef enum:
    BLEND = 0    # the nearer of the two counts for more
    ABOVE = 1
    LEFT = 2
    INTRA_MODES = 3
    INTER = 3    # in place of an intra mode

cdef int8_t WEIGHTS[SCALES][INTRA_MODES][2 * SUPERBLOCK * SUPERBLOCK]
cdef uint8_t GREY[SUPERBLOCK]    # stands in for neighbours outside the slice


cdef void fill_intra_tables() noexcept nogil:
    cdef int scale, mode, i, x, y, above
    memset(GREY, 128, SUPERBLOCK)
    for scale in range(SCALES):
        for mode in range(INTRA_MODES):
            for i in range(16 << 2 * scale):
                x, y = i % (4 << scale), i // (4 << scale)
                above = 64 if mode == ABOVE else 0 if mode == LEFT else 64 * (x + 1) // (x + y + 2)
                WEIGHTS[scale][mode][2 * i] = above
                WEIGHTS[scale][mode][2 * i + 1] = 64 - above


fill_intra_tables()


cdef inline Border find_border(const Plane* plane, int x, int y) noexcept nogil:
    cdef Border border = Border(&GREY[0], &GREY[0], 0)
    if y > 0:
        border.above = pixel_at(plane, x, y - 1)
    if x > 0:
        border.left, border.left_stride = pixel_at(plane, x - 1, y), plane.stride
    return border


cdef inline void predict_intra(const Border* border, int scale, int mode, uint8_t* out,
                               ptrdiff_t stride) noexcept nogil:
    kernels.extend(out, stride, 4 << scale, border, WEIGHTS[scale][mode])
