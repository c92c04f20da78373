# Lucas and Kanade's method. Near a vector, a block's SSE is about a quadratic surface, which follows from the structure
# tensor of its gradients. So one measurement rates every vector within a pixel or so, with no prediction to make.

cdef struct ErrorSurface:
    # What a move from `centre` saves, in bits: x * (xe - xx * x / 2) + y * (ye - yy * y / 2) - xy * x * y.
    MotionVector centre
    float xx, xy, yy, xe, ye

cdef struct MvCandidate:
    MotionVector mv
    float saving    # in bits


cdef inline float damping_of(const StructureTensor* tensor) noexcept nogil:
    """Fine detail makes the estimate overshoot, so the surface is a little steeper than the tensor says."""
    return <float>(tensor.xx + tensor.yy + 9000) * <float>0.003


cdef inline ErrorSurface make_surface(const StructureTensor* tensor, MotionVector centre, float lambda_) noexcept nogil:
    """Gradients span two pixels, each error is that of two, and a vector counts quarters."""
    cdef float damping = damping_of(tensor), slope = <float>0.3 / lambda_, curve = slope * <float>0.24
    return ErrorSurface(centre, (tensor.xx + damping) * curve, tensor.xy * curve, (tensor.yy + damping) * curve,
                        tensor.xe * slope, tensor.ye * slope)


cdef inline float saving_at(const ErrorSurface* surface, MotionVector mv) noexcept nogil:
    cdef float x = mv_x(mv) - mv_x(surface.centre), y = mv_y(mv) - mv_y(surface.centre)
    return (x * (surface.xe - <float>0.5 * surface.xx * x - surface.xy * y)
            + y * (surface.ye - <float>0.5 * surface.yy * y))


cdef inline float add_surface(ErrorSurface* total, const ErrorSurface* surface) noexcept nogil:
    """Returns what the move to the total's centre saves."""
    cdef float x = mv_x(total.centre) - mv_x(surface.centre), y = mv_y(total.centre) - mv_y(surface.centre)
    total[0] = ErrorSurface(total.centre, total.xx + surface.xx, total.xy + surface.xy, total.yy + surface.yy,
                            total.xe + surface.xe - surface.xx * x - surface.xy * y,
                            total.ye + surface.ye - surface.xy * x - surface.yy * y)
    return saving_at(surface, total.centre)


cdef inline int nearest_step(float shift) noexcept nogil:
    return clamp(<int>(shift + <float>8.5), 0, 16) - 8


cdef inline MotionVector minimum_of(const ErrorSurface* surface) noexcept nogil:
    cdef float scale = <float>1 / (surface.xx * surface.yy - surface.xy * surface.xy)
    return make_mv(mv_x(surface.centre) + nearest_step((surface.yy * surface.xe - surface.xy * surface.ye) * scale),
                   mv_y(surface.centre) + nearest_step((surface.xx * surface.ye - surface.xy * surface.xe) * scale))


cdef inline float max_saving(const StructureTensor* tensor) noexcept nogil:
    """The SSE that the best vector should save, if it could be any fraction of a pixel."""
    cdef float damping = damping_of(tensor)
    cdef float xx = tensor.xx + damping, yy = tensor.yy + damping, xy = tensor.xy, xe = tensor.xe, ye = tensor.ye
    cdef float half = (xe * (yy * xe - xy * ye) + ye * (xx * ye - xy * xe)) / (xx * yy - xy * xy)
    return half * <float>0.65


cdef inline int64_t ranked_saving(const EncoderContext* enc, const ErrorSurface* surface, MotionVector mv, int rate,
                                  int rank) noexcept nogil:
    """As a rate, with `rank` in the low bits: comparing floats would mispredict."""
    return 4 * (<int64_t>((saving_at(surface, mv) - enc.effort.mv_change_bits) * BIT) - rate) + rank


cdef inline MvCandidate best_candidate(const EncoderContext* enc, const ErrorSurface* surface,
                                       const MvPredictors* mvp) noexcept nogil:
    """Of the surface's centre, the two predictors, and its minimum."""
    cdef MotionVector minimum = minimum_of(surface)
    if ((minimum ^ surface.centre) | (minimum ^ mvp.first)) == 0:
        return MvCandidate(minimum, -FIRST_RATE // BIT)
    return compare_candidates(enc, surface, mvp, minimum)


cdef MvCandidate compare_candidates(const EncoderContext* enc, const ErrorSurface* surface, const MvPredictors* mvp,
                                    MotionVector minimum) noexcept nogil:
    cdef MotionVector[4] mvs = [surface.centre, mvp.first, mvp.second, minimum]
    cdef int64_t best = max(-4 * mv_rate(mvp, surface.centre), ranked_saving(enc, surface, mvp.first, FIRST_RATE, 1),
                            ranked_saving(enc, surface, mvp.second, OTHER_RATE, 2),
                            ranked_saving(enc, surface, minimum, new_mv_rate(mvp, minimum), 3))
    return MvCandidate(mvs[best & 3], (best >> 2) * <float>(1.0 / BIT))
