# Choosing the quadtrees over a row of superblocks' inter residual: list the nodes that could be worth a leaf, find
# their triples in batches, then decide from the leaves up. A "square" is 16x16 and a "region" 8x8.

cdef enum:
    # Which of enc.lists holds what. A listed region is 16 times its offset, plus a bit for each cell to try.
    LISTED_REGIONS = 0
    WHOLE_REGIONS = 1
    LISTED_SQUARES = 2
    REGION_FLAGS = CELL_FLAGS | WHOLE_FLAG
    NEEDED = 1    # the lowest bit of a node's saving: it has a cell beyond the bound, so it must be coded

cdef uint32_t REGION_BYTES[16]
REGION_BYTES = [sum([REGION_FLAGS << (8 * region) for region in range(4) if (mask >> region) & 1])
                for mask in range(16)]


cdef void flush_batch(EncoderContext* enc, const SlicePlane* plane) noexcept nogil:
    cdef const Batch* batch = &enc.batch
    cdef Leaf* choices = enc.choices[plane.chroma]
    cdef int32_t* savings = savings_of(enc, 0)
    cdef ptrdiff_t i, entry, stride = plane.stride
    cdef int needed, bound = 256 * enc.rd.planes[plane.chroma].bound
    find_triples(enc, plane)
    for i in range(enc.count):
        entry = map_entry(batch.offsets[i], stride)
        needed = (batch.energies[i] > bound) & ((batch.offsets[i] & TAG_MASK) == 0)
        choices[entry], savings[entry] = batch.leaves[i], (max(0, batch.saving[i]) & ~NEEDED) | needed
    enc.count = 0


cdef inline void try_whole(EncoderContext* enc, const SlicePlane* plane, ptrdiff_t offset, int scale) noexcept nogil:
    if enc.count == BATCH:
        flush_batch(enc, plane)
    add_to_batch(enc, plane, offset, scale)


cdef inline Energies analyse_square(EncoderContext* enc, const SlicePlane* plane, ptrdiff_t offset,
                                    int allowed) noexcept nogil:
    """List what is worth a try in a square. `allowed` has a bit for each region that is not intra.

    A shape sees only what survives shrinking. If much of a node's energy does not, it is not tried whole.
    """
    cdef ptrdiff_t corner, stride = plane.stride
    cdef const PlaneRd* plane_rd = &enc.rd.planes[plane.chroma]
    cdef int i, min_energy = plane_rd.min_energy, max_loss = plane_rd.max_shrink_loss
    cdef Energies energies
    cdef uint32_t flags = REGION_BYTES[allowed] & kernels.residual_energy(
        enc.sources[plane.chroma] + offset, plane.pixels + offset, stride, min_energy, max_loss, &energies)
    if allowed == ALL_QUARTERS and 4 * energies.coarse > 3 * min_energy and energies.fine - energies.coarse < max_loss:
        try_whole(enc, plane, offset, 2)
    if not flags:
        return energies
    cdef int32_t* savings = savings_of(enc, 1)
    cdef OffsetList listed = enc.lists[LISTED_REGIONS], wholes = enc.lists[WHOLE_REGIONS]
    for i in range(4):
        corner = offset + quarter_offset(stride, 2, i)
        savings[corner >> 2] = 0
        append(&listed, 16 * corner + (flags & CELL_FLAGS), (flags & REGION_FLAGS) != 0)
        append(&wholes, corner, (flags & WHOLE_FLAG) != 0)
        flags >>= 8
    enc.lists[LISTED_REGIONS].count, enc.lists[WHOLE_REGIONS].count = listed.count, wholes.count
    append(&enc.lists[LISTED_SQUARES], offset, True)
    return energies


cdef inline void analyse_luma(EncoderContext* enc, ptrdiff_t offset, int squares) noexcept nogil:
    cdef const SlicePlane* plane = &enc.slice.planes[0]
    cdef const PlaneRd* plane_rd = &enc.rd.planes[0]
    cdef Energies energies
    cdef ptrdiff_t corner
    cdef int i, coarse = 0, coarsest = 0
    savings_of(enc, 3)[offset >> 2] = 0
    for i in range(4):
        corner = offset + quarter_offset(plane.stride, 3, i)
        savings_of(enc, 2)[corner >> 2] = 0
        if (squares >> i) & 1:
            energies = analyse_square(enc, plane, corner, ALL_QUARTERS)
            coarse, coarsest = coarse + energies.coarse, coarsest + energies.coarsest
    # So large a leaf pays even with no shape, and without it a slow change of light would be missed.
    if (squares == ALL_QUARTERS and 3 * coarsest > plane_rd.min_energy
            and coarse - coarsest < plane_rd.max_shrink_loss):
        try_whole(enc, plane, offset, 3)


