# Format 1's slices. Each block is followed by its trees, depth first, and each leaf is painted as it is read.

cdef enum:
    V1_QUARTERS = 3
    V1_HAS_RESIDUAL = 4
    V1_INTRA = 8

cdef struct Parse:
    Reader reader
    Slice* band
    Trace* trace
    const Canvas* canvas    # the one in hand
    int last_mode

cdef uint8_t GREY[SUPERBLOCK]    # stands in for the pixels above a slice
memset(GREY, 128, SUPERBLOCK)


cdef void v1_decode_leaf(Parse* parse, ptrdiff_t place, int scale, int symbol, bint intra) noexcept nogil:
    """A negative `symbol` is an empty leaf."""
    cdef const Canvas* canvas = parse.canvas
    cdef const uint8_t* block = canvas.pixels + place
    cdef Leaf leaf = Leaf(place, 0, 0, 0, 0, 0, 0)
    cdef Border border
    if intra:
        leaf.mode = parse.last_mode = get_symbol(&parse.reader, V1_MODE + 3 * (scale > 0) + parse.last_mode, NARROW)
        border = Border(block - canvas.stride, block - 1, canvas.stride)
        if place < canvas.stride:
            border.above = GREY
        predict_intra(canvas, place, &border, scale, leaf.mode)
    if intra or (scale and symbol >= 0):
        mark_outline(canvas, place, scale)
    if symbol >= 0:
        v1_read_leaf(&parse.reader, parse.band, &leaf, symbol, scale, intra)
    if parse.trace != NULL:
        trace_leaf(parse.trace, parse.band, canvas, &leaf, scale, intra)
    if symbol >= 0:
        paint_leaves(canvas, scale, &leaf, 1)


cdef void v1_decode_node(Parse* parse, ptrdiff_t place, int scale, int crowd, bint filled, bint intra) noexcept nogil:
    cdef int context = V1_CELL + ((2 * scale + parse.canvas.chroma) * 2 + intra) * 5 + crowd
    cdef int i, symbol = get_symbol(&parse.reader, context, MEDIUM) if filled else -1, mask = symbol - V1_TRIPLES
    if scale == 0 or mask < 0:
        v1_decode_leaf(parse, place, scale, symbol, intra)
        return
    for i in range(4):
        if (mask >> i) & 1 or intra or parse.trace != NULL:
            v1_decode_node(parse, place + quarter_offset(parse.band.stride, scale, i), scale - 1, BITS_SET[mask],
                           (mask >> i) & 1, intra)


cdef void v1_decode_trees(Parse* parse, int x, int y, int size, bint intra, bint has_residual) noexcept nogil:
    cdef int p, planes = get_symbol(&parse.reader, V1_PLANES + 2 * intra + (size == 16), MEDIUM) if has_residual else 0
    for p in range(3):
        if (planes >> p) & 1 or intra or parse.trace != NULL:
            parse.canvas = &parse.band.canvases[chroma_shift(p)]
            v1_decode_node(parse, place_of(parse.band, p, x, y), 1 + (size >> 4) - chroma_shift(p), 0,
                           (planes >> p) & 1, intra)


cdef void v1_move(Parse* parse, int x, int y, int size, const Neighbours* near, int choice) noexcept nogil:
    cdef Motion motion = near.second if choice == SECOND_MOTION else near.first
    cdef int dx, dy
    if choice == NEW_MOTION:
        dx, dy = get_pair(&parse.reader, V1_VECTOR + near.agree, V1_VECTOR_EXCESS)
        motion = make_motion(motion_x(motion) + dx, motion_y(motion) + dy)
    apply_motion(parse.band, parse.band.setting.reference, x, y, size, motion)


cdef void v1_decode_block(Parse* parse, int x, int y, int size) noexcept nogil:
    cdef const Slice* band = parse.band
    cdef Neighbours near = find_neighbours(band, x, y, size)
    cdef uint8_t* kinds = band.kinds + field_at(band, x >> 1, y >> 1)    # one for each 16x16
    cdef int context = V1_BLOCK + ((size == 16) * 2 + near.agree) * 7 + kinds[-1] + kinds[-band.field_stride]
    cdef int i, left, top, symbol = get_symbol(&parse.reader, context, NARROW), choice = symbol % V1_HAS_RESIDUAL
    if choice == V1_QUARTERS and size == SUPERBLOCK:
        for i in range(4):
            v1_decode_block(parse, x + 16 * (i & 1), y + 8 * (i & 2), 16)
        return
    fill_map(kinds, band.field_stride, size == SUPERBLOCK,
             3 if symbol == V1_INTRA else (size == 16) + (symbol >= V1_HAS_RESIDUAL))
    if symbol == V1_INTRA:
        store_motion(band, x, y, size, near.first)
    elif choice == V1_QUARTERS:
        for i in range(4):
            left, top = x + 8 * (i & 1), y + 4 * (i & 2)
            near = find_neighbours(band, left, top, 8)
            v1_move(parse, left, top, 8, &near, get_symbol(&parse.reader, V1_QUARTER + near.agree, NARROW))
    else:
        v1_move(parse, x, y, size, &near, choice)
    v1_decode_trees(parse, x, y, size, symbol == V1_INTRA, symbol >= V1_HAS_RESIDUAL)


cdef bint v1_decode_slice(Slice* band, Reader reader, Trace* trace) noexcept nogil:
    cdef Parse parse = Parse(reader, band, trace, NULL, BLEND)
    cdef int x, y, chroma, scale
    for chroma in range(2):
        band.canvases[chroma].marked = True
        for scale in range(SCALES):    # brightness is limited as an offset, so leaves have it in grey levels
            band.canvases[chroma].palettes[scale].brightness_step = 16
    grey_borders(band, band.canvases[0].pixels, band.canvases[1].pixels, 0, band.height)
    for y in range(0, band.height, 32):
        for x in range(0, band.width, 32):
            if overrun(&parse.reader):
                return False
            prefetch_pictures(band, x, y + SUPERBLOCK)
            if band.setting.key:
                v1_decode_trees(&parse, x, y, SUPERBLOCK, True, True)
            elif reader.end:
                v1_decode_block(&parse, x, y, SUPERBLOCK)
            else:
                apply_motion(band, band.setting.reference, x, y, SUPERBLOCK, 0)
                v1_decode_trees(&parse, x, y, SUPERBLOCK, False, False)
    return in_last_byte(&parse.reader)
