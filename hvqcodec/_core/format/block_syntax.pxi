# The modes and motion vectors of an inter frame's blocks.

cdef enum:
    FIRST_MV = 0
    SECOND_MV = 1
    NEW_MV = 2
    GOLDEN = 3         # the same position in the golden frame
    QUARTERS = 4       # four blocks of half the size
    INTRA_BLOCK = 5    # only at 16x16
    # A superblock's symbol is 8 times one of those, plus a bit for each plane that has a tree. Or else it is RUN + n,
    # for 2 << n superblocks that take their first predictor and have no trees.
    MODE_SHIFT = 3
    RUN = 40
    MAX_RUN = 256


cdef inline int superblock_context(const SliceContext* slice, int x, int y, const MvPredictors* mvp) noexcept nogil:
    cdef const uint8_t* here = slice.activity + mv_index(slice, x >> 2, y >> 2)
    return SUPERBLOCK_CONTEXTS + (2 * slice.frame.far + mvp.agree) * 7 + here[-1] + here[-slice.mv_stride]


cdef inline void store_activity(const SliceContext* slice, int x, int y, int symbol) noexcept nogil:
    """From 0 to 3, for the contexts of later superblocks."""
    slice.activity[mv_index(slice, x >> 2, y >> 2)] = (((symbol & ALL_PLANES) > 0) + (symbol >= (1 << MODE_SHIFT))
                                                       + (symbol >= (QUARTERS << MODE_SHIFT)))


cdef inline int block_context(const SliceContext* slice, const MvPredictors* mvp, int last_mode) noexcept nogil:
    return BLOCK_CONTEXTS + (2 * slice.frame.far + mvp.agree) * 6 + last_mode


cdef inline int quarter_context(const SliceContext* slice, const MvPredictors* mvp) noexcept nogil:
    return QUARTER_CONTEXTS + 2 * slice.frame.far + mvp.agree


cdef inline int vector_context(const SliceContext* slice, const MvPredictors* mvp) noexcept nogil:
    return VECTOR_CONTEXTS + 2 * slice.frame.far + mvp.agree


cdef inline int mv_mode(const MvPredictors* mvp, MotionVector mv) noexcept nogil:
    return (NEW_MV - (mv == mvp.second)) & -(mv != mvp.first)


cdef inline void put_mv(BitWriter* writer, const SliceContext* slice, const MvPredictors* mvp,
                        MotionVector mv) noexcept nogil:
    put_pair(writer, vector_context(slice, mvp), VECTOR_EXCESS_CONTEXTS + slice.frame.far, mv_x(mv) - mv_x(mvp.first),
             mv_y(mv) - mv_y(mvp.first))


cdef inline void read_inter_block(BitReader* reader, const SliceContext* slice, int x, int y, int size,
                                  const MvPredictors* mvp, int mode) noexcept nogil:
    """Read what follows a mode up to GOLDEN, and predict the block."""
    cdef MotionVector mv = mvp.first if mode == FIRST_MV else mvp.second if mode == SECOND_MV else 0
    cdef int dx, dy
    if mode == NEW_MV:
        dx, dy = get_pair(reader, vector_context(slice, mvp), VECTOR_EXCESS_CONTEXTS + slice.frame.far)
        mv = make_mv(mv_x(mvp.first) + dx, mv_y(mvp.first) + dy)
    predict_inter(slice, slice.frame.golden if mode == GOLDEN else slice.frame.reference, x, y, size, mv)


cdef void read_8x8_blocks(BitReader* reader, const SliceContext* slice, int x, int y) noexcept nogil:
    cdef MvPredictors mvp
    cdef int i, left, top
    for i in range(4):
        left, top = x + 8 * (i & 1), y + 4 * (i & 2)
        mvp = find_mv_predictors(slice, left, top, 8)
        read_inter_block(reader, slice, left, top, 8, &mvp, get_symbol(reader, quarter_context(slice, &mvp), NARROW))


cdef void read_quarters(BitReader* reader, SliceContext* slice, int x, int y) noexcept nogil:
    cdef MvPredictors mvp
    cdef int i, left, top, mode = FIRST_MV
    for i in range(4):
        left, top = x + 16 * (i & 1), y + 8 * (i & 2)
        mvp = find_mv_predictors(slice, left, top, 16)
        mode = get_symbol(reader, block_context(slice, &mvp, mode), NARROW)
        if mode == INTRA_BLOCK:
            store_mv(slice, left, top, 16, mvp.first)
            add_intra_roots(slice, left, top, 16)
        elif mode == QUARTERS:
            read_8x8_blocks(reader, slice, left, top)
        else:
            read_inter_block(reader, slice, left, top, 16, &mvp, mode)


cdef void read_blocks(BitReader* reader, SliceContext* slice) noexcept nogil:
    """Predict every inter block, and list the roots of the trees. An empty slice is one endless run."""
    cdef MvPredictors mvp
    cdef int x, y, symbol, run = 0 if reader.end else INT_MAX
    for y in range(0, slice.height, 32):
        begin_row(slice, y)
        for x in range(0, slice.width, 32):
            if overrun(reader):
                return
            prefetch_pictures(slice, x, y + SUPERBLOCK)
            mvp = find_mv_predictors(slice, x, y, SUPERBLOCK)
            if run:
                run -= 1
                store_activity(slice, x, y, 0)
                predict_inter(slice, slice.frame.reference, x, y, SUPERBLOCK, mvp.first)
                slice.zero_mvs += mvp.first == 0
                continue
            symbol = get_symbol(reader, superblock_context(slice, x, y, &mvp), MEDIUM)
            if symbol >= RUN:
                symbol, run = 0, (2 << (symbol - RUN)) - 1
            store_activity(slice, x, y, symbol)
            add_roots(slice, False, x, y, symbol & ALL_PLANES)
            if (symbol >> MODE_SHIFT) == QUARTERS:
                read_quarters(reader, slice, x, y)
            else:
                read_inter_block(reader, slice, x, y, SUPERBLOCK, &mvp, symbol >> MODE_SHIFT)
            count_zero_mv(slice, x, y)
