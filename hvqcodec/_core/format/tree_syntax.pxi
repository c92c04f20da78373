# How a canvas's quadtrees become symbols. They go breadth first: all the nodes of one size, then all those of the
# next, then the escapes, then the intra modes. So each step is one loop over a list, with no branch to mispredict.

cdef enum:
    BRIGHTNESS_CLASSES = 7
    TRIPLES = BRIGHTNESS_CLASSES * CONTRASTS
    # A cell's symbol holds its escape where a larger node's may say SPLIT, plus a bit for each quarter that is listed.
    SPLIT = TRIPLES
    BUSY_STATES = 6

cdef struct Meaning:
    # Of a node's symbol. Its plain bits are the index, if it has a contrast, and then those of its brightness.
    const int16_t* brightnesses    # its class
    uint16_t choices               # one less than how many that has
    uint8_t contrast, escape, mask
    uint8_t weight                 # how busy the node counts as
    uint8_t bits, is_leaf

cdef struct BrightnessCode:
    uint8_t kind, count
    uint16_t bits

cdef Meaning MEANINGS[2][3 * TRIPLES]    # at 4x4, and above
cdef int16_t BRIGHTNESSES[2 * BRIGHTEST + 1]
cdef BrightnessCode BRIGHTNESS_CODES[2 * BRIGHTEST + 1]    # from -BRIGHTEST up