cdef void try_regions(EncoderContext* enc, const SlicePlane* plane) noexcept nogil:
    cdef OffsetList listed = enc.lists[LISTED_REGIONS], wholes = enc.lists[WHOLE_REGIONS]
    cdef const uint8_t* source = enc.sources[plane.chroma]
    cdef const int32_t* quarters = enc.slice.quarters[1][0]
    cdef int32_t* savings = savings_of(enc, 0)
    cdef Batch* batch = &enc.batch
    cdef ptrdiff_t offset, stride = plane.stride
    cdef size_t i, wanted
    for i in range(wholes.count):
        try_whole(enc, plane, wholes.items[i], 1)
    for i in range(listed.count):
        if enc.count > BATCH - 4:
            flush_batch(enc, plane)
        offset, wanted = listed.items[i] >> 4, listed.items[i] & CELL_FLAGS
        memset(savings + (offset >> 2), 0, 2 * sizeof(int32_t))
        memset(savings + (offset >> 2) + stride, 0, 2 * sizeof(int32_t))
        kernels.cell_residuals(source + offset, plane.pixels + offset, stride, wanted, batch.patches[enc.count])
        # The batch wants the cells' offsets without their number of siblings.
        enc.count += list_split(batch.offsets + enc.count, quarters, offset + 1 - BITS_SET[wanted], wanted)
    if enc.count:
        flush_batch(enc, plane)


cdef bint within_bound(const EncoderContext* enc, const SlicePlane* plane, const Leaf* leaf, int scale) noexcept nogil:
    """Whether a leaf above 4x4 leaves all its cells so. What it saves is only an estimate, and says nothing of that."""
    cdef Leaf moved = leaf[0]
    moved.offset = 0
    copy_block(enc.trial, plane.pixels + leaf.offset, plane.stride, 4 << scale)
    kernels.add_leaves(enc.trial, plane.stride, 4 << scale, &moved, 1, &plane.dequantisers[scale])
    return (kernels.distortion(enc.sources[plane.chroma] + leaf.offset, enc.trial, plane.stride, 4 << scale).peak
            <= enc.rd.planes[plane.chroma].bound)


cdef inline int decide_node(const EncoderContext* enc, const SlicePlane* plane, int32_t* saving, Leaf* choice,
                            int scale, const PlaneRd* plane_rd) noexcept nogil:
    """Split it if its quarters save more than it does whole, or if the bound demands it. Returns what it saves."""
    cdef ptrdiff_t stride = plane.stride
    cdef const int32_t* quarters = saving - (stride >> 2)
    cdef int i, part, mask = 0, split = 0, needed = 0, whole = saving[0]
    for i in range(3, -1, -1):
        part = quarters[quarter_offset(stride, scale, i) >> 2]
        mask, split, needed = 2 * mask + (part > 0), split + part, needed | (part & NEEDED)
    split = (max(split - plane_rd.split_costs[scale][mask], 0) & ~NEEDED) | needed
    if unlikely(needed & (whole >= split)) and not within_bound(enc, plane, choice, scale):
        whole = 0
    choice.code = CODE_UNIT * mask if split > whole else choice.code
    saving[0] = max(split, whole) | needed
    return saving[0]


cdef inline void decide_nodes(const EncoderContext* enc, const SlicePlane* plane, OffsetList nodes, int shift,
                              int scale) noexcept nogil:
    cdef const PlaneRd* plane_rd = &enc.rd.planes[plane.chroma]
    cdef int32_t* savings = savings_of(enc, scale)
    cdef Leaf* choices = choices_of(enc, plane.chroma, scale)
    cdef ptrdiff_t entry
    cdef size_t i
    for i in range(nodes.count):
        entry = nodes.items[i] >> shift
        decide_node(enc, plane, savings + entry, choices + entry, scale, plane_rd)


cdef void decide_trees(EncoderContext* enc, const SlicePlane* plane, ModeDecision* decisions, int first_x, int end_x,
                       int y) noexcept nogil:
    """For a stretch of superblocks whose prediction is in the plane."""
    cdef const SliceContext* slice = enc.slice
    cdef const PlaneRd* plane_rd = &enc.rd.planes[plane.chroma]
    cdef ModeDecision* decision
    cdef ptrdiff_t entry
    cdef int x, p, squares = CHROMA_SQUARES if plane.chroma else ALL_QUARTERS
    enc.lists[LISTED_REGIONS].count = enc.lists[WHOLE_REGIONS].count = enc.lists[LISTED_SQUARES].count = 0
    enc.row_start = plane_offset(slice, plane.chroma, 0, y)
    for x in range(first_x, end_x, 32):
        decision = &decisions[in_superblocks(x)]
        if decision.analysed & squares and plane.chroma:
            for p in range(1, 3):
                savings_of(enc, 2)[plane_offset(slice, p, x, y) >> 2] = 0
                if (decision.analysed >> (3 + p)) & 1:
                    analyse_square(enc, plane, plane_offset(slice, p, x, y), ALL_QUARTERS ^ decision.intra)
        elif decision.analysed & squares:
            analyse_luma(enc, plane_offset(slice, 0, x, y), decision.analysed & ALL_QUARTERS)
    try_regions(enc, plane)
    decide_nodes(enc, plane, enc.lists[LISTED_REGIONS], 6, 1)
    decide_nodes(enc, plane, enc.lists[LISTED_SQUARES], 2, 2)
    for x in range(first_x, end_x, 32):
        decision = &decisions[in_superblocks(x)]
        if decision.analysed & squares and plane.chroma:
            for p in range(1, 3):
                decision.planes |= (savings_of(enc, 2)[plane_offset(slice, p, x, y) >> 2] > 0) << p
        elif decision.analysed & squares:
            entry = plane_offset(slice, 0, x, y) >> 2
            decision.planes |= decide_node(enc, plane, savings_of(enc, 3) + entry, choices_of(enc, False, 3) + entry, 3,
                                           plane_rd) > 0
