# Finding one block's motion. A score is its SAD plus what the motion's own bits are worth.
# The picture always holds the luma prediction of the best motion so far.

cdef int[4] STEP_X = [-1, 1, 0, 0]
cdef int[4] STEP_Y = [0, 0, -1, 1]

cdef struct Hunt:
    int x, y, size
    const uint8_t* source
    Neighbours near
    const uint8_t* choice_rates
    Motion motion
    int score, sad
    Motion seen[16]    # a small hash set of the motions tried


cdef inline int score_of_rate(const Search* search, int rate) noexcept nogil:
    return rate * search.aim.sad_per_rate >> 8


cdef inline int excess_rate(int excess) noexcept nogil:
    """Roughly what put_number spends; nothing if `excess` is negative."""
    return 0 if excess < 0 else min(11 * BIT, 2 * BIT + excess * BIT // 3)


cdef inline int choice_rate(const Hunt* hunt, int choice) noexcept nogil:
    """Whether the block will have a residual is not known yet."""
    if hunt.size == 8:
        return hunt.choice_rates[choice]
    return min(hunt.choice_rates[choice], hunt.choice_rates[choice + HAS_RESIDUAL])


cdef inline int motion_score(const Search* search, const Hunt* hunt, Motion motion) noexcept nogil:
    cdef int choice = motion_choice(&hunt.near, motion), rate = choice_rate(hunt, choice)
    cdef int dx = motion_x(motion) - motion_x(hunt.near.first), dy = motion_y(motion) - motion_y(hunt.near.first)
    if choice == NEW_MOTION:
        rate += (search.model.rates[VECTOR_CONTEXTS + hunt.near.agree][pair_symbol(dx, dy)]
                 + excess_rate(abs(dx) - PAIR_LIMIT) + excess_rate(abs(dy) - PAIR_LIMIT))
    return score_of_rate(search, rate)


cdef inline bint first_sight(Hunt* hunt, Motion motion) noexcept nogil:
    cdef Motion* slot = &hunt.seen[(motion & 3) + (motion >> 14 & 12)]
    cdef bint new = slot[0] != motion
    slot[0] = motion
    return new


cdef void open_hunt(const Search* search, Hunt* hunt, int x, int y, int size) noexcept nogil:
    hunt.x, hunt.y, hunt.size, hunt.source = x, y, size, source_at(search, 0, x, y)
    hunt.near = find_neighbours(search.band, x, y, size)
    hunt.choice_rates = search.model.rates[QUARTER_CONTEXTS + hunt.near.agree if size == 8
                                           else block_context(search.band, x, y, size, &hunt.near)]
    memset(hunt.seen, 0x80, sizeof(hunt.seen))


cdef inline void start_from(const Search* search, Hunt* hunt, Motion motion, int sad) noexcept nogil:
    """The picture holds this motion's prediction."""
    first_sight(hunt, motion)
    hunt.motion, hunt.sad, hunt.score = motion, sad, sad + motion_score(search, hunt, motion)


cdef inline bint consider(const Search* search, Hunt* hunt, Motion motion) noexcept nogil:
    """Returns whether `motion` is the new best."""
    return first_sight(hunt, motion) and improves(search, hunt, motion)


cdef bint improves(const Search* search, Hunt* hunt, Motion motion) noexcept nogil:
    cdef const Plane* plane = &search.band.planes[0]
    cdef uint8_t guess[BLOCK_STRIDE * SUPERBLOCK]
    cdef int32_t sads[4]
    cdef int sad, score = motion_score(search, hunt, motion)
    if score >= hunt.score:
        return False
    predict_luma(search.band, hunt.x, hunt.y, hunt.size, motion, guess, BLOCK_STRIDE)
    if hunt.size == SUPERBLOCK:
        kernels.quarter_sads(hunt.source, guess, BLOCK_STRIDE, sads)
        sad = sads[0] + sads[1] + sads[2] + sads[3]
    else:
        sad = kernels.sad(hunt.source, guess, BLOCK_STRIDE, hunt.size)
    if score + sad >= hunt.score:
        return False
    hunt.motion, hunt.score, hunt.sad = motion, score + sad, sad
    copy_block(pixel_at(plane, hunt.x, hunt.y), plane.stride, guess, BLOCK_STRIDE, hunt.size)
    return True


cdef inline void measure_cross(const Search* search, const Hunt* hunt, int dx, int dy, int reach,
                               int32_t* sads) noexcept nogil:
    cdef ptrdiff_t stride = search.band.planes[0].stride
    cdef const uint8_t* corner = previous_luma(search.band, hunt.x + dx - reach, hunt.y + dy - reach, 16 + 2 * reach)
    kernels.cross_sads(hunt.source, corner + reach * (stride + 1), stride, reach, sads)


cdef inline int quarter_offset(int before, int centre, int after) noexcept nogil:
    """Where a V through three SADs has its point, in quarter pixels."""
    cdef int depth = max(before, after) - centre
    return clamp((4 * (before - after) + 5 * depth) // (2 * depth) - 2, -2, 2) if depth > 0 else 0


cdef void walk(const Search* search, Hunt* hunt, bint far) noexcept nogil:
    """Go downhill by whole pixels, with long strides first if `far`, and consider the end if it is somewhere new."""
    cdef int x = (motion_x(hunt.motion) + 2) >> 2, y = (motion_y(hunt.motion) + 2) >> 2
    cdef int best, reach = 8 if far else 1
    cdef int32_t sads[5]
    for _ in range(32):
        measure_cross(search, hunt, x, y, reach, sads)
        best = min(4 * sads[0], 4 * sads[1] + 1, 4 * sads[2] + 2, 4 * sads[3] + 3)
        if best >> 2 < sads[4] - score_of_rate(search, reach * BIT):
            x, y = x + reach * STEP_X[best & 3], y + reach * STEP_Y[best & 3]
        elif reach > 1:
            reach >>= 1
        else:
            break
    x, y = 4 * x + quarter_offset(sads[0], sads[4], sads[1]), 4 * y + quarter_offset(sads[2], sads[4], sads[3])
    if abs(x - motion_x(hunt.motion)) + abs(y - motion_y(hunt.motion)) > 2:
        consider(search, hunt, make_motion(x, y))


cdef inline int in_quarters(float shift) noexcept nogil:
    """Slopes span two pixels, so in theory the factor is 8. Fine detail makes that overshoot."""
    return <int>min(max(shift * <float>7.5 + <float>8.5, <float>0), <float>16) - 8


cdef inline (Motion, float) follow_slopes(const Slopes* sums, Motion motion) noexcept nogil:
    """One step of Lucas and Kanade's method: the motion that least squares expects to fit best, and the squared
    error that it should save."""
    cdef float damping = 64 + <float>(sums.xx + sums.yy) / 50
    cdef float xx = sums.xx + damping, yy = sums.yy + damping, xy = sums.xy, xe = sums.xe, ye = sums.ye
    cdef float scale = 1 / (xx * yy - xy * xy)
    cdef float dx = (yy * xe - xy * ye) * scale, dy = (xx * ye - xy * xe) * scale
    return (make_motion(motion_x(motion) + in_quarters(dx), motion_y(motion) + in_quarters(dy)),
            2 * (dx * xe + dy * ye))


cdef inline void measure_slopes(const Search* search, const Hunt* hunt, Slopes* quarters) noexcept nogil:
    cdef const Plane* plane = &search.band.planes[0]
    kernels.slopes(hunt.source, pixel_at(plane, hunt.x, hunt.y), plane.stride, quarters)


cdef bint slide(const Search* search, Hunt* hunt, Slopes* quarters) noexcept nogil:
    """Refine a 16x16 block's motion by its slopes. Returns whether it moved; if not, `quarters` describe it."""
    cdef Slopes sums
    cdef Motion motion
    cdef float saving
    cdef int i
    measure_slopes(search, hunt, quarters)
    sums = quarters[0]
    for i in range(1, 4):
        sums.xx += quarters[i].xx
        sums.xy += quarters[i].xy
        sums.yy += quarters[i].yy
        sums.xe += quarters[i].xe
        sums.ye += quarters[i].ye
    motion, saving = follow_slopes(&sums, hunt.motion)
    return saving > search.aim.slide_energy and consider(search, hunt, motion)


cdef void polish(const Search* search, Hunt* hunt) noexcept nogil:
    """Go downhill a quarter pixel at a time, along each axis in turn."""
    cdef Motion start, nudged
    cdef int k
    for _ in range(search.effort.polishes):
        start, k = hunt.motion, 0
        while k < 4:
            nudged = make_motion(motion_x(hunt.motion) + STEP_X[k], motion_y(hunt.motion) + STEP_Y[k])
            if consider(search, hunt, nudged):
                k |= 1    # the opposite step would only go back
            k += 1
        if hunt.motion == start:
            break
