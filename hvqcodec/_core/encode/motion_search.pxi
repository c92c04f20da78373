# Motion search for a block of 16x16 or 8x8. A cost is the SAD plus lambda x the vector's rate. The picture always holds
# the luma prediction of the best vector so far.

# About what each mode costs, not counting a new vector itself.
cdef enum:
    FIRST_RATE = BIT
    OTHER_RATE = 3 * BIT
    GOLDEN_RATE = 4 * BIT
    QUARTERS_RATE = 2 * BIT

cdef enum:
    HIGH_MOTION = 4 * 6    # a vector of more than six pixels
    MAX_DIAMOND_STEPS = 32
    MAX_RATED_MVD = 63
    UNVISITED = 0x80    # four of these bytes are no vector

cdef int[4] STEP_X = [-1, 1, 0, 0]
cdef int[4] STEP_Y = [0, 0, -1, 1]

# And what each component of a new vector adds, by its difference from the predictor (MVD).
cdef uint8_t MVD_RATES[MAX_RATED_MVD + 1]
MVD_RATES = [round(BIT * min(1.7 + 1.15 * size, 4.5 + size / 3, 15)) for size in <object>range(MAX_RATED_MVD + 1)]

cdef struct MotionSearch:
    int x, y, size
    const uint8_t* source
    uint8_t* pixels
    MvPredictors mvp
    MotionVector mv
    int cost, sad
    int lambda_q8               # what a rate adds to the cost, in 256ths
    MotionVector visited[16]    # a small hash set of the vectors tried


cdef inline int sad_cost(const MotionSearch* me, int rate) noexcept nogil:
    return (rate * me.lambda_q8) >> 8


cdef inline int new_mv_rate(const MvPredictors* mvp, MotionVector mv) noexcept nogil:
    """If it is sent as a new one."""
    cdef int dx = abs(mv_x(mv) - mv_x(mvp.first)), dy = abs(mv_y(mv) - mv_y(mvp.first))
    return OTHER_RATE + MVD_RATES[min(dx, MAX_RATED_MVD)] + MVD_RATES[min(dy, MAX_RATED_MVD)]


cdef inline int mv_rate(const MvPredictors* mvp, MotionVector mv) noexcept nogil:
    if mv == mvp.first:
        return FIRST_RATE
    return OTHER_RATE + ((new_mv_rate(mvp, mv) - OTHER_RATE) & -(mv != mvp.second))


cdef inline int mv_cost(const MotionSearch* me, MotionVector mv) noexcept nogil:
    return sad_cost(me, mv_rate(&me.mvp, mv))


cdef inline int mv_distance(MotionVector a, MotionVector b) noexcept nogil:
    return max(abs(mv_x(a) - mv_x(b)), abs(mv_y(a) - mv_y(b)))


cdef inline bint is_high_motion(MotionVector mv) noexcept nogil:
    return mv_distance(mv, 0) > HIGH_MOTION


cdef inline bint mark_visited(MotionSearch* me, MotionVector mv) noexcept nogil:
    """Returns whether it is new. The hash is its fractions of a pixel in x and y."""
    cdef MotionVector* slot = &me.visited[(mv & 3) + ((mv >> 14) & 12)]
    cdef bint new = slot[0] != mv
    slot[0] = mv
    return new


cdef void init_search(const EncoderContext* enc, MotionSearch* me, int x, int y, int size) noexcept nogil:
    cdef ptrdiff_t offset = plane_offset(enc.slice, 0, x, y)
    me.x, me.y, me.size = x, y, size
    me.source, me.pixels = enc.sources[0] + offset, enc.slice.planes[0].pixels + offset
    me.mvp = find_mv_predictors(enc.slice, x, y, size)
    memset(me.visited, UNVISITED, sizeof(me.visited))


cdef inline void start_from(const EncoderContext* enc, MotionSearch* me, MotionVector mv, int sad) noexcept nogil:
    """The picture holds this vector's prediction. Where much error is left, removing some of it saves fewer bits."""
    mark_visited(me, mv)
    me.lambda_q8 = enc.rd.sad_lambda_q8 + ((6 * sad) >> (6 if me.size == 8 else 8))
    me.mv, me.sad, me.cost = mv, sad, sad + mv_cost(me, mv)


cdef inline bint try_mv(const EncoderContext* enc, MotionSearch* me, MotionVector mv) noexcept nogil:
    """Returns whether `mv` is the new best."""
    return mark_visited(me, mv) and check_mv(enc, me, mv)


