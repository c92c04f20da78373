# The paper's method: 15 table lookups take 16 normalised pixels to a codebook index.

cdef enum:
    CELLS = 256 * 256
    CANDIDATES = 8

cdef struct Cascade:
    const uint8_t* lower        # the tables of levels 1 to 3
    const uint16_t* last        # level 4, whose codes are codebook indices
    const uint16_t* candidates  # for each index, itself and the seven entries that most often fit better


cdef inline size_t word_at(const uint8_t* data) noexcept nogil:
    return data[0] | data[1] << 8


cdef inline void look_up_level(const uint8_t* table, const uint8_t* pairs, uint8_t* codes, int count) noexcept nogil:
    cdef ptrdiff_t i
    for i in range(0, count, 2):
        codes[i] = table[word_at(pairs + 2 * i)]
        codes[i + 1] = table[word_at(pairs + 2 * i + 2)]


cdef void look_up(const Cascade* cascade, const uint8_t* pixels, uint16_t* indices, int count) noexcept nogil:
    """Up to BATCH patches in cascade order. Going a level at a time lets the lookups overlap."""
    cdef uint8_t pairs[8 * BATCH]
    cdef uint8_t squares[4 * BATCH]
    cdef uint8_t halves[2 * BATCH]
    cdef int i
    look_up_level(cascade.lower, pixels, pairs, 8 * count)
    look_up_level(cascade.lower + CELLS, pairs, squares, 4 * count)
    look_up_level(cascade.lower + 2 * CELLS, squares, halves, 2 * count)
    for i in range(count):
        indices[i] = cascade.last[word_at(halves + 2 * i)]


cdef int scan(const int8_t* shapes, int entries, const int16_t* patch) noexcept nogil:
    """The linear search that the cascade replaces."""
    cdef uint16_t indices[CANDIDATES]
    cdef int group, k, key, best = 0, best_key = INT_MIN
    for group in range(entries // CANDIDATES):
        for k in range(CANDIDATES):
            indices[k] = group * CANDIDATES + k
        key = kernels.best_of_eight(patch, shapes, indices)
        if key > best_key:
            best, best_key = indices[key & 7], key
    return best
