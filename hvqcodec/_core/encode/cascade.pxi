# The paper's method: 15 table lookups take 16 normalised pixels to a codebook index.

cdef enum:
    CELLS = 256 * 256
    STORED_CANDIDATES = 8
    STORED_BONUS = 1 << 18    # above any similarity

cdef struct Cascade:
    const uint8_t* lower            # the tables of levels 1 to 3
    const uint16_t* last            # level 4, whose codes are codebook indices
    const Candidates* candidates    # for each index


cdef inline size_t word_at(const uint8_t* data) noexcept nogil:
    return data[0] | (data[1] << 8)


cdef inline size_t look_up_square(const uint8_t* first, const uint8_t* second, const uint8_t* pixels) noexcept nogil:
    """Two pairs, and then those two together."""
    return second[(<size_t>first[word_at(pixels + 2)] << 8) | first[word_at(pixels)]]


cdef void look_up(const Cascade* cascade, const uint8_t* pixels, uint16_t* indices, int count) noexcept nogil:
    """Up to BATCH patches in cascade order. The upper tables miss the cache most, so each has a loop of its own, in
    which its lookups overlap."""
    cdef const uint8_t* first = cascade.lower
    cdef const uint8_t* second = first + CELLS
    cdef const uint8_t* third = second + CELLS
    cdef const uint16_t* last = cascade.last
    cdef uint16_t halves[2 * BATCH]
    cdef ptrdiff_t i
    for i in range(2 * count):
        halves[i] = (256 * look_up_square(first, second, pixels + 8 * i + 4)
                     + look_up_square(first, second, pixels + 8 * i))
    for i in range(count):
        indices[i] = 256 * third[halves[2 * i + 1]] + third[halves[2 * i]]
    for i in range(count):
        indices[i] = last[indices[i]]


cdef int scan(const int8_t* shapes, int entries, const int16_t* patch) noexcept nogil:
    """The linear search that the cascade replaces."""
    cdef int first, key, best = 0, best_key = INT_MIN
    for first in range(0, entries, 8):
        key = kernels.best_of_eight(patch, shapes + 16 * first)
        if key > best_key:
            best, best_key = first + (key & 7), key
    return best


cdef void list_candidates(Candidates* out, const Shapes* shapes, int index, const uint16_t* stored) noexcept nogil:
    """The entries that a codebook stores as often fitting better than this one, and then those nearest to it."""
    cdef int16_t words[16]
    cdef int32_t similarity[MAX_ENTRIES]
    cdef int32_t keys[CANDIDATES + 1]    # similarity, and then index; the greatest first
    cdef const int8_t* shape = shape_at(shapes, 0, index)
    cdef int entry, i, k, key, carry
    for i in range(16):
        words[i] = shape[i]
    for entry in range(shapes.entries):
        similarity[entry] = (dot_portable(words, shape_at(shapes, 0, entry)) + (1 << 18)) >> 2
    for i in range(STORED_CANDIDATES):
        similarity[stored[i] & (shapes.entries - 1)] |= STORED_BONUS
    memset(keys, 0, sizeof(keys))
    for entry in range(shapes.entries):
        key, k = (similarity[entry] << MAX_INDEX_BITS) | entry, CANDIDATES
        while k > 0 and keys[k - 1] < key:
            keys[k], k = keys[k - 1], k - 1
        keys[k] = key
    for k in range(CANDIDATES):
        out.indices[k] = keys[k] & (MAX_ENTRIES - 1)
        shape, carry, out.biases[k] = shape_at(shapes, 0, out.indices[k]), 0, k
        for i in range(16):
            carry -= shape[CASCADE_ORDER[i]]    # carried along, so that halving keeps the sum at zero
            out.pixels[k >> 3][i >> 2][k & 7][i & 3] = carry >> 1
            out.biases[k] += 128 * (carry >> 1)
            carry &= 1


cdef class LookupTables:
    """What only an encoder needs: the cascade's four tables and each entry's candidates."""

    cdef Cascade cascade
    cdef int entries
    cdef Arena arena

    def __cinit__(self, ShapeTables shapes not None, const uint8_t[::1] lower not None,
                  const uint16_t[::1] last not None, const uint16_t[::1] stored not None):
        cdef int i, highest = 0
        self.entries = shapes.shapes.entries
        if len(lower) != 3 * CELLS or len(last) != CELLS or len(stored) != STORED_CANDIDATES * self.entries:
            raise ValueError("the lookup tables have the wrong lengths")
        self.arena = Arena()
        self.cascade.lower = <uint8_t*>self.arena.copy(&lower[0], lower.nbytes)
        self.cascade.last = <uint16_t*>self.arena.copy(&last[0], last.nbytes)
        for i in range(CELLS):
            highest = max(highest, self.cascade.last[i])
        if highest >= self.entries:
            raise ValueError("a lookup table names an entry that the codebook does not have")
        cdef Candidates* candidates = <Candidates*>self.arena.alloc_zeroed(self.entries * sizeof(Candidates))
        for i in range(self.entries):
            list_candidates(&candidates[i], &shapes.shapes, i, &stored[STORED_CANDIDATES * i])
        self.cascade.candidates = candidates
