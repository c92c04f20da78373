# An optional record of how a frame was coded, for analysis and training.

cdef enum:
    TRACE_FIELDS = 9

cdef struct Trace:
    int16_t* leaves    # rows of plane, x, y, size, mode, offset, gain, index, escape
    size_t count
    Picture prediction


cdef void trace_leaf(Trace* trace, const Slice* band, int p, int x, int y, int scale, Leaf leaf) noexcept nogil:
    """Call it while the picture holds the leaf's prediction."""
    cdef int top = band.top >> chroma_shift(p), size = 4 << scale
    cdef int16_t[TRACE_FIELDS] row = [
        p, x, top + y, size, leaf.mode, brightness_offset(&band.setting.quantiser, scale, leaf.brightness),
        contrast_gain(&band.setting.quantiser, scale, leaf.contrast), leaf.index, leaf.escape]
    memcpy(trace.leaves + TRACE_FIELDS * trace.count, row, sizeof(row))
    trace.count += 1
    copy_block(pixel_at(&trace.prediction.planes[p], x, top + y), trace.prediction.planes[p].stride,
               pixel_at(&band.planes[p], x, y), band.planes[p].stride, size)


cdef void trace_empty(Trace* trace, const Slice* band, int p, int x, int y, int scale) noexcept nogil:
    trace_leaf(trace, band, p, x, y, scale, Leaf(0, 0, 0, NO_ESCAPE, INTER, NULL))


cdef void trace_empty_quarters(Trace* trace, const Slice* band, int p, int x, int y, int scale,
                               int mask) noexcept nogil:
    cdef int i
    for i in range(4):
        if not mask >> i & 1:
            trace_empty(trace, band, p, x + ((i & 1) << scale + 1), y + ((i & 2) << scale), scale - 1)
