# Choosing how a 16x16 block is predicted: by one vector or one for each 8x8, from the backdrop, or as intra.

cdef inline const uint8_t* backdrop_at(const Slice* band, int x, int y) noexcept nogil:
    return pixel_at(&band.setting.backdrop.planes[0], x, band.top + y)


cdef inline int backdrop_sad(const Search* search, const Hunt* hunt) noexcept nogil:
    return kernels.sad(hunt.source, backdrop_at(search.band, hunt.x, hunt.y), search.band.stride, hunt.size)


cdef inline bint take_backdrop(const Search* search, Hunt* hunt, int sad) noexcept nogil:
    """If that is better. What a mover uncovers is often in the key frame, and free of its traces."""
    cdef int score = sad + score_of_rate(hunt, BACKDROP_RATE)
    if score >= hunt.score:
        return False
    hunt.motion, hunt.score, hunt.sad = 0, score, sad
    copy_block(hunt.pixels, backdrop_at(search.band, hunt.x, hunt.y), search.band.stride, hunt.size)
    return True


cdef inline float motion_worth(const Search* search, int sad) noexcept nogil:
    """Lambda for a 16x16 block. Where much error is left, removing some of it saves fewer bits."""
    return <float>0.6 * search.aim.per_bit + <float>(1.0 / 65536) * sad * sad


cdef int plan_eighths(const Search* search, Hunt* whole, const Slopes* slopes, Motion centre,
                      bint with_backdrop) noexcept nogil:
    """Try a motion for each 8x8 of a 16x16 block. If that wins, take its score and return a bit for each that is from
    the backdrop. If not, return -1."""
    cdef const Slice* band = search.band
    cdef int i, backdrops = 0, sad = 0, score = score_of_rate(whole, QUARTERS_RATE)
    cdef float per_bit = motion_worth(search, whole.sad)
    cdef Bowl bowl
    cdef Hunt hunt
    for i in range(4):
        open_hunt(search, &hunt, whole.x + 8 * (i & 1), whole.y + 4 * (i & 2), 8)
        start_from(search, &hunt, whole.motion, kernels.sad(hunt.source, hunt.pixels, band.stride, 8))
        bowl = make_bowl(&slopes[i], centre, per_bit)
        consider(search, &hunt, best_move(search, &bowl, &hunt.near).motion)
        if search.effort.polishes:
            consider(search, &hunt, hunt.near.first)
            consider(search, &hunt, hunt.near.second)
            polish(search, &hunt)
        if with_backdrop:
            backdrops |= take_backdrop(search, &hunt, backdrop_sad(search, &hunt)) << i
        store_motion(band, hunt.x, hunt.y, 8, hunt.motion)
        score += hunt.sad + score_of_rate(whole, motion_rate(&hunt.near, hunt.motion))
        sad += hunt.sad
    if score >= whole.score:
        place_luma(band, band.setting.reference, whole.x, whole.y, 16, whole.motion)
        return -1
    whole.score, whole.sad = score, sad
    return backdrops


cdef struct Quarter:
    Hunt hunt
    Bowl bowl
    Move move    # that its bowl suggests


cdef inline void measure_bowl(const Search* search, Quarter* quarter, Slopes* slopes) noexcept nogil:
    """`slopes` gets those of each 8x8, and then of the whole."""
    cdef const Hunt* hunt = &quarter.hunt
    kernels.slopes(hunt.source, hunt.pixels, search.band.stride, slopes)
    quarter.bowl = make_bowl(&slopes[4], hunt.motion, motion_worth(search, hunt.sad))


cdef inline int first_stride(const Hunt* hunt, int settled, int walk_sad) noexcept nogil:
    """The longer a vector is, the further it tends to be from its neighbours'."""
    cdef int length = apart(hunt.motion, 0)
    return 8 if length > 128 else 4 if length > 48 or hunt.sad > settled + 5 * walk_sad else 1


cdef inline void recall_below(const Search* search, Hunt* hunt, int number, int which) noexcept nogil:
    """The block below has no motion yet, but it had one in the last frame."""
    if hunt.y + 16 == search.band.height:
        return
    cdef Motion motion = expected_motion(search, number + (which >> 1) * (search.band.width >> 5), which ^ 2)
    if apart(motion, hunt.motion) > 3 and rough_sad_at(search, hunt, motion) + score_of_rate(hunt, 6 * BIT) < hunt.sad:
        consider(search, hunt, motion)


cdef inline int intra_threshold(const Search* search, const Hunt* hunt) noexcept nogil:
    """The SAD above which intra may pay. What races is blurred, and its vector is dear, so there it is lower."""
    cdef float share = 0.6 if is_racing(hunt.motion) else 1, sad = search.aim.intra_sad
    if hunt.sad > share * sad:
        sad += search.effort.intra_texture * measure_texture(search, hunt.x, hunt.y)
    return <int>(share * sad)


cdef inline int search_quarter(Search* search, Quarter* quarter, int number, int which, Plan* plan) noexcept nogil:
    """The worse the block matches, the more is tried. Returns how it is to be predicted."""
    cdef const Aim* aim = search.aim
    cdef const Effort* effort = search.effort
    cdef Hunt* hunt = &quarter.hunt
    cdef Slopes slopes[5]
    cdef int i, backdrops, how = FIRST_MOTION, settled = search.notes[number].searched[which]
    cdef bint still = (hunt.sad > settled + aim.backdrop_sad and (hunt.motion == 0 or hunt.near.first == 0)
                       and search.band.setting.backdrop != search.band.setting.reference)
    cdef int uncovered = backdrop_sad(search, hunt) if still else INT_MAX // 2
    if hunt.sad > settled + aim.leap_sad:
        leap(search, hunt, expected_motion(search, number, which))
    if min(hunt.sad, uncovered) > settled + aim.walk_sad:
        recall_below(search, hunt, number, which)
        walk(search, hunt, first_stride(hunt, settled, aim.walk_sad))
        if hunt.sad > settled + LOST_SAD:
            rescue(search, hunt)
    start_from(search, hunt, hunt.motion, hunt.sad)
    measure_bowl(search, quarter, slopes)
    quarter.move = best_move(search, &quarter.bowl, &hunt.near)
    cdef float apart_saves = 0, least = effort.quarter_bits * motion_worth(search, hunt.sad)
    if <float>hunt.sad * hunt.sad > 256 * least:
        apart_saves = -depth_of(&slopes[4])
        for i in range(4):
            apart_saves += depth_of(&slopes[i])
    cdef int intra_sad = intra_threshold(search, hunt)
    if apart_saves <= least and hunt.sad <= min(intra_sad, uncovered) and not effort.polishes:
        return FIRST_MOTION
    # What follows compares real predictions.
    consider(search, hunt, quarter.move.motion)
    polish(search, hunt)
    quarter.move.motion = hunt.motion
    if apart_saves > least:
        backdrops = plan_eighths(search, hunt, slopes, quarter.bowl.centre, still)
        if backdrops >= 0:
            how = QUARTERS
            plan.backdrops |= backdrops << (4 * which)
    if take_backdrop(search, hunt, uncovered):
        how, quarter.move.motion = BACKDROP, 0
    if hunt.sad > intra_sad and intra_pays(search, hunt.x, hunt.y, hunt.sad, 20 * (how == QUARTERS)):
        how, quarter.move.motion = INTRA_BLOCK, hunt.near.first
    return how
