# From the source pixels of a slice to its bytes and its reconstruction.

cdef struct RdSchedule:
    FrameRd early, late
    int early_blocks    # how many of the frame's superblocks, from the first on, have the early ones
    bint all_intra


cdef inline int early_count(const SliceContext* slice, const RdSchedule* rd_schedule) noexcept nogil:
    """How many of the slice's superblocks have the early parameters."""
    return clamp(rd_schedule.early_blocks - in_superblocks(slice.top) * in_superblocks(slice.width), 0,
                 superblock_count(slice))


cdef void decide_inter(EncoderContext* enc, const Pixels* source, const RdSchedule* rd_schedule) noexcept nogil:
    cdef SliceContext* slice = enc.slice
    cdef int x, y, first, end, chroma, row, early = early_count(slice, rd_schedule)
    for y in range(0, slice.height, 32):
        import_source(enc, source, y)
        begin_row(slice, y)
        first, row = 0, in_superblocks(y) * in_superblocks(slice.width)
        while first < slice.width:
            enc.rd = &rd_schedule.early if row + in_superblocks(first) < early else &rd_schedule.late
            end = min(32 * (early - row), slice.width) if enc.rd == &rd_schedule.early else slice.width
            for x in range(first, end, 32):
                prefetch_pictures(slice, x, y + SUPERBLOCK)
                prefetch_source(source, x, slice.top + y + SUPERBLOCK)
                if unlikely(rd_schedule.all_intra):
                    force_intra(enc, x, y, row + in_superblocks(x))
                else:
                    decide_superblock(enc, x, y, row + in_superblocks(x))
                count_zero_mv(slice, x, y)
                count_motion(enc, x, y)
            decide_chroma(enc, first, end, y, row)
            for chroma in range(2):
                decide_trees(enc, &slice.planes[chroma], enc.decisions + row, first, end, y)
            first = end


cdef void put_inter(BitWriter* writer, EncoderContext* enc, SlicePlane* plane) noexcept nogil:
    cdef SliceContext* slice = enc.slice
    put_trees(writer, enc, plane, False)
    reconstruct_inter(slice, plane)
    mark_inter(slice, plane)


cdef void put_intra(BitWriter* writer, EncoderContext* enc, SlicePlane* plane,
                    const RdSchedule* rd_schedule) noexcept nogil:
    cdef SliceContext* slice = enc.slice
    cdef const OffsetList* roots = &slice.roots[True][plane.chroma]
    cdef int x, y, early_blocks = early_count(slice, rd_schedule)
    cdef size_t early = 0
    while early_blocks and early < roots.count:
        x, y = roots.items[early] % slice.stride, roots.items[early] // slice.stride
        if plane.chroma:
            x, y = 2 * (x % slice.to_v), 2 * y
        if in_superblocks(y) * in_superblocks(slice.width) + in_superblocks(x) >= early_blocks:
            break
        early += 1
    plane.masks_used, enc.levels_used = True, 16
    enc.rd = &rd_schedule.early
    code_intra(enc, plane, roots.items, early)
    enc.rd = &rd_schedule.late
    code_intra(enc, plane, roots.items + early, roots.count - early)
    put_trees(writer, enc, plane, True)
    put_modes(writer, slice, plane)
    mark_intra(slice, plane)


cdef size_t encode_slice(EncoderContext* enc, const Pixels* source, const RdSchedule* rd_schedule, uint8_t* out,
                         int64_t* tally) noexcept nogil:
    """Returns the number of bytes."""
    cdef SliceContext* slice = enc.slice
    cdef BitWriter writer = BitWriter(out, 0, 0, slice.frame.contexts, tally)
    cdef int y, chroma
    enc.levels_used, enc.motion_stats = 16, MotionStats(0, 0)
    begin_exhaustive(enc)
    if slice.frame.key:
        for y in range(0, slice.height, 32):
            import_source(enc, source, y)
        memset(enc.history, 0, superblock_count(slice) * sizeof(BlockHistory))
        add_key_roots(slice)
    else:
        decide_inter(enc, source, rd_schedule)
        if not put_blocks(&writer, enc):
            return 0
        for chroma in range(2):
            put_inter(&writer, enc, &slice.planes[chroma])
    for chroma in range(2 if slice.roots[True][0].count else 0):
        put_intra(&writer, enc, &slice.planes[chroma], rd_schedule)
    return writer.out - out + (writer.count > 0)
