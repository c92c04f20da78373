# How a plane's quadtrees become symbols. They go breadth first: all the nodes of one size, then all those of the next,
# then the escapes, then the intra modes. So each step is one loop over a list, with no branch to mispredict.

cdef enum:
    BRIGHTNESS_CLASSES = 7
    TRIPLES = BRIGHTNESS_CLASSES * CONTRASTS
    # A cell's symbol holds its escape where a larger node's may say SPLIT, plus a bit for each quarter that is listed.
    SPLIT = TRIPLES
    ACTIVITY_STATES = 6

cdef struct NodeSymbol:
    # Of a node's symbol. Its plain bits are the index, if it has a contrast, and then those of its brightness.
    const int16_t* brightnesses    # its class
    uint16_t brightness_mask       # one less than how many that has
    uint8_t contrast, escape, mask
    uint8_t weight                 # what the node adds to the activity
    uint8_t bits, is_leaf

cdef struct BrightnessCode:
    uint8_t kind, count
    uint16_t bits

cdef NodeSymbol NODE_SYMBOLS[2][3 * TRIPLES]                    # at 4x4, and above
cdef int16_t BRIGHTNESSES[2 * MAX_BRIGHTNESS + 1]
cdef BrightnessCode BRIGHTNESS_CODES[2 * MAX_BRIGHTNESS + 1]    # from -MAX_BRIGHTNESS up


