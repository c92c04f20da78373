# From the bytes of a slice to its pixels.

cdef struct Parse:
    Reader reader
    Slice* band
    Trace* trace
    int p    # the plane in hand


cdef inline void decode_leaf(Parse* parse, int x, int y, int scale, int symbol, bint intra) noexcept nogil:
    """A negative `symbol` is an empty intra leaf."""
    cdef Slice* band = parse.band
    cdef const Plane* plane = &band.planes[parse.p]
    cdef uint8_t* block = pixel_at(plane, x, y)
    cdef int16_t levels[16]
    cdef Leaf leaf = Leaf(0, 0, 0, NO_ESCAPE, INTER, &levels[0])
    cdef Border border
    if intra:
        leaf.mode = band.last_mode = get_symbol(&parse.reader, mode_context(band, scale))
        border = find_border(plane, x, y)
        predict_intra(&border, scale, leaf.mode, block, plane.stride)
    elif scale and band.setting.quantiser.edge_limit:
        mark_outline(&band.edges[parse.p], x, y, scale)
    if symbol >= 0 or not intra:
        get_leaf(&parse.reader, &leaf, symbol, scale, &band.setting.shapes, &band.setting.quantiser)
    if parse.trace != NULL:
        trace_leaf(parse.trace, band, parse.p, x, y, scale, leaf)
    if symbol >= 0 or not intra:
        paint_leaf(band.setting, block, plane.stride, scale, &leaf)


cdef void decode_inter_node(Parse* parse, int x, int y, int scale, int crowd) noexcept nogil:
    cdef int symbol = get_symbol(&parse.reader, node_context(parse.p, scale, False, crowd))
    if symbol < SPLIT:
        decode_leaf(parse, x, y, scale, symbol, False)
        return
    cdef int i, left, top, mask = symbol - SPLIT, context = node_context(parse.p, 0, False, BITS_SET[mask])
    if parse.trace != NULL:
        trace_empty_quarters(parse.trace, parse.band, parse.p, x, y, scale, mask)
    while mask:
        i = LOWEST_BIT[mask]
        mask &= mask - 1
        left, top = x + ((i & 1) << scale + 1), y + ((i & 2) << scale)
        if scale == 1:
            decode_leaf(parse, left, top, 0, get_symbol(&parse.reader, context), False)
        else:
            decode_inter_node(parse, left, top, scale - 1, BITS_SET[symbol - SPLIT])


cdef void decode_intra_node(Parse* parse, int x, int y, int scale, int crowd, bint filled) noexcept nogil:
    cdef int symbol = get_symbol(&parse.reader, node_context(parse.p, scale, True, crowd)) if filled else -1
    if symbol < SPLIT:
        decode_leaf(parse, x, y, scale, symbol, True)
        return
    cdef int i, left, top, mask = symbol - SPLIT, context = node_context(parse.p, 0, True, BITS_SET[mask])
    mark_cross(&parse.band.edges[parse.p], x, y, scale)
    for i in range(4):
        left, top, filled = x + ((i & 1) << scale + 1), y + ((i & 2) << scale), mask >> i & 1
        if scale == 1:
            decode_leaf(parse, left, top, 0, get_symbol(&parse.reader, context) if filled else -1, True)
        else:
            decode_intra_node(parse, left, top, scale - 1, BITS_SET[mask], filled)


cdef void decode_trees(Parse* parse, int x, int y, int size, bint intra, bint has_residual) noexcept nogil:
    cdef int p, shift, scale, planes = get_symbol(&parse.reader, planes_context(size, intra)) if has_residual else 0
    for p in range(3):
        parse.p, shift = p, chroma_shift(p)
        scale = block_scale(size) - shift
        if intra:
            mark_outline(&parse.band.edges[p], x >> shift, y >> shift, scale)
            decode_intra_node(parse, x >> shift, y >> shift, scale, 0, planes >> p & 1)
        elif planes >> p & 1:
            decode_inter_node(parse, x >> shift, y >> shift, scale, 0)
        elif parse.trace != NULL:
            trace_empty(parse.trace, parse.band, p, x >> shift, y >> shift, scale)


cdef inline void apply_motion(const Slice* band, int x, int y, int size, Motion motion) noexcept nogil:
    store_motion(band, x, y, size, motion)
    place_luma(band, x, y, size, motion)
    place_chroma(band, x, y, size, motion)


cdef void decode_quarter_motions(Parse* parse, int x, int y) noexcept nogil:
    cdef Neighbours near
    cdef int quarter, left, top, choice
    for quarter in range(4):
        left, top = x + 8 * (quarter & 1), y + 8 * (quarter >> 1)
        near = find_neighbours(parse.band, left, top, 8)
        choice = get_symbol(&parse.reader, QUARTER_CONTEXTS + near.agree)
        apply_motion(parse.band, left, top, 8, get_motion(&parse.reader, &near, choice))


cdef void decode_block(Parse* parse, int x, int y, int size) noexcept nogil:
    cdef const Slice* band = parse.band
    cdef Neighbours near = find_neighbours(band, x, y, size)
    cdef int symbol = get_symbol(&parse.reader, block_context(band, x, y, size, &near))
    cdef int quarter, choice = symbol & (HAS_RESIDUAL - 1)
    if choice == QUARTERS and size == SUPERBLOCK:
        for quarter in range(4):
            decode_block(parse, x + 16 * (quarter & 1), y + 16 * (quarter >> 1), 16)
        return
    note_block(band, x, y, size, symbol)
    if symbol == INTRA_BLOCK:
        store_motion(band, x, y, size, near.first)
    elif choice == QUARTERS:
        decode_quarter_motions(parse, x, y)
    else:
        apply_motion(band, x, y, size, get_motion(&parse.reader, &near, choice))
    if symbol >= HAS_RESIDUAL or parse.trace != NULL:
        decode_trees(parse, x, y, size, symbol == INTRA_BLOCK, symbol >= HAS_RESIDUAL)


cdef bint decode_slice(Slice* band, const uint8_t* data, size_t size, Trace* trace) noexcept nogil:
    """Returns whether the bytes were a whole slice. An empty one repeats the previous frame.

    READ_SLACK bytes after them must be readable.
    """
    cdef Parse parse = Parse(Reader(data, 0, band.setting.model), band, trace, 0)
    cdef int x, y
    begin_slice(band)
    for y in range(0, band.height, 32):
        for x in range(0, band.width, 32):
            if parse.reader.position > 8 * size:
                return False
            prefetch_pictures(band, x, y + SUPERBLOCK)
            if band.setting.key:
                decode_trees(&parse, x, y, SUPERBLOCK, True, True)
            elif size:
                decode_block(&parse, x, y, SUPERBLOCK)
            else:
                apply_motion(band, x, y, SUPERBLOCK, 0)
                decode_trees(&parse, x, y, SUPERBLOCK, False, False)
        finish_row(band, y)
    return (parse.reader.position + 7) >> 3 == size
