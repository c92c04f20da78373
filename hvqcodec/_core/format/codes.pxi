# Fixed prefix codes, one for each context, built from their lengths.

cpdef enum:
    LONGEST_CODE = 14
    MOST_SYMBOLS = 256

# How many bits to look a symbol up by. More would match more codes at once, but between one frame and the next the
# tables leave the cache, so the more contexts a family has, the fewer bits suit it.
cdef enum:
    NARROW = 5
    MEDIUM = 7
    WIDE = 8
    WIDEST = 9

cdef struct Code:
    uint16_t bits, length

cdef struct Match:
    uint8_t symbol, length

cdef struct Context:
    Match matches[2 << WIDEST]    # by a 1 and then a stream's next few bits; of length 0 where the code is longer
    Code codes[MOST_SYMBOLS]
    uint8_t in_order[MOST_SYMBOLS]    # the symbols, as their codes are sorted
    # For each length: the first code that is longer, padded to LONGEST_CODE bits, and its place in that order.
    uint16_t ends[LONGEST_CODE + 2]
    uint16_t counts[LONGEST_CODE + 2]


cdef int build_context(Context* context, const uint8_t* lengths, int symbols) except -1:
    """Hand out codes in order of length, and then of symbol."""
    cdef int length, symbol, width, i, end, start = 0, placed = 0
    for length in range(1, LONGEST_CODE + 1):
        for symbol in range(symbols):
            if lengths[symbol] != length:
                continue
            end = start + (1 << (LONGEST_CODE - length))
            if end > (1 << LONGEST_CODE):
                raise ValueError("the code lengths are too short to make a prefix code")
            context.codes[symbol], context.in_order[placed] = Code(start >> (LONGEST_CODE - length), length), symbol
            for width in range(max(length, NARROW), WIDEST + 1):
                for i in range(start >> (LONGEST_CODE - width), end >> (LONGEST_CODE - width)):
                    context.matches[(1 << width) + i] = Match(symbol, length)
            start, placed = end, placed + 1
        context.ends[length], context.counts[length] = start, placed
    if start != (1 << LONGEST_CODE) or placed != symbols:
        raise ValueError("the code lengths do not make a complete prefix code")
    return 0


cdef const Context* build_contexts(Arena arena, tuple families, bytes lengths) except NULL:
    """`families` has the name, the number of contexts and the number of symbols of each."""
    cdef int symbols, number = 0
    cdef const uint8_t* next_lengths = lengths
    if len(lengths) != sum([family[1] * family[2] for family in families]):
        raise ValueError("the number of code lengths is wrong")
    cdef Context* contexts = <Context*>arena.take(sum([family[1] for family in families]) * sizeof(Context))
    for _, count, symbols in families:
        for _ in range(count):
            build_context(&contexts[number], next_lengths, symbols)
            number, next_lengths = number + 1, next_lengths + symbols
    return contexts


cdef Match long_match(const Context* context, uint64_t bits) noexcept nogil:
    cdef int i, length = NARROW + 1, code = bits >> (64 - LONGEST_CODE)
    for i in range(NARROW + 1, LONGEST_CODE):
        length += code >= context.ends[i]
    cdef int rank = context.counts[length - 1] + ((code - context.ends[length - 1]) >> (LONGEST_CODE - length))
    return Match(context.in_order[rank], length)


cdef inline Match find_match(const Context* context, uint64_t bits, int width) noexcept nogil:
    """The code at the top of `bits`."""
    cdef const Match* match = &context.matches[(1 << width) + (bits >> (64 - width))]
    if likely(match.length):
        return Match(match.symbol, match.length)
    return long_match(context, bits)
