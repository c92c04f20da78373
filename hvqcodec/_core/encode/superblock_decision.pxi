# Mode decision for a superblock: one motion vector, or a mode for each quarter. Early skips avoid most of the work.

cdef enum:
    SPLIT_MOTION_BITS = 14    # what quarters cost beyond their own vectors: later blocks' get harder to predict
    MAX_MERGE_DISTANCE = 6    # in quarter pixels: further off, a quarter's error surface does not hold


cdef bint prefers_one_mv(const EncoderContext* enc, int x, int y, QuarterSearch* quarters, int searched,
                         const BlockError* errors, MotionVector* mv) noexcept nogil:
    """Whether one vector for the superblock beats those of its quarters. `mv` starts as the one already predicted."""
    cdef MotionVector start = mv[0]
    cdef MvPredictors mvp = find_mv_predictors(enc.slice, x, y, SUPERBLOCK)
    cdef StructureTensor tensors[5]
    cdef float saving = 0, split_saving = -SPLIT_MOTION_BITS
    cdef int i, changed = 0, recentred = 0
    for i in range(4):
        split_saving += quarters[i].best.saving
        changed += quarters[i].best.mv != start
        if (searched >> i) & 1:
            recentred |= quarters[i].surface.centre != start
    if changed < 2:
        return not changed or not recentred and split_saving < -FIRST_RATE // BIT
    cdef ErrorSurface total = ErrorSurface(quarters[0].best.mv, 0, 0, 0, 0, 0)
    for i in range(1, 4):
        if mv_distance(quarters[i].best.mv, total.centre) > MAX_MERGE_DISTANCE:
            return False
    for i in range(4):
        if not (searched >> i) & 1:
            init_search(enc, &quarters[i].me, x + 16 * (i & 1), y + 8 * (i & 2), 16)
            start_from(enc, &quarters[i].me, start, errors[i].sad)
            measure_surface(enc, &quarters[i], tensors)
        saving += add_surface(&total, &quarters[i].surface)
    cdef MvCandidate merged = best_candidate(enc, &total, &mvp)
    mv[0] = merged.mv
    return saving + merged.saving > split_saving


cdef bint search_superblock(EncoderContext* enc, int x, int y, int number, MotionVector start, const BlockError* errors,
                            int searched, ModeDecision* decision) noexcept nogil:
    """Returns whether its prediction has changed."""
    cdef const SliceContext* slice = enc.slice
    cdef QuarterSearch quarters[4]
    cdef QuarterSearch* quarter
    cdef MotionVector mv = start
    cdef int i, left, top, split = 0, overwritten = 0
    for i in range(4):
        left, top, quarter = x + 16 * (i & 1), y + 8 * (i & 2), &quarters[i]
        quarter.best, decision.quarters[i] = MvCandidate(start, -2), FIRST_MV
        if (searched >> i) & 1:
            init_search(enc, &quarter.me, left, top, 16)
            start_from(enc, &quarter.me, start, errors[i].sad)
            decision.quarters[i] = search_quarter(enc, quarter, number, i, decision)
            split, overwritten = split | decision.quarters[i], overwritten | (quarter.me.mv != start)
            if decision.quarters[i] == INTRA_BLOCK:
                decision.intra |= 1 << i
            if decision.quarters[i] != QUARTERS:
                store_mv(slice, left, top, 16, quarter.best.mv)
    if not split and prefers_one_mv(enc, x, y, quarters, searched, errors, &mv):
        store_mv(slice, x, y, SUPERBLOCK, mv)
        if mv != start or overwritten:
            compensate_luma(slice, slice.frame.reference, x, y, SUPERBLOCK, mv)
        return mv != start
    for i in range(4):
        quarter = &quarters[i]
        if (searched >> i) & 1 and decision.quarters[i] == FIRST_MV:
            if quarter.best.mv != quarter.me.mv and not try_mv(enc, &quarter.me, quarter.best.mv):
                store_mv(slice, quarter.me.x, quarter.me.y, 16, quarter.me.mv)
            split |= quarter.me.mv != start
    if split:
        decision.mode = QUARTERS
    return split


cdef inline void predict_chroma_block(const SliceContext* slice, int x, int y, int size,
                                      bint from_golden) noexcept nogil:
    cdef const Picture* picture = slice.frame.golden if from_golden else slice.frame.reference
    cdef MotionVector mv = slice.mv_field[mv_index(slice, x, y)]
    if not already_predicted(slice, picture, mv):
        compensate_chroma(slice, picture, x, y, size, mv)


