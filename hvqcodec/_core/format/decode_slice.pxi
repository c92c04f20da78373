# From the bytes of a slice to its pixels.

cdef struct IntraRecon:
    const SliceContext* slice
    const SlicePlane* plane
    Trace* trace
    const Leaf* next[SCALES]
    size_t pending    # cells that are next, and are reconstructed together


cdef inline void add_leaves(const SlicePlane* plane, int scale, const Leaf* leaves, size_t count) noexcept nogil:
    kernels.add_leaves(plane.pixels, plane.stride, 4 << scale, leaves, count, &plane.dequantisers[scale])


cdef void reconstruct_inter(const SliceContext* slice, const SlicePlane* plane) noexcept nogil:
    cdef int scale
    for scale in range(SCALES):
        add_leaves(plane, scale, slice.leaves[scale], slice.leaf_counts[scale])


cdef inline void reconstruct_cells(const SliceContext* slice, const SlicePlane* plane, const Leaf* cells,
                                   size_t count) noexcept nogil:
    kernels.reconstruct_cells(plane.pixels, plane.stride, cells, count, slice.frame.weights, &plane.dequantisers[0])


cdef void reconstruct_traced_cells(IntraRecon* recon, size_t count) noexcept nogil:
    cdef const Leaf* cell = recon.next[0]
    cdef Leaf blank
    for _ in range(count):
        blank = Leaf(cell.offset, 0, 0, 0, 0, cell.mode, 0)
        reconstruct_cells(recon.slice, recon.plane, &blank, 1)
        trace_leaf(recon.trace, recon.slice, recon.plane, cell, 0, True)
        reconstruct_cells(recon.slice, recon.plane, cell, 1)
        cell += 1


cdef inline void flush_cells(IntraRecon* recon) noexcept nogil:
    if unlikely(recon.trace != NULL):
        reconstruct_traced_cells(recon, recon.pending)
    elif recon.pending:
        reconstruct_cells(recon.slice, recon.plane, recon.next[0], recon.pending)
    recon.next[0], recon.pending = recon.next[0] + recon.pending, 0


cdef void reconstruct_leaf(IntraRecon* recon, int scale) noexcept nogil:
    cdef const SlicePlane* plane = recon.plane
    cdef const Leaf* leaf = recon.next[scale]
    cdef uint8_t spare[SUPERBLOCK]
    flush_cells(recon)
    cdef Border border = find_border(plane.pixels, plane.stride, leaf.offset, spare)
    predict_intra(plane, leaf.offset, &border, scale, leaf.mode)
    if unlikely(recon.trace != NULL):
        trace_leaf(recon.trace, recon.slice, plane, leaf, scale, True)
    if leaf.gain | leaf.brightness:
        add_leaves(plane, scale, leaf, 1)
    recon.next[scale] += 1


cdef inline void reconstruct_region(IntraRecon* recon, ptrdiff_t offset) noexcept nogil:
    if recon.next[1].offset == offset:
        reconstruct_leaf(recon, 1)
    else:
        recon.pending += 4


cdef void reconstruct_intra(IntraRecon* recon, ptrdiff_t offset, int scale) noexcept nogil:
    """Each intra leaf is predicted from those before it in depth-first order, so the lists are merged back into that.
    A node is a leaf if it is next in the list for its scale."""
    cdef int i
    if scale == 1:
        reconstruct_region(recon, offset)
    elif recon.next[scale].offset == offset:
        reconstruct_leaf(recon, scale)
    elif scale == 2:
        for i in range(4):
            reconstruct_region(recon, offset + quarter_offset(recon.plane.stride, 2, i))
    else:
        for i in range(4):
            reconstruct_intra(recon, offset + quarter_offset(recon.plane.stride, 3, i), 2)


cdef bint decode_intra(BitReader* reader, SliceContext* slice, SlicePlane* plane, Trace* trace) noexcept nogil:
    cdef const OffsetList* roots = &slice.roots[True][plane.chroma]
    cdef IntraRecon recon
    cdef size_t i, cells = 0
    cdef int scale, top_scale = root_scale(slice, True, plane.chroma)
    recon.slice, recon.plane, recon.trace, recon.pending = slice, plane, trace, 0
    plane.masks_used = True
    read_trees(reader, slice, plane, True)
    read_modes(reader, slice, plane)
    for scale in range(SCALES):
        recon.next[scale] = slice.leaves[scale]
        cells += slice.leaf_counts[scale] << (2 * scale)
    # An intra split that leaves a quarter out is an error.
    if overrun(reader) or cells != (roots.count << (2 * top_scale)):
        return False
    for i in range(roots.count):
        reconstruct_intra(&recon, roots.items[i], top_scale)
    flush_cells(&recon)
    mark_intra(slice, plane)
    return True


cdef void add_key_roots(SliceContext* slice) noexcept nogil:
    cdef int x, y
    for y in range(0, slice.height, 32):
        for x in range(0, slice.width, 32):
            add_intra_roots(slice, x, y, SUPERBLOCK)


cdef bint decode_slice(SliceContext* slice, BitReader reader, Trace* trace) noexcept nogil:
    """Returns whether the bytes were a whole slice. READ_SLACK bytes after them must be readable."""
    cdef SlicePlane* plane
    cdef int chroma
    if not (reader.end or slice.frame.key or slice.frame.is_reference or trace != NULL):
        # Nothing changes and no frame references this one, so the output can come straight from its reference.
        for chroma in range(2):
            slice.planes[chroma].pixels = pixel_at(&slice.frame.reference.planes[chroma], 0, slice.top >> chroma)
        return True
    if slice.frame.key:
        add_key_roots(slice)
    else:
        read_blocks(&reader, slice)
    for chroma in range(0 if slice.frame.key else 2):
        plane = &slice.planes[chroma]
        read_trees(&reader, slice, plane, False)
        if overrun(&reader):
            return False
        if trace != NULL:
            trace_inter(trace, slice, plane)
        reconstruct_inter(slice, plane)
        mark_inter(slice, plane)
    for chroma in range(2):
        if slice.roots[True][chroma].count and not decode_intra(&reader, slice, &slice.planes[chroma], trace):
            return False
    return in_last_byte(&reader)
