# Writing and reading a sheet's model, in Elias's gamma code.

cdef enum:
    LONGEST_GAMMA = 20    # zeros


cdef inline int fold_sign(int value) noexcept nogil:
    return 2 * value if value >= 0 else -2 * value - 1


cdef inline int unfold_sign(int number) noexcept nogil:
    return (number >> 1) ^ -(number & 1)


cdef void put_gamma(Writer* writer, unsigned value) noexcept nogil:
    cdef int zeros = 0
    while (value + 1) >> (zeros + 1):
        zeros += 1
    add_bits(writer, 2 * zeros + 1, value + 1)
    flush(writer)


cdef int get_gamma(Reader* reader) noexcept nogil:
    """Past the end, or for too long a code, it gives a number that is too large for any field."""
    cdef uint64_t bits = 0 if overrun(reader) else peek(reader)
    if not bits >> (64 - LONGEST_GAMMA):
        return 1 << LONGEST_GAMMA
    return get_bits(reader, 2 * leading_zeros(bits) + 1) - 1


cdef inline int taps_stored(int used, int predictor) noexcept nogil:
    if not ((used | (used >> QUIET)) >> predictor) & 1:
        return 0
    return ALL_TAPS if predictor == TEMPORAL else SPATIAL_TAPS


cdef void write_model(Writer* writer, const Job* job) noexcept nogil:
    cdef const Model* model = &job.model
    cdef int plane, used, predictor, place, tap, context, token, count, run, tile = 0, planes = job.sheet.planes
    cdef Shift shift, last = Shift(0, 0)
    while tile < planes * model.tiles:
        run = 1
        while tile + run < planes * model.tiles and model.modes[tile + run] == model.modes[tile]:
            run += 1
        add_bits(writer, 3, model.modes[tile])
        put_gamma(writer, run - 1)
        tile += run
    run = 0
    for tile in range(model.tiles):
        if uses_reference(model, planes, tile):
            shift, run = model.shifts[tile], run + 1
            if shift.lines != last.lines or shift.rows != last.rows:
                put_gamma(writer, run - 1)
                put_gamma(writer, fold_sign(shift.lines - last.lines))
                put_gamma(writer, fold_sign(shift.rows - last.rows))
                last, run = shift, 0
    put_gamma(writer, run)
    for plane in range(planes):
        used = modes_used(model, plane, plane + 1)
        for predictor in range(SPATIAL, COPY):
            for place in range(4):
                for tap in range(taps_stored(used, predictor)):
                    put_gamma(writer, fold_sign(model.weights[plane][place & 1][predictor - SPATIAL][tap][place >> 1]))
    for context in range(context_count(planes) if has_errors(model, planes) else 0):
        count = TOKENS - 1
        while count and not model.frequencies[context][count]:
            count -= 1
        put_gamma(writer, count)
        for token in range(1, count + 1):
            put_gamma(writer, model.frequencies[context][token])


cdef bint read_tiles(Reader* reader, Job* job) noexcept nogil:
    cdef Model* model = &job.model
    cdef int mode, run, tile = 0, planes = job.sheet.planes
    cdef Shift shift = Shift(0, 0)
    while tile < planes * model.tiles:
        mode = get_bits(reader, 3)
        run = get_gamma(reader) + 1
        if tile + run > planes * model.tiles or (job.reference == NULL and mode % QUIET >= TEMPORAL):
            return False
        memset(model.modes + tile, mode, run)
        tile += run
    run = get_gamma(reader)
    for tile in range(model.tiles):
        if uses_reference(model, planes, tile):
            if run:
                run -= 1
            else:
                shift.lines += unfold_sign(get_gamma(reader))
                shift.rows += unfold_sign(get_gamma(reader))
                run = get_gamma(reader)
            if not stays_inside(&job.sheet, tile, shift):
                return False
            job.offsets[tile] = shift.lines * job.sheet.stride + shift.rows
    return run == 0


cdef bint read_model(Reader* reader, Job* job) noexcept nogil:
    cdef Model* model = &job.model
    cdef int plane, used, predictor, place, tap, number, context, token, count, left, planes = job.sheet.planes
    if not read_tiles(reader, job):
        return False
    for plane in range(planes):
        used = modes_used(model, plane, plane + 1)
        for predictor in range(SPATIAL, COPY):
            for place in range(4):
                for tap in range(taps_stored(used, predictor)):
                    number = get_gamma(reader)
                    if number > 2 * HEAVIEST:
                        return False
                    model.weights[plane][place & 1][predictor - SPATIAL][tap][place >> 1] = unfold_sign(number)
    for context in range(context_count(planes) if has_errors(model, planes) else 0):
        count, left = get_gamma(reader), ALL_SLOTS
        if count >= TOKENS:
            return False
        for token in range(1, count + 1):
            number = get_gamma(reader)
            if number > left:
                return False
            model.frequencies[context][token], left = number, left - number
        model.frequencies[context][0] = left
    return not overrun(reader)
