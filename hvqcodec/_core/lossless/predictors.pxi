# Choosing each tile's predictor, by trying them all.

cdef enum:
    SWITCH_COST = 15    # of a change of mode from one tile to the next, in eighths of a bit


cdef void add_costs(uint16_t* costs, const uint8_t* samples, const uint8_t* guesses, int rows) noexcept nogil:
    """About 8 log2(1 + error) for each row."""
    cdef uint8_t size, cost
    cdef int row
    for row in range(rows):
        size = wrapped_size(samples[row] - guesses[row])
        cost = 4 * min_byte(size, 1) + 2 * min_byte(size, 3) + min_byte(size, 7) + min_byte(size, 15) + (size >> 2)
        costs[row] += cost


cdef void try_predictors(Job* job, int plane, int first, int end, uint16_t* costs) noexcept nogil:
    """On these lines, which share their tiles. `costs` gets a row of numbers for each predictor."""
    cdef Line line
    cdef int predictor, number
    memset(costs, 0, QUIET * job.sheet.plane_stride * sizeof(uint16_t))
    for predictor in range(QUIET if job.reference != NULL else TEMPORAL):
        memset(modes_of(job, plane, first), predictor + QUIET, job.sheet.groups)
        for number in range(first, min(end, job.sheet.width)):
            point_at_line(&line, job, plane, number)
            kernels.foretell(&line, job.guesses, NULL)
            add_costs(costs + predictor * job.sheet.plane_stride, samples_of(job, plane, number), job.guesses,
                      job.sheet.rows)


cdef inline int tile_cost(const Job* job, const uint16_t* costs, int predictor, int group) noexcept nogil:
    cdef int row, total = 0
    for row in range(GROUP):
        total += costs[predictor * job.sheet.plane_stride + group * GROUP + row]
    return total


cdef void choose_predictors(Job* job, int plane, uint16_t* costs) noexcept nogil:
    cdef int place, column, group, predictor, cost, least, last = MEDIAN
    cdef uint8_t* modes
    for place in range(4):
        fit_weights(job, plane, place)
    for column in range(job.model.tiles // job.sheet.groups):
        try_predictors(job, plane, column * TILE_LINES, (column + 1) * TILE_LINES, costs)
        modes = modes_of(job, plane, column * TILE_LINES)
        for group in range(job.sheet.groups):
            least = INT_MAX
            for predictor in range(QUIET if job.reference != NULL else TEMPORAL):
                cost = tile_cost(job, costs, predictor, group)
                # Of those that are exact, one with no weights is quicker, and may save storing any.
                cost += SWITCH_COST * (predictor != last) + (SPATIAL <= predictor <= TEMPORAL) * (SWITCH_COST + 1)
                if cost < least:
                    least, modes[group] = cost, predictor
            last = modes[group]


cdef (int64_t, int64_t) estimate_costs(Job* job, uint16_t* costs) noexcept nogil:
    """Of a sample of the first plane's errors: without the reference, and with it."""
    cdef int place, column, group, first, alone
    cdef int64_t without = 0, with_it = 0
    find_shifts(job)
    for place in range(4):
        fit_weights(job, 0, place)
    for column in range(job.sheet.width > TILE_LINES, job.model.tiles // job.sheet.groups, 4):
        first = column * TILE_LINES
        try_predictors(job, 0, first, first + TILE_LINES, costs)
        for group in range(job.sheet.groups):
            alone = min(tile_cost(job, costs, MEDIAN, group), tile_cost(job, costs, SPATIAL, group))
            without += alone
            with_it += min(alone, tile_cost(job, costs, TEMPORAL, group), tile_cost(job, costs, COPY, group))
    return without, with_it
