# Lucas and Kanade's method. Near a vector, a block's squared error is about a bowl, whose shape follows from the
# picture's slopes. So one measurement judges every vector within a pixel or so, with no prediction to make for each.

cdef struct Bowl:
    # What a move from `centre` saves, in bits: x * (xe - xx * x / 2) + y * (ye - yy * y / 2) - xy * x * y.
    Motion centre
    float xx, xy, yy, xe, ye

cdef struct Move:
    Motion motion
    float profit    # in bits


cdef inline float damping_of(const Slopes* sums) noexcept nogil:
    """Fine detail makes slopes overshoot, so a bowl is a little steeper than they say."""
    return <float>(sums.xx + sums.yy + 4000) * <float>0.008


cdef inline Bowl make_bowl(const Slopes* sums, Motion centre, float per_bit) noexcept nogil:
    """Slopes span two pixels, a vector counts quarters, and the outer rows are left out."""
    cdef float damping = damping_of(sums), slope = <float>0.3 / per_bit, curve = slope * <float>(1 / 7.5)
    return Bowl(centre, (sums.xx + damping) * curve, sums.xy * curve, (sums.yy + damping) * curve, sums.xe * slope,
                sums.ye * slope)


cdef inline Slopes add_slopes(const Slopes* quarters) noexcept nogil:
    cdef Slopes sums = quarters[0]
    cdef int i
    for i in range(1, 4):
        sums.xx += quarters[i].xx
        sums.xy += quarters[i].xy
        sums.yy += quarters[i].yy
        sums.xe += quarters[i].xe
        sums.ye += quarters[i].ye
    return sums


cdef inline float saving_at(const Bowl* bowl, Motion motion) noexcept nogil:
    cdef float x = motion_x(motion) - motion_x(bowl.centre), y = motion_y(motion) - motion_y(bowl.centre)
    return x * (bowl.xe - <float>0.5 * bowl.xx * x - bowl.xy * y) + y * (bowl.ye - <float>0.5 * bowl.yy * y)


cdef inline float add_bowl(Bowl* total, const Bowl* bowl) noexcept nogil:
    """Returns what the move to the total's centre saves."""
    cdef float x = motion_x(total.centre) - motion_x(bowl.centre), y = motion_y(total.centre) - motion_y(bowl.centre)
    total[0] = Bowl(total.centre, total.xx + bowl.xx, total.xy + bowl.xy, total.yy + bowl.yy,
                    total.xe + bowl.xe - bowl.xx * x - bowl.xy * y, total.ye + bowl.ye - bowl.xy * x - bowl.yy * y)
    return saving_at(bowl, total.centre)


cdef inline int nearest_step(float shift) noexcept nogil:
    return clamp(<int>(shift + <float>8.5), 0, 16) - 8


cdef inline Motion bottom_of(const Bowl* bowl) noexcept nogil:
    cdef float scale = <float>1 / (bowl.xx * bowl.yy - bowl.xy * bowl.xy)
    return make_motion(motion_x(bowl.centre) + nearest_step((bowl.yy * bowl.xe - bowl.xy * bowl.ye) * scale),
                       motion_y(bowl.centre) + nearest_step((bowl.xx * bowl.ye - bowl.xy * bowl.xe) * scale))


cdef inline float depth_of(const Slopes* sums) noexcept nogil:
    """The squared error that the best move should save, if it could be any fraction of a pixel."""
    cdef float damping = damping_of(sums)
    cdef float xx = sums.xx + damping, yy = sums.yy + damping, xy = sums.xy, xe = sums.xe, ye = sums.ye
    cdef float half = (xe * (yy * xe - xy * ye) + ye * (xx * ye - xy * xe)) / (xx * yy - xy * xy)
    return half * <float>1.15


cdef Move best_move(const Search* search, const Bowl* bowl, const Neighbours* near) noexcept nogil:
    """Of staying, taking a neighbour's motion, and going to the bottom."""
    cdef Motion[4] motions = [bowl.centre, near.first, near.second, bottom_of(bowl)]
    # A profit, as a rate, with its place in the low bits: comparing floats would mispredict.
    cdef int64_t profit, best = -4 * motion_rate(near, bowl.centre)
    cdef int i
    for i in range(1, 4):
        profit = (<int64_t>((saving_at(bowl, motions[i]) - search.effort.slide_bits) * BIT)
                  - motion_rate(near, motions[i]))
        best = max(best, 4 * profit + i)
    return Move(motions[best & 3], (best >> 2) * <float>(1.0 / BIT))
