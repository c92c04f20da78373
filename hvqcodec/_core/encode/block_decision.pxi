# Mode decision for a 16x16 block: one motion vector or one for each 8x8, the golden frame, or intra.

cdef enum:
    # In quarter pixels: the lengths of vector from which the diamond search starts wider.
    LONG_MV = 4 * 12
    VERY_LONG_MV = 4 * 32
    SPLIT_BLOCK_BITS = 20    # about what four vectors cost more than one


cdef inline const uint8_t* golden_at(const SliceContext* slice, int x, int y) noexcept nogil:
    return pixel_at(&slice.frame.golden.planes[0], x, slice.top + y)


cdef inline int measure_golden(const EncoderContext* enc, const MotionSearch* me) noexcept nogil:
    return kernels.sad(me.source, golden_at(enc.slice, me.x, me.y), enc.slice.stride, me.size)


cdef inline bint try_golden(const EncoderContext* enc, MotionSearch* me, int sad) noexcept nogil:
    """Take it if it costs less. Uncovered background is often in the golden frame, with no trace of what passed."""
    cdef int cost = sad + sad_cost(me, GOLDEN_RATE)
    if cost >= me.cost:
        return False
    me.mv, me.cost, me.sad = 0, cost, sad
    copy_block(me.pixels, golden_at(enc.slice, me.x, me.y), enc.slice.stride, me.size)
    return True


cdef inline float motion_lambda(const EncoderContext* enc, int sad) noexcept nogil:
    """Lambda for a 16x16 block. Where much error is left, removing some of it saves fewer bits."""
    return <float>0.6 * enc.rd.lambda_ + <float>(1.0 / 65536) * sad * sad


cdef int try_8x8_blocks(const EncoderContext* enc, MotionSearch* whole, const StructureTensor* tensors,
                        MotionVector centre, bint with_golden) noexcept nogil:
    """Try a vector for each 8x8 of a 16x16 block. If that wins, take its cost and return a bit for each 8x8 that comes
    from the golden frame. If not, return -1."""
    cdef const SliceContext* slice = enc.slice
    cdef int i, golden_mask = 0, sad = 0, cost = sad_cost(whole, QUARTERS_RATE)
    cdef float lambda_ = motion_lambda(enc, whole.sad)
    cdef ErrorSurface surface
    cdef MotionSearch me
    for i in range(4):
        init_search(enc, &me, whole.x + 8 * (i & 1), whole.y + 4 * (i & 2), 8)
        start_from(enc, &me, whole.mv, kernels.sad(me.source, me.pixels, slice.stride, 8))
        surface = make_surface(&tensors[i], centre, lambda_)
        try_mv(enc, &me, best_candidate(enc, &surface, &me.mvp).mv)
        if enc.effort.subpel_rounds:
            try_mv(enc, &me, me.mvp.first)
            try_mv(enc, &me, me.mvp.second)
            subpel_search(enc, &me)
        if with_golden:
            golden_mask |= try_golden(enc, &me, measure_golden(enc, &me)) << i
        store_mv(slice, me.x, me.y, 8, me.mv)
        cost += me.sad + sad_cost(whole, mv_rate(&me.mvp, me.mv))
        sad += me.sad
    if cost >= whole.cost:
        compensate_luma(slice, slice.frame.reference, whole.x, whole.y, 16, whole.mv)
        return -1
    whole.cost, whole.sad = cost, sad
    return golden_mask


cdef struct QuarterSearch:
    MotionSearch me
    ErrorSurface surface
    MvCandidate best    # by its error surface


cdef inline void measure_surface(const EncoderContext* enc, QuarterSearch* quarter,
                                 StructureTensor* tensors) noexcept nogil:
    """`tensors` gets those of each 8x8, and then of the whole."""
    cdef const MotionSearch* me = &quarter.me
    kernels.structure_tensor(me.source, me.pixels, enc.slice.stride, tensors)
    quarter.surface = make_surface(&tensors[4], me.mv, motion_lambda(enc, me.sad))


