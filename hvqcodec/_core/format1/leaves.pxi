# Format 1's symbols, and how it codes a leaf. Nothing writes this format, but it is read for ever.

cdef enum:
    V1_BLOCK = 0
    V1_QUARTER = V1_BLOCK + 28
    V1_VECTOR = V1_QUARTER + 2
    V1_VECTOR_EXCESS = V1_VECTOR + 2
    V1_PLANES = V1_VECTOR_EXCESS + 1
    V1_MODE = V1_PLANES + 4
    V1_CELL = V1_MODE + 6
    V1_NODE = V1_CELL + 20
    V1_BRIGHTNESS = V1_NODE + 60
    V1_CONTRAST = V1_BRIGHTNESS + 4
    V1_QUAD = V1_CONTRAST + 4
    V1_PAIR = V1_QUAD + 16
    V1_PAIR_EXCESS = V1_PAIR + 10
    V1_CONTEXTS = V1_PAIR_EXCESS + 10
    V1_TRIPLES = 7 * 6
    V1_MAX_RECENT = 63    # of the running size of a large escape's levels

V1_FAMILIES = list_families(V1_CONTEXTS, [
    ("block", V1_BLOCK, 9),
    ("quarter", V1_QUARTER, 3),
    ("vector", V1_VECTOR, 121),
    ("vector excess", V1_VECTOR_EXCESS, 64),
    ("planes", V1_PLANES, 8),
    ("mode", V1_MODE, 3),
    ("cell", V1_CELL, 126),
    ("node", V1_NODE, 58),
    ("brightness", V1_BRIGHTNESS, 64),
    ("contrast", V1_CONTRAST, 64),
    ("quad", V1_QUAD, 81),
    ("pair", V1_PAIR, 121),
    ("pair excess", V1_PAIR_EXCESS, 64),
])

cdef uint8_t V1_QUAD_COUNTS[81]
V1_QUAD_COUNTS = [4 - levels.count(0) for levels in product((-1, 0, 1), repeat=4)]
cdef uint8_t V1_PAIR_CLASSES[V1_MAX_RECENT + 1]
V1_PAIR_CLASSES = [sum([recent >= threshold for threshold in (4, 6, 8, 11, 15, 20, 28, 40, 60)])
                   for recent in range(V1_MAX_RECENT + 1)]


cdef void v1_read_small_escape(BitReader* reader, int contrast, int16_t* levels) noexcept nogil:
    cdef int16_t* quad
    cdef int i, symbol, seen = 0
    for i in range(4):
        quad = levels + 8 * (i >> 1) + 2 * (i & 1)
        symbol = get_symbol(reader, V1_QUAD + 4 * i + min(3, 2 * seen // (i + 1) if i else (contrast + 1) >> 1), WIDEST)
        memcpy(quad, &QUAD_LEVELS[symbol][0], 4)
        memcpy(quad + 4, &QUAD_LEVELS[symbol][2], 4)
        seen += V1_QUAD_COUNTS[symbol]


cdef void v1_read_large_escape(BitReader* reader, int contrast, int16_t* levels, int limit) noexcept nogil:
    cdef int i, kind, first, second, recent = min(V1_MAX_RECENT, 5 + contrast // 2)
    for i in range(0, 16, 2):
        kind = V1_PAIR_CLASSES[recent]
        first, second = get_pair(reader, V1_PAIR + kind, V1_PAIR_EXCESS + kind)
        recent = min(V1_MAX_RECENT, ((3 * recent + 2) >> 2) + abs(first) + abs(second))
        levels[i] = clamp(first, -limit, limit)
        levels[i + 1] = clamp(second, -limit, limit)


cdef inline void v1_read_leaf(BitReader* reader, const SliceContext* slice, Leaf* leaf, unsigned symbol, int scale,
                              bint intra) noexcept nogil:
    cdef const Quantiser* quantiser = slice.planes[0].quantiser
    cdef int kind = 2 * intra + (scale > 0)
    cdef int brightness = get_excess(reader, V1_BRIGHTNESS + kind, <int>(symbol % 7) - 3, 3)
    cdef int contrast = get_excess(reader, V1_CONTRAST + kind, symbol // 7 % 6, 5)
    leaf.brightness = clamp((brightness * quantiser.brightness_step[scale] + 8) >> 4, -255, 255)
    leaf.gain = min(MAX_GAIN, contrast * max(8, (5 * quantiser.step) >> (4 + scale)))
    leaf.index = get_bits(reader, slice.frame.shapes.index_bits & -(contrast > 0))
    if symbol >= V1_TRIPLES:
        leaf.levels = 16
        if symbol < 2 * V1_TRIPLES:
            v1_read_small_escape(reader, contrast, slice.levels + 16)
        else:
            v1_read_large_escape(reader, contrast, slice.levels + 16, quantiser.level_limit)
