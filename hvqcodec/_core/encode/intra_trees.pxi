# Choosing intra quadtrees ahead of coding them, from how well the source's own borders would predict their nodes.

# About what a node costs: bits of its own, and a share of what its error is worth.
cdef enum:
    WHOLE_BITS = 8
    SPLIT_BITS = 6
    INTRA_BLOCK_BITS = 90    # with its chroma, and the vector that its neighbours go without

cdef enum:
    ALL_QUARTERS = 16 * 15    # the code of a node that is split

cdef struct Gauged:
    # A 16x16 square's quarters and its whole: about what each one's error is worth, in bits.
    float errors[5]


cdef inline Gauged gauge_square(const Search* search, bint chroma, ptrdiff_t place) noexcept nogil:
    cdef ptrdiff_t stride = search.band.stride
    cdef uint8_t spare[SUPERBLOCK]
    cdef Border border = find_border(search.sources[chroma], stride, place, spare)
    cdef int32_t errors[5]
    cdef float worth = <float>0.14 / search.aim.exchanges[chroma].per_bit
    cdef Gauged gauged
    cdef int i
    kernels.gauge(search.sources[chroma] + place, stride, border.above, errors)
    for i in range(5):
        gauged.errors[i] = errors[i] * worth
    return gauged


cdef inline float plan_node(const Search* search, bint chroma, ptrdiff_t place, int scale, float error,
                            float split_bits) noexcept nogil:
    """Returns about what the node costs, which is `split_bits` if it is split."""
    cdef float whole_bits = WHOLE_BITS + <float>0.6 * error
    choices_of(search, chroma, scale)[place >> 2].code = ALL_QUARTERS * (split_bits < whole_bits)
    return min(whole_bits, split_bits)


cdef inline float plan_region(const Search* search, bint chroma, ptrdiff_t place, float error) noexcept nogil:
    return plan_node(search, chroma, place, 1, error, search.effort.intra_split_bits + error * <float>0.2)


cdef float plan_square(const Search* search, bint chroma, ptrdiff_t place, float* errors) noexcept nogil:
    cdef Gauged gauged = gauge_square(search, chroma, place)
    cdef float bits = SPLIT_BITS
    cdef int i
    for i in range(4):
        bits += plan_region(search, chroma, place + quarter_offset(search.band.stride, 2, i), gauged.errors[i])
    errors[0] += gauged.errors[4]
    return plan_node(search, chroma, place, 2, gauged.errors[4] * <float>1.1, bits)


cdef void plan_tree(const Search* search, bint chroma, ptrdiff_t place, int scale) noexcept nogil:
    cdef float errors = 0, bits = SPLIT_BITS
    cdef int i
    if scale == 1:
        plan_region(search, chroma, place, gauge_square(search, chroma, place).errors[0])
    elif scale == 2:
        plan_square(search, chroma, place, &errors)
    else:
        for i in range(4):
            bits += plan_square(search, chroma, place + quarter_offset(search.band.stride, 3, i), &errors)
        plan_node(search, chroma, place, 3, 2 * errors, bits)


cdef inline int measure_texture(const Search* search, int x, int y) noexcept nogil:
    """How much a 16x16 block differs from itself, moved by two pixels, in the direction where that is less."""
    cdef ptrdiff_t stride = search.band.stride, down = -stride if y & 16 else stride, across = -1 if x & 16 else 1
    cdef const uint8_t* source = search.sources[0] + place_of(search.band, 0, x, y)
    return min(kernels.rough_sad(source, source + 2 * down, stride),
               kernels.rough_sad(source, source + 2 * across, stride))


cdef bint intra_pays(const Search* search, int x, int y, int sad, float motion_bits) noexcept nogil:
    """Whether a 16x16 block looks cheaper as intra than with a prediction that is this far off."""
    cdef Gauged gauged = gauge_square(search, False, place_of(search.band, 0, x, y))
    cdef float error = 0
    cdef int i
    for i in range(4):
        error += sqrt(gauged.errors[i])
    cdef float inter_bits = motion_bits + <float>sad * sad / (<float>180 * search.aim.exchanges[0].per_bit)
    return INTRA_BLOCK_BITS + error * error * <float>(1 / 12.0) < inter_bits
