# Decoding a 16-bit strip's samples, line by line.

cdef inline size_t deep_slack(const RankStrip* strip) noexcept nogil:
    """What must be readable after the data. The position is checked after each line."""
    return 4 * strip.stride + 4 * STATES


cdef void fill_deep_table(uint32_t* slots, const uint8_t* roots) noexcept nogil:
    cdef int[DEEP_TOKENS + 1] frequencies
    cdef uint32_t token, slot, entry, frequency
    share_slots(roots, frequencies)
    for token in range(DEEP_TOKENS + 1):
        entry, frequency = token_entry(token, frequencies[token]), frequencies[token]
        for slot in range(frequency):
            slots[slot] = entry + (slot << RANK_SHIFT)
        slots += frequency


cdef void fill_deep_tables(uint32_t* tables, const DeepModel* model) noexcept nogil:
    """Most contexts of a small strip are empty or repeat their twin, and copying is quicker."""
    cdef int context, other
    for context in range(DEEP_CONTEXTS + 1):
        other = context - FIRST_FLAT if context >= FIRST_FLAT else context - 1
        if context and not memcmp(model.roots[context], model.roots[other], sizeof(model.roots[0])):
            memcpy(tables + context * TOTAL_FREQUENCY, tables + other * TOTAL_FREQUENCY, 4 * TOTAL_FREQUENCY)
        else:
            fill_deep_table(tables + context * TOTAL_FREQUENCY, model.roots[context])


cdef bint decode_ranks(DeepContext* ctx, const uint8_t* data, const uint8_t* end, uint32_t* tables,
                       uint16_t* contexts) noexcept nogil:
    """From the states and words that follow the model."""
    cdef const RankStrip* strip = ctx.strip
    cdef RansDecoder rans
    cdef uint16_t* line
    cdef uint16_t last = strip.palette.count - 1, beyond = 0
    cdef int number, row, rows = strip.rows
    fill_deep_tables(tables, &ctx.model)
    rans.words, rans.tables = data, tables
    if not read_states(&rans):
        return False
    for number in range(strip.width):
        if rans.words > end:
            return False
        line = line_of(strip, number)
        predict_deep_line(ctx, number, contexts)
        kernels.deep_decode(&rans, strip.groups, ctx.preds, contexts, line, magnitudes_of(ctx, number))
        pad_line(strip, line)
        for row in range(rows):
            beyond |= line[row] > last
    return not beyond and states_are_spent(&rans) and rans.words == end
