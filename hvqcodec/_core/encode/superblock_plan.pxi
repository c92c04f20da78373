# Choosing how a superblock is predicted: as one, or by quarters. Those that are still settled skip most of the work.

cdef enum:
    SPLIT_MOTION_BITS = 14    # what quarters cost beyond their own vectors: later blocks' get harder to predict


cdef bint moves_as_one(const Search* search, int x, int y, Quarter* quarters, int searched,
                       const Mismatch* matches, Motion* motion) noexcept nogil:
    """Whether one vector for the superblock beats those of its quarters. `motion` starts as the one in place."""
    cdef Motion start = motion[0]
    cdef Neighbours near = find_neighbours(search.band, x, y, SUPERBLOCK)
    cdef Slopes slopes[5]
    cdef float profit = 0, split_profit = -SPLIT_MOTION_BITS
    cdef int i, changed = 0, leapt = 0
    for i in range(4):
        split_profit += quarters[i].move.profit
        changed += quarters[i].move.motion != start
        if (searched >> i) & 1:
            leapt |= quarters[i].bowl.centre != start
    if changed < 2:
        return not changed or not leapt and split_profit < -FIRST_RATE // BIT
    cdef Bowl total = Bowl(quarters[0].move.motion, 0, 0, 0, 0, 0)
    for i in range(1, 4):
        if apart(quarters[i].move.motion, total.centre) > 6:
            return False
    for i in range(4):
        if not (searched >> i) & 1:
            open_hunt(search, &quarters[i].hunt, x + 16 * (i & 1), y + 8 * (i & 2), 16)
            start_from(search, &quarters[i].hunt, start, matches[i].sad)
            measure_bowl(search, &quarters[i], slopes)
        profit += add_bowl(&total, &quarters[i].bowl)
    cdef Move move = best_move(search, &total, &near)
    motion[0] = move.motion
    return profit + move.profit > split_profit


cdef bint search_superblock(Search* search, int x, int y, int number, Motion start, const Mismatch* matches,
                            int searched, Plan* plan) noexcept nogil:
    """Returns whether its prediction has changed."""
    cdef const Slice* band = search.band
    cdef Quarter quarters[4]
    cdef Quarter* quarter
    cdef Motion motion = start
    cdef int i, left, top, special = 0, disturbed = 0
    for i in range(4):
        left, top, quarter = x + 16 * (i & 1), y + 8 * (i & 2), &quarters[i]
        quarter.move, plan.quarters[i] = Move(start, -2), FIRST_MOTION
        if (searched >> i) & 1:
            open_hunt(search, &quarter.hunt, left, top, 16)
            start_from(search, &quarter.hunt, start, matches[i].sad)
            plan.quarters[i] = search_quarter(search, quarter, number, i, plan)
            special, disturbed = special | plan.quarters[i], disturbed | (quarter.hunt.motion != start)
            if plan.quarters[i] == INTRA_BLOCK:
                plan.intra |= 1 << i
            if plan.quarters[i] != QUARTERS:
                store_motion(band, left, top, 16, quarter.move.motion)
    if not special and moves_as_one(search, x, y, quarters, searched, matches, &motion):
        store_motion(band, x, y, SUPERBLOCK, motion)
        if motion != start or disturbed:
            place_luma(band, band.setting.reference, x, y, SUPERBLOCK, motion)
        return motion != start
    for i in range(4):
        quarter = &quarters[i]
        if (searched >> i) & 1 and plan.quarters[i] == FIRST_MOTION:
            if quarter.move.motion != quarter.hunt.motion and not consider(search, &quarter.hunt, quarter.move.motion):
                store_motion(band, quarter.hunt.x, quarter.hunt.y, 16, quarter.hunt.motion)
            special |= quarter.hunt.motion != start
    if special:
        plan.whole = QUARTERS
    return special


