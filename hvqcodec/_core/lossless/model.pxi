# A strip's model: its tiles' modes and motion vectors, the predictors' weights, and the frequencies of the tokens.

cdef enum:
    TILE_LINES = 16
    TOKENS = 32
    PLAIN_TOKENS = 16             # those that stand for one number each
    ERROR_CONTEXTS = 5 * LEVELS
    NO_SAMPLE = ERROR_CONTEXTS    # the context of the rows that only fill up a group: it reads nothing
    TOTAL_FREQUENCY = 1 << FREQUENCY_BITS
    MIN_STATE = 1 << 16
    MAX_WEIGHT = 1023    # of a weight, either way

cdef struct TileMv:
    int lines, rows

cdef struct Model:
    uint8_t* modes                           # by plane, then by lines, then by rows
    TileMv* mvs                              # one for each tile, in all planes: where it lies in the reference
    int tiles                                # in a plane
    int16_t weights[3][2][2][ALL_TAPS][2]    # by plane, odd line, predictor, tap and odd row
    uint16_t frequencies[ERROR_CONTEXTS + 1][TOKENS]

cdef struct StripContext:
    # What coding a strip needs in either direction.
    ShearedStrip strip
    uint8_t* reference    # its samples; NULL in a key frame
    int32_t* offsets      # the vectors, in bytes
    Model model
    uint8_t* zeros        # a few lines of them
    uint8_t* errors       # laid out as the samples are, but the lines may go round
    int line_mask
    uint8_t* preds


cdef int init_strip_context(StripContext* ctx, Arena arena, const ShearedStrip* strip, uint8_t* reference,
                            int error_lines) except -1:
    """`error_lines` is a power of two, or else 0 to keep the errors of every line."""
    memset(ctx, 0, sizeof(StripContext))
    ctx.strip, ctx.reference, ctx.line_mask = strip[0], reference, error_lines - 1
    ctx.model.tiles = (strip.width + TILE_LINES - 1) // TILE_LINES * strip.groups
    ctx.model.modes = <uint8_t*>arena.alloc_zeroed(strip.planes * ctx.model.tiles)
    ctx.model.mvs = <TileMv*>arena.alloc_zeroed(ctx.model.tiles * sizeof(TileMv))
    ctx.offsets = <int32_t*>arena.alloc_zeroed(ctx.model.tiles * sizeof(int32_t))
    ctx.zeros, ctx.preds = alloc_lines(arena, strip, 0), <uint8_t*>arena.alloc_zeroed(strip.plane_stride)
    ctx.errors = alloc_lines(arena, strip, error_lines if error_lines else strip.width)
    return 0


cdef inline uint8_t* errors_of(const StripContext* ctx, int plane, int number) noexcept nogil:
    return ctx.errors + (number & ctx.line_mask) * ctx.strip.stride + plane * ctx.strip.plane_stride


cdef inline uint8_t* samples_of(const StripContext* ctx, int plane, int number) noexcept nogil:
    return ctx.strip.samples + number * ctx.strip.stride + plane * ctx.strip.plane_stride


cdef inline uint8_t* modes_of(const StripContext* ctx, int plane, int number) noexcept nogil:
    return ctx.model.modes + plane * ctx.model.tiles + number // TILE_LINES * ctx.strip.groups


cdef void point_at_line(Line* line, const StripContext* ctx, int plane, int number) noexcept nogil:
    cdef uint8_t* samples = samples_of(ctx, plane, number)
    cdef int back
    line.samples, line.stride, line.groups = samples if number else ctx.zeros, ctx.strip.stride, ctx.strip.groups
    line.reference = samples if ctx.reference == NULL else ctx.reference + (samples - ctx.strip.samples)
    line.errors[0] = errors_of(ctx, plane - 1, number) if plane else ctx.zeros
    for back in range(1, LINES_BEFORE + 1):
        line.errors[back] = errors_of(ctx, plane, number - back)
    line.modes, line.offsets = modes_of(ctx, plane, number), ctx.offsets + number // TILE_LINES * ctx.strip.groups
    line.weights = ctx.model.weights[plane][number & 1][0][0]
    # Most pictures were once 4:2:0, and their colour changes mostly at the first pixel of each 2x2.
    line.first_contexts[0] = LEVELS * (2 * plane - (plane > 0 and number % 2 == 0))
    line.first_contexts[1] = LEVELS * 2 * plane


cdef inline bint stays_inside(const ShearedStrip* strip, int tile, TileMv mv) noexcept nogil:
    cdef int first = tile // strip.groups * TILE_LINES, top = tile % strip.groups * GROUP
    return (0 <= first + mv.lines and min(first + TILE_LINES, strip.width) + mv.lines <= strip.width
            and 0 <= top + mv.rows <= GROUP * (strip.groups - 1))


cdef inline bint uses_reference(const Model* model, int planes, int tile) noexcept nogil:
    cdef int plane
    for plane in range(planes):
        if model.modes[plane * model.tiles + tile] % SKIP >= TEMPORAL:
            return True
    return False


cdef inline int context_count(int planes) noexcept nogil:
    return LEVELS * (2 * planes - 1)


cdef inline int raw_bits(int token) noexcept nogil:
    return 0 if token < PLAIN_TOKENS else token // 4 - 2


cdef inline int token_base(int token) noexcept nogil:
    return token if token < PLAIN_TOKENS else (4 + token % 4) << raw_bits(token)


cdef int modes_used(const Model* model, int first, int end) noexcept nogil:
    """A bit for each mode that those planes have."""
    cdef int tile, used = 0
    for tile in range(first * model.tiles, end * model.tiles):
        used |= 1 << model.modes[tile]
    return used


cdef inline bint has_errors(const Model* model, int planes) noexcept nogil:
    return modes_used(model, 0, planes) % (1 << SKIP) != 0
