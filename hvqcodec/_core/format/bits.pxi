# Writing and reading bits, the highest of each byte first. A hot loop works on its own copy of a BitWriter or a
# BitReader, which then stays in registers.

cdef enum:
    DIRECT_NUMBERS = 48
    SHIFT_MASK = 63    # -n & SHIFT_MASK is 64 - n, but 0 where a shift by 64 would be undefined
    PAIR_LIMIT = 5
    PAIR_SIDE = 2 * PAIR_LIMIT + 1
    # A reader checks its position at least once a superblock, so this much must be readable after the last byte.
    READ_SLACK = 1 << 14

cdef struct BitReader:
    const uint8_t* data
    size_t position, end    # in bits
    const VlcTable* contexts

cdef struct BitWriter:
    uint8_t* out
    uint64_t pending
    size_t count      # of pending bits
    const VlcTable* contexts
    int64_t* tally    # if it is not NULL, this counts each context's symbols


cdef inline void add_bits(BitWriter* writer, size_t count, size_t value) noexcept nogil:
    """There is room for 56 bits between one flush and the next."""
    writer.pending = (writer.pending << count) | value
    writer.count += count


cdef inline void add_symbol(BitWriter* writer, size_t context, size_t symbol) noexcept nogil:
    cdef const Code* code = &writer.contexts[context].codes[symbol]
    add_bits(writer, code.length, code.bits)
    if unlikely(writer.tally != NULL):
        writer.tally[context * MAX_SYMBOLS + symbol] += 1


cdef inline void flush(BitWriter* writer) noexcept nogil:
    """Stores eight bytes, and moves past those that are full."""
    store_big_endian(writer.out, writer.pending << (-writer.count & SHIFT_MASK))
    writer.out += writer.count >> 3
    writer.count &= 7


cdef inline void put_symbol(BitWriter* writer, int context, int symbol) noexcept nogil:
    add_symbol(writer, context, symbol)
    flush(writer)


cdef void put_number(BitWriter* writer, int context, int value) noexcept nogil:
    """A value up to 4143: a symbol of its own if it is small, or else its low four bits and then a byte."""
    if value < DIRECT_NUMBERS:
        add_symbol(writer, context, value)
    else:
        add_symbol(writer, context, DIRECT_NUMBERS + (value & 15))
        add_bits(writer, 8, (value - DIRECT_NUMBERS) >> 4)
    flush(writer)


cdef inline int pair_symbol(int first, int second) noexcept nogil:
    return ((clamp(first, -PAIR_LIMIT, PAIR_LIMIT) + PAIR_LIMIT) * PAIR_SIDE
            + clamp(second, -PAIR_LIMIT, PAIR_LIMIT) + PAIR_LIMIT)


cdef inline void put_pair(BitWriter* writer, int context, int excess_context, int first, int second) noexcept nogil:
    put_symbol(writer, context, pair_symbol(first, second))
    if abs(first) >= PAIR_LIMIT:
        put_number(writer, excess_context, abs(first) - PAIR_LIMIT)
    if abs(second) >= PAIR_LIMIT:
        put_number(writer, excess_context, abs(second) - PAIR_LIMIT)


cdef inline bint overrun(const BitReader* reader) noexcept nogil:
    return unlikely(reader.position > reader.end)


cdef inline bint in_last_byte(const BitReader* reader) noexcept nogil:
    return ((reader.position + 7) >> 3) == (reader.end >> 3)


cdef inline uint64_t peek(const BitReader* reader) noexcept nogil:
    """The next 57 bits or more, at the top of a word."""
    return load_big_endian(reader.data + (reader.position >> 3)) << (reader.position & 7)


cdef inline size_t top_bits(uint64_t bits, int count) noexcept nogil:
    """`count` may be 0."""
    return (bits >> 1) >> (63 - count)


cdef inline size_t take_symbol(BitReader* reader, size_t context, int width, uint64_t* bits) noexcept nogil:
    """From bits that were peeked, which are enough for four symbols."""
    cdef VlcEntry entry = find_code(&reader.contexts[context], bits[0], width)
    bits[0] <<= entry.length
    reader.position += entry.length
    return entry.symbol


cdef inline int get_symbol(BitReader* reader, size_t context, int width) noexcept nogil:
    cdef uint64_t bits = peek(reader)
    return take_symbol(reader, context, width, &bits)


cdef inline int get_bits(BitReader* reader, int count) noexcept nogil:
    cdef uint64_t bits = peek(reader)
    reader.position += count
    return top_bits(bits, count)


cdef int get_number(BitReader* reader, int context) noexcept nogil:
    cdef int symbol = get_symbol(reader, context, MEDIUM)
    return symbol if symbol < DIRECT_NUMBERS else symbol + 16 * get_bits(reader, 8)


cdef inline int get_excess(BitReader* reader, int context, int value, int limit) noexcept nogil:
    """A value that has reached its symbol's limit is followed by how much further it goes."""
    if abs(value) < limit:
        return value
    return value + get_number(reader, context) * (1 if value > 0 else -1)


cdef inline (int, int) get_pair(BitReader* reader, int context, int excess_context) noexcept nogil:
    cdef unsigned symbol = get_symbol(reader, context, WIDE)
    cdef int first = get_excess(reader, excess_context, <int>(symbol // PAIR_SIDE) - PAIR_LIMIT, PAIR_LIMIT)
    cdef int second = get_excess(reader, excess_context, <int>(symbol % PAIR_SIDE) - PAIR_LIMIT, PAIR_LIMIT)
    return first, second
