# How a quadtree node becomes symbols. Each writer stands beside the reader that undoes it.

cdef enum:
    BRIGHTNESS_LIMIT = 3
    CONTRAST_LIMIT = 5
    BRIGHTNESSES = 2 * BRIGHTNESS_LIMIT + 1
    TRIPLES = BRIGHTNESSES * (CONTRAST_LIMIT + 1)
    # A 4x4 node's symbol holds its escape where a larger node's may say SPLIT, plus a bit for each quarter
    # that is not empty.
    SPLIT = TRIPLES
    CROWDS = 5

cdef uint8_t BITS_SET[16]
BITS_SET = [bin(mask).count("1") for mask in range(16)]
cdef uint8_t LOWEST_BIT[16]
LOWEST_BIT = [0, 0, 1, 0, 2, 0, 1, 0, 3, 0, 1, 0, 2, 0, 1, 0]
# For each leaf symbol: its three values, and whether one of them is at its limit.
cdef int8_t LEAF_FIELDS[3 * TRIPLES][4]
LEAF_FIELDS = [[brightness, contrast, escape, abs(brightness) == BRIGHTNESS_LIMIT or contrast == CONTRAST_LIMIT]
               for escape in range(3) for contrast in range(CONTRAST_LIMIT + 1)
               for brightness in range(-BRIGHTNESS_LIMIT, BRIGHTNESS_LIMIT + 1)]
cdef int16_t QUAD_LEVELS[81][4]
QUAD_LEVELS = [list(levels) for levels in product((-1, 0, 1), repeat=4)]
cdef uint8_t QUAD_MAGNITUDES[81]
QUAD_MAGNITUDES = [4 - levels.count(0) for levels in product((-1, 0, 1), repeat=4)]
cdef uint8_t PAIR_CLASSES[64]
PAIR_CLASSES = [sum([recent >= least for least in (4, 6, 8, 11, 15, 20, 28, 40, 60)]) for recent in range(64)]


cdef inline int node_context(int p, int scale, bint intra, int crowd) noexcept nogil:
    """`crowd` is how many of the node's siblings, itself included, are not empty; 0 at a root."""
    return CELL_CONTEXTS + ((scale * 2 + chroma_shift(p)) * 2 + intra) * CROWDS + crowd


cdef inline int mode_context(const Slice* band, int scale) noexcept nogil:
    return MODE_CONTEXTS + INTRA_MODES * (scale > 0) + band.last_mode


cdef inline int excess_context(int family, int scale, int mode) noexcept nogil:
    return family + 2 * (mode != INTER) + (scale > 0)


cdef inline int quad_context(int contrast, int quad, int seen) noexcept nogil:
    """`seen` counts the levels so far that are not zero."""
    return QUAD_CONTEXTS + 4 * quad + min(3, 2 * seen // (quad + 1) if quad else contrast + 1 >> 1)


cdef inline int first_recent(int contrast) noexcept nogil:
    return min(63, 5 + contrast // 2)


cdef inline int next_recent(int recent, int first, int second) noexcept nogil:
    """A running mean of the size of the last few pairs, times four."""
    return min(63, (3 * recent + 2 >> 2) + abs(first) + abs(second))


cdef inline int leaf_symbol(const Leaf* leaf) noexcept nogil:
    return (leaf.escape * TRIPLES + min(leaf.contrast, CONTRAST_LIMIT) * BRIGHTNESSES
            + clamp(leaf.brightness, -BRIGHTNESS_LIMIT, BRIGHTNESS_LIMIT) + BRIGHTNESS_LIMIT)


cdef void put_escape(Writer* writer, int escape, int contrast, const int16_t* levels) noexcept nogil:
    cdef const int16_t* quad
    cdef int i, symbol, kind, seen = 0, recent = first_recent(contrast)
    if escape == SMALL_ESCAPE:
        for i in range(4):
            quad = levels + 8 * (i >> 1) + 2 * (i & 1)
            symbol = 27 * quad[0] + 9 * quad[1] + 3 * quad[4] + quad[5] + 40
            put_symbol(writer, quad_context(contrast, i, seen), symbol)
            seen += QUAD_MAGNITUDES[symbol]
    else:
        for i in range(0, 16, 2):
            kind = PAIR_CLASSES[recent]
            put_pair(writer, PAIR_CONTEXTS + kind, PAIR_EXCESS_CONTEXTS + kind, levels[i], levels[i + 1])
            recent = next_recent(recent, levels[i], levels[i + 1])


cdef void get_escape(Reader* reader, int escape, int contrast, int16_t* levels, int limit) noexcept nogil:
    cdef int16_t* quad
    cdef int i, symbol, kind, first, second, seen = 0, recent = first_recent(contrast)
    if escape == SMALL_ESCAPE:
        for i in range(4):
            quad = levels + 8 * (i >> 1) + 2 * (i & 1)
            symbol = get_symbol(reader, quad_context(contrast, i, seen))
            memcpy(quad, &QUAD_LEVELS[symbol][0], 4)
            memcpy(quad + 4, &QUAD_LEVELS[symbol][2], 4)
            seen += QUAD_MAGNITUDES[symbol]
    else:
        for i in range(0, 16, 2):
            kind = PAIR_CLASSES[recent]
            first, second = get_pair(reader, PAIR_CONTEXTS + kind, PAIR_EXCESS_CONTEXTS + kind)
            recent = next_recent(recent, first, second)
            levels[i] = clamp(first, -limit, limit)
            levels[i + 1] = clamp(second, -limit, limit)


cdef inline void put_leaf(Writer* writer, const Leaf* leaf, int scale, const Shapes* shapes) noexcept nogil:
    """All that follows the node's symbol and the intra mode."""
    if abs(leaf.brightness) >= BRIGHTNESS_LIMIT:
        put_number(writer, excess_context(BRIGHTNESS_CONTEXTS, scale, leaf.mode),
                   abs(leaf.brightness) - BRIGHTNESS_LIMIT)
    if leaf.contrast >= CONTRAST_LIMIT:
        put_number(writer, excess_context(CONTRAST_CONTEXTS, scale, leaf.mode), leaf.contrast - CONTRAST_LIMIT)
    if leaf.contrast:
        put_bits(writer, shapes.index_bits, leaf.index)
    if leaf.escape:
        put_escape(writer, leaf.escape, leaf.contrast, leaf.levels)


cdef inline void get_leaf(Reader* reader, Leaf* leaf, int symbol, int scale, const Shapes* shapes,
                          const Quantiser* quantiser) noexcept nogil:
    cdef const int8_t* fields = LEAF_FIELDS[symbol]
    leaf.brightness, leaf.contrast, leaf.escape = fields[0], fields[1], fields[2]
    if fields[3]:
        leaf.brightness = get_excess(reader, excess_context(BRIGHTNESS_CONTEXTS, scale, leaf.mode), leaf.brightness,
                                     BRIGHTNESS_LIMIT)
        leaf.contrast = get_excess(reader, excess_context(CONTRAST_CONTEXTS, scale, leaf.mode), leaf.contrast,
                                   CONTRAST_LIMIT)
    # Whether there is an index is hard to predict, so it is read without a branch.
    cdef int index_bits = shapes.index_bits & -(leaf.contrast > 0)
    leaf.index = get_bits(reader, index_bits)
    if leaf.escape:
        get_escape(reader, leaf.escape, leaf.contrast, leaf.levels, quantiser.level_limit)
