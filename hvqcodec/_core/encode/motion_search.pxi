# Finding the motion of a block of 16x16 or 8x8. A score is its SAD plus what the motion's own bits are worth.
# The picture always holds the luma prediction of the best motion so far.

# About what each choice costs, not counting a new vector itself.
cdef enum:
    FIRST_RATE = BIT
    OTHER_RATE = 3 * BIT
    BACKDROP_RATE = 4 * BIT
    QUARTERS_RATE = 2 * BIT

cdef int[4] STEP_X = [-1, 1, 0, 0]
cdef int[4] STEP_Y = [0, 0, -1, 1]

# And what each half of a new vector adds, by the size of its change.
cdef uint8_t CHANGE_RATES[64]
CHANGE_RATES = [round(BIT * min(1.7 + 1.15 * size, 4.5 + size / 3, 15)) for size in <object>range(64)]

cdef struct Hunt:
    int x, y, size
    const uint8_t* source
    uint8_t* pixels
    Neighbours near
    Motion motion
    int score, sad
    int per_rate       # what a rate adds to the score, in 256ths
    Motion seen[16]    # a small hash set of the motions tried


cdef inline int score_of_rate(const Hunt* hunt, int rate) noexcept nogil:
    return (rate * hunt.per_rate) >> 8


cdef inline int vector_rate(const Neighbours* near, Motion motion) noexcept nogil:
    """If it is sent as a new one."""
    cdef int dx = abs(motion_x(motion) - motion_x(near.first)), dy = abs(motion_y(motion) - motion_y(near.first))
    return OTHER_RATE + CHANGE_RATES[min(dx, 63)] + CHANGE_RATES[min(dy, 63)]


cdef inline int motion_rate(const Neighbours* near, Motion motion) noexcept nogil:
    if motion == near.first:
        return FIRST_RATE
    return OTHER_RATE + ((vector_rate(near, motion) - OTHER_RATE) & -(motion != near.second))


cdef inline int motion_score(const Hunt* hunt, Motion motion) noexcept nogil:
    return score_of_rate(hunt, motion_rate(&hunt.near, motion))


cdef inline int apart(Motion a, Motion b) noexcept nogil:
    return max(abs(motion_x(a) - motion_x(b)), abs(motion_y(a) - motion_y(b)))


cdef inline bint is_racing(Motion motion) noexcept nogil:
    return apart(motion, 0) > 4 * 6


cdef inline bint first_sight(Hunt* hunt, Motion motion) noexcept nogil:
    cdef Motion* slot = &hunt.seen[(motion & 3) + ((motion >> 14) & 12)]
    cdef bint new = slot[0] != motion
    slot[0] = motion
    return new


cdef void open_hunt(const Search* search, Hunt* hunt, int x, int y, int size) noexcept nogil:
    cdef ptrdiff_t place = place_of(search.band, 0, x, y)
    hunt.x, hunt.y, hunt.size = x, y, size
    hunt.source, hunt.pixels = search.sources[0] + place, search.band.canvases[0].pixels + place
    hunt.near = find_neighbours(search.band, x, y, size)
    memset(hunt.seen, 0x80, sizeof(hunt.seen))


cdef inline void start_from(const Search* search, Hunt* hunt, Motion motion, int sad) noexcept nogil:
    """The picture holds this motion's prediction. Where much error is left, removing some of it saves fewer bits."""
    first_sight(hunt, motion)
    hunt.per_rate = search.aim.sad_per_rate + ((6 * sad) >> (6 if hunt.size == 8 else 8))
    hunt.motion, hunt.sad, hunt.score = motion, sad, sad + motion_score(hunt, motion)


cdef inline bint consider(const Search* search, Hunt* hunt, Motion motion) noexcept nogil:
    """Returns whether `motion` is the new best."""
    return first_sight(hunt, motion) and improves(search, hunt, motion)


cdef bint improves(const Search* search, Hunt* hunt, Motion motion) noexcept nogil:
    cdef const Slice* band = search.band
    cdef uint8_t* guess = search.trial
    cdef int sad, score = motion_score(hunt, motion)
    if score >= hunt.score:
        return False
    predict_luma(band, band.setting.reference, hunt.x, hunt.y, hunt.size, motion, guess)
    sad = kernels.sad(hunt.source, guess, band.stride, hunt.size)
    if score + sad >= hunt.score:
        return False
    hunt.motion, hunt.score, hunt.sad = motion, score + sad, sad
    copy_block(hunt.pixels, guess, band.stride, hunt.size)
    return True


cdef inline void measure_cross(const Search* search, const Hunt* hunt, int dx, int dy, int reach,
                               int32_t* sads) noexcept nogil:
    cdef ptrdiff_t stride = search.band.stride
    cdef const uint8_t* corner = luma_of(search.band, search.band.setting.reference, hunt.x + dx - reach,
                                         hunt.y + dy - reach, 16 + 2 * reach)
    kernels.cross_sads(hunt.source, corner + reach * (stride + 1), stride, reach, sads)


cdef inline int point_of_v(int before, int centre, int after) noexcept nogil:
    """Where a V through three SADs has its point, in quarter pixels."""
    cdef int depth = max(before, after) - centre
    return clamp((4 * (before - after) + 5 * depth) // (2 * depth) - 2, -2, 2) if depth > 0 else 0


cdef inline int rough_sad_at(const Search* search, const Hunt* hunt, Motion motion) noexcept nogil:
    """For a 16x16 block, at the nearest whole pixel."""
    cdef const Slice* band = search.band
    return kernels.rough_sad(hunt.source, luma_of(band, band.setting.reference, hunt.x + ((motion_x(motion) + 2) >> 2),
                                                  hunt.y + ((motion_y(motion) + 2) >> 2), 16), band.stride)


cdef void walk(const Search* search, Hunt* hunt, int reach) noexcept nogil:
    """Go downhill by whole pixels, in ever shorter strides, and consider the end if it is somewhere new."""
    cdef int best, x = (motion_x(hunt.motion) + 2) >> 2, y = (motion_y(hunt.motion) + 2) >> 2
    cdef int32_t sads[5]
    for _ in range(32):
        measure_cross(search, hunt, x, y, reach, sads)
        best = min(4 * sads[0], 4 * sads[1] + 1, 4 * sads[2] + 2, 4 * sads[3] + 3)
        if (best >> 2) < sads[4] - score_of_rate(hunt, reach * BIT):
            x, y = x + reach * STEP_X[best & 3], y + reach * STEP_Y[best & 3]
        elif reach > 1:
            reach >>= 1
        else:
            break
    cdef Motion motion = make_motion(4 * x + point_of_v(sads[0], sads[4], sads[1]),
                                     4 * y + point_of_v(sads[2], sads[4], sads[3]))
    if apart(motion, hunt.motion) > 1:
        consider(search, hunt, motion)


cdef void leap(const Search* search, Hunt* hunt, Motion expected) noexcept nogil:
    """Consider the likeliest of the neighbours' motions and the expected one, among those that slopes cannot reach."""
    cdef Motion[3] motions = [hunt.near.first, hunt.near.second, expected]
    cdef Motion best = hunt.motion
    cdef int i, score, least = hunt.sad
    for i in range(3):
        if apart(motions[i], hunt.motion) > 1:
            score = rough_sad_at(search, hunt, motions[i]) + score_of_rate(hunt, i * OTHER_RATE)
            if score < least:
                best, least = motions[i], score
    consider(search, hunt, best)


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
