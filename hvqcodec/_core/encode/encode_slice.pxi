# From the source pixels of a slice to its tokens and its reconstruction.


cdef inline void place_plan(const Slice* band, int x, int y, int size, const Plan* plan, bint with_luma) noexcept nogil:
    cdef int i, left, top, side = 8 if plan.quartered else size
    for i in range(4 if plan.quartered else 1):
        left, top = x + 8 * (i & 1), y + 4 * (i & 2)
        place_chroma(band, left, top, side, plan.motions[i])
        if with_luma:
            place_luma(band, left, top, side, plan.motions[i])


cdef void put_quarter_motions(Search* search, int x, int y, const Motion* motions) noexcept nogil:
    cdef Neighbours near
    cdef int i, left, top
    for i in range(4):
        left, top = x + 8 * (i & 1), y + 4 * (i & 2)
        near = find_neighbours(search.band, left, top, 8)
        put_symbol(&search.writer, QUARTER_CONTEXTS + near.agree, motion_choice(&near, motions[i]))
        put_motion(&search.writer, &near, motions[i])
        store_motion(search.band, left, top, 8, motions[i])


cdef bint try_intra(Search* search, int x, int y, int quarter, const Plan* plan, int context) noexcept nogil:
    """Write a 16x16 block as intra, if that beats its inter plan."""
    cdef int motion_bits = 32 if plan.quartered else 8
    cdef double bits = motion_bits - search.model.rates[context][INTRA_BLOCK] / <double>BIT
    cdef int p, i, energy
    for p in range(3):
        energy = search.regions[root_fork(p, quarter)].energy if p else 0
        for i in range(0 if p else 4):
            energy += search.regions[4 * quarter + i].energy
        bits += (energy - root_saving(search, p, quarter) / 16.0) / search.aim.exchanges[p > 0].per_bit
    put_symbol(&search.writer, context, INTRA_BLOCK)
    if put_intra_block(search, x, y, 16, bits):
        return True
    search.writer.end -= 1
    place_plan(search.band, x, y, 16, plan, True)
    return False


cdef bint put_block(Search* search, int x, int y, int quarter, const Plan* plan) noexcept nogil:
    """Write a planned block: a quarter of the superblock, or all of it if that is -1. Returns whether it is coded."""
    cdef const Slice* band = search.band
    cdef int p, saving, planes = 0, size = SUPERBLOCK if quarter < 0 else 16
    cdef Neighbours near = find_neighbours(band, x, y, size)
    cdef int context = block_context(band, x, y, size, &near)
    cdef int symbol = QUARTERS if plan.quartered else motion_choice(&near, plan.motions[0])
    cdef const uint8_t* rates = search.model.rates[context]
    cdef float profit = rates[symbol] - rates[symbol + HAS_RESIDUAL]
    for p in range(3 if search.count else 0):
        saving = root_saving(search, p, quarter)
        planes |= (saving > 0) << p
        profit += saving / search.aim.exchanges[p > 0].per_bit
    if plan.intra == SURELY_INTRA:
        symbol = INTRA_BLOCK
        put_symbol(&search.writer, context, INTRA_BLOCK)
        put_intra_block(search, x, y, 16, INFINITY)
    elif planes and profit > search.model.rates[planes_context(size, False)][planes]:
        symbol += HAS_RESIDUAL
        if plan.intra and try_intra(search, x, y, quarter, plan, context):
            symbol = INTRA_BLOCK
    note_block(band, x, y, size, symbol)
    search.still &= symbol < QUARTERS and plan.motions[0] == 0
    if symbol == INTRA_BLOCK:
        store_motion(band, x, y, size, near.first)
        return True
    put_symbol(&search.writer, context, symbol)
    if plan.quartered:
        put_quarter_motions(search, x, y, plan.motions)
    else:
        put_motion(&search.writer, &near, plan.motions[0])
        store_motion(band, x, y, size, plan.motions[0])
    if symbol >= HAS_RESIDUAL:
        put_trees(search, x, y, quarter, planes)
    return symbol >= HAS_RESIDUAL