cdef inline void predict_chroma(const SliceContext* slice, int x, int y, const ModeDecision* decision) noexcept nogil:
    cdef int i, k, left, top
    if decision.mode != QUARTERS:
        predict_chroma_block(slice, x, y, SUPERBLOCK, False)
        return
    for i in range(4):
        left, top = x + 16 * (i & 1), y + 8 * (i & 2)
        if decision.quarters[i] == QUARTERS:
            for k in range(4):
                predict_chroma_block(slice, left + 8 * (k & 1), top + 4 * (k & 2), 8,
                                     (decision.golden_mask >> (4 * i + k)) & 1)
        elif decision.quarters[i] != INTRA_BLOCK:
            predict_chroma_block(slice, left, top, 16, decision.quarters[i] == GOLDEN)


cdef void decide_superblock(EncoderContext* enc, int x, int y, int number) noexcept nogil:
    """Leave its best prediction in the picture."""
    cdef const SliceContext* slice = enc.slice
    cdef ModeDecision* decision = &enc.decisions[number]
    cdef BlockHistory* history = &enc.history[number]
    cdef MotionVector start = find_mv_predictors(slice, x, y, SUPERBLOCK).first
    cdef BlockError errors[4]
    cdef int i, searched = 0, worsened = 0
    history[0] = enc.reference_history[number]
    prefetch(&enc.last_history[number + in_superblocks(slice.width)].mv_sums)    # for try_mv_below
    store_mv(slice, x, y, SUPERBLOCK, start)
    if not already_predicted(slice, slice.frame.reference, start):
        compensate_luma(slice, slice.frame.reference, x, y, SUPERBLOCK, start)
    measure_luma(enc, x, y, errors)
    for i in range(4):
        history.search_sads[i] = min(history.search_sads[i], enc.rd.max_baseline_sad)
        searched |= (errors[i].sad > history.search_sads[i] + enc.rd.subpel_sad) << i
    decision.mode, decision.planes, decision.intra, decision.golden_mask = FIRST_MV, 0, 0, 0
    if searched:
        if search_superblock(enc, x, y, number, start, errors, searched, decision):
            measure_luma(enc, x, y, errors)
        for i in range(4):
            history.search_sads[i] = errors[i].sad if (searched >> i) & 1 else history.search_sads[i]
    for i in range(4):
        worsened |= needs_analysis(enc, False, errors[i], &history.baseline[i]) << i
    # A leaf for the whole superblock needs all of it analysed.
    decision.analysed = (ALL_QUARTERS if BITS_SET[worsened] > 1 else worsened) & ~decision.intra
    predict_chroma(slice, x, y, decision)
    update_mv_sums(enc, x, y, number)


cdef void force_intra(EncoderContext* enc, int x, int y, int number) noexcept nogil:
    cdef ModeDecision* decision = &enc.decisions[number]
    decision.mode, decision.planes, decision.analysed, decision.intra = QUARTERS, 0, 0, ALL_QUARTERS
    memset(decision.quarters, INTRA_BLOCK, sizeof(decision.quarters))
    memset(&enc.history[number], 0, sizeof(BlockHistory))
    store_mv(enc.slice, x, y, SUPERBLOCK, 0)


cdef void decide_chroma(EncoderContext* enc, int first_x, int end_x, int y, int row) noexcept nogil:
    """Find which squares of U and V need analysis, in a stretch of superblocks. `row` numbers the row's first."""
    cdef const SliceContext* slice = enc.slice
    cdef ptrdiff_t offset
    cdef int p, i, worsened, number = row + in_superblocks(first_x), count = in_superblocks(end_x - first_x)
    for p in range(1, 3):
        offset = plane_offset(slice, p, first_x, y)
        kernels.block_errors(enc.sources[1] + offset, slice.planes[1].pixels + offset, slice.stride, 32,
                             (count + 1) >> 1, enc.chroma_errors)
        for i in range(count):
            worsened = needs_analysis(enc, True, enc.chroma_errors[i], &enc.history[number + i].baseline[3 + p])
            enc.decisions[number + i].analysed |= (worsened | (enc.decisions[number + i].intra != 0)) << (3 + p)
