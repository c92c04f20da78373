# A 16-bit strip is sheared as an 8-bit one is, and holds the ranks of its samples in its palette.

cdef enum:
    RANKS_TRIED = 1024    # about, in choosing a palette

cdef struct RankStrip:
    uint16_t* ranks    # line by line, with room for taps on every side
    int width, rows, groups
    ptrdiff_t stride
    Palette palette


cdef uint16_t* alloc_deep_lines(Arena arena, const RankStrip* strip, int count) except NULL:
    """Zeroed."""
    cdef size_t size = ((LINES_BEFORE + count + LINES_AFTER) * strip.stride + GROUP) * sizeof(uint16_t)
    cdef uint16_t* block = <uint16_t*>arena.alloc(size)
    with nogil:
        memset(block, 0, size)
    return block + GROUP + LINES_BEFORE * strip.stride


cdef inline uint16_t* line_of(const RankStrip* strip, int number) noexcept nogil:
    return strip.ranks + number * strip.stride


cdef inline void copy_line(const RankStrip* strip, uint16_t* out, const uint16_t* line) noexcept nogil:
    """With the two rows above it, and the one below."""
    memcpy(out - 2, line - 2, (strip.rows + 3) * sizeof(uint16_t))


cdef inline void pad_line(const RankStrip* strip, uint16_t* line) noexcept nogil:
    line[-2] = line[-1] = line[0]
    line[strip.rows] = line[strip.rows - 1]


cdef inline void shear_deep_pixel(uint16_t* rank, uint16_t* pixel, uint8_t* used,
                                  const uint16_t* values) noexcept nogil:
    cdef uint16_t value
    if values == NULL:
        value = pixel[0]
        rank[0], used[value] = value, 1
    else:
        pixel[0] = values[rank[0]]


cdef inline void shear_deep_run(uint16_t* rank, ptrdiff_t stride, uint16_t* pixel, int count, uint8_t* used,
                                const uint16_t* values) noexcept nogil:
    for _ in range(count // 8):
        for _ in range(8):
            shear_deep_pixel(rank, pixel, used, values)
            rank, pixel = rank + stride, pixel + 1
    for _ in range(count % 8):
        shear_deep_pixel(rank, pixel, used, values)
        rank, pixel = rank + stride, pixel + 1


cdef inline void shear_deep(RankStrip strip, uint16_t* pixels, uint8_t* used, const uint16_t* values) noexcept nogil:
    """Outwards through a palette's `values`. With NULL it goes inwards, and marks the values that are `used`."""
    cdef int block, first, count, x, y, unwrapped
    cdef uint16_t* rank
    cdef uint16_t* row
    for block in range((strip.width + LINES_AT_ONCE - 1) // LINES_AT_ONCE):
        x = first = block * LINES_AT_ONCE
        count = min(LINES_AT_ONCE, strip.width - first)
        for y in range(strip.rows):
            rank, row, unwrapped = line_of(&strip, first) + y, pixels + y * strip.width, min(count, strip.width - x)
            shear_deep_run(rank, strip.stride, row + x, unwrapped, used, values)
            if unwrapped < count:
                shear_deep_run(rank + unwrapped * strip.stride, strip.stride, row, count - unwrapped, used, values)
            x = x - 2 if x >= 2 else (x + 2 * strip.width - 2) % strip.width


cdef void map_lines(const RankStrip* strip, uint16_t* out, const uint16_t* table, uint16_t shift) noexcept nogil:
    """Through a table, or with NULL for that by adding `shift`, which is several times quicker."""
    cdef const uint16_t* line
    cdef int number, row, rows = strip.rows
    for number in range(strip.width):
        line = line_of(strip, number)
        if table == NULL:
            for row in range(rows):
                out[row] = line[row] + shift
        else:
            for row in range(rows):
                out[row] = table[line[row]]
        pad_line(strip, out)
        out += strip.stride


cdef bint is_worth_listing(const RankStrip* strip, const uint16_t* ranks, int step) noexcept nogil:
    """Whether the gaps between the values in use save more bits than they cost. The strip holds values so far."""
    cdef const Palette* palette = &strip.palette
    cdef int i, rank, gap, area = strip.width * strip.rows, spacing = (area // RANKS_TRIED) | 1
    cdef int64_t saving = 0
    for i in range(area // spacing if palette.count > 2 else 0):
        rank = ranks[line_of(strip, i * spacing // strip.rows)[i * spacing % strip.rows]]
        gap = min(gap_before(palette, max(rank, 1)), gap_before(palette, min(rank + 1, palette.count - 1)))
        saving += bit_length(gap // step - 1)
    return saving * spacing > listing_bits(palette)


cdef void load_ranks(RankStrip* strip, const uint16_t* pixels, uint8_t* used, uint16_t* ranks) noexcept nogil:
    """`used` and `ranks` are room for an entry for each value."""
    cdef Palette* palette = &strip.palette
    memset(used, 0, VALUES)
    shear_deep(strip[0], <uint16_t*>pixels, used, NULL)
    list_used(palette, used)
    index_values(palette, ranks)
    cdef int step = common_step(palette)
    if not is_worth_listing(strip, ranks, step):
        fill_gaps(palette, step)
        index_values(palette, ranks)
    cdef bint dense = palette.values[palette.count - 1] - palette.values[0] < palette.count
    map_lines(strip, strip.ranks, NULL if dense else ranks, -palette.values[0])


cdef void translate_reference(const RankStrip* reference, const Palette* palette, uint16_t* out,
                              uint16_t* ranks) noexcept nogil:
    """Its lines as ranks in another palette. They go on round the sides, where they are true neighbours."""
    cdef ptrdiff_t number, width = reference.width, stride = reference.stride
    translate_ranks(&reference.palette, palette, ranks)
    map_lines(reference, out, ranks, 0)
    for number in range(1, LINES_BEFORE + 1):
        copy_line(reference, out - number * stride, out + (width - 1 - (number - 1) % width) * stride)
    for number in range(LINES_AFTER):
        copy_line(reference, out + (width + number) * stride, out + number % width * stride)


cdef void store_ranks(const RankStrip* strip, uint16_t* pixels) noexcept nogil:
    if strip.palette.values != NULL:    # which spares a test for each pixel
        shear_deep(strip[0], pixels, NULL, strip.palette.values)


cdef bint are_equal(const RankStrip* one, const RankStrip* other) noexcept nogil:
    """They have one shape, and have both been loaded."""
    return (one.palette.count == other.palette.count
            and not memcmp(one.palette.values, other.palette.values, one.palette.count * sizeof(uint16_t))
            and not memcmp(one.ranks, other.ranks, one.width * one.stride * sizeof(uint16_t)))
