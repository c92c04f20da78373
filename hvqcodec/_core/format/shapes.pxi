# A codebook's shapes, checked once and then shared by any number of encoders and decoders.

cdef enum:
    SCALES = 4    # a block of scale s is 4 << s pixels a side
    MAX_INDEX_BITS = 12
    MIN_ENTRIES = 64
    MAX_ENTRIES = 1 << MAX_INDEX_BITS

cdef struct Shapes:
    const int8_t* pixels[SCALES]
    int entries, index_bits


cdef inline const int8_t* shape_at(const Shapes* shapes, int scale, int index) noexcept nogil:
    return shapes.pixels[scale] + (index << (4 + 2 * scale))


cdef class ShapeTables:
    """What a decoder needs: each entry at four sizes."""

    cdef Shapes shapes
    cdef Arena arena

    def __cinit__(self, sizes):
        cdef const int8_t[:, :, ::1] pixels
        cdef int scale, entries = len(sizes[0])
        if entries < MIN_ENTRIES or entries > MAX_ENTRIES or entries & (entries - 1):
            raise ValueError("the number of entries must be a power of two from 64 to 4096")
        self.arena = Arena()
        self.shapes.entries, self.shapes.index_bits = entries, <int>log2(entries)
        for scale in range(SCALES):
            pixels = sizes[scale]
            if (pixels.shape[0], pixels.shape[1], pixels.shape[2]) != (entries, 4 << scale, 4 << scale):
                raise ValueError("the codebook's shapes have the wrong sizes")
            self.shapes.pixels[scale] = <int8_t*>self.arena.copy(&pixels[0, 0, 0], pixels.size)
