# Encoding a sheet: its errors and their contexts, the model that suits them, and then rANS from the last to the first.

cdef struct Share:
    # What a number takes of its context's slots.
    uint16_t start, frequency
    uint8_t raw_bits, raw

cdef struct Packing:
    uint16_t* symbols     # each sample's context and error, laid out as the samples are
    uint8_t* contexts     # of one line
    uint16_t* costs
    uint32_t counts[2][ERROR_CONTEXTS * 256]    # in even and odd rows: with one, each count would wait for the last
    Share shares[ERROR_CONTEXTS * 256]


cdef inline int symbol_of(int context, int number) noexcept nogil:
    return (context << 8) | (unfold_sign(number) & 255)


cdef inline uint16_t* symbols_of(const Job* job, const Packing* packing, int plane, int number) noexcept nogil:
    return packing.symbols + number * job.sheet.stride + plane * job.sheet.plane_stride


cdef void find_errors(Job* job, Packing* packing, int plane, int first, int end) noexcept nogil:
    """In some lines that share their tiles. Those that have none become quiet, and the others' errors are counted."""
    cdef Line line
    cdef int number, row, group, rows = job.sheet.rows
    cdef uint8_t* errors
    cdef const uint8_t* samples
    cdef uint16_t* symbols
    cdef const uint8_t* contexts = packing.contexts
    cdef const uint8_t* guesses = job.guesses
    cdef uint8_t* modes = modes_of(job, plane, first)
    cdef uint8_t found, mirror
    for number in range(first, end):
        point_at_line(&line, job, plane, number)
        samples, errors = samples_of(job, plane, number), errors_of(job, plane, number)
        symbols = symbols_of(job, packing, plane, number)
        kernels.foretell(&line, job.guesses, packing.contexts)
        for row in range(rows):
            errors[row] = samples[row] - guesses[row]
        for row in range(rows):
            mirror = -(contexts[row] >= MIRRORED)
            symbols[row] = ((contexts[row] & (MIRRORED - 1)) << 8) | <uint8_t>((errors[row] ^ mirror) - mirror)
    for group in range(job.sheet.groups):
        found = 0
        for number in range(first, end):
            errors = errors_of(job, plane, number) + GROUP * group
            for row in range(GROUP):
                found |= errors[row]
            if found:
                break
        if not found:
            modes[group] += QUIET
        for number in range(first, end if found else first):
            symbols = symbols_of(job, packing, plane, number) + GROUP * group
            for row in range(min(GROUP, rows - GROUP * group)):
                packing.counts[row & 1][symbols[row]] += 1


cdef void share_slots(Packing* packing, int context, uint16_t* frequencies) noexcept nogil:
    """Every token that occurs gets at least one slot, and the commonest takes what is over or short."""
    cdef int64_t[TOKENS] counts
    cdef int64_t total = 0
    cdef int token, raw, symbol, commonest = 0, left = ALL_SLOTS, start = 0
    for token in range(TOKENS):
        counts[token] = 0
        for raw in range(1 << raw_bits(token)):
            symbol = symbol_of(context, least_number(token) + raw)
            counts[token] += packing.counts[0][symbol] + packing.counts[1][symbol]
        total += counts[token]
        if counts[token] > counts[commonest]:
            commonest = token
    for token in range(TOKENS):
        frequencies[token] = max(1, (counts[token] * ALL_SLOTS + total // 2) // total) if counts[token] else 0
        left -= frequencies[token]
    frequencies[commonest] += left
    for token in range(TOKENS):
        for raw in range(1 << raw_bits(token)):
            symbol = symbol_of(context, least_number(token) + raw)
            packing.shares[symbol] = Share(start, frequencies[token], raw_bits(token), raw)
        start += frequencies[token]


cdef void model_sheet(Job* job, Packing* packing) noexcept nogil:
    cdef int plane, column, context
    memset(packing.counts, 0, sizeof(packing.counts))
    if job.reference != NULL:
        find_shifts(job)
    for plane in range(job.sheet.planes):
        choose_predictors(job, plane, packing.costs)
        for column in range(job.model.tiles // job.sheet.groups):
            find_errors(job, packing, plane, column * TILE_LINES, min((column + 1) * TILE_LINES, job.sheet.width))
    for context in range(context_count(job.sheet.planes)):
        share_slots(packing, context, job.model.frequencies[context])


cdef inline uint8_t* pack_error(uint32_t* state, const Share* share, uint8_t* out) noexcept nogil:
    cdef uint32_t value = state[0], frequency = share.frequency
    cdef uint32_t full = (value >> (32 - FREQUENCY_BITS - share.raw_bits)) >= frequency
    out[-2], out[-1] = <uint8_t>value, <uint8_t>(value >> 8)    # kept only if it is full, to save a branch
    value = ((value >> (16 * full)) << share.raw_bits) | share.raw
    state[0] = ((value // frequency) << FREQUENCY_BITS) + value % frequency + share.start
    return out - 2 * full


cdef uint8_t* pack_errors(const Job* job, const Packing* packing, uint8_t* out) noexcept nogil:
    """The states and the words, which end at `out`. Returns where they start."""
    cdef uint32_t[STATES] states
    cdef int number, plane, group, row
    cdef const uint16_t* symbols
    cdef const uint8_t* modes
    for row in range(STATES):
        states[row] = LEAST_STATE
    for number in range(job.sheet.width - 1, -1, -1):
        for plane in range(job.sheet.planes - 1, -1, -1):
            symbols, modes = symbols_of(job, packing, plane, number), modes_of(job, plane, number)
            for group in range(job.sheet.groups - 1, -1, -1):
                if modes[group] < QUIET:
                    for row in range(min(GROUP * (group + 1), job.sheet.rows) - 1, GROUP * group - 1, -1):
                        out = pack_error(&states[row & (STATES - 1)], &packing.shares[symbols[row]], out)
    out -= 4 * STATES
    for row in range(4 * STATES):
        out[row] = <uint8_t>(states[row // 4] >> (8 * (row % 4)))
    return out
