# Choosing each tile's predictor, by trying them all.

cdef enum:
    SWITCH_COST = 15    # of a change of mode from one tile to the next, in eighths of a bit


cdef void add_costs(uint16_t* costs, const uint8_t* samples, const uint8_t* preds, int rows) noexcept nogil:
    """About 8 log2(1 + error) for each row."""
    cdef uint8_t size, cost
    cdef int row
    for row in range(rows):
        size = wrapped_abs(samples[row] - preds[row])
        cost = 4 * min_byte(size, 1) + 2 * min_byte(size, 3) + min_byte(size, 7) + min_byte(size, 15) + (size >> 2)
        costs[row] += cost


cdef void try_predictors(StripContext* ctx, int plane, int first, int end, uint16_t* costs) noexcept nogil:
    """On these lines, which share their tiles. `costs` gets a row of numbers for each predictor."""
    cdef Line line
    cdef int predictor, number
    memset(costs, 0, PREDICTORS * ctx.strip.plane_stride * sizeof(uint16_t))
    for predictor in range(PREDICTORS if ctx.reference != NULL else TEMPORAL):
        memset(modes_of(ctx, plane, first), predictor + SKIP, ctx.strip.groups)
        for number in range(first, min(end, ctx.strip.width)):
            point_at_line(&line, ctx, plane, number)
            kernels.predict_line(&line, ctx.preds, NULL)
            add_costs(costs + predictor * ctx.strip.plane_stride, samples_of(ctx, plane, number), ctx.preds,
                      ctx.strip.rows)


cdef inline int tile_cost(const StripContext* ctx, const uint16_t* costs, int predictor, int group) noexcept nogil:
    cdef int row, total = 0
    for row in range(GROUP):
        total += costs[predictor * ctx.strip.plane_stride + group * GROUP + row]
    return total


cdef void choose_predictors(StripContext* ctx, int plane, uint16_t* costs) noexcept nogil:
    cdef int column, group, predictor, cost, best_cost, last = MEDIAN
    cdef uint8_t* modes
    for column in range(ctx.model.tiles // ctx.strip.groups):
        try_predictors(ctx, plane, column * TILE_LINES, (column + 1) * TILE_LINES, costs)
        modes = modes_of(ctx, plane, column * TILE_LINES)
        for group in range(ctx.strip.groups):
            best_cost = INT_MAX
            for predictor in range(PREDICTORS if ctx.reference != NULL else TEMPORAL):
                cost = tile_cost(ctx, costs, predictor, group)
                # Of those that are exact, one with no weights is quicker, and may save storing any.
                cost += SWITCH_COST * (predictor != last) + (SPATIAL <= predictor <= TEMPORAL) * (SWITCH_COST + 1)
                if cost < best_cost:
                    best_cost, modes[group] = cost, predictor
            last = modes[group]


cdef (int64_t, int64_t) estimate_costs(StripContext* ctx, uint16_t* costs) noexcept nogil:
    """Of a sample of the first plane's errors: without the reference, and with it."""
    cdef int column, group, first, intra
    cdef int64_t intra_cost = 0, inter_cost = 0
    find_tile_mvs(ctx)
    fit_weights(ctx, 0)
    for column in range(ctx.strip.width > TILE_LINES, ctx.model.tiles // ctx.strip.groups, 4):
        first = column * TILE_LINES
        try_predictors(ctx, 0, first, first + TILE_LINES, costs)
        for group in range(ctx.strip.groups):
            intra = min(tile_cost(ctx, costs, MEDIAN, group), tile_cost(ctx, costs, SPATIAL, group))
            intra_cost += intra
            inter_cost += min(intra, tile_cost(ctx, costs, TEMPORAL, group), tile_cost(ctx, costs, COPY, group))
    return intra_cost, inter_cost
