# From the source pixels of a slice to its bytes and its reconstruction.

cdef struct Aims:
    Aim early, late
    int early_blocks    # how many of the frame's superblocks, from the first on, have the early one
    bint all_intra


cdef inline int early_count(const Slice* band, const Aims* aims) noexcept nogil:
    """How many of the slice's superblocks have the early aim."""
    return clamp(aims.early_blocks - (band.top >> 5) * (band.width >> 5), 0, most_cells(band) // 64)


cdef void plan_inter(Search* search, const Pixels* source, const Aims* aims) noexcept nogil:
    cdef Slice* band = search.band
    cdef int x, y, first, end, chroma, row, early = early_count(band, aims)
    for y in range(0, band.height, 32):
        import_source(search, source, y)
        begin_row(band, y)
        first, row = 0, (y >> 5) * (band.width >> 5)
        while first < band.width:
            search.aim = &aims.early if row + (first >> 5) < early else &aims.late
            end = min(32 * (early - row), band.width) if search.aim == &aims.early else band.width
            for x in range(first, end, 32):
                prefetch_pictures(band, x, y + SUPERBLOCK)
                prefetch_source(source, x, band.top + y + SUPERBLOCK)
                if unlikely(aims.all_intra):
                    plan_as_intra(search, x, y, row + (x >> 5))
                else:
                    plan_superblock(search, x, y, row + (x >> 5))
                count_unmoved(band, x, y)
                count_pace(search, x, y)
            plan_chroma(search, first, end, y, row)
            for chroma in range(2):
                plan_trees(search, &band.canvases[chroma], search.plans + row, first, end, y)
            first = end


cdef void put_inter(Writer* writer, Search* search, Canvas* canvas) noexcept nogil:
    cdef Slice* band = search.band
    put_trees(writer, search, canvas, False)
    paint_inter(band, canvas)
    mark_inter(band, canvas)


cdef void put_intra(Writer* writer, Search* search, Canvas* canvas, const Aims* aims) noexcept nogil:
    cdef Slice* band = search.band
    cdef const Places* roots = &band.roots[True][canvas.chroma]
    cdef int x, y, early_blocks = early_count(band, aims)
    cdef size_t early = 0
    while early_blocks and early < roots.count:
        x, y = roots.items[early] % band.stride, roots.items[early] // band.stride
        if canvas.chroma:
            x, y = 2 * (x % band.to_v), 2 * y
        if (y >> 5) * (band.width >> 5) + (x >> 5) >= early_blocks:
            break
        early += 1
    canvas.marked, search.levels_used = True, 16
    search.aim = &aims.early
    code_intra(search, canvas, roots.items, early)
    search.aim = &aims.late
    code_intra(search, canvas, roots.items + early, roots.count - early)
    put_trees(writer, search, canvas, True)
    put_modes(writer, band, canvas)
    mark_intra(band, canvas)


cdef size_t encode_slice(Search* search, const Pixels* source, const Aims* aims, uint8_t* out,
                         int64_t* tally) noexcept nogil:
    """Returns the number of bytes."""
    cdef Slice* band = search.band
    cdef Writer writer = Writer(out, 0, 0, band.setting.contexts, tally)
    cdef int y, chroma
    search.levels_used, search.pace = 16, Pace(0, 0)
    begin_sweeps(search)
    if band.setting.key:
        for y in range(0, band.height, 32):
            import_source(search, source, y)
        memset(search.notes, 0, most_cells(band) // 64 * sizeof(Notes))
        add_key_roots(band)
    else:
        plan_inter(search, source, aims)
        if not put_blocks(&writer, search):
            return 0
        for chroma in range(2):
            put_inter(&writer, search, &band.canvases[chroma])
    for chroma in range(2 if band.roots[True][0].count else 0):
        put_intra(&writer, search, &band.canvases[chroma], aims)
    return writer.out - out + (writer.count > 0)
