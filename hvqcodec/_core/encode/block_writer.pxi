# Writing how a slice's superblocks are predicted, as format/block_syntax.pxi reads it.

cdef inline int mode_for(const SliceContext* slice, int x, int y, const MvPredictors* mvp, int decided) noexcept nogil:
    return decided + (mv_mode(mvp, slice.mv_field[mv_index(slice, x, y)]) & -(decided == FIRST_MV))


cdef inline void put_new_mv(BitWriter* writer, const SliceContext* slice, int x, int y, const MvPredictors* mvp,
                            int mode) noexcept nogil:
    if mode == NEW_MV:
        put_mv(writer, slice, mvp, slice.mv_field[mv_index(slice, x, y)])


cdef void put_8x8_blocks(BitWriter* writer, const SliceContext* slice, int x, int y, int golden_mask) noexcept nogil:
    cdef MvPredictors mvp
    cdef int i, left, top, mode
    for i in range(4):
        left, top = x + 8 * (i & 1), y + 4 * (i & 2)
        mvp = find_mv_predictors(slice, left, top, 8)
        mode = mode_for(slice, left, top, &mvp, GOLDEN if (golden_mask >> i) & 1 else FIRST_MV)
        put_symbol(writer, quarter_context(slice, &mvp), mode)
        put_new_mv(writer, slice, left, top, &mvp, mode)


cdef void put_quarters(BitWriter* writer, SliceContext* slice, int x, int y,
                       const ModeDecision* decision) noexcept nogil:
    cdef MvPredictors mvp
    cdef int i, left, top, context, mode = FIRST_MV
    for i in range(4):
        left, top = x + 16 * (i & 1), y + 8 * (i & 2)
        mvp = find_mv_predictors(slice, left, top, 16)
        context, mode = block_context(slice, &mvp, mode), mode_for(slice, left, top, &mvp, decision.quarters[i])
        put_symbol(writer, context, mode)
        put_new_mv(writer, slice, left, top, &mvp, mode)
        if mode == INTRA_BLOCK:
            store_mv(slice, left, top, 16, mvp.first)
            add_intra_roots(slice, left, top, 16)
        elif mode == QUARTERS:
            put_8x8_blocks(writer, slice, left, top, decision.golden_mask >> (4 * i))


cdef inline void put_runs(BitWriter* writer, const int32_t* contexts, int count) noexcept nogil:
    """For superblocks whose symbol is 0."""
    cdef int power
    while count:
        power = 0
        while (2 << power) <= min(count, MAX_RUN):
            power += 1
        put_symbol(writer, contexts[0], RUN + power - 1 if power else 0)
        contexts, count = contexts + (1 << power), count - (1 << power)


cdef bint put_blocks(BitWriter* target, const EncoderContext* enc) noexcept nogil:
    """This lists the roots of the trees too. Returns whether the slice differs from its reference."""
    cdef BitWriter writer = target[0]
    cdef SliceContext* slice = enc.slice
    cdef const ModeDecision* decision = enc.decisions
    cdef int32_t* contexts = enc.lists[0].items    # of the current run, and then of the superblock
    cdef MvPredictors mvp
    cdef int x, y, symbol, changed = 0, run = 0
    for y in range(0, slice.height, 32):
        for x in range(0, slice.width, 32):
            mvp = find_mv_predictors(slice, x, y, SUPERBLOCK)
            contexts[run] = superblock_context(slice, x, y, &mvp)
            symbol = (mode_for(slice, x, y, &mvp, decision.mode) << MODE_SHIFT) + decision.planes
            store_activity(slice, x, y, symbol)
            if symbol:
                put_runs(&writer, contexts, run)
                put_symbol(&writer, contexts[run], symbol)
                put_new_mv(&writer, slice, x, y, &mvp, symbol >> MODE_SHIFT)
                if decision.mode == QUARTERS:
                    put_quarters(&writer, slice, x, y, decision)
                add_roots(slice, False, x, y, decision.planes)
                changed, run = True, -1
            decision, run = decision + 1, run + 1
    put_runs(&writer, contexts, run)
    target[0] = writer
    return changed
