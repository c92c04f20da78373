# Choosing the quadtrees over a row of superblocks' inter residual: list the nodes that could be worth a leaf, find
# their triples in batches, then decide from the leaves up. A "square" is 16x16 and a "region" 8x8.

cdef enum:
    # Which of search.lists holds what. A listed region is 16 times its place, plus a bit for each cell to try.
    LISTED_REGIONS = 0
    WHOLE_REGIONS = 1
    LISTED_SQUARES = 2
    NEEDED = 1    # the lowest bit of a node's saving: it has a cell beyond the bound, so it must be coded

cdef uint32_t REGION_BYTES[16]
REGION_BYTES = [sum([31 << (8 * region) for region in range(4) if (mask >> region) & 1]) for mask in range(16)]


cdef void empty_batch(Search* search, const Canvas* canvas) noexcept nogil:
    cdef const Batch* batch = &search.batch
    cdef Leaf* choices = search.choices[canvas.chroma]
    cdef int32_t* savings = savings_of(search, 0)
    cdef ptrdiff_t i, entry, stride = canvas.stride
    cdef int needed, bound = 256 * search.aim.exchanges[canvas.chroma].bound
    find_triples(search, canvas)
    for i in range(search.count):
        entry = map_entry(batch.places[i], stride)
        needed = (batch.energies[i] > bound) & ((batch.places[i] & 3) == 0)
        choices[entry], savings[entry] = batch.leaves[i], (max(0, batch.saving[i]) & ~NEEDED) | needed
    search.count = 0


cdef inline void try_whole(Search* search, const Canvas* canvas, ptrdiff_t place, int scale) noexcept nogil:
    if search.count == BATCH:
        empty_batch(search, canvas)
    add_whole(search, canvas, place, scale)


cdef inline Energies survey_square(Search* search, const Canvas* canvas, ptrdiff_t place, int allowed) noexcept nogil:
    """List what is worth a try in a square. `allowed` has a bit for each region that is not intra.

    A shape sees only what survives shrinking. If much of a node's energy does not, it is not tried whole.
    """
    cdef ptrdiff_t corner, stride = canvas.stride
    cdef const Exchange* exchange = &search.aim.exchanges[canvas.chroma]
    cdef int i, least = exchange.least_energy, lost = exchange.most_lost
    cdef Energies energies
    cdef uint32_t verdicts = REGION_BYTES[allowed] & kernels.survey(
        search.sources[canvas.chroma] + place, canvas.pixels + place, stride, least, lost, &energies)
    if allowed == 15 and 4 * energies.coarse > 3 * least and energies.fine - energies.coarse < lost:
        try_whole(search, canvas, place, 2)
    if not verdicts:
        return energies
    cdef int32_t* savings = savings_of(search, 1)
    cdef Places listed = search.lists[LISTED_REGIONS], wholes = search.lists[WHOLE_REGIONS]
    for i in range(4):
        corner = place + quarter_offset(stride, 2, i)
        savings[corner >> 2] = 0
        append(&listed, 16 * corner + (verdicts & 15), (verdicts & 31) != 0)
        append(&wholes, corner, (verdicts >> 4) & 1)
        verdicts >>= 8
    search.lists[LISTED_REGIONS].count, search.lists[WHOLE_REGIONS].count = listed.count, wholes.count
    append(&search.lists[LISTED_SQUARES], place, True)
    return energies


cdef inline void survey_luma(Search* search, ptrdiff_t place, int squares) noexcept nogil:
    cdef const Canvas* canvas = &search.band.canvases[0]
    cdef const Exchange* exchange = &search.aim.exchanges[0]
    cdef Energies energies
    cdef ptrdiff_t corner
    cdef int i, coarse = 0, coarsest = 0
    savings_of(search, 3)[place >> 2] = 0
    for i in range(4):
        corner = place + quarter_offset(canvas.stride, 3, i)
        savings_of(search, 2)[corner >> 2] = 0
        if (squares >> i) & 1:
            energies = survey_square(search, canvas, corner, 15)
            coarse, coarsest = coarse + energies.coarse, coarsest + energies.coarsest
    # So large a leaf pays even with no shape, and without it a slow change of light would be missed.
    if squares == 15 and 3 * coarsest > exchange.least_energy and coarse - coarsest < exchange.most_lost:
        try_whole(search, canvas, place, 3)