cdef void fill_meanings() noexcept:
    cdef int[BRIGHTNESS_CLASSES] counts = [0, 1, 1, 2, 3, 5, 9]
    cdef int kind, bits, symbol, contrast, escape, weight, first = 0
    for kind in range(BRIGHTNESS_CLASSES):
        for bits in range(1 << counts[kind]):
            # 0, 1, -1, 2, -2 and so on.
            BRIGHTNESSES[first + bits] = ((first + bits + 1) >> 1) * (1 if (first + bits) & 1 else -1)
            BRIGHTNESS_CODES[BRIGHTEST + BRIGHTNESSES[first + bits]] = BrightnessCode(kind, counts[kind], bits)
        for symbol in range(kind, 3 * TRIPLES, BRIGHTNESS_CLASSES):
            escape, contrast = symbol // TRIPLES, symbol % TRIPLES // BRIGHTNESS_CLASSES
            weight = min(BUSY_STATES, (kind + contrast + 1) // 2 + 2 * escape)
            MEANINGS[0][symbol] = MEANINGS[1][symbol] = Meaning(
                &BRIGHTNESSES[first], (1 << counts[kind]) - 1, contrast, escape, 0, weight, counts[kind], True)
        first += 1 << counts[kind]
    for bits in range(16):
        MEANINGS[1][SPLIT + bits] = Meaning(&BRIGHTNESSES[0], 0, 0, NO_ESCAPE, bits, 2 + BITS_SET[bits], 0, False)


fill_meanings()


cdef inline int first_node_context(bint chroma, int scale, bint intra) noexcept nogil:
    """Luma's scales and chroma's take turns. Each has four rows of inter contexts, by siblings, and one of intra."""
    return CELL_CONTEXTS + ((2 * scale + chroma) * 5 + 4 * intra) * BUSY_STATES


cdef inline size_t node_context(size_t node, bint intra, size_t busy) noexcept nogil:
    """Counted from the first."""
    return (0 if intra else node & 3) * BUSY_STATES + busy


cdef inline size_t next_busy(size_t busy, const Meaning* meaning) noexcept nogil:
    return (busy + meaning.weight) >> 1


cdef inline size_t list_split(int32_t* children, const int32_t* quarters, int32_t place, int mask) noexcept nogil:
    cdef int32_t four[4]
    cdef int i
    for i in range(4):
        four[i] = place + quarters[4 * mask + i]
    memcpy(children, four, sizeof(four))
    return BITS_SET[mask]


cdef inline Places read_nodes(Reader* source, Slice* band, const Canvas* canvas, Places nodes, int scale,
                              bint above_4x4, bint intra, int32_t* next_levels) noexcept nogil:
    """Read the listed nodes of one scale into band.leaves, and return the list of their quarters."""
    cdef Reader reader = source[0]
    cdef Places children = Places(band.nodes[scale & 1], 0)
    cdef const int16_t* gains = canvas.quantiser.gains[scale]
    cdef const int32_t* quarters = band.quarters[scale][0]
    cdef const int32_t* node = nodes.items
    cdef const int32_t* end = node + nodes.count
    cdef Leaf* leaf = band.leaves[scale]
    cdef const Meaning* meaning
    cdef size_t count, plain, busy = 0, index_bits = band.setting.shapes.index_bits
    cdef uint64_t bits
    cdef Match match
    reader.contexts += first_node_context(canvas.chroma, scale, intra)
    while node < end and not overrun(&reader):
        bits = peek(&reader)
        match = find_match(&reader.contexts[node_context(node[0], intra, busy)], bits, MEDIUM if above_4x4 else WIDE)
        meaning = &MEANINGS[above_4x4][match.symbol]
        busy = next_busy(busy, meaning)
        count = match.length + meaning.bits + (index_bits if meaning.contrast else 0)
        reader.position += count
        # A leaf with no contrast gets some index or other.
        plain = bits >> (-count & 63)
        leaf.place, leaf.brightness = node[0] & -4, meaning.brightnesses[plain & meaning.choices]
        leaf.gain, leaf.index = gains[meaning.contrast], (plain >> meaning.bits) & ((1 << index_bits) - 1)
        if above_4x4:
            leaf.levels = 0
            children.count += list_split(children.items + children.count, quarters, leaf.place, meaning.mask)
            leaf += meaning.is_leaf
        else:
            leaf.levels = next_levels[meaning.escape]
            next_levels[meaning.escape] += 16
            next_levels[NO_ESCAPE] = 0
            leaf += 1
        node += 1
    leaf.place = -1
    band.leaf_counts[scale], source.position = leaf - band.leaves[scale], reader.position
    return children


cdef void read_trees(Reader* reader, Slice* band, const Canvas* canvas, bint intra) noexcept nogil:
    cdef Places nodes = band.roots[intra][canvas.chroma]
    cdef int scale
    memset(band.leaf_counts, 0, sizeof(band.leaf_counts))
    for scale in range(root_scale(band, intra, canvas.chroma), 0, -1):
        nodes = read_nodes(reader, band, canvas, nodes, scale, True, intra, NULL)
    # Escapes of each kind lie together, so that they too can be read in one loop.
    cdef int32_t small = 16, large = 16 * (1 + nodes.count)
    cdef int32_t[3] ends = [0, small, large]
    if intra:
        read_nodes(reader, band, canvas, nodes, 0, False, True, ends)
    else:
        read_nodes(reader, band, canvas, nodes, 0, False, False, ends)
    read_small_escapes(reader, band.levels + small, (ends[SMALL_ESCAPE] - small) >> 4, intra)
    read_large_escapes(reader, band.levels + large, (ends[LARGE_ESCAPE] - large) >> 4, intra,
                       canvas.quantiser.level_limit)


cdef inline int mode_context(int scale, int last_mode) noexcept nogil:
    return MODE_CONTEXTS + INTRA_MODES * (scale > 1) + last_mode


cdef inline size_t cell_mode_context(const uint8_t* mode, ptrdiff_t stride) noexcept nogil:
    """Counted from the first. `mode` is the cell's entry in the map."""
    return CELL_MODES * <size_t>mode[-stride] + mode[-1]


cdef void read_modes(Reader* source, const Slice* band, const Canvas* canvas) noexcept nogil:
    cdef Reader reader = source[0]
    cdef uint8_t* modes = canvas.modes
    cdef uint8_t* entry
    cdef ptrdiff_t stride = canvas.stride
    cdef Leaf* leaf
    cdef int scale, mode
    for scale in range(SCALES - 1, 0, -1):
        leaf, mode = band.leaves[scale], BLEND
        for _ in range(band.leaf_counts[scale]):
            if overrun(&reader):
                break
            mode = leaf.mode = get_symbol(&reader, mode_context(scale, mode), NARROW)
            fill_map(modes + (leaf.place >> 2), stride, scale, mode)
            leaf += 1
    leaf = band.leaves[0]
    for _ in range(band.leaf_counts[0]):
        if overrun(&reader):
            break
        entry = modes + (leaf.place >> 2)
        entry[0] = leaf.mode = get_symbol(&reader, CELL_MODE_CONTEXTS + cell_mode_context(entry, stride), NARROW)
        leaf += 1
    source.position = reader.position
