# The families of symbols, and the first context of each.

cdef enum:
    SUPERBLOCK_CONTEXTS = 0
    BLOCK_CONTEXTS = SUPERBLOCK_CONTEXTS + 28
    QUARTER_CONTEXTS = BLOCK_CONTEXTS + 24
    VECTOR_CONTEXTS = QUARTER_CONTEXTS + 4
    VECTOR_EXCESS_CONTEXTS = VECTOR_CONTEXTS + 4
    CELL_CONTEXTS = VECTOR_EXCESS_CONTEXTS + 2
    NODE_CONTEXTS = CELL_CONTEXTS + 60
    QUAD_CONTEXTS = NODE_CONTEXTS + 150
    WIDTH_CONTEXTS = QUAD_CONTEXTS + 2
    PAIR_CONTEXTS = WIDTH_CONTEXTS + 5
    MODE_CONTEXTS = PAIR_CONTEXTS + 10
    CELL_MODE_CONTEXTS = MODE_CONTEXTS + 6
    CONTEXTS = CELL_MODE_CONTEXTS + 64


cdef tuple list_families(int end, list families):
    """From the name, first context and number of symbols of each, to its name, number of contexts and of symbols."""
    ends = [family[1] for family in families[1:]] + [end]
    return tuple([(name, stop - first, symbols) for (name, first, symbols), stop in zip(families, ends)])


FAMILIES = list_families(CONTEXTS, [
    ("superblock", SUPERBLOCK_CONTEXTS, 48),
    ("block", BLOCK_CONTEXTS, 6),
    ("quarter", QUARTER_CONTEXTS, 4),
    ("vector", VECTOR_CONTEXTS, 121),
    ("vector excess", VECTOR_EXCESS_CONTEXTS, 64),
    ("cell", CELL_CONTEXTS, 252),
    ("node", NODE_CONTEXTS, 100),
    ("quad", QUAD_CONTEXTS, 81),
    ("width", WIDTH_CONTEXTS, 12),
    ("pair", PAIR_CONTEXTS, 256),
    ("mode", MODE_CONTEXTS, 3),
    ("cell mode", CELL_MODE_CONTEXTS, 8),
])


cdef const uint8_t* gather_mode_lengths(Arena arena, const VlcTable* contexts) except NULL:
    """Of the cells' modes' codes, side by side for the kernel that chooses modes."""
    cdef uint8_t* lengths = <uint8_t*>arena.alloc_zeroed(CELL_MODES * CELL_MODES * CELL_MODES)
    cdef int i
    for i in range(CELL_MODES * CELL_MODES * CELL_MODES):
        lengths[i] = contexts[CELL_MODE_CONTEXTS + i // CELL_MODES].codes[i % CELL_MODES].length
    return lengths
