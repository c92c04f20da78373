# The cascade and its parts on bare patches, for training and for study. Callers own the outputs.

cdef int check_lengths(Py_ssize_t given, Py_ssize_t expected) except -1:
    if given != expected:
        raise ValueError(f"expected {expected} values, not {given}")
    return 0


cdef int32_t[4] ANY_AC_ENERGY = [INT_MIN, INT_MIN, INT_MIN, INT_MIN]


cdef int normalise_from(Batch* batch, const int16_t[::1] patches, Py_ssize_t first) noexcept nogil:
    """Load and normalise as many patches as fit, and return how many that is."""
    cdef int count = min(<Py_ssize_t>BATCH, patches.shape[0] // 16 - first)
    memcpy(batch.patches, &patches[16 * first], count * sizeof(batch.patches[0]))
    kernels.normalise(batch, ANY_AC_ENERGY, count)
    return count


def normalise(const int16_t[::1] patches not None, uint8_t[::1] pixels not None):
    """Each 16 words, within +-4080, become 16 bytes of mean 128 and fixed deviation, both in raster order."""
    cdef Arena arena = Arena()
    cdef Batch* batch = <Batch*>arena.alloc_zeroed(sizeof(Batch))
    cdef Py_ssize_t first = 0
    cdef int n, i, count
    check_lengths(len(pixels), len(patches))
    with nogil:
        while first < patches.shape[0] // 16:
            count = normalise_from(batch, patches, first)
            for n in range(count):
                for i in range(16):
                    pixels[16 * (first + n) + CASCADE_ORDER[i]] = batch.pixels[n][i]
            first += count


def cascade(LookupTables tables not None, const int16_t[::1] patches not None, uint16_t[::1] indices not None):
    """Normalise each patch and find its index with 15 lookups."""
    cdef Arena arena = Arena()
    cdef Batch* batch = <Batch*>arena.alloc_zeroed(sizeof(Batch))
    cdef Py_ssize_t first = 0
    cdef int count
    check_lengths(len(patches), 16 * len(indices))
    with nogil:
        while first < indices.shape[0]:
            count = normalise_from(batch, patches, first)
            look_up(&tables.cascade, batch.pixels[0], &indices[first], count)
            first += count


def linear_scan(ShapeTables tables not None, const int16_t[::1] patches not None, uint16_t[::1] indices not None):
    """Find each patch's index by comparing it with every entry."""
    cdef Py_ssize_t i
    check_lengths(len(patches), 16 * len(indices))
    with nogil:
        for i in range(indices.shape[0]):
            indices[i] = scan(tables.shapes.pixels[0], tables.shapes.entries, &patches[16 * i])
