# Fixed prefix codes (VLCs), one for each context, built from their lengths.

cpdef enum:
    MAX_CODE_LENGTH = 14
    MAX_SYMBOLS = 256

# How many bits to look a symbol up by. More would match more codes at once, but between one frame and the next the
# tables leave the cache, so the more contexts a family has, the fewer bits suit it.
cdef enum:
    NARROW = 5
    MEDIUM = 7
    WIDE = 8
    WIDEST = 9

cdef struct Code:
    uint16_t bits, length

cdef struct VlcEntry:
    uint8_t symbol, length

cdef struct VlcTable:
    VlcEntry entries[2 << WIDEST]    # by a 1 and then a stream's next few bits; of length 0 where the code is longer
    Code codes[MAX_SYMBOLS]
    uint8_t sorted_symbols[MAX_SYMBOLS]    # the symbols, as their codes are sorted
    # For each length: the first code that is longer, padded to MAX_CODE_LENGTH bits, and its rank in that order.
    uint16_t ends[MAX_CODE_LENGTH + 2]
    uint16_t counts[MAX_CODE_LENGTH + 2]


cdef int build_vlc(VlcTable* table, const uint8_t* lengths, int symbols) except -1:
    """Hand out codes in order of length, and then of symbol."""
    cdef int length, symbol, width, i, end, start = 0, count = 0
    for length in range(1, MAX_CODE_LENGTH + 1):
        for symbol in range(symbols):
            if lengths[symbol] != length:
                continue
            end = start + (1 << (MAX_CODE_LENGTH - length))
            if end > (1 << MAX_CODE_LENGTH):
                raise ValueError("the code lengths are too short to make a prefix code")
            table.codes[symbol], table.sorted_symbols[count] = Code(start >> (MAX_CODE_LENGTH - length), length), symbol
            for width in range(max(length, NARROW), WIDEST + 1):
                for i in range(start >> (MAX_CODE_LENGTH - width), end >> (MAX_CODE_LENGTH - width)):
                    table.entries[(1 << width) + i] = VlcEntry(symbol, length)
            start, count = end, count + 1
        table.ends[length], table.counts[length] = start, count
    if start != (1 << MAX_CODE_LENGTH) or count != symbols:
        raise ValueError("the code lengths do not make a complete prefix code")
    return 0


cdef const VlcTable* build_contexts(Arena arena, tuple families, bytes lengths) except NULL:
    """`families` has the name, the number of contexts and the number of symbols of each."""
    cdef int symbols, number = 0
    cdef const uint8_t* next_lengths = lengths
    if len(lengths) != sum([family[1] * family[2] for family in families]):
        raise ValueError("the number of code lengths is wrong")
    cdef VlcTable* contexts = <VlcTable*>arena.alloc_zeroed(sum([family[1] for family in families]) * sizeof(VlcTable))
    for _, count, symbols in families:
        for _ in range(count):
            build_vlc(&contexts[number], next_lengths, symbols)
            number, next_lengths = number + 1, next_lengths + symbols
    return contexts


cdef VlcEntry find_long_code(const VlcTable* table, uint64_t bits) noexcept nogil:
    cdef int i, length = NARROW + 1, code = bits >> (64 - MAX_CODE_LENGTH)
    for i in range(NARROW + 1, MAX_CODE_LENGTH):
        length += code >= table.ends[i]
    cdef int rank = table.counts[length - 1] + ((code - table.ends[length - 1]) >> (MAX_CODE_LENGTH - length))
    return VlcEntry(table.sorted_symbols[rank], length)


cdef inline VlcEntry find_code(const VlcTable* table, uint64_t bits, int width) noexcept nogil:
    """The code at the top of `bits`."""
    cdef const VlcEntry* entry = &table.entries[(1 << width) + (bits >> (64 - width))]
    if likely(entry.length):
        return VlcEntry(entry.symbol, entry.length)
    return find_long_code(table, bits)
