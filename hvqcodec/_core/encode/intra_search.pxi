# Choosing and writing an intra quadtree. Each leaf is predicted from the leaves before it, so this goes one node at
# a time: it tries a split by writing it, and takes the tokens back if one leaf is better.

cdef enum:
    MODE_RATE = 3 * BIT // 2

cdef enum:
    NOT_INTRA, MAYBE_INTRA, SURELY_INTRA

cdef struct Outcome:
    int64_t cost
    uint16_t* symbol    # the node's token, whose context still lacks its crowd; NULL if the node is empty

cdef struct Whole:
    # A node as one leaf.
    int64_t cost
    bint coded
    Leaf leaf


cdef inline Whole try_whole(Search* search, int p, int x, int y, int scale, uint8_t* guesses) noexcept nogil:
    """Rank the modes by their error, and code the best few in full. `guesses` gets their predictions."""
    cdef const Exchange* exchange = &search.aim.exchanges[p > 0]
    cdef const uint8_t* source = source_at(search, p, x, y)
    cdef Border border = find_border(&search.band.planes[p], x, y)
    cdef Batch* batch = &search.intra_batch
    cdef int i, mode, saving, size = 4 << scale, trials = search.effort.intra_trials
    cdef Moments moments[INTRA_MODES]
    cdef int ranks[INTRA_MODES]
    cdef int modes[INTRA_MODES]
    cdef int64_t cost
    cdef Whole best
    kernels.try_modes(source, size, &border, WEIGHTS[scale][BLEND], moments)
    for mode in range(INTRA_MODES):
        # Brightness is cheap to code, so most of the error that it would remove is forgiven.
        saving = 3 * <int64_t>moments[mode].sum * moments[mode].sum >> 6 + 2 * scale
        ranks[mode] = 4 * (moments[mode].energy - saving) + mode
    cdef int lowest = min(ranks[0], ranks[1], ranks[2])
    mode = lowest & 3
    best = Whole(INT64_MAX, False, Leaf(0, 0, 0, NO_ESCAPE, BLEND, NULL))
    if scale > 0 and lowest >> 2 > search.effort.intra_whole_bits * exchange.per_bit * (1 << scale):
        return best
    if moments[mode].energy <= exchange.least_energy >> 1:
        best.cost, best.leaf.mode = 16 * <int64_t>moments[mode].energy, mode
        predict_intra(&border, scale, mode, guesses + mode * size * size, size)
        return best
    if scale > 0 and search.aim.exact:    # what a larger leaf saves is only an estimate
        return best
    for i in range(trials):
        mode = modes[i] = min(ranks[0], ranks[1], ranks[2]) & 3
        ranks[mode] = INT_MAX
        predict_intra(&border, scale, mode, guesses + mode * size * size, size)
        kernels.shrink(source, guesses + mode * size * size, size, size, batch.patches[i])
        batch.kinds[i] = 4 * (p > 0) + scale
    find_triples(search, batch, trials, True)
    for i in range(trials):
        saving = max(0, batch.saving[i] if scale else cell_saving(search, batch, i, exchange))
        cost = 16 * <int64_t>moments[modes[i]].energy - saving
        if cost < best.cost:
            best = Whole(cost, saving > 0, leaf_in(batch, i, modes[i]))
    return best


cdef inline Outcome put_whole(Search* search, const Whole* whole, int p, int x, int y, int scale,
                              uint8_t* guesses) noexcept nogil:
    cdef Slice* band = search.band
    cdef int size = 4 << scale
    cdef uint8_t* block = guesses + whole.leaf.mode * size * size
    cdef Outcome outcome = Outcome(whole.cost + price_of(&search.aim.exchanges[p > 0], MODE_RATE), NULL)
    if whole.coded:
        outcome.symbol = search.writer.end
        put_symbol(&search.writer, node_context(p, scale, True, 0), leaf_symbol(&whole.leaf))
    put_symbol(&search.writer, mode_context(band, scale), whole.leaf.mode)
    band.last_mode = whole.leaf.mode
    if whole.coded:
        put_leaf(&search.writer, &whole.leaf, scale, &band.setting.shapes)
        paint_leaf(band.setting, block, size, scale, &whole.leaf)
    copy_block(pixel_at(&band.planes[p], x, y), band.planes[p].stride, block, size, size)
    return outcome


cdef Outcome put_intra_cell(Search* search, int p, int x, int y) noexcept nogil:
    cdef uint8_t guesses[INTRA_MODES * 16]
    cdef Whole whole = try_whole(search, p, x, y, 0, guesses)
    return put_whole(search, &whole, p, x, y, 0, guesses)


