# Finding motion that no walk leads to. When a page scrolls or a window is dragged, only the exact place matches.
# Trying every place is slow, so one block does it for those after it, and each failure makes the next try wait longer.

cdef enum:
    SCROLL_REACH = VECTOR_LIMIT // 4
    SIDEWAYS_REACH = 128
    DRAG_REACH = 24
    LONGEST_WAIT = 96    # what a scroll uncovers matches nothing, and may come first
    LOST_SAD = 12 * 16 * 16    # a block is lost if it has got worse by 12 grey levels a pixel


cdef inline void begin_sweeps(Search* search) noexcept nogil:
    """A camera loses some blocks in every frame and seldom finds them, so there the wait carries on."""
    if search.band.setting.key or search.sweeps.found:
        search.sweeps = Sweeps(0, 0, search.effort.sweep_wait, False)
    elif not search.sweeps.needed:
        search.sweeps.lost, search.sweeps.wait = 0, max(search.sweeps.wait // 2, search.effort.sweep_wait)
    search.sweeps.needed = False


cdef void sweep(const Search* search, Hunt* hunt, int reach_x, int reach_y, int goal) noexcept nogil:
    """Consider the best whole-pixel motion within reach, if its SAD meets the goal."""
    cdef const Plane* plane = &search.band.setting.reference.planes[0]
    cdef int x, y, sad, least = goal + 1, top = search.band.top + hunt.y
    cdef Motion best = hunt.motion
    for y in range(max(0, top - reach_y), min(plane.height - 16, top + reach_y) + 1):
        for x in range(max(0, hunt.x - reach_x), min(plane.width - 16, hunt.x + reach_x) + 1):
            sad = kernels.rough_sad(hunt.source, pixel_at(plane, x, y), plane.stride)
            if sad < 2 * least:
                sad = kernels.sad(hunt.source, pixel_at(plane, x, y), plane.stride, 16)
            if sad < least:
                least, best = sad, make_motion(4 * (x - hunt.x), 4 * (y - top))
    consider(search, hunt, best)


cdef void rescue(Search* search, Hunt* hunt) noexcept nogil:
    """For a 16x16 block that is still lost after its walk."""
    cdef Sweeps* sweeps = &search.sweeps
    cdef int goal = hunt.sad // 3
    consider(search, hunt, sweeps.found)
    # In a smooth block the walk had a slope to follow, so it has probably seen the best there is.
    if hunt.sad <= goal or measure_texture(search, hunt.x, hunt.y) < hunt.sad // 2:
        return
    sweeps.lost, sweeps.needed = sweeps.lost + 1, True
    if sweeps.lost < sweeps.wait:
        return
    sweep(search, hunt, 0, SCROLL_REACH, goal)
    if hunt.sad > goal:
        sweep(search, hunt, SIDEWAYS_REACH, 0, goal)
    if hunt.sad > goal:
        sweep(search, hunt, DRAG_REACH, DRAG_REACH, goal)
    if hunt.sad > goal:
        sweeps.lost, sweeps.wait = 0, min(4 * sweeps.wait, LONGEST_WAIT)
    else:
        sweeps[0] = Sweeps(hunt.motion, 0, search.effort.sweep_wait, True)
