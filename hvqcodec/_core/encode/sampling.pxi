# A look at a few rows of a source frame, before it is encoded. What is found only steers its level.

cdef enum:
    NOISE_ROWS = 8    # of superblocks
    THUMBNAIL_ROWS = 4


cdef inline void import_sample(EncoderContext* enc, const Pixels* source, int height, int number, int count) noexcept:
    """One of `count` rows of superblocks that are spread over the picture."""
    enc.slice.top = ((2 * number + 1) * padded(height) // (2 * count)) & -SUPERBLOCK
    import_source(enc, source, 0)


cdef inline int shifted_sad(const uint8_t* block, ptrdiff_t stride, int pixels) noexcept nogil:
    return min(kernels.sad(block, block + pixels, stride, 16), kernels.sad(block, block + pixels * stride, stride, 16))


cdef double measure_noise(EncoderContext* enc, const Pixels* source, int width, int height) except -1:
    """Its deviation, in grey levels. The scene's pixels differ more as they lie further apart, and those of noise do
    not, so noise is the difference that would be left at no distance. Texture adds to that in all but flat blocks."""
    cdef const uint8_t* row = enc.sources[0]
    cdef ptrdiff_t stride = enc.slice.stride
    cdef int i, x, count = min(height // SUPERBLOCK, NOISE_ROWS)
    cdef list sads = []
    for i in range(count):
        import_sample(enc, source, height & -SUPERBLOCK, i, count)
        for x in range(0, width - SUPERBLOCK + 1, 32):
            sads.append(2 * shifted_sad(row + x, stride, 1) - shifted_sad(row + x, stride, 3))
    sads.sort()
    # Two samples of Gaussian noise differ by 1.128 deviations on average.
    return max(0, sads[len(sads) // 4]) / (256 * 1.128) if sads else 0


cdef bytes luma_thumbnail(EncoderContext* enc, const Pixels* source, int width, int height):
    """The means of some 16x16 blocks."""
    cdef bytearray means = bytearray()
    cdef int i, x
    memset(enc.trial, 0, 16 * enc.slice.stride)
    for i in range(THUMBNAIL_ROWS):
        import_sample(enc, source, height, i, THUMBNAIL_ROWS)
        for x in range(0, width, 32):
            means.append(kernels.sad(enc.sources[0] + x, enc.trial, enc.slice.stride, 16) >> 8)
    return bytes(means)
