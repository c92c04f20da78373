# Larger shapes from a 4x4 one, by doubling with smoothing. Integer arithmetic: it is part of the format.

cdef void double_columns(const int32_t* fine, int rows, int columns, int32_t* out) noexcept nogil:
    """Cubic interpolation. The result is transposed, so doing this twice doubles both ways."""
    cdef const int32_t* taps[5]
    cdef int x, y, k
    for y in range(rows):
        for k in range(5):
            taps[k] = fine + clamp(y + k - 2, 0, rows - 1) * columns
        for x in range(columns):
            out[2 * (x * rows + y)] = (111 * taps[2][x] + 29 * taps[1][x] - 9 * taps[3][x] - 3 * taps[0][x] + 64) >> 7
            out[2 * (x * rows + y) + 1] = (111 * taps[2][x] + 29 * taps[3][x] - 9 * taps[1][x] - 3 * taps[4][x]
                                           + 64) >> 7


cdef void enlarge_shape(const int8_t* smallest, int size, int8_t* out) noexcept nogil:
    cdef int32_t fine[32 * 32]
    cdef int32_t half_done[32 * 16]
    cdef int64_t energy = 0
    cdef int i, side = 4
    for i in range(16):
        fine[i] = 16 * smallest[i]
    while side < size:
        double_columns(fine, side, side, half_done)
        double_columns(half_done, side, 2 * side, fine)
        side *= 2
    for i in range(size * size):
        energy += fine[i] * fine[i]
    cdef int scale = ((32 * size) << 16) // max(1, <int>sqrt(energy))
    for i in range(size * size):
        out[i] = clamp((fine[i] * scale + 32768) >> 16, -127, 127)


def enlarge(const int8_t[:, :, ::1] smallest not None, int8_t[:, :, ::1] out not None):
    """Fill `out`, whose shapes are 8, 16 or 32 a side."""
    cdef int index, size = out.shape[1]
    if ((smallest.shape[1], smallest.shape[2]) != (4, 4) or size not in (8, 16, 32)
            or (out.shape[0], out.shape[2]) != (smallest.shape[0], size)):
        raise ValueError("the shapes have the wrong sizes")
    for index in range(out.shape[0]):
        enlarge_shape(&smallest[index, 0, 0], size, &out[index, 0, 0])
