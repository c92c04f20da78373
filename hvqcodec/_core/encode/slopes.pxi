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
    return <float>(sums.xx + sums.yy + 9000) * <float>0.003


cdef inline Bowl make_bowl(const Slopes* sums, Motion centre, float per_bit) noexcept nogil:
    """Slopes span two pixels, each error is that of two, and a vector counts quarters."""
    cdef float damping = damping_of(sums), slope = <float>0.3 / per_bit, curve = slope * <float>0.24
    return Bowl(centre, (sums.xx + damping) * curve, sums.xy * curve, (sums.yy + damping) * curve, sums.xe * slope,
                sums.ye * slope)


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
    return half * <float>0.65


cdef inline int64_t ranked_profit(const Search* search, const Bowl* bowl, Motion motion, int rate,
                                  int rank) noexcept nogil:
    """As a rate, with `rank` in the low bits: comparing floats would mispredict."""
    return 4 * (<int64_t>((saving_at(bowl, motion) - search.effort.slide_bits) * BIT) - rate) + rank


cdef inline Move best_move(const Search* search, const Bowl* bowl, const Neighbours* near) noexcept nogil:
    """Of staying, taking a neighbour's motion, and going to the bottom."""
    cdef Motion bottom = bottom_of(bowl)
    if ((bottom ^ bowl.centre) | (bottom ^ near.first)) == 0:
        return Move(bottom, -FIRST_RATE // BIT)
    return compare_moves(search, bowl, near, bottom)


cdef Move compare_moves(const Search* search, const Bowl* bowl, const Neighbours* near, Motion bottom) noexcept nogil:
    cdef Motion[4] motions = [bowl.centre, near.first, near.second, bottom]
    cdef int64_t best = max(-4 * motion_rate(near, bowl.centre),
                            ranked_profit(search, bowl, near.first, FIRST_RATE, 1),
                            ranked_profit(search, bowl, near.second, OTHER_RATE, 2),
                            ranked_profit(search, bowl, bottom, vector_rate(near, bottom), 3))
    return Move(motions[best & 3], (best >> 2) * <float>(1.0 / BIT))