cdef Outcome put_intra_split(Search* search, int p, int x, int y, int scale, int64_t limit) noexcept nogil:
    """Gives up, with tokens half written, once the cost reaches `limit`."""
    cdef Outcome outcome = Outcome(0, search.writer.end)
    cdef Outcome quarters[4]
    cdef int i, left, top, mask = 0, context = node_context(p, scale, True, 0)
    put_symbol(&search.writer, context, SPLIT)
    for i in range(4):
        left, top = x + ((i & 1) << scale + 1), y + ((i & 2) << scale)
        quarters[i] = put_intra_cell(search, p, left, top) if scale == 1 else put_intra_node(
            search, p, left, top, scale - 1)
        outcome.cost += quarters[i].cost
        mask |= (quarters[i].symbol != NULL) << i
        if outcome.cost >= limit:
            return outcome
    outcome.symbol[0] += mask
    for i in range(4):
        if quarters[i].symbol != NULL:
            quarters[i].symbol[0] += ROW * BITS_SET[mask]
    outcome.cost += price_of(&search.aim.exchanges[p > 0], search.model.rates[context + 3][SPLIT + mask])
    return outcome


cdef Outcome put_intra_node(Search* search, int p, int x, int y, int scale) noexcept nogil:
    """For 8x8 and larger. Leaves the node's reconstruction in the picture."""
    cdef uint8_t guesses[INTRA_MODES * SUPERBLOCK * SUPERBLOCK]
    cdef Whole whole = try_whole(search, p, x, y, scale, guesses)
    cdef uint16_t* tokens = search.writer.end
    cdef int last_mode = search.band.last_mode
    cdef Outcome split
    if whole.cost > BIT * search.effort.intra_split_bits * search.aim.exchanges[p > 0].per_bit:
        split = put_intra_split(search, p, x, y, scale, whole.cost)
        if split.cost < whole.cost:
            mark_cross(&search.band.edges[p], x, y, scale)
            return split
        search.writer.end, search.band.last_mode = tokens, last_mode
        if scale > 1:
            clear_inside(&search.band.edges[p], x, y, scale)
    return put_whole(search, &whole, p, x, y, scale, guesses)


cdef bint put_intra_block(Search* search, int x, int y, int size, double limit) noexcept nogil:
    """Write a block's intra trees if they cost less than `limit`, in bits. If not, only its pixels have changed."""
    cdef const Slice* band = search.band
    cdef uint16_t* tokens = search.writer.end
    cdef int p, shift, last_mode = band.last_mode
    cdef Outcome root
    put_symbol(&search.writer, planes_context(size, True), 0)
    for p in range(3):
        if limit > 0:
            shift = chroma_shift(p)
            root = put_intra_node(search, p, x >> shift, y >> shift, block_scale(size) - shift)
            tokens[0] += (root.symbol != NULL) << p
            limit -= root.cost / (BIT * search.aim.exchanges[p > 0].per_bit)
    for p in range(3):
        shift = chroma_shift(p)
        if limit > 0:
            mark_outline(&band.edges[p], x >> shift, y >> shift, block_scale(size) - shift)
        else:
            clear_inside(&band.edges[p], x >> shift, y >> shift, block_scale(size) - shift)
    if limit <= 0:
        search.writer.end, search.band.last_mode = tokens, last_mode
    return limit > 0


cdef int measure_texture(const Search* search, int x, int y) noexcept nogil:
    """How much a 16x16 block differs from itself, moved by two pixels, in the direction where that is less."""
    cdef const uint8_t* source = source_at(search, 0, x, y)
    cdef int down = -BLOCK_STRIDE if y & 16 else BLOCK_STRIDE, across = -1 if x & 16 else 1
    return min(kernels.sad(source, source + 2 * down, BLOCK_STRIDE, 16),
               kernels.sad(source, source + 2 * across, BLOCK_STRIDE, 16))


cdef inline int judge_intra(const Search* search, int x, int y, int sad) noexcept nogil:
    if sad <= search.aim.intra_sad:
        return NOT_INTRA
    cdef int texture = measure_texture(search, x, y)
    if sad > search.aim.sure_sad + search.effort.sure_bias * texture:
        return SURELY_INTRA
    return MAYBE_INTRA if sad > search.aim.intra_sad + search.effort.intra_bias * texture else NOT_INTRA
