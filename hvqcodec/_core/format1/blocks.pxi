# Format 1's slices. Each block is followed by its trees, depth first, and each leaf is reconstructed as it is read.

cdef enum:
    V1_QUARTERS = 3
    V1_HAS_RESIDUAL = 4
    V1_INTRA = 8

cdef struct V1Context:
    BitReader reader
    SliceContext* slice
    Trace* trace
    const SlicePlane* plane    # the current one
    int last_mode

cdef uint8_t GREY[SUPERBLOCK]    # stands in for the pixels above a slice
memset(GREY, MID_GREY, SUPERBLOCK)


cdef void v1_decode_leaf(V1Context* ctx, ptrdiff_t offset, int scale, int symbol, bint intra) noexcept nogil:
    """A negative `symbol` is an empty leaf."""
    cdef const SlicePlane* plane = ctx.plane
    cdef const uint8_t* block = plane.pixels + offset
    cdef Leaf leaf = Leaf(offset, 0, 0, 0, 0, 0, 0)
    cdef Border border
    if intra:
        leaf.mode = ctx.last_mode = get_symbol(&ctx.reader, V1_MODE + 3 * (scale > 0) + ctx.last_mode, NARROW)
        border = Border(block - plane.stride, block - 1, plane.stride)
        if offset < plane.stride:
            border.above = GREY
        predict_intra(plane, offset, &border, scale, leaf.mode)
    if intra or (scale and symbol >= 0):
        mark_outline(plane, offset, scale)
    if symbol >= 0:
        v1_read_leaf(&ctx.reader, ctx.slice, &leaf, symbol, scale, intra)
    if ctx.trace != NULL:
        trace_leaf(ctx.trace, ctx.slice, plane, &leaf, scale, intra)
    if symbol >= 0:
        add_leaves(plane, scale, &leaf, 1)


cdef void v1_decode_node(V1Context* ctx, ptrdiff_t offset, int scale, int filled_count, bint filled,
                         bint intra) noexcept nogil:
    cdef int context = V1_CELL + ((2 * scale + ctx.plane.chroma) * 2 + intra) * 5 + filled_count
    cdef int i, symbol = get_symbol(&ctx.reader, context, MEDIUM) if filled else -1, mask = symbol - V1_TRIPLES
    if scale == 0 or mask < 0:
        v1_decode_leaf(ctx, offset, scale, symbol, intra)
        return
    for i in range(4):
        if (mask >> i) & 1 or intra or ctx.trace != NULL:
            v1_decode_node(ctx, offset + quarter_offset(ctx.slice.stride, scale, i), scale - 1, BITS_SET[mask],
                           (mask >> i) & 1, intra)


cdef void v1_decode_trees(V1Context* ctx, int x, int y, int size, bint intra, bint has_residual) noexcept nogil:
    cdef int p, planes = get_symbol(&ctx.reader, V1_PLANES + 2 * intra + (size == 16), MEDIUM) if has_residual else 0
    for p in range(3):
        if (planes >> p) & 1 or intra or ctx.trace != NULL:
            ctx.plane = &ctx.slice.planes[chroma_shift(p)]
            v1_decode_node(ctx, plane_offset(ctx.slice, p, x, y), 1 + (size >> 4) - chroma_shift(p), 0,
                           (planes >> p) & 1, intra)


cdef void v1_read_inter_block(V1Context* ctx, int x, int y, int size, const MvPredictors* mvp, int mode) noexcept nogil:
    cdef MotionVector mv = mvp.second if mode == SECOND_MV else mvp.first
    cdef int dx, dy
    if mode == NEW_MV:
        dx, dy = get_pair(&ctx.reader, V1_VECTOR + mvp.agree, V1_VECTOR_EXCESS)
        mv = make_mv(mv_x(mv) + dx, mv_y(mv) + dy)
    predict_inter(ctx.slice, ctx.slice.frame.reference, x, y, size, mv)


cdef void v1_decode_block(V1Context* ctx, int x, int y, int size) noexcept nogil:
    cdef const SliceContext* slice = ctx.slice
    cdef MvPredictors mvp = find_mv_predictors(slice, x, y, size)
    cdef uint8_t* activity = slice.activity + mv_index(slice, x >> 1, y >> 1)    # one for each 16x16
    cdef int context = V1_BLOCK + ((size == 16) * 2 + mvp.agree) * 7 + activity[-1] + activity[-slice.mv_stride]
    cdef int i, left, top, symbol = get_symbol(&ctx.reader, context, NARROW), mode = symbol % V1_HAS_RESIDUAL
    if mode == V1_QUARTERS and size == SUPERBLOCK:
        for i in range(4):
            v1_decode_block(ctx, x + 16 * (i & 1), y + 8 * (i & 2), 16)
        return
    fill_map(activity, slice.mv_stride, size == SUPERBLOCK,
             3 if symbol == V1_INTRA else (size == 16) + (symbol >= V1_HAS_RESIDUAL))
    if symbol == V1_INTRA:
        store_mv(slice, x, y, size, mvp.first)
    elif mode == V1_QUARTERS:
        for i in range(4):
            left, top = x + 8 * (i & 1), y + 4 * (i & 2)
            mvp = find_mv_predictors(slice, left, top, 8)
            v1_read_inter_block(ctx, left, top, 8, &mvp, get_symbol(&ctx.reader, V1_QUARTER + mvp.agree, NARROW))
    else:
        v1_read_inter_block(ctx, x, y, size, &mvp, mode)
    v1_decode_trees(ctx, x, y, size, symbol == V1_INTRA, symbol >= V1_HAS_RESIDUAL)


cdef bint v1_decode_slice(SliceContext* slice, BitReader reader, Trace* trace) noexcept nogil:
    cdef V1Context ctx = V1Context(reader, slice, trace, NULL, BLEND)
    cdef int x, y, chroma, scale
    for chroma in range(2):
        slice.planes[chroma].masks_used = True
        for scale in range(SCALES):    # the limit is on the dequantised brightness, so leaves have it in grey levels
            slice.planes[chroma].dequantisers[scale].brightness_step = 16
    grey_borders(slice, slice.planes[0].pixels, slice.planes[1].pixels, 0, slice.height)
    for y in range(0, slice.height, 32):
        for x in range(0, slice.width, 32):
            if overrun(&ctx.reader):
                return False
            prefetch_pictures(slice, x, y + SUPERBLOCK)
            if slice.frame.key:
                v1_decode_trees(&ctx, x, y, SUPERBLOCK, True, True)
            elif reader.end:
                v1_decode_block(&ctx, x, y, SUPERBLOCK)
            else:
                predict_inter(slice, slice.frame.reference, x, y, SUPERBLOCK, 0)
                v1_decode_trees(&ctx, x, y, SUPERBLOCK, False, False)
    return in_last_byte(&ctx.reader)
