# A codebook's arrays, checked once and then shared by any number of encoders and decoders.

cdef enum:
    SCALES = 4    # a block of scale s is 4 << s pixels a side

cdef struct Shapes:
    const int8_t* pixels[SCALES]
    int entries, index_bits


cdef inline const int8_t* shape_at(const Shapes* shapes, int scale, int index) noexcept nogil:
    return shapes.pixels[scale] + (index << 4 + 2 * scale)


cdef class ShapeTables:
    """What a decoder needs: each entry at four sizes."""

    cdef Shapes shapes
    cdef Arena arena

    def __cinit__(self, sizes):
        cdef const int8_t[:, :, ::1] pixels
        cdef int scale, entries = len(sizes[0])
        if entries < 64 or entries > 4096 or entries & (entries - 1):
            raise ValueError("the number of entries must be a power of two from 64 to 4096")
        self.arena = Arena()
        self.shapes.entries, self.shapes.index_bits = entries, <int>log2(entries)
        for scale in range(SCALES):
            pixels = sizes[scale]
            if (pixels.shape[0], pixels.shape[1], pixels.shape[2]) != (entries, 4 << scale, 4 << scale):
                raise ValueError("the codebook's shapes have the wrong sizes")
            self.shapes.pixels[scale] = <int8_t*>self.arena.copy(&pixels[0, 0, 0], pixels.size)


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
