# From a batch of patches to their leaves: look each shape up, fit brightness and contrast, and try escapes.

# By the sum of an escape's levels: about what it costs, which is the log of how many such escapes there are;
cdef uint16_t ESCAPE_RATES[128]
# and the width that suits a large one.
cdef uint8_t WIDTHS[128]


def count_escapes(total):
    return sum([2 ** used * comb(16, used) * comb(total - 1, used - 1) for used in <object>range(1, 17)])


ESCAPE_RATES = [0] + [round(BIT * log2(count_escapes(total))) for total in range(1, 128)]
WIDTHS = [(total >= 12) + (total >= 18) + (total >= 28) for total in range(128)]


cdef inline int escape_kind(Escape escape) noexcept nogil:
    cdef int shift = 0
    if likely(escape.largest < 8):
        return SMALL_ESCAPE + ((1 + WIDTHS[escape.magnitude]) & -(escape.largest > 1))
    while (escape.largest >> shift) >= 8:
        shift += 1
    return LARGE_ESCAPE + UNSHIFTED_WIDTHS - 1 + shift


cdef inline void try_escapes(Search* search, const Canvas* canvas, int count) noexcept nogil:
    cdef const Exchange* exchange = &search.aim.exchanges[canvas.chroma]
    cdef Batch* batch = &search.batch
    cdef Palette palette = canvas.palettes[0]
    cdef Escape escapes[BATCH]
    cdef size_t i, slot
    cdef int profit, pays, levels = search.levels_used
    palette.levels += levels
    kernels.escape(batch.patches[0], batch.leaves, batch.poor, count, &palette, exchange.rounding, escapes)
    for i in range(<size_t>count):
        slot = batch.poor[i]
        profit = (16 * (escapes[i].before - escapes[i].error)
                  - price_of(exchange, ESCAPE_RATES[min(escapes[i].magnitude, 127)] + 5 * BIT))
        pays = -((profit > 0) | ((escapes[i].before > exchange.bound) & (escapes[i].magnitude > 0)))
        batch.saving[slot] += profit & pays
        batch.leaves[slot].code += (16 * escape_kind(escapes[i])) & pays
        batch.leaves[slot].levels = levels & pays
        levels += 16
    search.levels_used = levels


cdef void find_triples(Search* search, const Canvas* canvas) noexcept nogil:
    """Give each patch of the batch its leaf."""
    cdef Batch* batch = &search.batch
    cdef const Tariff* tariff = &search.aim.exchanges[canvas.chroma].tariff
    cdef uint16_t indices[BATCH]
    cdef int detailed = kernels.normalise(batch, tariff.least_spread, search.count)
    look_up(search.cascade, batch.pixels[0], indices, detailed)
    memset(batch.indices, 0, search.count * sizeof(uint16_t))
    kernels.refine(batch, indices, search.cascade.candidates, search.effort.candidates, detailed)
    cdef int poor = kernels.fit(batch, canvas.palettes[0].shapes, tariff, search.count)
    if poor:
        try_escapes(search, canvas, poor)


cdef inline void add_whole(Search* search, const Canvas* canvas, ptrdiff_t place, int scale) noexcept nogil:
    """Add a node's residual to the batch, which has room."""
    cdef int slot = search.count
    kernels.shrink(search.sources[canvas.chroma] + place, canvas.pixels + place, canvas.stride, 4 << scale,
                   search.batch.patches[slot])
    search.batch.places[slot], search.count = place + scale, slot + 1


cdef inline ptrdiff_t map_entry(ptrdiff_t node, ptrdiff_t stride) noexcept nogil:
    """Among the maps for all scales, from a place plus a scale."""
    return (node + (node & 3) * stride) >> 2
