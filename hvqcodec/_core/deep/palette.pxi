# A strip's palette lists values in rising order, and its samples are coded as their ranks in that. Depth cameras use
# few of their 65,536 values, and many sensors only every 4th or 16th.

cdef enum:
    VALUES = 1 << 16
    BITS_PER_VALUE = 6    # about what it costs to list one, if it breaks a run

cdef struct Palette:
    uint16_t* values
    int count


cdef uint16_t* alloc_values(Arena arena) except NULL:
    """Room for all that there are."""
    return <uint16_t*>arena.alloc(VALUES * sizeof(uint16_t))


cdef void list_used(Palette* palette, const uint8_t* used) noexcept nogil:
    cdef int eighth, value, count = 0
    cdef uint16_t* values = palette.values
    for eighth in range(VALUES // 8):
        if (<const uint64_t*>used)[eighth]:
            for value in range(8 * eighth, 8 * eighth + 8):
                values[count], count = value, count + used[value]
    palette.count = count


cdef inline int gap_before(const Palette* palette, int rank) noexcept nogil:
    return palette.values[rank] - (palette.values[rank - 1] if rank else -1)


cdef int common_step(const Palette* palette) noexcept nogil:
    """The greatest common divisor of the gaps."""
    cdef int rank, gap, step = 0
    for rank in range(1, palette.count):
        gap = gap_before(palette, rank)
        while gap and step != 1:
            step, gap = gap, step % gap
    return max(step, 1)


cdef int listing_bits(const Palette* palette) noexcept nogil:
    cdef int rank, changes = 0
    for rank in range(1, palette.count):
        changes += gap_before(palette, rank) != gap_before(palette, rank - 1)
    return BITS_PER_VALUE * changes


cdef void fill_gaps(Palette* palette, int step) noexcept nogil:
    cdef int rank, first = palette.values[0], count = (palette.values[palette.count - 1] - first) // step + 1
    cdef uint16_t* values = palette.values
    for rank in range(count):
        values[rank] = first + rank * step
    palette.count = count


cdef void index_values(const Palette* palette, uint16_t* ranks) noexcept nogil:
    cdef int rank
    for rank in range(palette.count):
        ranks[palette.values[rank]] = rank


cdef void translate_ranks(const Palette* source, const Palette* target, uint16_t* ranks) noexcept nogil:
    """For each of the source's values: the rank of the target's first that is no less, or else of its last."""
    cdef int rank, found = 0
    for rank in range(source.count):
        while found < target.count - 1 and target.values[found] < source.values[rank]:
            found += 1
        ranks[rank] = found


cdef void write_palette(BitWriter* writer, const Palette* palette) noexcept nogil:
    """As runs of equal gaps."""
    cdef int run, gap, last = 1, rank = 1
    put_gamma(writer, palette.values[0])
    put_gamma(writer, palette.count - 1)
    while rank < palette.count:
        gap, run = gap_before(palette, rank), 1
        while rank + run < palette.count and gap_before(palette, rank + run) == gap:
            run += 1
        put_gamma(writer, fold_sign(gap - last))
        put_gamma(writer, run - 1)
        rank, last = rank + run, gap


cdef bint read_palette(BitReader* reader, Palette* palette) noexcept nogil:
    cdef int value = get_gamma(reader), gap = 1, rank = 1, run, i
    cdef uint16_t* values = palette.values
    palette.count, values[0] = get_gamma(reader) + 1, value
    while rank < palette.count:
        gap += unfold_sign(get_gamma(reader))
        run = get_gamma(reader) + 1
        if gap < 1 or rank + run > palette.count or value + <int64_t>gap * run >= VALUES:
            return False
        for i in range(run):
            values[rank + i] = value + gap * (i + 1)
        rank, value = rank + run, value + gap * run
    return value < VALUES
