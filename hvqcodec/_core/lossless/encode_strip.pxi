# Encoding a strip: its errors and their contexts, the model that suits them, and then rANS from the last to the first.

cdef struct RansSymbol:
    # What a number takes of its context's slots.
    uint16_t start, frequency
    uint8_t raw_bits, raw

cdef struct StripEncoder:
    uint16_t* symbols                           # each sample's context and error, laid out as the samples are
    uint8_t* contexts                           # of one line
    uint16_t* costs
    uint32_t counts[2][ERROR_CONTEXTS * 256]    # in even and odd rows: with one, each count would wait for the last
    RansSymbol rans_symbols[ERROR_CONTEXTS * 256]


cdef inline int symbol_of(int context, int number) noexcept nogil:
    return (context << 8) | (unfold_sign(number) & 255)


cdef inline uint16_t* symbols_of(const StripContext* ctx, const StripEncoder* enc, int plane,
                                 int number) noexcept nogil:
    return enc.symbols + number * ctx.strip.stride + plane * ctx.strip.plane_stride


cdef void find_errors(StripContext* ctx, StripEncoder* enc, int plane, int first, int end) noexcept nogil:
    """In some lines that share their tiles. Those that have none are skipped, and the others' errors are counted."""
    cdef Line line
    cdef int number, row, group, rows = ctx.strip.rows
    cdef uint8_t* errors
    cdef const uint8_t* samples
    cdef uint16_t* symbols
    cdef const uint8_t* contexts = enc.contexts
    cdef const uint8_t* preds = ctx.preds
    cdef uint8_t* modes = modes_of(ctx, plane, first)
    cdef uint8_t found, negate
    for number in range(first, end):
        point_at_line(&line, ctx, plane, number)
        samples, errors = samples_of(ctx, plane, number), errors_of(ctx, plane, number)
        symbols = symbols_of(ctx, enc, plane, number)
        kernels.predict_line(&line, ctx.preds, enc.contexts)
        for row in range(rows):
            errors[row] = samples[row] - preds[row]
        for row in range(rows):
            negate = -(contexts[row] >= NEGATED)
            symbols[row] = ((contexts[row] & (NEGATED - 1)) << 8) | <uint8_t>((errors[row] ^ negate) - negate)
    for group in range(ctx.strip.groups):
        found = 0
        for number in range(first, end):
            errors = errors_of(ctx, plane, number) + GROUP * group
            for row in range(GROUP):
                found |= errors[row]
            if found:
                break
        if not found:
            modes[group] += SKIP
        for number in range(first, end if found else first):
            symbols = symbols_of(ctx, enc, plane, number) + GROUP * group
            for row in range(min(GROUP, rows - GROUP * group)):
                enc.counts[row & 1][symbols[row]] += 1


cdef void normalise_frequencies(StripEncoder* enc, int context, uint16_t* frequencies) noexcept nogil:
    """Every token that occurs gets at least one slot, and the commonest takes what is over or short."""
    cdef int64_t[TOKENS] counts
    cdef int64_t total = 0
    cdef int token, raw, symbol, commonest = 0, left = TOTAL_FREQUENCY, start = 0
    for token in range(TOKENS):
        counts[token] = 0
        for raw in range(1 << raw_bits(token)):
            symbol = symbol_of(context, token_base(token) + raw)
            counts[token] += enc.counts[0][symbol] + enc.counts[1][symbol]
        total += counts[token]
        if counts[token] > counts[commonest]:
            commonest = token
    for token in range(TOKENS):
        frequencies[token] = max(1, (counts[token] * TOTAL_FREQUENCY + total // 2) // total) if counts[token] else 0
        left -= frequencies[token]
    frequencies[commonest] += left
    for token in range(TOKENS):
        for raw in range(1 << raw_bits(token)):
            symbol = symbol_of(context, token_base(token) + raw)
            enc.rans_symbols[symbol] = RansSymbol(start, frequencies[token], raw_bits(token), raw)
        start += frequencies[token]


cdef void model_strip(StripContext* ctx, StripEncoder* enc) noexcept nogil:
    """With a reference, it starts from the vectors and the first plane's weights that estimate_costs found."""
    cdef int plane, column, context
    memset(enc.counts, 0, sizeof(enc.counts))
    for plane in range(ctx.strip.planes):
        if plane or ctx.reference == NULL:
            fit_weights(ctx, plane)
        choose_predictors(ctx, plane, enc.costs)
        for column in range(ctx.model.tiles // ctx.strip.groups):
            find_errors(ctx, enc, plane, column * TILE_LINES, min((column + 1) * TILE_LINES, ctx.strip.width))
    for context in range(context_count(ctx.strip.planes)):
        normalise_frequencies(enc, context, ctx.model.frequencies[context])


cdef inline uint8_t* rans_put(uint32_t* state, const RansSymbol* symbol, uint8_t* out) noexcept nogil:
    cdef uint32_t value = state[0], frequency = symbol.frequency
    cdef uint32_t full = (value >> (32 - FREQUENCY_BITS - symbol.raw_bits)) >= frequency
    out[-2], out[-1] = <uint8_t>value, <uint8_t>(value >> 8)    # kept only if it is full, to save a branch
    value = ((value >> (16 * full)) << symbol.raw_bits) | symbol.raw
    state[0] = ((value // frequency) << FREQUENCY_BITS) + value % frequency + symbol.start
    return out - 2 * full


cdef uint8_t* write_states(const uint32_t* states, uint8_t* words) noexcept nogil:
    """Before the words. Returns where they start."""
    cdef uint8_t* out = words - 4 * STATES
    cdef int i
    for i in range(4 * STATES):
        out[i] = <uint8_t>(states[i // 4] >> (8 * (i % 4)))
    return out


cdef uint8_t* rans_encode(const StripContext* ctx, const StripEncoder* enc, uint8_t* out) noexcept nogil:
    """The states and the words, which end at `out`. Returns where they start."""
    cdef uint32_t[STATES] states
    cdef int number, plane, group, row
    cdef const uint16_t* symbols
    cdef const uint8_t* modes
    for row in range(STATES):
        states[row] = MIN_STATE
    for number in range(ctx.strip.width - 1, -1, -1):
        for plane in range(ctx.strip.planes - 1, -1, -1):
            symbols, modes = symbols_of(ctx, enc, plane, number), modes_of(ctx, plane, number)
            for group in range(ctx.strip.groups - 1, -1, -1):
                if modes[group] < SKIP:
                    for row in range(min(GROUP * (group + 1), ctx.strip.rows) - 1, GROUP * group - 1, -1):
                        out = rans_put(&states[row & (STATES - 1)], &enc.rans_symbols[symbols[row]], out)
    return write_states(states, out)
