# Choosing intra quadtrees ahead of coding them, from how well the source's own borders would predict their nodes.

# About what a node costs: bits of its own, and a share of its error's cost.
cdef enum:
    WHOLE_BITS = 8
    SPLIT_BITS = 6
    INTRA_BLOCK_BITS = 90    # with its chroma, and the vector that its neighbours go without

cdef enum:
    SPLIT_CODE = CODE_UNIT * ALL_QUARTERS

cdef struct IntraEstimate:
    # A 16x16 square's quarters and its whole: about what each one's error costs, in bits.
    float errors[5]


cdef inline IntraEstimate estimate_square(const EncoderContext* enc, bint chroma, ptrdiff_t offset) noexcept nogil:
    cdef ptrdiff_t stride = enc.slice.stride
    cdef uint8_t spare[SUPERBLOCK]
    cdef Border border = find_border(enc.sources[chroma], stride, offset, spare)
    cdef int32_t errors[5]
    cdef float bits_per_error = <float>0.14 / enc.rd.planes[chroma].lambda_
    cdef IntraEstimate estimate
    cdef int i
    kernels.estimate_intra(enc.sources[chroma] + offset, stride, border.above, errors)
    for i in range(5):
        estimate.errors[i] = errors[i] * bits_per_error
    return estimate


cdef inline float decide_intra_node(const EncoderContext* enc, bint chroma, ptrdiff_t offset, int scale, float error,
                                    float split_bits) noexcept nogil:
    """Returns about what the node costs, which is `split_bits` if it is split."""
    cdef float whole_bits = WHOLE_BITS + <float>0.6 * error
    choices_of(enc, chroma, scale)[offset >> 2].code = SPLIT_CODE * (split_bits < whole_bits)
    return min(whole_bits, split_bits)


cdef inline float decide_intra_region(const EncoderContext* enc, bint chroma, ptrdiff_t offset,
                                      float error) noexcept nogil:
    return decide_intra_node(enc, chroma, offset, 1, error, enc.effort.intra_split_bits + error * <float>0.2)


cdef float decide_intra_square(const EncoderContext* enc, bint chroma, ptrdiff_t offset, float* errors) noexcept nogil:
    cdef IntraEstimate estimate = estimate_square(enc, chroma, offset)
    cdef float bits = SPLIT_BITS
    cdef int i
    for i in range(4):
        bits += decide_intra_region(enc, chroma, offset + quarter_offset(enc.slice.stride, 2, i), estimate.errors[i])
    errors[0] += estimate.errors[4]
    return decide_intra_node(enc, chroma, offset, 2, estimate.errors[4] * <float>1.1, bits)


cdef void decide_intra_tree(const EncoderContext* enc, bint chroma, ptrdiff_t offset, int scale) noexcept nogil:
    cdef float errors = 0, bits = SPLIT_BITS
    cdef int i
    if scale == 1:
        decide_intra_region(enc, chroma, offset, estimate_square(enc, chroma, offset).errors[0])
    elif scale == 2:
        decide_intra_square(enc, chroma, offset, &errors)
    else:
        for i in range(4):
            bits += decide_intra_square(enc, chroma, offset + quarter_offset(enc.slice.stride, 3, i), &errors)
        decide_intra_node(enc, chroma, offset, 3, 2 * errors, bits)


cdef inline int measure_texture(const EncoderContext* enc, int x, int y) noexcept nogil:
    """How much a 16x16 block differs from itself, moved by two pixels, in the direction where that is less."""
    cdef ptrdiff_t stride = enc.slice.stride, down = -stride if y & 16 else stride, across = -1 if x & 16 else 1
    cdef const uint8_t* source = enc.sources[0] + plane_offset(enc.slice, 0, x, y)
    return min(kernels.subsampled_sad(source, source + 2 * down, stride),
               kernels.subsampled_sad(source, source + 2 * across, stride))


cdef bint intra_is_cheaper(const EncoderContext* enc, int x, int y, int sad, float motion_bits) noexcept nogil:
    """Whether a 16x16 block looks cheaper as intra than with a prediction that is this far off."""
    cdef IntraEstimate estimate = estimate_square(enc, False, plane_offset(enc.slice, 0, x, y))
    cdef float error = 0
    cdef int i
    for i in range(4):
        error += sqrt(estimate.errors[i])
    cdef float inter_bits = motion_bits + <float>sad * sad / (<float>180 * enc.rd.planes[0].lambda_)
    return INTRA_BLOCK_BITS + error * error * <float>(1 / 12.0) < inter_bits
