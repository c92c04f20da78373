# Encoding a 16-bit strip: its errors and their contexts, the shares that suit them, and then rANS from the last line.

cdef enum:
    DEEP_SYMBOLS = (DEEP_CONTEXTS + 1) * DEEP_TOKENS
    MIN_OWN_SAMPLES = 200    # for a context to be worth its own shares
    TALLIES = 4              # rows take them in turn: with one, each count would wait for the last

cdef struct DeepEncoder:
    uint16_t* symbols    # each sample's context and token, laid out as the ranks are
    uint16_t* numbers    # likewise, its error
    uint32_t counts[TALLIES][DEEP_SYMBOLS + 16]
    uint32_t table[DEEP_SYMBOLS]


cdef void find_deep_errors(const DeepContext* ctx, DeepEncoder* enc) noexcept nogil:
    cdef const RankStrip* strip = ctx.strip
    cdef uint16_t* symbols
    cdef int number, quad, i, quads = (strip.rows + TALLIES - 1) // TALLIES
    memset(enc.counts, 0, sizeof(enc.counts))
    for number in range(strip.width):
        symbols = enc.symbols + number * strip.stride
        predict_deep_line(ctx, number, symbols)
        kernels.deep_tokenise(strip.groups, line_of(strip, number), ctx.preds, symbols,
                              enc.numbers + number * strip.stride, magnitudes_of(ctx, number))
        for quad in range(quads):
            for i in range(TALLIES):
                enc.counts[i][symbols[TALLIES * quad + i]] += 1


cdef int64_t add_counts(const DeepEncoder* enc, int context, int64_t* counts) noexcept nogil:
    """Returns how many they were."""
    cdef int64_t count, total = 0
    cdef int token, i
    for token in range(DEEP_TOKENS):
        for i in range(TALLIES):
            count = enc.counts[i][context * DEEP_TOKENS + token]
            counts[token], total = counts[token] + count, total + count
    return total


cdef void round_shares(int64_t* counts, int64_t total, uint8_t* roots) noexcept nogil:
    """They are only as fine as the number of samples is worth."""
    cdef int token
    # A slot of its own costs every sample 1 / 710 of a bit, and a few bits in the model.
    for token in range(DEEP_TOKENS):
        if counts[token] * (16 - raw_bits(token)) < total // 710 + 4:
            counts[ESCAPE_TOKEN], counts[token] = counts[ESCAPE_TOKEN] + counts[token], 0
    cdef double scale = fmin(0.4, 4096.0 / max(total, 1))
    for token in range(DEEP_TOKENS + 1):
        roots[token] = max(1, lrint(sqrt(counts[token] * scale))) if counts[token] else 0


cdef void choose_roots(const DeepEncoder* enc, int context, DeepModel* model) noexcept nogil:
    """For a context and its flat twin."""
    cdef int64_t[2][DEEP_TOKENS + 1] counts
    memset(counts, 0, sizeof(counts))
    cdef int64_t total = add_counts(enc, context, counts[0]), flat = add_counts(enc, context + FIRST_FLAT, counts[1])
    if min(total, flat) >= MIN_OWN_SAMPLES:
        round_shares(counts[0], total, model.roots[context])
        round_shares(counts[1], flat, model.roots[context + FIRST_FLAT])
    else:
        round_shares(counts[0], total + add_counts(enc, context + FIRST_FLAT, counts[0]), model.roots[context])
        memcpy(model.roots[context + FIRST_FLAT], model.roots[context], sizeof(model.roots[0]))


cdef void fill_encoder_table(uint32_t* entries, const uint8_t* roots) noexcept nogil:
    cdef int[DEEP_TOKENS + 1] frequencies
    cdef int token, start = 0
    share_slots(roots, frequencies)
    cdef int escapes = frequencies[ESCAPE_TOKEN]
    for token in range(DEEP_TOKENS):
        if frequencies[token]:
            entries[token] = token_entry(token, frequencies[token]) | (start << RANK_SHIFT)
        elif escapes:
            entries[token] = token_entry(ESCAPE_TOKEN, escapes) | ((TOTAL_FREQUENCY - escapes) << RANK_SHIFT)
        else:
            entries[token] = token_entry(0, TOTAL_FREQUENCY)    # it does not occur, unless as padding
        start += frequencies[token]


cdef uint8_t* encode_ranks(DeepContext* ctx, DeepEncoder* enc, uint8_t* out) noexcept nogil:
    """Completes the model. The states and the words end at `out`, and it returns where they start."""
    cdef const RankStrip* strip = ctx.strip
    cdef RansEncoder rans
    cdef int context, number, row
    find_deep_errors(ctx, enc)
    for context in range(FIRST_FLAT):
        choose_roots(enc, context, &ctx.model)
    for context in range(DEEP_CONTEXTS + 1):
        fill_encoder_table(enc.table + context * DEEP_TOKENS, ctx.model.roots[context])
    rans.words, rans.table = out, enc.table
    for row in range(STATES):
        rans.states[row] = MIN_STATE
    for number in range(strip.width - 1, -1, -1):
        kernels.deep_encode(&rans, strip.groups, enc.symbols + number * strip.stride,
                            enc.numbers + number * strip.stride)
    return write_states(rans.states, rans.words)