cdef void try_regions(Search* search, const Canvas* canvas) noexcept nogil:
    cdef Places listed = search.lists[LISTED_REGIONS], wholes = search.lists[WHOLE_REGIONS]
    cdef const uint8_t* source = search.sources[canvas.chroma]
    cdef const int32_t* quarters = search.band.quarters[1][0]
    cdef int32_t* savings = savings_of(search, 0)
    cdef Batch* batch = &search.batch
    cdef ptrdiff_t place, stride = canvas.stride
    cdef size_t i, wanted
    for i in range(wholes.count):
        try_whole(search, canvas, wholes.items[i], 1)
    for i in range(listed.count):
        if search.count > BATCH - 4:
            empty_batch(search, canvas)
        place, wanted = listed.items[i] >> 4, listed.items[i] & 15
        memset(savings + (place >> 2), 0, 2 * sizeof(int32_t))
        memset(savings + (place >> 2) + stride, 0, 2 * sizeof(int32_t))
        kernels.cut_cells(source + place, canvas.pixels + place, stride, wanted, batch.patches[search.count])
        # The batch wants the cells' places without their number of siblings.
        search.count += list_split(batch.places + search.count, quarters, place + 1 - BITS_SET[wanted], wanted)
    if search.count:
        empty_batch(search, canvas)


cdef bint within_bound(const Search* search, const Canvas* canvas, const Leaf* leaf, int scale) noexcept nogil:
    """Whether a leaf above 4x4 leaves all its cells so. What it saves is only an estimate, and says nothing of that."""
    cdef Leaf moved = leaf[0]
    moved.place = 0
    copy_block(search.trial, canvas.pixels + leaf.place, canvas.stride, 4 << scale)
    kernels.paint(search.trial, canvas.stride, 4 << scale, &moved, 1, &canvas.palettes[scale])
    return (kernels.distortion(search.sources[canvas.chroma] + leaf.place, search.trial, canvas.stride, 4 << scale).peak
            <= search.aim.exchanges[canvas.chroma].bound)


cdef inline int decide_node(const Search* search, const Canvas* canvas, int32_t* saving, Leaf* choice, int scale,
                            const Exchange* exchange) noexcept nogil:
    """Split it if its quarters save more than it does whole, or if the bound demands it. Returns what it saves."""
    cdef ptrdiff_t stride = canvas.stride
    cdef const int32_t* quarters = saving - (stride >> 2)
    cdef int i, part, mask = 0, split = 0, needed = 0, whole = saving[0]
    for i in range(3, -1, -1):
        part = quarters[quarter_offset(stride, scale, i) >> 2]
        mask, split, needed = 2 * mask + (part > 0), split + part, needed | (part & NEEDED)
    split = (max(split - exchange.split_prices[scale][mask], 0) & ~NEEDED) | needed
    if unlikely(needed & (whole >= split)) and not within_bound(search, canvas, choice, scale):
        whole = 0
    choice.code = 16 * mask if split > whole else choice.code
    saving[0] = max(split, whole) | needed
    return saving[0]


cdef inline void decide_nodes(const Search* search, const Canvas* canvas, Places nodes, int shift,
                              int scale) noexcept nogil:
    cdef const Exchange* exchange = &search.aim.exchanges[canvas.chroma]
    cdef int32_t* savings = savings_of(search, scale)
    cdef Leaf* choices = choices_of(search, canvas.chroma, scale)
    cdef ptrdiff_t entry
    cdef size_t i
    for i in range(nodes.count):
        entry = nodes.items[i] >> shift
        decide_node(search, canvas, savings + entry, choices + entry, scale, exchange)


cdef void plan_trees(Search* search, const Canvas* canvas, Plan* plans, int first_x, int end_x, int y) noexcept nogil:
    """For a stretch of superblocks whose prediction is in the canvas."""
    cdef const Slice* band = search.band
    cdef const Exchange* exchange = &search.aim.exchanges[canvas.chroma]
    cdef Plan* plan
    cdef ptrdiff_t entry
    cdef int x, p, squares = 48 if canvas.chroma else 15
    search.lists[LISTED_REGIONS].count = search.lists[WHOLE_REGIONS].count = search.lists[LISTED_SQUARES].count = 0
    search.row_start = place_of(band, canvas.chroma, 0, y)
    for x in range(first_x, end_x, 32):
        plan = &plans[x >> 5]
        if plan.looked_at & squares and canvas.chroma:
            for p in range(1, 3):
                savings_of(search, 2)[place_of(band, p, x, y) >> 2] = 0
                if (plan.looked_at >> (3 + p)) & 1:
                    survey_square(search, canvas, place_of(band, p, x, y), 15 ^ plan.intra)
        elif plan.looked_at & squares:
            survey_luma(search, place_of(band, 0, x, y), plan.looked_at & 15)
    try_regions(search, canvas)
    decide_nodes(search, canvas, search.lists[LISTED_REGIONS], 6, 1)
    decide_nodes(search, canvas, search.lists[LISTED_SQUARES], 2, 2)
    for x in range(first_x, end_x, 32):
        plan = &plans[x >> 5]
        if plan.looked_at & squares and canvas.chroma:
            for p in range(1, 3):
                plan.planes |= (savings_of(search, 2)[place_of(band, p, x, y) >> 2] > 0) << p
        elif plan.looked_at & squares:
            entry = place_of(band, 0, x, y) >> 2
            plan.planes |= decide_node(search, canvas, savings_of(search, 3) + entry,
                                       choices_of(search, False, 3) + entry, 3, exchange) > 0
