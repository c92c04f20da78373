# Decoding a sheet, line by line.

cdef enum:
    ERROR_LINES_KEPT = 8


cdef inline size_t sheet_slack(const Sheet* sheet) noexcept nogil:
    """What must be readable after the data. The position is checked after each plane of a line."""
    return 2 * sheet.plane_stride + 4 * STATES


cdef void fill_table(uint32_t* slots, const uint16_t* frequencies) noexcept nogil:
    cdef uint32_t token, place, first, frequency
    for token in range(TOKENS):
        frequency = frequencies[token]
        first = (frequency << 21) | (raw_bits(token) << 8) | least_number(token)
        for place in range(frequency):
            slots[place] = first + (place << 11)
        slots += frequency


cdef void start_unpacking(Unpacker* unpacker, Job* job, uint32_t* tables) noexcept nogil:
    cdef const uint8_t* data = unpacker.words
    cdef int i
    job.model.frequencies[NO_SAMPLE][0] = ALL_SLOTS
    fill_table(tables + NO_SAMPLE * ALL_SLOTS, job.model.frequencies[NO_SAMPLE])
    for i in range(context_count(job.sheet.planes)):
        fill_table(tables + i * ALL_SLOTS, job.model.frequencies[i])
    for i in range(STATES):
        unpacker.states[i] = data[0] | (data[1] << 8) | (data[2] << 16) | (<uint32_t>data[3] << 24)
        data += 4
    unpacker.words, unpacker.tables = data, tables


cdef bint decode_sheet(Job* job, const uint8_t* data, size_t size, uint32_t* tables, uint8_t* contexts) noexcept nogil:
    cdef Reader reader = Reader(data, 0, 8 * size, NULL)
    cdef Unpacker unpacker
    cdef Line line
    cdef int number, plane, row, rows = job.sheet.rows
    cdef uint8_t* errors
    cdef uint8_t* samples
    cdef const uint8_t* guesses = job.guesses
    if not read_model(&reader, job):
        return False
    unpacker.words, unpacker.tables = data + ((reader.position + 7) >> 3), NULL
    if has_errors(&job.model, job.sheet.planes):
        start_unpacking(&unpacker, job, tables)
        for row in range(STATES):
            if unpacker.states[row] < LEAST_STATE:
                return False
    for number in range(job.sheet.width):
        for plane in range(job.sheet.planes):
            if unpacker.words > data + size:
                return False
            point_at_line(&line, job, plane, number)
            samples, errors = samples_of(job, plane, number), errors_of(job, plane, number)
            kernels.foretell(&line, job.guesses, contexts)
            memset(contexts + rows, NO_SAMPLE, GROUP)
            kernels.unpack(&unpacker, &line, contexts, errors)
            for row in range(rows):
                samples[row] = guesses[row] + errors[row]
        if number == 0:
            repeat_first_line(&job.sheet)
    # The encoder began with these states, so ending with them checks all that came between.
    for row in range(STATES if unpacker.tables != NULL else 0):
        if unpacker.states[row] != LEAST_STATE:
            return False
    return unpacker.words == data + size
