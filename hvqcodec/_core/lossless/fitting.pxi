# Fitting a plane's weights, by reweighted least squares.

cdef enum:
    SAMPLES_FITTED = 512    # at most, for each place in a 2x2
    FITTING_ROUNDS = 3
    TERMS = ALL_TAPS + 1    # and the sample itself

cdef struct Survey:
    int16_t terms[TERMS][SAMPLES_FITTED]
    int16_t shares[SAMPLES_FITTED]
    int count

cdef void take_survey(Survey* survey, const Job* job, int plane, int place) noexcept nogil:
    """Of the samples at one place in each 2x2. Those by the sheet's edges have odd taps, and are left out."""
    cdef Line line
    cdef int pair, number, row, x, width = job.sheet.width, rows = max(0, job.sheet.rows - 1 - (place >> 1)) // 2
    cdef int position = 0, step = (max(0, width // 2 - 2) * rows // SAMPLES_FITTED + 1) | 1
    survey.count = 0
    for pair in range(2, width // 2):
        number = 2 * pair + (place & 1)
        if position < rows:
            point_at_line(&line, job, plane, number)
        while position < rows:
            row, position = 2 + 2 * position + (place >> 1), position + step
            x = (number + 2 * row * (width - 1)) % width
            if 1 < x < width - 1:
                gather_taps(&line, row, job.reference != NULL, &survey.terms[0][survey.count], SAMPLES_FITTED)
                survey.count += 1
        position -= rows


cdef void share_out(Survey* survey, int taps, const int16_t* weights) noexcept nogil:
    """How much each sample counts. Bits grow only with the log of an error, so edges and outliers count for little."""
    cdef int16_t[SAMPLES_FITTED] errors, spreads
    cdef int i, tap
    cdef int16_t weight
    for i in range(survey.count):
        errors[i], spreads[i] = 64 * survey.terms[ALL_TAPS][i], 0
    for tap in range(taps):
        weight = weights[2 * tap]
        for i in range(survey.count):
            errors[i] -= weight * survey.terms[tap][i]
            spreads[i] += max(survey.terms[tap][i], <int16_t>-survey.terms[tap][i])
    for i in range(survey.count):
        survey.shares[i] = <int16_t>(<float>4096 / <float>(8 + spreads[i] + (abs(errors[i]) >> 2)))


cdef void solve_weights(const Survey* survey, int taps, int16_t* weights) noexcept nogil:
    """Each weight is rounded in turn, and those that are left make up for it."""
    cdef double[ALL_TAPS][TERMS] rows
    cdef int16_t[SAMPLES_FITTED] scaled
    cdef double factor
    cdef int i, j, k, term, total
    for i in range(taps):
        for k in range(survey.count):
            scaled[k] = survey.shares[k] * survey.terms[i][k]
        for j in range(i, taps + 1):
            term, total = j if j < taps else ALL_TAPS, 0
            for k in range(survey.count):
                total += scaled[k] * survey.terms[term][k]
            if j < taps:
                rows[i][j] = rows[j][i] = total
            else:
                rows[i][ALL_TAPS] = 64.0 * total
        rows[i][i] += 1024    # so that there is always one solution, and a tame one
    for i in range(taps):
        for j in range(i + 1, taps):
            factor = rows[j][i] / rows[i][i]
            for k in range(i, taps):
                rows[j][k] -= factor * rows[i][k]
            rows[j][ALL_TAPS] -= factor * rows[i][ALL_TAPS]
    for i in range(taps - 1, -1, -1):
        weights[2 * i] = lrint(fmax(-HEAVIEST, fmin(HEAVIEST, rows[i][ALL_TAPS] / rows[i][i])))
        for j in range(i):
            rows[j][ALL_TAPS] -= weights[2 * i] * rows[j][i]


cdef void fit_weights(Job* job, int plane, int place) noexcept nogil:
    cdef Survey survey
    cdef int temporal, taps
    cdef int16_t* weights
    take_survey(&survey, job, plane, place)
    for temporal in range(1 + (job.reference != NULL)):
        taps = ALL_TAPS if temporal else SPATIAL_TAPS
        weights = &job.model.weights[plane][place & 1][temporal][0][place >> 1]
        for _ in range(FITTING_ROUNDS):
            share_out(&survey, taps, weights)
            solve_weights(&survey, taps, weights)