cdef void fill_node_symbols() noexcept:
    cdef int[BRIGHTNESS_CLASSES] counts = [0, 1, 1, 2, 3, 5, 9]
    cdef int kind, bits, symbol, contrast, escape, weight, first = 0
    for kind in range(BRIGHTNESS_CLASSES):
        for bits in range(1 << counts[kind]):
            # 0, 1, -1, 2, -2 and so on.
            BRIGHTNESSES[first + bits] = ((first + bits + 1) >> 1) * (1 if (first + bits) & 1 else -1)
            BRIGHTNESS_CODES[MAX_BRIGHTNESS + BRIGHTNESSES[first + bits]] = BrightnessCode(kind, counts[kind], bits)
        for symbol in range(kind, 3 * TRIPLES, BRIGHTNESS_CLASSES):
            escape, contrast = symbol // TRIPLES, symbol % TRIPLES // BRIGHTNESS_CLASSES
            weight = min(ACTIVITY_STATES, (kind + contrast + 1) // 2 + 2 * escape)
            NODE_SYMBOLS[0][symbol] = NODE_SYMBOLS[1][symbol] = NodeSymbol(
                &BRIGHTNESSES[first], (1 << counts[kind]) - 1, contrast, escape, 0, weight, counts[kind], True)
        first += 1 << counts[kind]
    for bits in range(16):
        NODE_SYMBOLS[1][SPLIT + bits] = NodeSymbol(&BRIGHTNESSES[0], 0, 0, NO_ESCAPE, bits, 2 + BITS_SET[bits], 0,
                                                   False)


fill_node_symbols()


cdef inline int first_node_context(bint chroma, int scale, bint intra) noexcept nogil:
    """Luma's scales and chroma's take turns. Each has four rows of inter contexts, by siblings, and one of intra."""
    return CELL_CONTEXTS + ((2 * scale + chroma) * 5 + 4 * intra) * ACTIVITY_STATES


cdef inline size_t node_context(size_t node, bint intra, size_t activity) noexcept nogil:
    """Counted from the first."""
    return (0 if intra else node & TAG_MASK) * ACTIVITY_STATES + activity


cdef inline size_t next_activity(size_t activity, const NodeSymbol* info) noexcept nogil:
    return (activity + info.weight) >> 1


cdef inline size_t list_split(int32_t* children, const int32_t* quarters, int32_t offset, int mask) noexcept nogil:
    cdef int32_t four[4]
    cdef int i
    for i in range(4):
        four[i] = offset + quarters[4 * mask + i]
    memcpy(children, four, sizeof(four))
    return BITS_SET[mask]


cdef inline OffsetList read_nodes(BitReader* source, SliceContext* slice, const SlicePlane* plane, OffsetList nodes,
                                  int scale, bint above_4x4, bint intra, int32_t* next_levels) noexcept nogil:
    """Read the listed nodes of one scale into slice.leaves, and return the list of their quarters."""
    cdef BitReader reader = source[0]
    cdef OffsetList children = OffsetList(slice.nodes[scale & 1], 0)
    cdef const int16_t* gains = plane.quantiser.gains[scale]
    cdef const int32_t* quarters = slice.quarters[scale][0]
    cdef const int32_t* node = nodes.items
    cdef const int32_t* end = node + nodes.count
    cdef Leaf* leaf = slice.leaves[scale]
    cdef const NodeSymbol* info
    cdef size_t count, plain, activity = 0, index_bits = slice.frame.shapes.index_bits
    cdef uint64_t bits
    cdef VlcEntry entry
    reader.contexts += first_node_context(plane.chroma, scale, intra)
    while node < end and not overrun(&reader):
        bits = peek(&reader)
        entry = find_code(&reader.contexts[node_context(node[0], intra, activity)], bits, MEDIUM if above_4x4 else WIDE)
        info = &NODE_SYMBOLS[above_4x4][entry.symbol]
        activity = next_activity(activity, info)
        count = entry.length + info.bits + (index_bits if info.contrast else 0)
        reader.position += count
        # A leaf with no contrast gets some index or other.
        plain = bits >> (-count & SHIFT_MASK)
        leaf.offset, leaf.brightness = node[0] & ~TAG_MASK, info.brightnesses[plain & info.brightness_mask]
        leaf.gain, leaf.index = gains[info.contrast], (plain >> info.bits) & ((1 << index_bits) - 1)
        if above_4x4:
            leaf.levels = 0
            children.count += list_split(children.items + children.count, quarters, leaf.offset, info.mask)
            leaf += info.is_leaf
        else:
            leaf.levels = next_levels[info.escape]
            next_levels[info.escape] += 16
            next_levels[NO_ESCAPE] = 0
            leaf += 1
        node += 1
    leaf.offset = -1
    slice.leaf_counts[scale], source.position = leaf - slice.leaves[scale], reader.position
    return children


cdef void read_trees(BitReader* reader, SliceContext* slice, const SlicePlane* plane, bint intra) noexcept nogil:
    cdef OffsetList nodes = slice.roots[intra][plane.chroma]
    cdef int scale
    memset(slice.leaf_counts, 0, sizeof(slice.leaf_counts))
    for scale in range(root_scale(slice, intra, plane.chroma), 0, -1):
        nodes = read_nodes(reader, slice, plane, nodes, scale, True, intra, NULL)
    # Escapes of each kind lie together, so that they too can be read in one loop.
    cdef int32_t small = 16, large = 16 * (1 + nodes.count)
    cdef int32_t[3] ends = [0, small, large]
    if intra:
        read_nodes(reader, slice, plane, nodes, 0, False, True, ends)
    else:
        read_nodes(reader, slice, plane, nodes, 0, False, False, ends)
    read_small_escapes(reader, slice.levels + small, (ends[SMALL_ESCAPE] - small) >> 4, intra)
    read_large_escapes(reader, slice.levels + large, (ends[LARGE_ESCAPE] - large) >> 4, intra,
                       plane.quantiser.level_limit)


cdef inline int mode_context(int scale, int last_mode) noexcept nogil:
    return MODE_CONTEXTS + INTRA_MODES * (scale > 1) + last_mode


cdef inline size_t cell_mode_context(const uint8_t* mode, ptrdiff_t stride) noexcept nogil:
    """Counted from the first. `mode` is the cell's entry in the map."""
    return CELL_MODES * <size_t>mode[-stride] + mode[-1]


cdef void read_modes(BitReader* source, const SliceContext* slice, const SlicePlane* plane) noexcept nogil:
    cdef BitReader reader = source[0]
    cdef uint8_t* modes = plane.modes
    cdef uint8_t* entry
    cdef ptrdiff_t stride = plane.stride
    cdef Leaf* leaf
    cdef int scale, mode
    for scale in range(SCALES - 1, 0, -1):
        leaf, mode = slice.leaves[scale], BLEND
        for _ in range(slice.leaf_counts[scale]):
            if overrun(&reader):
                break
            mode = leaf.mode = get_symbol(&reader, mode_context(scale, mode), NARROW)
            fill_map(modes + (leaf.offset >> 2), stride, scale, mode)
            leaf += 1
    leaf = slice.leaves[0]
    for _ in range(slice.leaf_counts[0]):
        if overrun(&reader):
            break
        entry = modes + (leaf.offset >> 2)
        entry[0] = leaf.mode = get_symbol(&reader, CELL_MODE_CONTEXTS + cell_mode_context(entry, stride), NARROW)
        leaf += 1
    source.position = reader.position
