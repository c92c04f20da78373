# Fitting a plane's weights, by reweighted least squares.

cdef enum:
    SAMPLES_FITTED = 512    # at most, for each phase of a 2x2
    FITTING_ROUNDS = 3
    RIDGE = 1024            # so that there is always one solution, and a small one
    TERMS = ALL_TAPS + 1    # and the sample itself

cdef struct TrainingSet:
    int16_t terms[TERMS][SAMPLES_FITTED]
    int16_t importance[SAMPLES_FITTED]
    int count

cdef void collect_samples(TrainingSet* training, const StripContext* ctx, int plane, int phase) noexcept nogil:
    """Of the samples at one phase of each 2x2. Those by the strip's edges have odd taps, and are left out."""
    cdef Line line
    cdef int pair, number, row, x, width = ctx.strip.width, rows = max(0, ctx.strip.rows - 1 - (phase >> 1)) // 2
    cdef int position = 0, step = (max(0, width // 2 - 2) * rows // SAMPLES_FITTED + 1) | 1
    training.count = 0
    for pair in range(2, width // 2):
        number = 2 * pair + (phase & 1)
        if position < rows:
            point_at_line(&line, ctx, plane, number)
        while position < rows:
            row, position = 2 + 2 * position + (phase >> 1), position + step
            x = (number + 2 * row * (width - 1)) % width
            if 1 < x < width - 1:
                gather_taps(&line, row, ctx.reference != NULL, &training.terms[0][training.count], SAMPLES_FITTED)
                training.count += 1
        position -= rows


cdef void reweight(TrainingSet* training, int taps, const int16_t* weights) noexcept nogil:
    """How much each sample counts. Bits grow only with the log of an error, so edges and outliers count for little."""
    cdef int16_t[SAMPLES_FITTED] errors, tap_sums
    cdef int i, tap
    cdef int16_t weight
    for i in range(training.count):
        errors[i], tap_sums[i] = 64 * training.terms[ALL_TAPS][i], 0
    for tap in range(taps):
        weight = weights[2 * tap]
        for i in range(training.count):
            errors[i] -= weight * training.terms[tap][i]
            tap_sums[i] += max(training.terms[tap][i], <int16_t>-training.terms[tap][i])
    for i in range(training.count):
        training.importance[i] = <int16_t>(<float>4096 / <float>(8 + tap_sums[i] + (abs(errors[i]) >> 2)))


cdef void solve_rounded(double (*rows)[TERMS], int taps, int16_t* weights, int spacing) noexcept nogil:
    """Normal equations, whose right side is the last column. Each weight is rounded in turn, and the rest make up."""
    cdef double factor
    cdef int i, j, k
    for i in range(taps):
        for j in range(i + 1, taps):
            factor = rows[j][i] / rows[i][i]
            for k in range(i, taps):
                rows[j][k] -= factor * rows[i][k]
            rows[j][ALL_TAPS] -= factor * rows[i][ALL_TAPS]
    for i in range(taps - 1, -1, -1):
        weights[spacing * i] = lrint(fmax(-MAX_WEIGHT, fmin(MAX_WEIGHT, rows[i][ALL_TAPS] / rows[i][i])))
        for j in range(i):
            rows[j][ALL_TAPS] -= weights[spacing * i] * rows[j][i]


cdef void solve_weights(const TrainingSet* training, int taps, int16_t* weights) noexcept nogil:
    cdef double[ALL_TAPS][TERMS] rows
    cdef int16_t[SAMPLES_FITTED] scaled
    cdef int i, j, k, term, total
    for i in range(taps):
        for k in range(training.count):
            scaled[k] = training.importance[k] * training.terms[i][k]
        for j in range(i, taps + 1):
            term, total = j if j < taps else ALL_TAPS, 0
            for k in range(training.count):
                total += scaled[k] * training.terms[term][k]
            if j < taps:
                rows[i][j] = rows[j][i] = total
            else:
                rows[i][ALL_TAPS] = 64.0 * total
        rows[i][i] += RIDGE
    solve_rounded(rows, taps, weights, 2)


cdef void fit_phase(StripContext* ctx, int plane, int phase) noexcept nogil:
    cdef TrainingSet training
    cdef int temporal, taps
    cdef int16_t* weights
    collect_samples(&training, ctx, plane, phase)
    for temporal in range(1 + (ctx.reference != NULL)):
        taps = ALL_TAPS if temporal else SPATIAL_TAPS
        weights = &ctx.model.weights[plane][phase & 1][temporal][0][phase >> 1]
        for _ in range(FITTING_ROUNDS):
            reweight(&training, taps, weights)
            solve_weights(&training, taps, weights)


cdef void fit_weights(StripContext* ctx, int plane) noexcept nogil:
    cdef int phase
    for phase in range(4):
        fit_phase(ctx, plane, phase)
