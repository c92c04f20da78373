# Finding motion that the diamond search misses. When a page scrolls or a window is dragged, only the exact position
# matches. Trying every position is slow, so one block does it for those after it, and each failure backs off further.

cdef enum:
    SCROLL_RANGE = MAX_MV // 4
    SIDEWAYS_RANGE = 128
    DRAG_RANGE = 24
    MAX_WAIT = 96                   # what a scroll uncovers matches nothing, and may come first
    UNMATCHED_SAD = 12 * 16 * 16    # a block is unmatched if it has got worse by 12 grey levels a pixel


cdef inline void begin_exhaustive(EncoderContext* enc) noexcept nogil:
    """A camera has unmatched blocks in every frame and the search seldom helps, so there the back-off carries on."""
    if enc.slice.frame.key or enc.exhaustive.found:
        enc.exhaustive = ExhaustiveState(0, 0, enc.effort.exhaustive_wait, False)
    elif not enc.exhaustive.needed:
        enc.exhaustive.unmatched, enc.exhaustive.wait = 0, max(enc.exhaustive.wait // 2, enc.effort.exhaustive_wait)
    enc.exhaustive.needed = False


cdef void exhaustive_search(const EncoderContext* enc, MotionSearch* me, int range_x, int range_y,
                            int goal) noexcept nogil:
    """Try the best whole-pixel vector in range, if its SAD meets the goal."""
    cdef const Plane* plane = &enc.slice.frame.reference.planes[0]
    cdef int x, y, sad, best_sad = goal + 1, top = enc.slice.top + me.y
    cdef MotionVector best = me.mv
    for y in range(max(0, top - range_y), min(plane.height - 16, top + range_y) + 1):
        for x in range(max(0, me.x - range_x), min(plane.width - 16, me.x + range_x) + 1):
            sad = kernels.subsampled_sad(me.source, pixel_at(plane, x, y), plane.stride)
            if sad < 2 * best_sad:
                sad = kernels.sad(me.source, pixel_at(plane, x, y), plane.stride, 16)
            if sad < best_sad:
                best_sad, best = sad, make_mv(4 * (x - me.x), 4 * (y - top))
    try_mv(enc, me, best)


cdef void search_unmatched(EncoderContext* enc, MotionSearch* me) noexcept nogil:
    """For a 16x16 block that is still unmatched after its diamond search."""
    cdef ExhaustiveState* exhaustive = &enc.exhaustive
    cdef int goal = me.sad // 3
    try_mv(enc, me, exhaustive.found)
    # In a smooth block the diamond search had a gradient to follow, so it has probably seen the best there is.
    if me.sad <= goal or measure_texture(enc, me.x, me.y) < me.sad // 2:
        return
    exhaustive.unmatched, exhaustive.needed = exhaustive.unmatched + 1, True
    if exhaustive.unmatched < exhaustive.wait:
        return
    exhaustive_search(enc, me, 0, SCROLL_RANGE, goal)
    if me.sad > goal:
        exhaustive_search(enc, me, SIDEWAYS_RANGE, 0, goal)
    if me.sad > goal:
        exhaustive_search(enc, me, DRAG_RANGE, DRAG_RANGE, goal)
    if me.sad > goal:
        exhaustive.unmatched, exhaustive.wait = 0, min(4 * exhaustive.wait, MAX_WAIT)
    else:
        exhaustive[0] = ExhaustiveState(me.mv, 0, enc.effort.exhaustive_wait, True)
