# What one frame's search leaves for later ones: where each block is likely to have gone, and its "settled" error,
# which it had when it was last looked at. While it matches about that well, it has nothing new to find.

cdef inline Motion expected_motion(const Search* search, int number, int quarter) noexcept nogil:
    """The vectors of the frames since the reference, and one more step."""
    cdef const Notes* last = &search.last_notes[number]
    cdef Travel travel = (last.travels[quarter] - search.reference_notes[number].travels[quarter]
                          + last.velocities[quarter])
    return make_motion(<int16_t>travel, <int16_t>((travel + 32768) >> 16))


cdef inline void note_travel(const Search* search, int x, int y, int number) noexcept nogil:
    cdef Notes* notes = &search.notes[number]
    cdef Travel steps[4]
    cdef int i
    for i in range(4):
        steps[i] = search.band.field[field_at(search.band, x + 16 * (i & 1), y + 8 * (i & 2))]
    for i in range(4):
        steps[i] -= (steps[i] & 32768) << 1    # a negative x borrows from y
        notes.travels[i] += steps[i]
    notes.velocities = steps
    if search.band.setting.far:
        notes.velocities = search.last_notes[number].velocities


cdef inline void count_pace(Search* search, int x, int y) noexcept nogil:
    cdef Motion motion = search.band.field[field_at(search.band, x, y)]
    search.pace.moving += motion != 0
    search.pace.racing += is_racing(motion)


cdef inline void compare_luma(const Search* search, int x, int y, Mismatch* quarters) noexcept nogil:
    cdef ptrdiff_t stride = search.band.stride, place = place_of(search.band, 0, x, y)
    kernels.compare(search.sources[0] + place, search.band.canvases[0].pixels + place, stride, 16 * stride, 2, quarters)


cdef inline bint has_worsened(const Search* search, bint chroma, Mismatch now, Mismatch* settled) noexcept nogil:
    """Whether a square's residual needs another look, which settles it. A slow change of light shows in its bias long
    before it does in any cell."""
    cdef const Exchange* exchange = &search.aim.exchanges[chroma]
    cdef bint worse = ((now.peak > min(exchange.bound, SATURATED - 1, settled.peak + exchange.rest_peak))
                       | (now.bias > max(exchange.least_bias, settled.bias + (exchange.least_bias >> 2)))
                       | search.aim.finer)
    settled[0] = now if worse else settled[0]
    return worse


cdef inline void note_worst(Search* search, bint chroma, ptrdiff_t place, int peak) noexcept nogil:
    if unlikely(peak == SATURATED):
        peak = kernels.distortion(search.sources[chroma] + place, search.band.canvases[chroma].pixels + place,
                                  search.band.stride, 16).peak
    search.worst = max(search.worst, peak)


cdef void settle_slice(Search* search) noexcept nogil:
    """Once it is filtered, measure what has leaves. This finds the worst of those cells too."""
    cdef const Slice* band = search.band
    cdef const Plan* plan = search.plans
    cdef Notes* notes = search.notes
    cdef Mismatch now[4]
    cdef ptrdiff_t place
    cdef int x, y, i, planes, squares
    search.worst = 0
    for y in range(0, band.height, 32):
        for x in range(0, band.width, 32):
            planes, squares = plan.planes, plan.looked_at
            if band.setting.key or plan.intra:
                planes, squares = 7, 15
            if planes & 1:
                compare_luma(search, x, y, now)
                for i in range(4):
                    note_worst(search, False, place_of(band, 0, x, y) + quarter_offset(band.stride, 3, i), now[i].peak)
                    if (squares >> i) & 1:
                        notes.settled[i], notes.searched[i] = now[i], now[i].sad
            for i in range(1, 3 if planes & 6 else 0):
                place = place_of(band, i, x, y)
                kernels.compare(search.sources[1] + place, band.canvases[1].pixels + place, band.stride, 0, 1, now)
                note_worst(search, True, place, now[0].peak)
                notes.settled[3 + i] = now[0]
            plan, notes = plan + 1, notes + 1
