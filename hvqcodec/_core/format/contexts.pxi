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

cdef enum:
    LONGEST_MODE = CELL_MODES - 1

cdef struct CellModes:
    # Their codes again, small enough to stay in the cache although there are so many.
    uint8_t lengths[CELL_MODES * CELL_MODES][CELL_MODES]
    Match matches[CELL_MODES * CELL_MODES][1 << LONGEST_MODE]


cdef const CellModes* gather_cell_modes(Arena arena, const Context* contexts) except NULL:
    cdef CellModes* modes = <CellModes*>arena.take(sizeof(CellModes))
    cdef int number, i
    for number in range(CELL_MODES * CELL_MODES):
        for i in range(CELL_MODES):
            modes.lengths[number][i] = contexts[CELL_MODE_CONTEXTS + number].codes[i].length
        for i in range(1 << LONGEST_MODE):
            modes.matches[number][i] = contexts[CELL_MODE_CONTEXTS + number].matches[i << SHORT_CODE - LONGEST_MODE]
    return modes
