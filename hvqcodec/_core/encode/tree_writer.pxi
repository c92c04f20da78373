# Writing a plane's chosen trees, as format/tree_syntax.pxi reads them. This lists their leaves too, to reconstruct.

cdef enum:
    KIND_MASK = 15    # escapes' levels lie 16 apart, which leaves these bits for their kind

# By a Leaf's code: its symbol but for the brightness, at 4x4 and above.
cdef uint8_t CODE_SYMBOLS[2][256]
CODE_SYMBOLS = [[min(code // CODE_UNIT, LARGE_ESCAPE) * TRIPLES + code % CODE_UNIT % CONTRASTS * BRIGHTNESS_CLASSES
                 for code in range(256)],
                [SPLIT + code // CODE_UNIT if code >= CODE_UNIT else code * BRIGHTNESS_CLASSES for code in range(256)]]


cdef inline OffsetList put_nodes(BitWriter* target, EncoderContext* enc, const SlicePlane* plane, OffsetList nodes,
                                 int scale, bint above_4x4, bint intra, int32_t** escapes) noexcept nogil:
    """Write the listed nodes of one scale, and return the list of their quarters."""
    cdef BitWriter writer = target[0]
    cdef SliceContext* slice = enc.slice
    cdef OffsetList children = OffsetList(slice.nodes[scale & 1], 0)
    cdef const Leaf* choices = choices_of(enc, plane.chroma, scale)
    cdef const int32_t* quarters = slice.quarters[scale][0]
    cdef const int32_t* node = nodes.items
    cdef const int32_t* end = node + nodes.count
    cdef BrightnessCode brightness
    cdef const Leaf* choice
    cdef Leaf* leaf = slice.leaves[scale]
    cdef size_t symbol, code, kind, whole, shaped, activity = 0, index_bits = slice.frame.shapes.index_bits
    cdef size_t first = first_node_context(plane.chroma, scale, intra)
    while node < end:
        choice = &choices[node[0] >> 2]
        code, symbol = choice.code, CODE_SYMBOLS[above_4x4][choice.code]
        # A split is written like a leaf with no bits, as a branch would be mispredicted.
        whole = -<size_t>(not above_4x4 or code < CODE_UNIT)
        brightness = BRIGHTNESS_CODES[MAX_BRIGHTNESS + (choice.brightness & whole)]
        shaped = -<size_t>((code & CONTRAST_MASK) != 0)
        symbol += brightness.kind
        add_symbol(&writer, first + node_context(node[0], intra, activity), symbol)
        add_bits(&writer, (index_bits & shaped) + brightness.count,
                 ((choice.index & shaped) << brightness.count) | brightness.bits)
        leaf[0] = choice[0]
        leaf += whole & 1
        if above_4x4:
            children.count += list_split(children.items + children.count, quarters, node[0] & ~TAG_MASK,
                                         code >> CODE_SHIFT)
        else:
            kind = NODE_SYMBOLS[False][symbol].escape
            escapes[kind][0] = choice.levels + (code >> CODE_SHIFT)
            escapes[kind] += 1
        flush(&writer)
        activity, node = next_activity(activity, &NODE_SYMBOLS[above_4x4][symbol]), node + 1
    slice.leaf_counts[scale], target[0] = leaf - slice.leaves[scale], writer
    return children


cdef void put_trees(BitWriter* target, EncoderContext* enc, const SlicePlane* plane, bint intra) noexcept nogil:
    cdef SliceContext* slice = enc.slice
    cdef OffsetList nodes = slice.roots[intra][plane.chroma]
    cdef int scale, width, last_width = 0
    memset(slice.leaf_counts, 0, sizeof(slice.leaf_counts))
    for scale in range(root_scale(slice, intra, plane.chroma), 0, -1):
        nodes = put_nodes(target, enc, plane, nodes, scale, True, intra, NULL)
    # For each kind of escape, a list of where its levels are, plus its kind and width.
    cdef const int32_t* small = enc.lists[SMALL_ESCAPE].items
    cdef const int32_t* large = enc.lists[LARGE_ESCAPE].items
    cdef int32_t* ends[3]
    for scale in range(3):
        ends[scale] = enc.lists[scale].items
    if intra:
        put_nodes(target, enc, plane, nodes, 0, False, True, ends)
    else:
        put_nodes(target, enc, plane, nodes, 0, False, False, ends)
    cdef BitWriter writer = target[0]
    cdef const int16_t* levels = slice.levels
    while small < ends[SMALL_ESCAPE]:
        put_small_escape(&writer, levels + (small[0] & ~KIND_MASK), intra)
        small += 1
    while large < ends[LARGE_ESCAPE]:
        width = (large[0] & KIND_MASK) - LARGE_ESCAPE
        put_large_escape(&writer, levels + (large[0] & ~KIND_MASK), intra, width, last_width)
        large, last_width = large + 1, width
    target[0] = writer


cdef void put_modes(BitWriter* target, const SliceContext* slice, const SlicePlane* plane) noexcept nogil:
    cdef BitWriter writer = target[0]
    cdef const Leaf* leaves
    cdef const uint8_t* modes = plane.modes
    cdef ptrdiff_t stride = plane.stride
    cdef size_t i
    cdef int scale
    for scale in range(SCALES - 1, 0, -1):
        leaves = slice.leaves[scale]
        for i in range(slice.leaf_counts[scale]):
            put_symbol(&writer, mode_context(scale, leaves[i - 1].mode if i else BLEND), leaves[i].mode)
    leaves = slice.leaves[0]
    for i in range(slice.leaf_counts[0]):
        put_symbol(&writer, CELL_MODE_CONTEXTS + cell_mode_context(modes + (leaves[i].offset >> 2), stride),
                   leaves[i].mode)
    target[0] = writer
