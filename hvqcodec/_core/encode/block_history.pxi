# What one frame's analysis leaves for later ones: temporal vector predictors, and for the early skip each block's
# baseline, the error that it had when it was last analysed. While it matches about that well, it is skipped.

cdef enum:
    MV_X_SIGN = 1 << 15


cdef inline MotionVector temporal_mv(const EncoderContext* enc, int number, int quarter) noexcept nogil:
    """The sum of the vectors since the reference, extrapolated by one frame."""
    cdef const BlockHistory* last = &enc.last_history[number]
    cdef MvSum mv_sum = (last.mv_sums[quarter] - enc.reference_history[number].mv_sums[quarter]
                         + last.velocities[quarter])
    return make_mv(<int16_t>mv_sum, <int16_t>((mv_sum + MV_X_SIGN) >> 16))


cdef inline void update_mv_sums(const EncoderContext* enc, int x, int y, int number) noexcept nogil:
    cdef BlockHistory* history = &enc.history[number]
    cdef MvSum steps[4]
    cdef int i
    for i in range(4):
        steps[i] = enc.slice.mv_field[mv_index(enc.slice, x + 16 * (i & 1), y + 8 * (i & 2))]
    for i in range(4):
        steps[i] -= (steps[i] & MV_X_SIGN) << 1    # a negative x borrows from y
        history.mv_sums[i] += steps[i]
    history.velocities = steps
    if enc.slice.frame.far:
        history.velocities = enc.last_history[number].velocities


cdef inline void count_motion(EncoderContext* enc, int x, int y) noexcept nogil:
    cdef MotionVector mv = enc.slice.mv_field[mv_index(enc.slice, x, y)]
    enc.motion_stats.moving += mv != 0
    enc.motion_stats.high_motion += is_high_motion(mv)


cdef inline void measure_luma(const EncoderContext* enc, int x, int y, BlockError* quarters) noexcept nogil:
    cdef ptrdiff_t stride = enc.slice.stride, offset = plane_offset(enc.slice, 0, x, y)
    kernels.block_errors(enc.sources[0] + offset, enc.slice.planes[0].pixels + offset, stride, 16 * stride, 2, quarters)


cdef inline bint needs_analysis(const EncoderContext* enc, bint chroma, BlockError error,
                                BlockError* baseline) noexcept nogil:
    """The early skip's test of a square's residual. A square that needs analysis gets a new baseline. A slow change of
    light shows in its bias long before it does in any cell."""
    cdef const PlaneRd* plane_rd = &enc.rd.planes[chroma]
    cdef bint worse = ((error.peak > min(plane_rd.bound, SATURATED - 1, baseline.peak + plane_rd.skip_peak))
                       | (error.bias > max(plane_rd.min_bias, baseline.bias + (plane_rd.min_bias >> 2))) | enc.rd.finer)
    baseline[0] = error if worse else baseline[0]
    return worse


cdef inline void update_worst(EncoderContext* enc, bint chroma, ptrdiff_t offset, int peak) noexcept nogil:
    if unlikely(peak == SATURATED):
        peak = kernels.distortion(enc.sources[chroma] + offset, enc.slice.planes[chroma].pixels + offset,
                                  enc.slice.stride, 16).peak
    enc.worst = max(enc.worst, peak)


cdef void update_baselines(EncoderContext* enc) noexcept nogil:
    """After the loop filter, measure the superblocks that have leaves. This finds the worst of their cells too."""
    cdef const SliceContext* slice = enc.slice
    cdef const ModeDecision* decision = enc.decisions
    cdef BlockHistory* history = enc.history
    cdef BlockError errors[4]
    cdef ptrdiff_t offset
    cdef int x, y, i, planes, squares
    enc.worst = 0
    for y in range(0, slice.height, 32):
        for x in range(0, slice.width, 32):
            planes, squares = decision.planes, decision.analysed
            if slice.frame.key or decision.intra:
                planes, squares = ALL_PLANES, ALL_QUARTERS
            if planes & LUMA_PLANE:
                measure_luma(enc, x, y, errors)
                for i in range(4):
                    update_worst(enc, False, plane_offset(slice, 0, x, y) + quarter_offset(slice.stride, 3, i),
                                 errors[i].peak)
                    if (squares >> i) & 1:
                        history.baseline[i], history.search_sads[i] = errors[i], errors[i].sad
            for i in range(1, 3 if planes & CHROMA_PLANES else 0):
                offset = plane_offset(slice, i, x, y)
                kernels.block_errors(enc.sources[1] + offset, slice.planes[1].pixels + offset, slice.stride, 0, 1,
                                     errors)
                update_worst(enc, True, offset, errors[0].peak)
                history.baseline[3 + i] = errors[0]
            decision, history = decision + 1, history + 1