cdef inline int first_radius(const MotionSearch* me, int baseline, int diamond_sad) noexcept nogil:
    """The longer a vector is, the further it tends to be from its neighbours'."""
    cdef int length = mv_distance(me.mv, 0)
    return 8 if length > VERY_LONG_MV else 4 if length > LONG_MV or me.sad > baseline + 5 * diamond_sad else 1


cdef inline void try_mv_below(const EncoderContext* enc, MotionSearch* me, int number, int which) noexcept nogil:
    """The block below has no vector yet, but it had one in the last frame."""
    if me.y + 16 == enc.slice.height:
        return
    cdef MotionVector mv = temporal_mv(enc, number + (which >> 1) * in_superblocks(enc.slice.width), which ^ 2)
    if mv_distance(mv, me.mv) > 3 and subsampled_sad_at(enc, me, mv) + sad_cost(me, 6 * BIT) < me.sad:
        try_mv(enc, me, mv)


cdef inline int intra_threshold(const EncoderContext* enc, const MotionSearch* me) noexcept nogil:
    """The SAD above which intra may win. It is lower in high motion, which blurs and has costly vectors."""
    cdef float factor = 0.6 if is_high_motion(me.mv) else 1, sad = enc.rd.intra_sad
    if me.sad > factor * sad:
        sad += enc.effort.intra_texture * measure_texture(enc, me.x, me.y)
    return <int>(factor * sad)


cdef inline int search_quarter(EncoderContext* enc, QuarterSearch* quarter, int number, int which,
                               ModeDecision* decision) noexcept nogil:
    """The worse the block matches, the more is tried. Returns its mode."""
    cdef const FrameRd* rd = enc.rd
    cdef const Effort* effort = enc.effort
    cdef MotionSearch* me = &quarter.me
    cdef StructureTensor tensors[5]
    cdef int i, golden_mask, mode = FIRST_MV, baseline = enc.history[number].search_sads[which]
    cdef bint with_golden = (me.sad > baseline + rd.golden_sad and (me.mv == 0 or me.mvp.first == 0)
                             and enc.slice.frame.golden != enc.slice.frame.reference)
    cdef int key_sad = measure_golden(enc, me) if with_golden else INT_MAX // 2
    if me.sad > baseline + rd.candidate_sad:
        try_candidates(enc, me, temporal_mv(enc, number, which))
    if min(me.sad, key_sad) > baseline + rd.diamond_sad:
        try_mv_below(enc, me, number, which)
        diamond_search(enc, me, first_radius(me, baseline, rd.diamond_sad))
        if me.sad > baseline + UNMATCHED_SAD:
            search_unmatched(enc, me)
    start_from(enc, me, me.mv, me.sad)
    measure_surface(enc, quarter, tensors)
    quarter.best = best_candidate(enc, &quarter.surface, &me.mvp)
    cdef float split_saving = 0, min_saving = effort.quarter_bits * motion_lambda(enc, me.sad)
    if <float>me.sad * me.sad > 256 * min_saving:
        split_saving = -max_saving(&tensors[4])
        for i in range(4):
            split_saving += max_saving(&tensors[i])
    cdef int intra_sad = intra_threshold(enc, me)
    if split_saving <= min_saving and me.sad <= min(intra_sad, key_sad) and not effort.subpel_rounds:
        return FIRST_MV
    # What follows compares real predictions.
    try_mv(enc, me, quarter.best.mv)
    subpel_search(enc, me)
    quarter.best.mv = me.mv
    if split_saving > min_saving:
        golden_mask = try_8x8_blocks(enc, me, tensors, quarter.surface.centre, with_golden)
        if golden_mask >= 0:
            mode = QUARTERS
            decision.golden_mask |= golden_mask << (4 * which)
    if try_golden(enc, me, key_sad):
        mode, quarter.best.mv = GOLDEN, 0
    if me.sad > intra_sad and intra_is_cheaper(enc, me.x, me.y, me.sad, SPLIT_BLOCK_BITS * (mode == QUARTERS)):
        mode, quarter.best.mv = INTRA_BLOCK, me.mvp.first
    return mode
