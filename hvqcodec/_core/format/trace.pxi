# An optional record of how a frame was coded, for analysis and training.

cdef enum:
    TRACE_FIELDS = 9
    INTER = 3    # in place of an intra mode

# A trace gives each of a cell's modes as the nearest of the three that larger leaves have.
cdef uint8_t NEAREST_MODES[CELL_MODES]
NEAREST_MODES = [BLEND, ABOVE, LEFT, BLEND, ABOVE, LEFT, ABOVE, LEFT]

cdef struct Trace:
    int16_t* leaves    # rows of plane, x, y, size, mode, offset, gain, index, escape
    size_t count
    Picture prediction
    uint8_t* covered   # a map of the canvas in hand


cdef void trace_leaf(Trace* trace, const Slice* band, const Canvas* canvas, const Leaf* leaf, int scale,
                     bint intra) noexcept nogil:
    """Call it while the picture holds the leaf's prediction."""
    cdef int x = leaf.place % band.stride, y = leaf.place // band.stride + (band.top >> canvas.chroma)
    cdef bint in_v = canvas.chroma and x >= band.to_v
    cdef int mode = NEAREST_MODES[leaf.mode] if intra else INTER
    cdef int offset = clamp(brightness_offset(leaf.brightness, canvas.palettes[scale].brightness_step), -255, 255)
    cdef int16_t[TRACE_FIELDS] row = [canvas.chroma + in_v, x - in_v * band.to_v, y, 4 << scale, mode, offset,
                                      leaf.gain, leaf.index * (leaf.gain > 0), leaf.levels != 0]
    memcpy(trace.leaves + TRACE_FIELDS * trace.count, row, sizeof(row))
    trace.count += 1
    copy_block(pixel_at(&trace.prediction.planes[canvas.chroma], x, y), canvas.pixels + leaf.place, band.stride,
               4 << scale)


cdef void trace_empty(Trace* trace, const Slice* band, const Canvas* canvas, ptrdiff_t place, int scale) noexcept nogil:
    cdef Leaf leaf = Leaf(place, 0, 0, 0, 0, 0, 0)
    trace_leaf(trace, band, canvas, &leaf, scale, False)


cdef void trace_uncovered(Trace* trace, const Slice* band, const Canvas* canvas, ptrdiff_t place,
                          int scale) noexcept nogil:
    cdef int i, covered = 0
    for i in range(1 << (2 * scale)):
        covered |= trace.covered[(place >> 2) + (i >> scale) * band.stride + (i & ((1 << scale) - 1))]
    if not covered:
        trace_empty(trace, band, canvas, place, scale)
    for i in range(4 if covered and scale else 0):
        trace_uncovered(trace, band, canvas, place + quarter_offset(band.stride, scale, i), scale - 1)


cdef void trace_inter(Trace* trace, const Slice* band, const Canvas* canvas) noexcept nogil:
    """A canvas's inter leaves. What they and the intra blocks leave over is given as the largest empty squares."""
    cdef const Places* intra = &band.roots[True][canvas.chroma]
    cdef int scale, p, x, y
    cdef size_t i
    memset(trace.covered, 0, canvas.height // 4 * band.stride)
    for i in range(intra.count):
        fill_map(trace.covered + (intra.items[i] >> 2), band.stride, root_scale(band, True, canvas.chroma), 1)
    for scale in range(SCALES):
        for i in range(band.leaf_counts[scale]):
            trace_leaf(trace, band, canvas, &band.leaves[scale][i], scale, False)
            fill_map(trace.covered + (band.leaves[scale][i].place >> 2), band.stride, scale, 1)
    for y in range(0, band.height, 32):
        for x in range(0, band.width, 32):
            for p in range(canvas.chroma, 1 + 2 * canvas.chroma):
                trace_uncovered(trace, band, canvas, place_of(band, p, x, y), 3 - canvas.chroma)