cdef inline int chroma_sad(const Search* search, int x, int y) noexcept nogil:
    cdef const Plane* planes = search.band.planes
    return (kernels.sad(source_at(search, 1, 0, 0), pixel_at(&planes[1], x >> 1, y >> 1), planes[1].stride, 16)
            + kernels.sad(source_at(search, 2, 0, 0), pixel_at(&planes[2], x >> 1, y >> 1), planes[2].stride, 16))


cdef void encode_inter_superblock(Search* search, int x, int y, int32_t* settled) noexcept nogil:
    cdef const Slice* band = search.band
    cdef Plan whole
    cdef Plan quarters[4]
    cdef Neighbours near
    cdef int i, squares = 0, surely_intra = 0
    cdef bint split = plan_superblock(search, x, y, settled, &whole, quarters)
    for i in range(4):
        squares |= quarters[i].stirred << i
        if split:
            place_plan(band, x + 16 * (i & 1), y + 8 * (i & 2), 16, &quarters[i], False)
            surely_intra |= (quarters[i].intra == SURELY_INTRA) << i
    if not split:
        place_chroma(band, x, y, SUPERBLOCK, whole.motions[0])
    cdef int colour = chroma_sad(search, x, y)
    if whole.intra or colour > settled[4] + search.aim.rest_sad // 2:
        squares |= 48
    if squares:
        plan_residual(search, x, y, squares & ~surely_intra, not split)
    else:
        search.count = 0
    cdef bint coded = False
    if split:
        near = find_neighbours(band, x, y, SUPERBLOCK)
        put_symbol(&search.writer, block_context(band, x, y, SUPERBLOCK, &near), QUARTERS)
        for i in range(4):
            coded |= put_block(search, x + 16 * (i & 1), y + 8 * (i & 2), i, &quarters[i])
    else:
        coded = put_block(search, x, y, -1, &whole)
    if coded or whole.searched:
        settle(search, x, y, settled, squares)
    if squares & 48:
        settled[4] = chroma_sad(search, x, y) if coded else colour
    else:
        settled[4] = min(settled[4], colour)


cdef bint encode_slice(Search* search, const Picture* source, const Aim* aims, int early_blocks) noexcept nogil:
    """The frame's first `early_blocks` superblocks use aims[0], the rest aims[1]. False means no memory."""
    cdef Slice* band = search.band
    cdef int32_t* settled = search.settled
    cdef int x, y, p, shift, number = band.top // SUPERBLOCK * (band.width // SUPERBLOCK)
    begin_slice(band)
    begin_sweeps(search)
    search.writer.end = search.writer.tokens
    search.still = not band.setting.key
    for y in range(0, band.height, 32):
        for x in range(0, band.width, 32):
            if not reserve_tokens(&search.writer, SUPERBLOCK_TOKENS):
                return False
            for p in range(3):
                shift = chroma_shift(p)
                import_block(&search.source[source_offset(p)], &source.planes[p], x >> shift, (band.top + y) >> shift,
                             SUPERBLOCK >> shift)
                prefetch_source(&source.planes[p], x >> shift, (band.top + y) >> shift, SUPERBLOCK >> shift)
            prefetch_pictures(band, x, y + SUPERBLOCK)
            search.aim = &aims[number >= early_blocks]
            if band.setting.key:
                put_intra_block(search, x, y, SUPERBLOCK, INFINITY)
                store_motion(band, x, y, SUPERBLOCK, 0)
                settle(search, x, y, settled, 15)
                settled[4] = chroma_sad(search, x, y)
            else:
                encode_inter_superblock(search, x, y, settled)
            number += 1
            settled += 5
        finish_row(band, y)
    if search.still:
        search.writer.end = search.writer.tokens
    return True
