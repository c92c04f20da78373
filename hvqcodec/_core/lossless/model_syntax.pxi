# Writing and reading a strip's model, in Elias's gamma code.

cdef enum:
    MODE_BITS = 3
    MAX_GAMMA_ZEROS = 20    # a valid code has fewer


cdef inline int fold_sign(int value) noexcept nogil:
    return 2 * value if value >= 0 else -2 * value - 1


cdef inline int unfold_sign(int number) noexcept nogil:
    return (number >> 1) ^ -(number & 1)


cdef void put_gamma(BitWriter* writer, unsigned value) noexcept nogil:
    cdef int zeros = 0
    while (value + 1) >> (zeros + 1):
        zeros += 1
    add_bits(writer, 2 * zeros + 1, value + 1)
    flush(writer)


cdef int get_gamma(BitReader* reader) noexcept nogil:
    """Past the end, or for too long a code, it gives a number that is too large for any field."""
    cdef uint64_t bits = 0 if overrun(reader) else peek(reader)
    if not bits >> (64 - MAX_GAMMA_ZEROS):
        return 1 << MAX_GAMMA_ZEROS
    return get_bits(reader, 2 * leading_zeros(bits) + 1) - 1


cdef inline int taps_stored(int used, int predictor) noexcept nogil:
    if not ((used | (used >> SKIP)) >> predictor) & 1:
        return 0
    return ALL_TAPS if predictor == TEMPORAL else SPATIAL_TAPS


cdef void write_model(BitWriter* writer, const StripContext* ctx) noexcept nogil:
    cdef const Model* model = &ctx.model
    cdef int plane, used, predictor, phase, tap, context, token, count, run, tile = 0, planes = ctx.strip.planes
    cdef TileMv mv, last = TileMv(0, 0)
    while tile < planes * model.tiles:
        run = 1
        while tile + run < planes * model.tiles and model.modes[tile + run] == model.modes[tile]:
            run += 1
        add_bits(writer, MODE_BITS, model.modes[tile])
        put_gamma(writer, run - 1)
        tile += run
    run = 0
    for tile in range(model.tiles):
        if uses_reference(model, planes, tile):
            mv, run = model.mvs[tile], run + 1
            if mv.lines != last.lines or mv.rows != last.rows:
                put_gamma(writer, run - 1)
                put_gamma(writer, fold_sign(mv.lines - last.lines))
                put_gamma(writer, fold_sign(mv.rows - last.rows))
                last, run = mv, 0
    put_gamma(writer, run)
    for plane in range(planes):
        used = modes_used(model, plane, plane + 1)
        for predictor in range(SPATIAL, COPY):
            for phase in range(4):
                for tap in range(taps_stored(used, predictor)):
                    put_gamma(writer, fold_sign(model.weights[plane][phase & 1][predictor - SPATIAL][tap][phase >> 1]))
    for context in range(context_count(planes) if has_errors(model, planes) else 0):
        count = TOKENS - 1
        while count and not model.frequencies[context][count]:
            count -= 1
        put_gamma(writer, count)
        for token in range(1, count + 1):
            put_gamma(writer, model.frequencies[context][token])


cdef bint read_tiles(BitReader* reader, StripContext* ctx) noexcept nogil:
    cdef Model* model = &ctx.model
    cdef int mode, run, tile = 0, planes = ctx.strip.planes
    cdef TileMv mv = TileMv(0, 0)
    while tile < planes * model.tiles:
        mode = get_bits(reader, MODE_BITS)
        run = get_gamma(reader) + 1
        if tile + run > planes * model.tiles or (ctx.reference == NULL and mode % SKIP >= TEMPORAL):
            return False
        memset(model.modes + tile, mode, run)
        tile += run
    run = get_gamma(reader)
    for tile in range(model.tiles):
        if uses_reference(model, planes, tile):
            if run:
                run -= 1
            else:
                mv.lines += unfold_sign(get_gamma(reader))
                mv.rows += unfold_sign(get_gamma(reader))
                run = get_gamma(reader)
            if not stays_inside(&ctx.strip, tile, mv):
                return False
            ctx.offsets[tile] = mv.lines * ctx.strip.stride + mv.rows
    return run == 0


cdef bint read_model(BitReader* reader, StripContext* ctx) noexcept nogil:
    cdef Model* model = &ctx.model
    cdef int plane, used, predictor, phase, tap, number, context, token, count, left, planes = ctx.strip.planes
    if not read_tiles(reader, ctx):
        return False
    for plane in range(planes):
        used = modes_used(model, plane, plane + 1)
        for predictor in range(SPATIAL, COPY):
            for phase in range(4):
                for tap in range(taps_stored(used, predictor)):
                    number = get_gamma(reader)
                    if number > 2 * MAX_WEIGHT:
                        return False
                    model.weights[plane][phase & 1][predictor - SPATIAL][tap][phase >> 1] = unfold_sign(number)
    for context in range(context_count(planes) if has_errors(model, planes) else 0):
        count, left = get_gamma(reader), TOTAL_FREQUENCY
        if count >= TOKENS:
            return False
        for token in range(1, count + 1):
            number = get_gamma(reader)
            if number > left:
                return False
            model.frequencies[context][token], left = number, left - number
        model.frequencies[context][0] = left
    return not overrun(reader)
