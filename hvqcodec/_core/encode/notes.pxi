# What one frame's search leaves for later ones: where each block is likely to have gone, and its "settled" SAD, which
# is what it had after it was last coded. While it matches about that well, it has nothing new to find.

cdef inline Motion add_motions(Motion a, Motion b, int sign) noexcept nogil:
    """Each half wraps round."""
    return <int16_t>(motion_y(a) + sign * motion_y(b)) * 65536 + <uint16_t>(motion_x(a) + sign * motion_x(b))


cdef inline Motion expected_motion(const Search* search, int number, int quarter) noexcept nogil:
    """The vectors of the frames since the reference, and one more step."""
    cdef const Notes* last = &search.last_notes[number]
    cdef Motion since = add_motions(last.travels[quarter], search.reference_notes[number].travels[quarter], -1)
    since = add_motions(since, last.velocities[quarter], 1)
    return make_motion(motion_x(since), motion_y(since))


cdef inline void note_travel(const Search* search, int x, int y, int number) noexcept nogil:
    cdef Notes* notes = &search.notes[number]
    cdef Motion motion
    cdef int i
    for i in range(4):
        motion = search.band.field[field_at(search.band, x + 16 * (i & 1), y + 8 * (i & 2))]
        notes.travels[i] = add_motions(notes.travels[i], motion, 1)
        notes.velocities[i] = search.last_notes[number].velocities[i] if search.band.setting.far else motion


cdef inline void count_pace(Search* search, int x, int y) noexcept nogil:
    cdef Motion motion = search.band.field[field_at(search.band, x, y)]
    search.pace.moving += motion != 0
    search.pace.racing += is_racing(motion)


cdef inline void measure_quarters(const Search* search, int x, int y, int32_t* sads) noexcept nogil:
    cdef ptrdiff_t place = place_of(search.band, 0, x, y)
    kernels.quarter_sads(search.sources[0] + place, search.band.canvases[0].pixels + place, search.band.stride, sads)


cdef inline int measure_chroma(const Search* search, int x, int y) noexcept nogil:
    cdef const Slice* band = search.band
    cdef ptrdiff_t place = place_of(band, 1, x, y)
    return kernels.chroma_sad(search.sources[1] + place, band.canvases[1].pixels + place, band.stride, band.to_v)


cdef void settle_slice(const Search* search) noexcept nogil:
    """Once it is finished."""
    cdef const Plan* plan = search.plans
    cdef Notes* notes = search.notes
    cdef int32_t sads[4]
    cdef int x, y, i, squares
    for y in range(0, search.band.height, 32):
        for x in range(0, search.band.width, 32):
            squares = 63 if search.band.setting.key else plan.unsettled | plan.looked_at * (plan.planes > 0)
            if squares & 15:
                measure_quarters(search, x, y, sads)
                for i in range(4):
                    notes.settled[i] = sads[i] if squares >> i & 1 else notes.settled[i]
            if squares & 48:
                notes.settled[4] = measure_chroma(search, x, y)
            plan, notes = plan + 1, notes + 1
