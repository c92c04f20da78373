# From a batch of patches to their leaves: look each shape up, fit brightness and contrast, and try escapes.

cdef enum:
    MAX_RATED_MAGNITUDE = 127
    ESCAPE_SYMBOL_RATE = 5 * BIT    # about what an escape costs besides its levels
    PAIR_LEVEL_LIMIT = 8            # a pair's symbol holds levels below this

# By the sum of an escape's levels: about what it costs, which is the log of how many such escapes there are;
cdef uint16_t ESCAPE_RATES[MAX_RATED_MAGNITUDE + 1]
# and the width that suits a large one.
cdef uint8_t WIDTHS[MAX_RATED_MAGNITUDE + 1]


def count_escapes(total):
    return sum([2 ** used * comb(16, used) * comb(total - 1, used - 1) for used in <object>range(1, 17)])


ESCAPE_RATES = [0] + [round(BIT * log2(count_escapes(total))) for total in range(1, MAX_RATED_MAGNITUDE + 1)]
WIDTHS = [(total >= 12) + (total >= 18) + (total >= 28) for total in range(MAX_RATED_MAGNITUDE + 1)]


cdef inline int escape_kind(Escape escape) noexcept nogil:
    cdef int shift = 0
    if likely(escape.largest < PAIR_LEVEL_LIMIT):
        return SMALL_ESCAPE + ((1 + WIDTHS[escape.magnitude]) & -(escape.largest > 1))
    while (escape.largest >> shift) >= PAIR_LEVEL_LIMIT:
        shift += 1
    return LARGE_ESCAPE + UNSHIFTED_WIDTHS - 1 + shift


cdef inline void try_escapes(EncoderContext* enc, const SlicePlane* plane, int count) noexcept nogil:
    cdef const PlaneRd* plane_rd = &enc.rd.planes[plane.chroma]
    cdef Batch* batch = &enc.batch
    cdef Dequantiser dequant = plane.dequantisers[0]
    cdef Escape escapes[BATCH]
    cdef size_t i, slot
    cdef int net_saving, worthwhile, levels = enc.levels_used
    dequant.levels += levels
    kernels.quantise_escapes(batch.patches[0], batch.leaves, batch.escape_list, count, &dequant, plane_rd.rounding,
                             escapes)
    for i in range(<size_t>count):
        slot = batch.escape_list[i]
        net_saving = (16 * (escapes[i].before - escapes[i].error)
                      - rate_cost(plane_rd, ESCAPE_RATES[min(escapes[i].magnitude, MAX_RATED_MAGNITUDE)]
                                  + ESCAPE_SYMBOL_RATE))
        worthwhile = -((net_saving > 0) | ((escapes[i].before > plane_rd.bound) & (escapes[i].magnitude > 0)))
        batch.saving[slot] += net_saving & worthwhile
        batch.leaves[slot].code += (CODE_UNIT * escape_kind(escapes[i])) & worthwhile
        batch.leaves[slot].levels = levels & worthwhile
        levels += 16
    enc.levels_used = levels


cdef void find_triples(EncoderContext* enc, const SlicePlane* plane) noexcept nogil:
    """Give each patch of the batch its leaf."""
    cdef Batch* batch = &enc.batch
    cdef const QuantCosts* costs = &enc.rd.planes[plane.chroma].costs
    cdef uint16_t indices[BATCH]
    cdef int detailed = kernels.normalise(batch, costs.min_ac_energy, enc.count)
    look_up(enc.cascade, batch.pixels[0], indices, detailed)
    memset(batch.indices, 0, enc.count * sizeof(uint16_t))
    kernels.refine(batch, indices, enc.cascade.candidates, enc.effort.candidates, detailed)
    cdef int escape_count = kernels.quantise_triples(batch, plane.dequantisers[0].shapes, costs, enc.count)
    if escape_count:
        try_escapes(enc, plane, escape_count)


cdef inline void add_to_batch(EncoderContext* enc, const SlicePlane* plane, ptrdiff_t offset, int scale) noexcept nogil:
    """Add a node's residual to the batch, which has room."""
    cdef int slot = enc.count
    kernels.shrink(enc.sources[plane.chroma] + offset, plane.pixels + offset, plane.stride, 4 << scale,
                   enc.batch.patches[slot])
    enc.batch.offsets[slot], enc.count = offset + scale, slot + 1


cdef inline ptrdiff_t map_entry(ptrdiff_t node, ptrdiff_t stride) noexcept nogil:
    """Among the maps for all scales, from an offset plus a scale."""
    return (node + (node & TAG_MASK) * stride) >> 2
