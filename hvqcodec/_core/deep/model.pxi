# A 16-bit strip's model, after its palette: each class's weights, and how common each token is in each context.

cdef enum:
    ESCAPE_TOKEN = DEEP_TOKENS       # any number, in raw bits alone. It spares each rare token a slot of its own.
    PADDING = DEEP_CONTEXTS          # the context of the rows that only fill up a group: it reads nothing
    MAX_ROOT = 255

cdef struct DeepModel:
    uint16_t background    # a common rank, which is the best guess in noise and between scattered readings
    unsigned weighted      # a bit for each class that has weights
    int16_t weights[ALL_TAPS][CLASSES]
    uint8_t roots[DEEP_CONTEXTS + 1][DEEP_TOKENS + 1]    # the square roots of the tokens' shares

cdef struct DeepContext:
    # What coding a strip needs in either direction.
    RankStrip* strip
    uint16_t* reference     # its lines in this strip's palette, or NULL
    uint16_t* magnitudes    # of the errors in the last ERROR_LINES_KEPT lines
    uint16_t* preds
    DeepModel model


cdef int init_deep_context(DeepContext* ctx, Arena arena, RankStrip* strip) except -1:
    memset(ctx, 0, sizeof(DeepContext))
    ctx.strip, ctx.magnitudes = strip, alloc_deep_lines(arena, strip, ERROR_LINES_KEPT)
    ctx.preds = alloc_deep_lines(arena, strip, 0)
    return 0


cdef inline uint16_t* magnitudes_of(const DeepContext* ctx, int number) noexcept nogil:
    return ctx.magnitudes + (number & (ERROR_LINES_KEPT - 1)) * ctx.strip.stride


cdef inline void point_at_deep_line(DeepLine* line, const DeepContext* ctx, int number) noexcept nogil:
    cdef int back
    line.samples, line.stride, line.groups = line_of(ctx.strip, number), ctx.strip.stride, ctx.strip.groups
    line.reference = NULL if ctx.reference == NULL else ctx.reference + number * ctx.strip.stride
    line.weights, line.weighted, line.background = ctx.model.weights[0], ctx.model.weighted, ctx.model.background
    for back in range(LINES_BEFORE):
        line.magnitudes[back] = magnitudes_of(ctx, number - 1 - back)


cdef void predict_deep_line(const DeepContext* ctx, int number, uint16_t* contexts) noexcept nogil:
    """Each in turn. The lines before the first are the reference's, or else 0 until they can be copies of it."""
    cdef const RankStrip* strip = ctx.strip
    cdef DeepLine line
    cdef int back, row
    if number == 0 and ctx.reference != NULL:
        for back in range(1, LINES_BEFORE + 1):
            copy_line(strip, line_of(strip, -back), ctx.reference - back * strip.stride)
    elif number == 1 and ctx.reference == NULL:
        for back in range(1, LINES_BEFORE + 1):
            copy_line(strip, line_of(strip, -back), line_of(strip, 0))
    point_at_deep_line(&line, ctx, number)
    kernels.deep_predict(&line, ctx.preds, contexts)
    for row in range(GROUP):
        contexts[strip.rows + row] = PADDING


cdef inline int deep_raw_bits(int token) noexcept nogil:
    return 16 if token == ESCAPE_TOKEN else raw_bits(token)


cdef void share_slots(const uint8_t* roots, int* frequencies) noexcept nogil:
    """Each token that occurs gets a slot, and its share of the others. The commonest takes what is over."""
    cdef int token, total = 0, spare = TOTAL_FREQUENCY, left = TOTAL_FREQUENCY, commonest = 0
    for token in range(DEEP_TOKENS + 1):
        total, spare = total + roots[token] * roots[token], spare - (roots[token] > 0)
        if roots[token] > roots[commonest]:
            commonest = token
    for token in range(DEEP_TOKENS + 1):
        frequencies[token] = 1 + roots[token] * roots[token] * spare // total if roots[token] else 0
        left -= frequencies[token]
    frequencies[commonest] += left


cdef inline uint32_t token_entry(int token, int frequency) noexcept nogil:
    cdef int top = token if token < PLAIN_TOKENS else 0 if token == ESCAPE_TOKEN else 4 + token % 4
    return (<uint32_t>frequency << FREQUENCY_SHIFT) | (deep_raw_bits(token) << DEEP_RAW_SHIFT) | top


cdef inline int tap_count(bint temporal) noexcept nogil:
    return ALL_TAPS if temporal else SPATIAL_TAPS


cdef void write_deep_model(BitWriter* writer, const DeepModel* model, bint temporal) noexcept nogil:
    cdef int kind, tap, context, count, token, last
    cdef bint repeats
    put_gamma(writer, model.background)
    for kind in range(1, CLASSES):
        add_bits(writer, 1, (model.weighted >> kind) & 1)
        for tap in range(tap_count(temporal) * ((model.weighted >> kind) & 1)):
            put_gamma(writer, fold_sign(model.weights[tap][kind]))
    for context in range(DEEP_CONTEXTS):
        if context >= FIRST_FLAT:
            repeats = not memcmp(model.roots[context], model.roots[context - FIRST_FLAT], sizeof(model.roots[0]))
            add_bits(writer, 1, repeats)
            flush(writer)
            if repeats:
                continue
        count, last = DEEP_TOKENS, 0
        while count and not model.roots[context][count - 1]:
            count -= 1
        put_gamma(writer, model.roots[context][ESCAPE_TOKEN])
        put_gamma(writer, count)
        for token in range(count):
            put_gamma(writer, fold_sign(model.roots[context][token] - last))
            last = model.roots[context][token]


cdef bint read_deep_model(BitReader* reader, DeepModel* model, bint temporal) noexcept nogil:
    cdef int kind, tap, context, count, token, root, number = get_gamma(reader)
    if number >= VALUES:
        return False
    model.background = number
    for kind in range(1, CLASSES):
        if overrun(reader):
            return False
        model.weighted |= get_bits(reader, 1) << kind
        for tap in range(tap_count(temporal) * (model.weighted >> kind)):
            number = get_gamma(reader)
            if number > 2 * MAX_WEIGHT:
                return False
            model.weights[tap][kind] = unfold_sign(number)
    for context in range(DEEP_CONTEXTS):
        if context >= FIRST_FLAT and not overrun(reader) and get_bits(reader, 1):
            memcpy(model.roots[context], model.roots[context - FIRST_FLAT], sizeof(model.roots[0]))
            continue
        root = get_gamma(reader)
        count = get_gamma(reader)
        if root > MAX_ROOT or count > DEEP_TOKENS:
            return False
        model.roots[context][ESCAPE_TOKEN], root = root, 0
        for token in range(count):
            root += unfold_sign(get_gamma(reader))
            if not 0 <= root <= MAX_ROOT:
                return False
            model.roots[context][token] = root
    return not overrun(reader)