cdef inline void follow_luma(const Slice* band, int x, int y, int size, bint from_backdrop) noexcept nogil:
    cdef const Picture* picture = band.setting.backdrop if from_backdrop else band.setting.reference
    cdef Motion motion = band.field[field_at(band, x, y)]
    if not in_place(band, picture, motion):
        place_chroma(band, picture, x, y, size, motion)


cdef inline void predict_chroma(const Slice* band, int x, int y, const Plan* plan) noexcept nogil:
    cdef int i, k, left, top
    if plan.whole != QUARTERS:
        follow_luma(band, x, y, SUPERBLOCK, False)
        return
    for i in range(4):
        left, top = x + 16 * (i & 1), y + 8 * (i & 2)
        if plan.quarters[i] == QUARTERS:
            for k in range(4):
                follow_luma(band, left + 8 * (k & 1), top + 4 * (k & 2), 8, (plan.backdrops >> (4 * i + k)) & 1)
        elif plan.quarters[i] != INTRA_BLOCK:
            follow_luma(band, left, top, 16, plan.quarters[i] == BACKDROP)


cdef void plan_superblock(Search* search, int x, int y, int number) noexcept nogil:
    """Leave its best prediction in the picture."""
    cdef const Slice* band = search.band
    cdef Plan* plan = &search.plans[number]
    cdef Notes* notes = &search.notes[number]
    cdef Motion start = find_neighbours(band, x, y, SUPERBLOCK).first
    cdef Mismatch now[4]
    cdef int i, searched = 0, worsened = 0
    notes[0] = search.reference_notes[number]
    prefetch(&search.last_notes[number + (band.width >> 5)].travels)    # for recall_below
    store_motion(band, x, y, SUPERBLOCK, start)
    if not in_place(band, band.setting.reference, start):
        place_luma(band, band.setting.reference, x, y, SUPERBLOCK, start)
    compare_luma(search, x, y, now)
    for i in range(4):
        notes.searched[i] = min(notes.searched[i], search.aim.most_settled)
        searched |= (now[i].sad > notes.searched[i] + search.aim.settle_sad) << i
    plan.whole, plan.planes, plan.intra, plan.backdrops = FIRST_MOTION, 0, 0, 0
    if searched:
        if search_superblock(search, x, y, number, start, now, searched, plan):
            compare_luma(search, x, y, now)
        for i in range(4):
            notes.searched[i] = now[i].sad if (searched >> i) & 1 else notes.searched[i]
    for i in range(4):
        worsened |= has_worsened(search, False, now[i], &notes.settled[i]) << i
    # A leaf for the whole superblock needs a look at all of it.
    plan.looked_at = (15 if BITS_SET[worsened] > 1 else worsened) & ~plan.intra
    predict_chroma(band, x, y, plan)
    note_travel(search, x, y, number)


cdef void plan_as_intra(Search* search, int x, int y, int number) noexcept nogil:
    cdef Plan* plan = &search.plans[number]
    plan.whole, plan.planes, plan.looked_at, plan.intra = QUARTERS, 0, 0, 15
    memset(plan.quarters, INTRA_BLOCK, sizeof(plan.quarters))
    memset(&search.notes[number], 0, sizeof(Notes))
    store_motion(search.band, x, y, SUPERBLOCK, 0)


cdef void plan_chroma(Search* search, int first_x, int end_x, int y, int row) noexcept nogil:
    """Find which squares of U and V need a look, in a stretch of superblocks. `row` numbers the row's first."""
    cdef const Slice* band = search.band
    cdef ptrdiff_t place
    cdef int p, i, number = row + (first_x >> 5), count = (end_x - first_x) >> 5
    for p in range(1, 3):
        place = place_of(band, p, first_x, y)
        kernels.compare(search.sources[1] + place, band.canvases[1].pixels + place, band.stride, 32, (count + 1) >> 1,
                        search.mismatches)
        for i in range(count):
            search.plans[number + i].looked_at |= (has_worsened(search, True, search.mismatches[i],
                                                                &search.notes[number + i].settled[3 + p])
                                                   | (search.plans[number + i].intra != 0)) << (3 + p)
