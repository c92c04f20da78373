# The entropy coder's tables: one fixed prefix code for each context, built from the lengths in data/.

cdef enum:
    LONGEST_CODE = 12
    SHORT_CODE = 8
    ROW = 128 + 16    # room for any alphabet; a power of two would put all the tables in the same few cache sets

# The first context of each family.
cdef enum:
    BLOCK_CONTEXTS = 0
    QUARTER_CONTEXTS = BLOCK_CONTEXTS + 28
    VECTOR_CONTEXTS = QUARTER_CONTEXTS + 2
    VECTOR_EXCESS_CONTEXT = VECTOR_CONTEXTS + 2
    PLANES_CONTEXTS = VECTOR_EXCESS_CONTEXT + 1
    MODE_CONTEXTS = PLANES_CONTEXTS + 4
    CELL_CONTEXTS = MODE_CONTEXTS + 6
    NODE_CONTEXTS = CELL_CONTEXTS + 20
    BRIGHTNESS_CONTEXTS = NODE_CONTEXTS + 60
    CONTRAST_CONTEXTS = BRIGHTNESS_CONTEXTS + 4
    QUAD_CONTEXTS = CONTRAST_CONTEXTS + 4
    PAIR_CONTEXTS = QUAD_CONTEXTS + 16
    PAIR_EXCESS_CONTEXTS = PAIR_CONTEXTS + 10
    CONTEXTS = PAIR_EXCESS_CONTEXTS + 10

# (name, first context, symbols in each context)
FAMILIES = (
    ("block", BLOCK_CONTEXTS, 9),
    ("quarter", QUARTER_CONTEXTS, 3),
    ("vector", VECTOR_CONTEXTS, 121),
    ("vector excess", VECTOR_EXCESS_CONTEXT, 64),
    ("planes", PLANES_CONTEXTS, 8),
    ("mode", MODE_CONTEXTS, 3),
    ("cell", CELL_CONTEXTS, 126),
    ("node", NODE_CONTEXTS, 58),
    ("brightness", BRIGHTNESS_CONTEXTS, 64),
    ("contrast", CONTRAST_CONTEXTS, 64),
    ("quad", QUAD_CONTEXTS, 81),
    ("pair", PAIR_CONTEXTS, 121),
    ("pair excess", PAIR_EXCESS_CONTEXTS, 64),
)
# For each context, its family's name and its number of symbols.
ALPHABETS = tuple([[(f[0], f[2]) for f in FAMILIES if f[1] <= c].pop() for c in range(CONTEXTS)])

# A token is context * ROW + symbol, or PLAIN_TOKENS + (1 << count) + value for `count` bits written as they are.
cdef enum:
    PLAIN_TOKENS = CONTEXTS * ROW
    TOKENS = PLAIN_TOKENS + (2 << LONGEST_CODE)
TOKENS_PER_CONTEXT = ROW

cdef struct Code:
    uint16_t bits, length

cdef struct Match:
    uint8_t symbol, length

cdef struct Model:
    Code codes[TOKENS]
    uint8_t rates[CONTEXTS][ROW]    # lengths in 16ths of a bit
    # By the next bits of a stream. A short match of length 0 means that the code is longer.
    Match short_matches[CONTEXTS][1 << SHORT_CODE]
    Match long_matches[CONTEXTS][1 << LONGEST_CODE]


cdef int build_context(Model* model, int context, const uint8_t[::1] lengths) except -1:
    """Hand out codes in order of length, and then of symbol."""
    cdef int length, symbol, i, end, start = 0, placed = 0
    for length in range(1, LONGEST_CODE + 1):
        for symbol in range(lengths.shape[0]):
            if lengths[symbol] != length:
                continue
            end = start + (1 << LONGEST_CODE - length)
            if end > 1 << LONGEST_CODE:
                raise ValueError("the code lengths are too short to make a prefix code")
            model.codes[context * ROW + symbol] = Code(start >> LONGEST_CODE - length, length)
            model.rates[context][symbol] = 16 * length
            if length <= SHORT_CODE:
                for i in range(start >> LONGEST_CODE - SHORT_CODE, end >> LONGEST_CODE - SHORT_CODE):
                    model.short_matches[context][i] = Match(symbol, length)
            else:
                for i in range(start, end):
                    model.long_matches[context][i] = Match(symbol, length)
            start, placed = end, placed + 1
    if start != 1 << LONGEST_CODE or placed != lengths.shape[0]:
        raise ValueError("the code lengths do not make a complete prefix code")
    return 0


cdef class EntropyTables:
    cdef Model* model
    cdef Arena arena

    def __cinit__(self, const uint8_t[::1] lengths not None):
        cdef int context, count, value, first = 0
        if len(lengths) != sum([alphabet[1] for alphabet in ALPHABETS]):
            raise ValueError("the number of code lengths is wrong")
        self.arena = Arena()
        self.model = <Model*>self.arena.take(sizeof(Model))
        for context in range(CONTEXTS):
            count = ALPHABETS[context][1]
            build_context(self.model, context, lengths[first:first + count])
            first += count
        for count in range(1, LONGEST_CODE + 1):
            for value in range(1 << count):
                self.model.codes[PLAIN_TOKENS + (1 << count) + value] = Code(value, count)
