# An optional record of how a frame was coded, for analysis and training.

cdef enum:
    TRACE_FIELDS = 9
    INTER = 3    # in place of an intra mode

# A trace gives each of a cell's modes as the nearest of the three that larger leaves have.
cdef uint8_t NEAREST_MODES[CELL_MODES]
NEAREST_MODES = [BLEND, ABOVE, LEFT, BLEND, ABOVE, LEFT, ABOVE, LEFT]

cdef struct Trace:
    int16_t* leaves    # rows of plane, x, y, size, mode, dc, gain, index, escape
    size_t count
    Picture prediction
    uint8_t* covered    # a map of the current plane


cdef void trace_leaf(Trace* trace, const SliceContext* slice, const SlicePlane* plane, const Leaf* leaf, int scale,
                     bint intra) noexcept nogil:
    """Call it while the picture holds the leaf's prediction."""
    cdef int x = leaf.offset % slice.stride, y = leaf.offset // slice.stride + (slice.top >> plane.chroma)
    cdef bint in_v = plane.chroma and x >= slice.to_v
    cdef int mode = NEAREST_MODES[leaf.mode] if intra else INTER
    cdef int dc = clamp(brightness_dc(leaf.brightness, plane.dequantisers[scale].brightness_step), -255, 255)
    cdef int16_t[TRACE_FIELDS] row = [plane.chroma + in_v, x - in_v * slice.to_v, y, 4 << scale, mode, dc, leaf.gain,
                                      leaf.index * (leaf.gain > 0), leaf.levels != 0]
    memcpy(trace.leaves + TRACE_FIELDS * trace.count, row, sizeof(row))
    trace.count += 1
    copy_block(pixel_at(&trace.prediction.planes[plane.chroma], x, y), plane.pixels + leaf.offset, slice.stride,
               4 << scale)


cdef void trace_empty(Trace* trace, const SliceContext* slice, const SlicePlane* plane, ptrdiff_t offset,
                      int scale) noexcept nogil:
    cdef Leaf leaf = Leaf(offset, 0, 0, 0, 0, 0, 0)
    trace_leaf(trace, slice, plane, &leaf, scale, False)


cdef void trace_uncovered(Trace* trace, const SliceContext* slice, const SlicePlane* plane, ptrdiff_t offset,
                          int scale) noexcept nogil:
    cdef int i, covered = 0
    for i in range(1 << (2 * scale)):
        covered |= trace.covered[(offset >> 2) + (i >> scale) * slice.stride + (i & ((1 << scale) - 1))]
    if not covered:
        trace_empty(trace, slice, plane, offset, scale)
    for i in range(4 if covered and scale else 0):
        trace_uncovered(trace, slice, plane, offset + quarter_offset(slice.stride, scale, i), scale - 1)


cdef void trace_inter(Trace* trace, const SliceContext* slice, const SlicePlane* plane) noexcept nogil:
    """A plane's inter leaves. What they and the intra blocks leave over is given as the largest empty squares."""
    cdef const OffsetList* intra = &slice.roots[True][plane.chroma]
    cdef int scale, p, x, y
    cdef size_t i
    memset(trace.covered, 0, plane.height // 4 * slice.stride)
    for i in range(intra.count):
        fill_map(trace.covered + (intra.items[i] >> 2), slice.stride, root_scale(slice, True, plane.chroma), 1)
    for scale in range(SCALES):
        for i in range(slice.leaf_counts[scale]):
            trace_leaf(trace, slice, plane, &slice.leaves[scale][i], scale, False)
            fill_map(trace.covered + (slice.leaves[scale][i].offset >> 2), slice.stride, scale, 1)
    for y in range(0, slice.height, 32):
        for x in range(0, slice.width, 32):
            for p in range(plane.chroma, 1 + 2 * plane.chroma):
                trace_uncovered(trace, slice, plane, plane_offset(slice, p, x, y), 3 - plane.chroma)
