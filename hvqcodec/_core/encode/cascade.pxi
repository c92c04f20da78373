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


cdef class LookupTables:
    """What only an encoder needs: the cascade's four tables and each entry's candidates."""

    cdef Cascade cascade
    cdef int entries
    cdef Arena arena

    def __cinit__(self, const uint8_t[::1] lower not None, const uint16_t[::1] last not None,
                  const uint16_t[::1] candidates not None):
        cdef Py_ssize_t i
        cdef int highest = 0
        if len(lower) != 3 * CELLS or len(last) != CELLS or len(candidates) % CANDIDATES:
            raise ValueError("the lookup tables have the wrong lengths")
        self.entries = len(candidates) // CANDIDATES
        for i in range(CELLS):
            highest = max(highest, last[i])
        for i in range(len(candidates)):
            highest = max(highest, candidates[i])
        if highest >= self.entries:
            raise ValueError("a lookup table names an entry that the codebook does not have")
        self.arena = Arena()
        self.cascade.lower = <uint8_t*>self.arena.copy(&lower[0], lower.nbytes)
        self.cascade.last = <uint16_t*>self.arena.copy(&last[0], last.nbytes)
        self.cascade.candidates = <uint16_t*>self.arena.copy(&candidates[0], candidates.nbytes)
