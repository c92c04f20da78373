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

# (name, contexts, symbols in each)
FAMILIES = (
    ("superblock", 28, 48),
    ("block", 24, 6),
    ("quarter", 4, 4),
    ("vector", 4, 121),
    ("vector excess", 2, 64),
    ("cell", 60, 252),
    ("node", 150, 100),
    ("quad", 2, 81),
    ("width", 5, 12),
    ("pair", 10, 256),
    ("mode", 6, 3),
    ("cell mode", 64, 8),
)


cdef const uint8_t* gather_mode_lengths(Arena arena, const VlcTable* contexts) except NULL:
    """Of the cells' modes' codes, side by side for the kernel that chooses modes."""
    cdef uint8_t* lengths = <uint8_t*>arena.alloc_zeroed(CELL_MODES * CELL_MODES * CELL_MODES)
    cdef int i
    for i in range(CELL_MODES * CELL_MODES * CELL_MODES):
        lengths[i] = contexts[CELL_MODE_CONTEXTS + i // CELL_MODES].codes[i % CELL_MODES].length
    return lengths