cdef bint check_mv(const EncoderContext* enc, MotionSearch* me, MotionVector mv) noexcept nogil:
    cdef const SliceContext* slice = enc.slice
    cdef uint8_t* pred = enc.trial
    cdef int sad, cost = mv_cost(me, mv)
    if cost >= me.cost:
        return False
    predict_luma(slice, slice.frame.reference, me.x, me.y, me.size, mv, pred)
    sad = kernels.sad(me.source, pred, slice.stride, me.size)
    if cost + sad >= me.cost:
        return False
    me.mv, me.cost, me.sad = mv, cost + sad, sad
    copy_block(me.pixels, pred, slice.stride, me.size)
    return True


cdef inline void measure_diamond(const EncoderContext* enc, const MotionSearch* me, int dx, int dy, int radius,
                                 int32_t* sads) noexcept nogil:
    cdef ptrdiff_t stride = enc.slice.stride
    cdef const uint8_t* corner = luma_block(enc.slice, enc.slice.frame.reference, me.x + dx - radius,
                                            me.y + dy - radius, 16 + 2 * radius)
    kernels.diamond_sads(me.source, corner + radius * (stride + 1), stride, radius, sads)


cdef inline int fit_equiangular(int before, int centre, int after) noexcept nogil:
    """Equiangular line fitting: where a V through three SADs has its minimum, in quarter pixels."""
    cdef int depth = max(before, after) - centre
    return clamp((4 * (before - after) + 5 * depth) // (2 * depth) - 2, -2, 2) if depth > 0 else 0


cdef inline int subsampled_sad_at(const EncoderContext* enc, const MotionSearch* me, MotionVector mv) noexcept nogil:
    """For a 16x16 block, at the nearest whole pixel."""
    cdef const SliceContext* slice = enc.slice
    return kernels.subsampled_sad(me.source, luma_block(slice, slice.frame.reference, me.x + ((mv_x(mv) + 2) >> 2),
                                                        me.y + ((mv_y(mv) + 2) >> 2), 16), slice.stride)


cdef void diamond_search(const EncoderContext* enc, MotionSearch* me, int radius) noexcept nogil:
    """Descend by whole pixels, with an ever smaller diamond, and try the end if it is somewhere new."""
    cdef int best, x = (mv_x(me.mv) + 2) >> 2, y = (mv_y(me.mv) + 2) >> 2
    cdef int32_t sads[5]
    for _ in range(MAX_DIAMOND_STEPS):
        measure_diamond(enc, me, x, y, radius, sads)
        best = min(4 * sads[0], 4 * sads[1] + 1, 4 * sads[2] + 2, 4 * sads[3] + 3)
        if (best >> 2) < sads[4] - sad_cost(me, radius * BIT):
            x, y = x + radius * STEP_X[best & 3], y + radius * STEP_Y[best & 3]
        elif radius > 1:
            radius >>= 1
        else:
            break
    cdef MotionVector mv = make_mv(4 * x + fit_equiangular(sads[0], sads[4], sads[1]),
                                   4 * y + fit_equiangular(sads[2], sads[4], sads[3]))
    if mv_distance(mv, me.mv) > 1:
        try_mv(enc, me, mv)


cdef void try_candidates(const EncoderContext* enc, MotionSearch* me, MotionVector expected) noexcept nogil:
    """Try the likeliest of the spatial and temporal predictors, among those beyond the error surface's reach."""
    cdef MotionVector[3] mvs = [me.mvp.first, me.mvp.second, expected]
    cdef MotionVector best = me.mv
    cdef int i, cost, best_cost = me.sad
    for i in range(3):
        if mv_distance(mvs[i], me.mv) > 1:
            cost = subsampled_sad_at(enc, me, mvs[i]) + sad_cost(me, i * OTHER_RATE)
            if cost < best_cost:
                best, best_cost = mvs[i], cost
    try_mv(enc, me, best)


cdef void subpel_search(const EncoderContext* enc, MotionSearch* me) noexcept nogil:
    """Descend a quarter pixel at a time, along each axis in turn."""
    cdef MotionVector start, neighbour
    cdef int k
    for _ in range(enc.effort.subpel_rounds):
        start, k = me.mv, 0
        while k < 4:
            neighbour = make_mv(mv_x(me.mv) + STEP_X[k], mv_y(me.mv) + STEP_Y[k])
            if try_mv(enc, me, neighbour):
                k |= 1    # the opposite step would only go back
            k += 1
        if me.mv == start:
            break
