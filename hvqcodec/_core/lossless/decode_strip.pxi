# Decoding a strip, line by line.

cdef enum:
    ERROR_LINES_KEPT = 8


cdef inline size_t strip_slack(const ShearedStrip* strip) noexcept nogil:
    """What must be readable after the data. The position is checked after each plane of a line."""
    return 2 * strip.plane_stride + 4 * STATES


cdef void fill_table(uint32_t* slots, const uint16_t* frequencies) noexcept nogil:
    cdef uint32_t token, slot, first, frequency
    for token in range(TOKENS):
        frequency = frequencies[token]
        first = (frequency << FREQUENCY_SHIFT) | (raw_bits(token) << RAW_SHIFT) | token_base(token)
        for slot in range(frequency):
            slots[slot] = first + (slot << RANK_SHIFT)
        slots += frequency


cdef void fill_tables(uint32_t* tables, StripContext* ctx) noexcept nogil:
    cdef int context
    ctx.model.frequencies[NO_SAMPLE][0] = TOTAL_FREQUENCY
    fill_table(tables + NO_SAMPLE * TOTAL_FREQUENCY, ctx.model.frequencies[NO_SAMPLE])
    for context in range(context_count(ctx.strip.planes)):
        fill_table(tables + context * TOTAL_FREQUENCY, ctx.model.frequencies[context])


cdef bint read_states(RansDecoder* rans) noexcept nogil:
    cdef const uint8_t* data = rans.words
    cdef int i
    for i in range(STATES):
        rans.states[i] = data[0] | (data[1] << 8) | (data[2] << 16) | (<uint32_t>data[3] << 24)
        data += 4
        if rans.states[i] < MIN_STATE:
            return False
    rans.words = data
    return True


cdef bint states_are_spent(const RansDecoder* rans) noexcept nogil:
    """The encoder began with these states, so ending with them checks all that came between."""
    cdef int i
    for i in range(STATES):
        if rans.states[i] != MIN_STATE:
            return False
    return True


cdef bint decode_strip(StripContext* ctx, const uint8_t* data, size_t size, uint32_t* tables,
                       uint8_t* contexts) noexcept nogil:
    cdef BitReader reader = BitReader(data, 0, 8 * size, NULL)
    cdef RansDecoder rans
    cdef Line line
    cdef int number, plane, row, rows = ctx.strip.rows
    cdef uint8_t* errors
    cdef uint8_t* samples
    cdef const uint8_t* preds = ctx.preds
    if not read_model(&reader, ctx):
        return False
    rans.words, rans.tables = data + ((reader.position + 7) >> 3), NULL
    if has_errors(&ctx.model, ctx.strip.planes):
        fill_tables(tables, ctx)
        rans.tables = tables
        if not read_states(&rans):
            return False
    for number in range(ctx.strip.width):
        for plane in range(ctx.strip.planes):
            if rans.words > data + size:
                return False
            point_at_line(&line, ctx, plane, number)
            samples, errors = samples_of(ctx, plane, number), errors_of(ctx, plane, number)
            kernels.predict_line(&line, ctx.preds, contexts)
            memset(contexts + rows, NO_SAMPLE, GROUP)
            kernels.rans_decode(&rans, &line, contexts, errors)
            for row in range(rows):
                samples[row] = preds[row] + errors[row]
        if number == 0:
            repeat_first_line(&ctx.strip)
    return (rans.tables == NULL or states_are_spent(&rans)) and rans.words == data + size
