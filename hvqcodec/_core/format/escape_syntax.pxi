# How an escape's 16 levels become symbols: a small one's four at a time, and a large one's two at a time. A large
# one starts with its width, which picks the pairs' code. Levels that do not fit four bits leave their lowest as
# plain bits.

cdef enum:
    UNSHIFTED_WIDTHS = 4
    # The symbols whose levels are all 0.
    ZERO_QUAD = 40
    ZERO_PAIR = 16 * 8 + 8

cdef int16_t QUAD_LEVELS[81][4]
QUAD_LEVELS = [list(levels) for levels in product((-1, 0, 1), repeat=4)]
cdef int16_t PAIR_LEVELS[256][2]
PAIR_LEVELS = [list(levels) for levels in product(range(-8, 8), repeat=2)]


cdef inline int width_class(int width) noexcept nogil:
    return min(width, UNSHIFTED_WIDTHS)


cdef inline int width_shift(int width) noexcept nogil:
    return max(0, width + 1 - UNSHIFTED_WIDTHS)


cdef inline void put_small_escape(BitWriter* writer, const int16_t* levels, bint intra) noexcept nogil:
    cdef int i
    for i in range(0, 16, 4):
        add_symbol(writer, QUAD_CONTEXTS + intra,
                   3 * (3 * (3 * levels[i] + levels[i + 1]) + levels[i + 2]) + levels[i + 3] + ZERO_QUAD)
    flush(writer)


cdef void read_small_escapes(BitReader* source, int16_t* levels, size_t count, bint intra) noexcept nogil:
    cdef BitReader reader = source[0]
    cdef uint64_t bits
    cdef int i
    for _ in range(count):
        if overrun(&reader):
            break
        bits = peek(&reader)
        for i in range(0, 16, 4):
            memcpy(levels + i, QUAD_LEVELS[take_symbol(&reader, QUAD_CONTEXTS + intra, WIDEST, &bits)], 8)
        levels += 16
    source.position = reader.position


cdef inline void put_large_escape(BitWriter* writer, const int16_t* levels, bint intra, int width,
                                  int last_width) noexcept nogil:
    cdef int16_t high[16]
    cdef int i, k, shift = width_shift(width), context = PAIR_CONTEXTS + 2 * width_class(width) + intra
    put_symbol(writer, WIDTH_CONTEXTS + width_class(last_width), width)
    if unlikely(shift):
        for i in range(16):
            high[i] = levels[i] >> shift
            add_bits(writer, shift, levels[i] & ((1 << shift) - 1))
            flush(writer)
        levels = high
    for k in range(0, 16, 8):
        for i in range(0, 8, 2):
            add_symbol(writer, context, 16 * levels[k + i] + levels[k + i + 1] + ZERO_PAIR)
        flush(writer)


cdef void read_large_escapes(BitReader* source, int16_t* levels, size_t count, bint intra, int limit) noexcept nogil:
    cdef BitReader reader = source[0]
    cdef int16_t low[16]
    cdef uint64_t bits
    cdef int i, k, shift, context, width = 0
    memset(low, 0, sizeof(low))
    for _ in range(count):
        if overrun(&reader):
            break
        width = get_symbol(&reader, WIDTH_CONTEXTS + width_class(width), NARROW)
        shift, context = width_shift(width), PAIR_CONTEXTS + 2 * width_class(width) + intra
        if unlikely(shift):
            for i in range(16):
                low[i] = get_bits(&reader, shift)
        for k in range(0, 16, 8):
            bits = peek(&reader)
            for i in range(0, 8, 2):
                memcpy(levels + k + i, PAIR_LEVELS[take_symbol(&reader, context, WIDEST, &bits)], 4)
        if unlikely(shift):
            for i in range(16):
                levels[i] = clamp(levels[i] * (1 << shift) + low[i], -limit, limit)
        levels += 16
    source.position = reader.position
