# Writing and reading bits, the highest of each byte first. The encoder lists a slice's tokens and packs them at the
# end, so that until then it can change them or take them back.

cdef enum:
    DIRECT_NUMBERS = 48
    PAIR_LIMIT = 5
    PAIR_SIDE = 2 * PAIR_LIMIT + 1
    # No superblock has more tokens: 96 cells of 8 pairs, 32 excess tokens and 16 others.
    SUPERBLOCK_TOKENS = 96 * 56 + 256
    # So a reader that checks its position once a superblock needs this much readable memory after the last byte.
    READ_SLACK = SUPERBLOCK_TOKENS * LONGEST_CODE // 8 + 8

cdef struct Reader:
    const uint8_t* data
    size_t position    # in bits
    const Model* model

cdef struct Writer:
    uint16_t* tokens
    uint16_t* end
    size_t capacity


cdef bint reserve_tokens(Writer* writer, size_t count) noexcept nogil:
    cdef size_t used = writer.end - writer.tokens
    cdef uint16_t* grown
    if used + count > writer.capacity:
        grown = <uint16_t*>realloc(writer.tokens, 2 * (used + count) * sizeof(uint16_t))
        if grown == NULL:
            return False
        writer[0] = Writer(grown, grown + used, 2 * (used + count))
    return True


cdef inline void put_symbol(Writer* writer, int context, int symbol) noexcept nogil:
    writer.end[0] = context * ROW + symbol
    writer.end += 1


cdef inline void put_bits(Writer* writer, int count, int value) noexcept nogil:
    put_symbol(writer, CONTEXTS, (1 << count) + value)


cdef void put_number(Writer* writer, int context, int value) noexcept nogil:
    """A value up to 4143: a symbol of its own if it is small, or else its low four bits and then a byte."""
    if value < DIRECT_NUMBERS:
        put_symbol(writer, context, value)
    else:
        put_symbol(writer, context, DIRECT_NUMBERS + (value & 15))
        put_bits(writer, 8, (value - DIRECT_NUMBERS) >> 4)


cdef inline int pair_symbol(int first, int second) noexcept nogil:
    return ((clamp(first, -PAIR_LIMIT, PAIR_LIMIT) + PAIR_LIMIT) * PAIR_SIDE
            + clamp(second, -PAIR_LIMIT, PAIR_LIMIT) + PAIR_LIMIT)


cdef inline void put_pair(Writer* writer, int context, int excess_context, int first, int second) noexcept nogil:
    put_symbol(writer, context, pair_symbol(first, second))
    if abs(first) >= PAIR_LIMIT:
        put_number(writer, excess_context, abs(first) - PAIR_LIMIT)
    if abs(second) >= PAIR_LIMIT:
        put_number(writer, excess_context, abs(second) - PAIR_LIMIT)


cdef size_t pack_tokens(const Writer* writer, const Model* model, uint8_t* out) noexcept nogil:
    """Returns the number of bytes. `out` needs room for 2 for each token, and 8 more."""
    cdef const uint16_t* tokens = writer.tokens
    cdef uint64_t pending = 0, aligned
    cdef size_t i, k, done = 0, bits = 0, count = writer.end - tokens
    # Four codes always fit beside the bits left over, so there is one store for each four.
    for i in range(0, count, 4):
        for k in range(4 if i + 4 <= count else count - i):
            pending = pending << model.codes[tokens[i + k]].length | model.codes[tokens[i + k]].bits
            bits += model.codes[tokens[i + k]].length
        aligned = pending << 64 - bits
        for k in range(8):
            out[done + k] = <uint8_t>(aligned >> 56 - 8 * k)
        done += bits >> 3
        bits &= 7
    return done + (bits > 0)


cdef inline uint32_t peek(const Reader* reader) noexcept nogil:
    """The next 25 bits or more, at the top of a word."""
    cdef const uint8_t* data = reader.data + (reader.position >> 3)
    return (<uint32_t>data[0] << 24 | data[1] << 16 | data[2] << 8 | data[3]) << (reader.position & 7)


cdef inline int get_bits(Reader* reader, int count) noexcept nogil:
    """`count` may be 0."""
    cdef uint32_t bits = peek(reader)
    reader.position += count
    return <uint64_t>bits >> 32 - count


cdef inline int get_symbol(Reader* reader, size_t context) noexcept nogil:
    cdef uint32_t bits = peek(reader)
    cdef const Match* match = &reader.model.short_matches[context][bits >> 32 - SHORT_CODE]
    if match.length == 0:
        match = &reader.model.long_matches[context][bits >> 32 - LONGEST_CODE]
    reader.position += match.length
    return match.symbol


cdef int get_number(Reader* reader, int context) noexcept nogil:
    cdef int symbol = get_symbol(reader, context)
    return symbol if symbol < DIRECT_NUMBERS else symbol + 16 * get_bits(reader, 8)


cdef inline int get_excess(Reader* reader, int context, int value, int limit) noexcept nogil:
    """A value that has reached its symbol's limit is followed by how much further it goes."""
    if abs(value) < limit:
        return value
    return value + get_number(reader, context) * (1 if value > 0 else -1)


cdef inline (int, int) get_pair(Reader* reader, int context, int excess_context) noexcept nogil:
    cdef unsigned symbol = get_symbol(reader, context)
    cdef int first = get_excess(reader, excess_context, <int>(symbol // PAIR_SIDE) - PAIR_LIMIT, PAIR_LIMIT)
    cdef int second = get_excess(reader, excess_context, <int>(symbol % PAIR_SIDE) - PAIR_LIMIT, PAIR_LIMIT)
    return first, second
