# Part of a picture as an image of any size. Rows are converted just before they are mixed, so the whole image is never
# made. Mixing the planes first would be wrong wherever the conversion clips, as it does at sharp edges of colour.

cdef struct Axis:
    int length        # of the input
    MixTaps taps
    float* shares     # the weights again, finely enough for 16 bits

cdef struct RowSource:
    # Rows of an image, or else of one that is made from the planes at `x` and `y`.
    Plane image
    const Plane* planes
    int x, y, channels
    ToBgr to_bgr      # for three channels
    uint8_t levels[256]    # for one
    int made          # how many rows have been

ctypedef fused AnySample:
    uint8_t
    uint16_t


cdef int plan_axis(Axis* axis, Arena arena, int length, int count) except -1:
    """A reduction averages what each output covers. An enlargement is linear between the pixels' centres."""
    cdef int taps = 2 if count > length else (length // count + 2 * (length % count > 0) + 1) & -2
    cdef int i, tap, start
    cdef int64_t position
    cdef double before, upto
    axis.length, axis.taps.count, axis.taps.taps = length, count, taps
    axis.taps.starts = <int32_t*>arena.alloc_zeroed(count * sizeof(int32_t))
    axis.taps.weights = <int16_t*>arena.alloc_zeroed(count * taps * sizeof(int16_t))
    axis.shares = <float*>arena.alloc_zeroed(count * taps * sizeof(float))
    for i in range(count):
        position = min(max(0, (2LL * i + 1) * length - count), 2LL * count * (length - 1))
        start = position // (2 * count) if count > length else i * length // count
        axis.taps.starts[i], before = start, 0
        for tap in range(taps):
            if count > length:
                upto = 1 if tap else 1 + start - position / (2.0 * count)
            else:
                upto = min(<int64_t>(start + tap + 1) * count - i * length, length) / <double>length
            # Rounding the running total keeps the sum exact.
            axis.taps.weights[tap_index(&axis.taps, i, tap)] = (<int>(upto * (1 << WEIGHT_BITS) + 0.5)
                                                                - <int>(before * (1 << WEIGHT_BITS) + 0.5))
            axis.shares[tap_index(&axis.taps, i, tap)], before = upto - before, upto
    return 0


cdef inline uint8_t* source_row(const RowSource* source, int y) noexcept nogil:
    """An image that is being made may hold only its latest rows."""
    return pixel_at(&source.image, 0, y % source.image.height)


cdef void convert_columns(const RowSource* source, int top, int count, int first, int end) noexcept nogil:
    """Of one row or two, which share their chroma."""
    cdef Rows rows
    cdef int i, x = source.x + first, y = source.y + top
    for i in range(2):
        rows.image[i] = source_row(source, top + i * (count - 1)) + 3 * first
        rows.y[i] = pixel_at(&source.planes[0], x, y + i * (count - 1))
    rows.u, rows.v = pixel_at(&source.planes[1], x >> 1, y >> 1), pixel_at(&source.planes[2], x >> 1, y >> 1)
    kernels.to_bgr(&rows, end - first, &source.to_bgr)


cdef inline void map_row(uint8_t* out, const uint8_t* row, Py_ssize_t count, const uint8_t* levels) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = levels[row[i]]


cdef void make_rows(RowSource* source, int end, int height) noexcept nogil:
    """Those before `end`, and perhaps one more."""
    cdef int count, top, width = source.image.width, odd = source.x & 1
    while source.planes != NULL and source.made < end:
        top, count = source.made, 1
        if source.channels == 1:
            map_row(source_row(source, top), pixel_at(&source.planes[0], source.x, source.y + top), width,
                    source.levels)
        else:
            count = min(2 - ((source.y + top) & 1), height - top)
            if odd:
                convert_columns(source, top, count, 0, 1)
            convert_columns(source, top, count, odd, width)
        source.made += count


cdef inline void halve(AnySample* out, const AnySample* upper, const AnySample* lower, int count) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        out[x] = (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1] + 2) >> 2


cdef void mix_deep_row(uint16_t* out, const uint8_t** rows, const Axis* axes, int y, float* mixed) noexcept nogil:
    """As the two kernels do for 8 bits."""
    cdef const MixTaps* taps = &axes[0].taps
    cdef const uint16_t* row
    cdef const float* pair
    cdef const float* inputs
    cdef float share, total
    cdef Py_ssize_t x, width = axes[0].length
    cdef int tap
    memset(mixed, 0, width * sizeof(float))
    for tap in range(axes[1].taps.taps):
        row, share = <const uint16_t*>rows[tap], axes[1].shares[tap_index(&axes[1].taps, y, tap)]
        for x in range(width if share else 0):
            mixed[x] += share * row[x]
    for x in range(taps.count):
        inputs, pair, total = mixed + taps.starts[x], axes[0].shares + 2 * x, 0.5
        for tap in range(0, taps.taps, 2):
            total += pair[0] * inputs[tap] + pair[1] * inputs[tap + 1]
            pair += 2 * taps.count
        out[x] = min(<int>total, 65535)


cdef bint resize_rows(const Plane* out, RowSource* source, const Axis* axes, bint deep) noexcept nogil:
    """`axes` are across and down. False if there is no memory."""
    cdef int y, tap, start, width = axes[0].length, height = axes[1].length, taps = axes[1].taps.taps
    cdef bint halving = width == 2 * out.width and height == 2 * out.height
    cdef size_t mixed_bytes = (source.channels * (width + axes[0].taps.taps) + MIX_SLACK) * sizeof(float)
    cdef const uint8_t** rows = <const uint8_t**>calloc(taps * sizeof(uint8_t*) + mixed_bytes, 1)
    cdef void* mixed = rows + taps
    cdef uint8_t* made = NULL
    if source.planes != NULL:
        source.image = Plane(NULL, source.channels * width, width, min(taps + 2, height))
        source.image.pixels = made = <uint8_t*>malloc(source.image.stride * source.image.height)
    cdef bint allocated = rows != NULL and source.image.pixels != NULL
    for y in range(out.height if allocated else 0):
        start = axes[1].taps.starts[y]
        make_rows(source, min(start + taps, height), height)
        for tap in range(taps):
            rows[tap] = source_row(source, min(start + tap, height - 1))
        if halving and source.channels == 3:
            kernels.halve_colours(pixel_at(out, 0, y), rows[0], rows[1], out.width)
        elif halving and deep:
            halve(<uint16_t*>pixel_at(out, 0, y), <const uint16_t*>rows[0], <const uint16_t*>rows[1], out.width)
        elif halving:
            halve(pixel_at(out, 0, y), rows[0], rows[1], out.width)
        elif deep:
            mix_deep_row(<uint16_t*>pixel_at(out, 0, y), rows, axes, y, <float*>mixed)
        else:
            kernels.mix_rows(<int16_t*>mixed, rows, source.channels * width, &axes[1].taps, y)
            kernels.mix_columns(pixel_at(out, 0, y), <int16_t*>mixed, source.channels, &axes[0].taps)
    free(rows)
    free(made)
    return allocated
