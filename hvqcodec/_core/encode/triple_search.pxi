# From a batch of patches to their leaves: look each shape up, fit brightness and contrast, and try escapes.

cdef enum:
    ESCAPED = 1 << 12    # times the kind of escape, added to a slot's contrast. Its patch then holds the levels.

# About what an escape costs, by the sum of its levels: the log of how many such escapes there are.
cdef uint16_t ESCAPE_RATES[128]


def count_escapes(total):
    return sum([2 ** used * comb(16, used) * comb(total - 1, used - 1) for used in <object>range(1, 17)])


ESCAPE_RATES = [0] + [round(BIT * log2(count_escapes(total))) for total in range(1, 128)]


cdef void find_triples(const Search* search, Batch* batch, int count, bint intra) noexcept nogil:
    cdef const int8_t* shapes = search.band.setting.shapes.pixels[0]
    cdef const uint16_t* candidates
    cdef int i
    kernels.normalise(batch, count)
    look_up(search.cascade, batch.pixels[0], batch.indices, count)
    for _ in range(search.effort.candidate_rounds):
        for i in range(count):
            candidates = search.cascade.candidates + CANDIDATES * batch.indices[i]
            batch.indices[i] = candidates[kernels.best_of_eight(batch.patches[i], shapes, candidates) & 7]
    kernels.fit(batch, shapes, &search.aim.tariffs[intra], count)


cdef void try_escape(const Search* search, Batch* batch, int slot, const Exchange* exchange) noexcept nogil:
    cdef const Setting* setting = search.band.setting
    cdef int16_t levels[16]
    cdef Escape escape = kernels.escape(
        batch.patches[slot], shape_at(&setting.shapes, 0, batch.indices[slot]),
        contrast_gain(&setting.quantiser, 0, batch.contrast[slot]),
        brightness_offset(&setting.quantiser, 0, batch.brightness[slot]),
        setting.quantiser.step, search.aim.per_step, search.aim.rounding, levels)
    cdef int profit = (batch.left[slot] - 16 * escape.error
                       - price_of(exchange, ESCAPE_RATES[min(escape.magnitude, 127)] + 4 * BIT))
    if profit > 0:
        batch.saving[slot] += profit
        batch.contrast[slot] += ESCAPED * (LARGE_ESCAPE if escape.large else SMALL_ESCAPE)
        memcpy(batch.patches[slot], levels, sizeof(levels))


cdef inline int cell_saving(const Search* search, Batch* batch, int slot, const Exchange* exchange) noexcept nogil:
    """What a 4x4 leaf saves, with an escape if that pays."""
    if batch.left[slot] > exchange.least_left:
        try_escape(search, batch, slot, exchange)
    return batch.saving[slot]


cdef inline Leaf leaf_in(const Batch* batch, int slot, int mode) noexcept nogil:
    cdef unsigned coded = batch.contrast[slot]
    return Leaf(batch.brightness[slot], coded % ESCAPED, batch.indices[slot], coded // ESCAPED, mode,
                <int16_t*>batch.patches[slot])
