# Choosing how a superblock's motion is divided: one vector, one for each 16x16, or one for each 8x8.
#
# A block's "settled" SAD is what it had after it was last coded. While it matches about that well, it has nothing
# new to find, and most of the work is skipped.

cdef struct Plan:
    Motion motions[4]    # one, or one for each 8x8
    bint quartered
    int intra            # what judge_intra said
    bint stirred         # it has changed enough to look at its residual
    bint searched        # and at its motion


cdef inline void measure_quarters(const Search* search, int x, int y, int32_t* sads) noexcept nogil:
    cdef const Plane* plane = &search.band.planes[0]
    kernels.quarter_sads(search.source, pixel_at(plane, x, y), plane.stride, sads)


cdef inline void settle(const Search* search, int x, int y, int32_t* settled, int quarters) noexcept nogil:
    cdef int32_t sads[4]
    cdef int i
    measure_quarters(search, x, y, sads)
    for i in range(4):
        settled[i] = sads[i] if quarters >> i & 1 else settled[i]


cdef bint plan_eighths(const Search* search, Hunt* whole, const Slopes* slopes, Motion* motions) noexcept nogil:
    """Try a motion for each 8x8 of a 16x16 block. If that wins, take its score and return True."""
    cdef const Plane* plane = &search.band.planes[0]
    cdef Motion guesses[4]
    cdef float saving, total = 0
    cdef int i, x, y, sad = 0, score = score_of_rate(search, choice_rate(whole, QUARTERS))
    cdef Hunt hunt
    for i in range(4):
        guesses[i], saving = follow_slopes(&slopes[i], whole.motion)
        total += saving
    if total < search.aim.quarter_energy:
        return False
    for i in range(4):
        x, y = whole.x + 8 * (i & 1), whole.y + 4 * (i & 2)
        open_hunt(search, &hunt, x, y, 8)
        start_from(search, &hunt, whole.motion, kernels.sad(hunt.source, pixel_at(plane, x, y), plane.stride, 8))
        consider(search, &hunt, guesses[i])
        if search.effort.polishes:
            consider(search, &hunt, hunt.near.first)
            consider(search, &hunt, hunt.near.second)
            polish(search, &hunt)
        motions[i] = hunt.motion
        store_motion(search.band, x, y, 8, hunt.motion)
        score += hunt.score
        sad += hunt.sad
    if score >= whole.score:
        place_luma(search.band, whole.x, whole.y, 16, whole.motion)
        return False
    whole.score, whole.sad = score, sad
    return True


cdef inline void search_quarter(Search* search, Hunt* hunt, int settled, Plan* plan) noexcept nogil:
    """The worse the block matches, the more is tried."""
    cdef const Aim* aim = search.aim
    cdef Slopes slopes[4]
    cdef bint moved = True
    consider(search, hunt, hunt.near.first)
    if hunt.sad > settled + aim.walk_sad // 3:
        consider(search, hunt, hunt.near.second)
    if hunt.sad > settled + aim.walk_sad:
        # The field still holds the last frame's motion here.
        consider(search, hunt, search.band.field[field_at(search.band, hunt.x + 8, hunt.y + 8)])
    if hunt.sad > settled + aim.walk_sad:
        walk(search, hunt, hunt.sad > settled + aim.walk_sad * 3)
        if hunt.sad > settled + LOST_SAD:
            rescue(search, hunt)
    for _ in range(search.effort.slides):
        moved = moved and hunt.sad > settled + aim.settle_sad // 2 and slide(search, hunt, slopes)
    cdef Motion measured = hunt.motion
    if search.effort.polishes:
        polish(search, hunt)
    plan.intra = judge_intra(search, hunt.x, hunt.y, hunt.sad)
    if plan.intra != SURELY_INTRA and hunt.sad > settled + max(aim.quarter_sad, aim.settle_sad):
        if moved or hunt.motion != measured:
            measure_slopes(search, hunt, slopes)
        plan.quartered = plan_eighths(search, hunt, slopes, plan.motions)
        if plan.quartered and plan.intra:
            plan.intra = judge_intra(search, hunt.x, hunt.y, hunt.sad)


cdef bint plan_superblock(Search* search, int x, int y, const int32_t* settled, Plan* whole,
                          Plan* quarters) noexcept nogil:
    """Leave the best luma prediction in the picture. Returns whether that is the quarters' and not the whole's."""
    cdef const Slice* band = search.band
    cdef Motion start = find_neighbours(band, x, y, SUPERBLOCK).first
    cdef int32_t sads[4]
    cdef int i
    whole.motions[0] = start
    whole.quartered, whole.searched, whole.intra = False, False, NOT_INTRA
    place_luma(band, x, y, SUPERBLOCK, start)
    measure_quarters(search, x, y, sads)
    for i in range(4):
        quarters[i].searched = sads[i] > settled[i] + search.aim.settle_sad
        quarters[i].stirred = sads[i] > settled[i] + search.aim.rest_sad
        whole.searched |= quarters[i].searched
    return whole.searched and search_superblock(search, x, y, settled, sads, whole, quarters)


cdef bint search_superblock(Search* search, int x, int y, const int32_t* settled, const int32_t* sads,
                            Plan* whole, Plan* quarters) noexcept nogil:
    cdef const Slice* band = search.band
    cdef Motion start = whole.motions[0]
    cdef Hunt hunt
    cdef Plan* plan
    cdef int i, left, top, score = 0, changed = 0
    for i in range(4):
        left, top, plan = x + 16 * (i & 1), y + 8 * (i & 2), &quarters[i]
        plan.motions[0] = start
        plan.quartered, plan.intra = False, NOT_INTRA
        if plan.searched:
            open_hunt(search, &hunt, left, top, 16)
            start_from(search, &hunt, start, sads[i])
            search_quarter(search, &hunt, settled[i], plan)
            score += hunt.score
            if not plan.quartered:
                plan.motions[0] = hunt.motion
        else:
            score += sads[i] + score_of_rate(search, 2 * BIT)
        # The quarters after this one take their neighbours and contexts from it.
        if not plan.quartered:
            store_motion(band, left, top, 16, plan.motions[0])
        note_block(band, left, top, 16, HAS_RESIDUAL * plan.searched)
        changed |= (plan.quartered or plan.motions[0] != start) << i
        whole.intra = max(whole.intra, plan.intra)
    if whole.intra == MAYBE_INTRA and score < search.aim.break_sad:
        whole.intra = NOT_INTRA
    if whole.intra or not changed:
        return whole.intra
    open_hunt(search, &hunt, x, y, SUPERBLOCK)
    start_from(search, &hunt, start, sads[0] + sads[1] + sads[2] + sads[3])
    score += score_of_rate(search, hunt.choice_rates[QUARTERS])
    cdef bint split = score < hunt.score
    # A new motion for the whole must beat the quarters too.
    hunt.score = min(score, hunt.score)
    for i in range(4):
        if changed >> i & 1 and not quarters[i].quartered:
            consider(search, &hunt, quarters[i].motions[0])
    whole.motions[0] = hunt.motion
    for i in range(4):
        if hunt.motion != start:
            quarters[i].stirred = True
        elif changed >> i & 1 and not split:
            place_luma(band, x + 16 * (i & 1), y + 8 * (i & 2), 16, start)
    return split and hunt.motion == start
