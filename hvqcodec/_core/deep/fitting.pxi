# Fitting a 16-bit strip's weights to some of its samples, by reweighted least squares in each class.

cdef enum:
    DEEP_SAMPLES_FITTED = 2048    # at most
    FEW_SAMPLES = 400             # about, from a tiny strip
    USUAL_SPACING = 15            # between those limits, so that the time follows the strip's size
    DEEP_FITTING_ROUNDS = 2
    BITS_PER_WEIGHT = 7
    BACKGROUND_SAMPLES = 31

cdef struct FittedSample:
    float taps[ALL_TAPS]
    float target     # like those, less the median prediction
    float damping    # its error counts for less where the taps are large
    float error

cdef struct DeepTrainingSet:
    FittedSample samples[DEEP_SAMPLES_FITTED]
    uint16_t members[CLASSES][DEEP_SAMPLES_FITTED]
    int counts[CLASSES]
    int spacing


cdef uint16_t median_rank(const RankStrip* strip) noexcept nogil:
    """Of a few, which are kept in order as they are taken."""
    cdef uint16_t[BACKGROUND_SAMPLES] ranks
    cdef uint16_t rank
    cdef int i, place
    for i in range(BACKGROUND_SAMPLES):
        rank, place = line_of(strip, i * strip.width // BACKGROUND_SAMPLES)[i * 7919 % strip.rows], i
        while place and ranks[place - 1] > rank:
            ranks[place], place = ranks[place - 1], place - 1
        ranks[place] = rank
    return ranks[BACKGROUND_SAMPLES // 2]


cdef inline void collect_deep_samples(DeepTrainingSet* training, const DeepContext* ctx, bint temporal) noexcept nogil:
    cdef DeepLine line
    cdef FittedSample* sample
    cdef int16_t[ALL_TAPS] taps
    cdef uint16_t median
    cdef int number, kind, tap, total, count = 0, row = 0, rows = ctx.strip.rows, area = ctx.strip.width * rows
    training.spacing = clamp(USUAL_SPACING, area // DEEP_SAMPLES_FITTED + 1, area // FEW_SAMPLES + 1)
    while training.spacing % 2 == 0 or rows % training.spacing == 0:    # or some rows would stand for all
        training.spacing += 1
    memset(training.counts, 0, sizeof(training.counts))
    memset(taps, 0, sizeof(taps))
    for number in range(LINES_BEFORE, ctx.strip.width):
        point_at_deep_line(&line, ctx, number)
        while row < rows:
            kind, total, sample = deep_taps(&line, row, temporal, taps, &median), 8, &training.samples[count]
            for tap in range(ALL_TAPS):
                sample.taps[tap], total = taps[tap], total + abs(taps[tap])
            sample.target = <int16_t>(line.samples[row] - median)
            sample.damping = (total - abs(taps[OWN_TAP])) * <float>0.0625
            training.members[kind][training.counts[kind]] = count
            training.counts[kind] += 1
            count, row = count + 1, row + training.spacing
        row -= rows


cdef inline float rough_bits(float error) noexcept nogil:
    """About log2(1 + 2 * the rounded error), from the bits of a float."""
    return float_bits(1 + 2 * <int>(error + <float>0.5)) * <float>(1.0 / (1 << 23)) - 127


cdef inline float try_weights(DeepTrainingSet* training, int kind, int taps, const int16_t* weights) noexcept nogil:
    """Finds a class's errors, and returns about how many bits they take."""
    cdef float[ALL_TAPS] real_weights
    cdef FittedSample* sample
    cdef float error, bits = 0
    cdef int i, tap
    for tap in range(taps):
        real_weights[tap] = weights[tap] * <float>(1.0 / 64)
    for i in range(training.counts[kind]):
        sample = &training.samples[training.members[kind][i]]
        error = sample.target
        for tap in range(taps):
            error -= real_weights[tap] * sample.taps[tap]
        sample.error = fabs(error)
        bits += rough_bits(sample.error)
    return bits


cdef inline void refit_class(DeepTrainingSet* training, int kind, int taps, int16_t* weights) noexcept nogil:
    """Samples count for less the larger their errors were, since bits grow only with the log of those."""
    cdef float[ALL_TAPS + 1][ALL_TAPS] sums    # the last row is the target's
    cdef float[ALL_TAPS] scaled
    cdef double[ALL_TAPS][TERMS] rows
    cdef FittedSample* sample
    cdef float importance
    cdef int i, tap, term
    memset(sums, 0, sizeof(sums))
    for i in range(training.counts[kind]):
        sample = &training.samples[training.members[kind][i]]
        importance = 1 / (sample.damping + sample.error)
        for tap in range(ALL_TAPS):
            scaled[tap] = importance * sample.taps[tap]
            sums[ALL_TAPS][tap] += scaled[tap] * sample.target
        for tap in range(taps):
            for term in range((tap | 3) + 1):    # half of a symmetric matrix, in whole vectors
                sums[tap][term] += sample.taps[tap] * scaled[term]
    for tap in range(taps):
        for term in range(taps):
            rows[tap][term] = sums[max(tap, term)][min(tap, term)]
        rows[tap][tap] = 1.0001 * rows[tap][tap] + 2    # so that there is always one solution, and a small one
        rows[tap][ALL_TAPS] = 64.0 * sums[ALL_TAPS][tap]
    solve_rounded(rows, taps, weights, 1)


cdef inline float fit_class(DeepTrainingSet* training, int kind, int taps, DeepModel* model) noexcept nogil:
    """Returns its bits. Steps may suit the median alone better than a fit, and scattered readings the background."""
    cdef int16_t[ALL_TAPS] weights
    cdef const FittedSample* sample
    cdef float bits, background_bits = 0, least
    cdef int i, tap
    least = try_weights(training, kind, 0, weights)
    if kind == 0 or training.counts[kind] <= taps:
        return least
    for i in range(training.counts[kind]):
        sample = &training.samples[training.members[kind][i]]
        background_bits += rough_bits(fabs(sample.target - sample.taps[OWN_TAP]))
    if background_bits + 2 < least:
        least, model.weights[OWN_TAP][kind] = background_bits + 2, 64
        model.weighted |= 1 << kind
    for _ in range(DEEP_FITTING_ROUNDS):
        refit_class(training, kind, taps, weights)
        bits = try_weights(training, kind, taps, weights)
    # A weight costs its own bits, and flatters the samples that it was fitted to by about one more.
    bits += taps * (1 + <float>BITS_PER_WEIGHT / training.spacing)
    for tap in range(taps if bits < least else 0):
        model.weights[tap][kind] = weights[tap]
    model.weighted |= (bits < least) << kind
    return min(bits, least)


cdef inline int64_t fit_classes(DeepContext* ctx, DeepTrainingSet* training, bint temporal) noexcept nogil:
    cdef float bits = 0
    cdef int kind
    collect_deep_samples(training, ctx, temporal)
    for kind in range(CLASSES):
        bits += fit_class(training, kind, tap_count(temporal), &ctx.model)
    return <int64_t>(bits * training.spacing)


cdef int64_t fit_deep_weights(DeepContext* ctx, DeepTrainingSet* training) noexcept nogil:
    """Returns a number in proportion to the strip's size with them."""
    ctx.model.background = median_rank(ctx.strip)
    if ctx.reference == NULL:
        return fit_classes(ctx, training, False)
    return fit_classes(ctx, training, True)
