# Finding where each tile lies in the reference, to the nearest pixel. The weights make up for what is left.

cdef enum:
    SHIFT_COST = 40    # in absolute differences, for a shift other than the last tile's
    MOST_STEPS = 24

cdef struct Found:
    Shift shift
    int cost


cdef inline bint try_shift(const Job* job, int tile, Shift shift, int extra, Found* best) noexcept nogil:
    cdef const Sheet* sheet = &job.sheet
    cdef ptrdiff_t start = tile // sheet.groups * TILE_LINES * sheet.stride + tile % sheet.groups * GROUP
    if best.cost <= extra or not stays_inside(sheet, tile, shift):
        return False
    cdef const uint8_t* moved = job.reference + start + shift.lines * sheet.stride + shift.rows
    cdef int cost = extra + kernels.sad(sheet.samples + start, moved, sheet.stride, GROUP)
    if cost >= best.cost:
        return False
    best[0] = Found(shift, cost)
    return True


cdef void find_shifts(Job* job) noexcept nogil:
    """From the neighbours' shifts, and then downhill. A last column of tiles that is narrow does not move."""
    cdef Shift* shifts = job.model.shifts
    cdef Shift centre
    cdef Found best
    cdef int tile, reach, side, step, groups = job.sheet.groups
    cdef bint improved
    for tile in range(job.sheet.width // TILE_LINES * groups):
        best = Found(Shift(0, 0), INT_MAX)
        try_shift(job, tile, shifts[max(tile - 1, 0)], 0, &best)
        try_shift(job, tile, Shift(0, 0), SHIFT_COST // 4, &best)
        if tile >= groups:
            try_shift(job, tile, shifts[tile - groups], SHIFT_COST, &best)
            try_shift(job, tile, shifts[tile - groups + 1], SHIFT_COST, &best)
        reach = 4
        for _ in range(MOST_STEPS):
            centre, improved = best.shift, False
            for side in range(2):
                step = reach if side else -reach
                improved |= try_shift(job, tile, Shift(centre.lines + step, centre.rows), SHIFT_COST, &best)
                improved |= try_shift(job, tile, Shift(centre.lines + 2 * step, centre.rows + step), SHIFT_COST, &best)
            reach >>= not improved
            if not reach:
                break
        shifts[tile], job.offsets[tile] = best.shift, best.shift.lines * job.sheet.stride + best.shift.rows
