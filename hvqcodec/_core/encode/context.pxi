# The encoder's context and its rate-distortion (RD) parameters. Every decision minimises SSE + lambda x bits. As in the
# kernels, a rate is in 16ths of a bit, and its cost, rate x lambda, in 16ths of a squared error.

cdef enum:
    BIT = 16
    # A Leaf's code is its contrast, plus CODE_UNIT times its escape or, in a node that is split, its quarters' mask.
    CODE_SHIFT = 4
    CODE_UNIT = 1 << CODE_SHIFT
    CONTRAST_MASK = CODE_UNIT - 1
    # ModeDecision.analysed has a bit for each quarter of Y, and then these two for U and V.
    CHROMA_SQUARES = 3 << 4

cdef enum:
    MAX_COST = 50_000_000    # so that sums of a few costs cannot overflow
    MIN_BIAS = 140           # a smaller change of a square's brightness rounds to no grey level
    # At a fine step noise alone would pass the thresholds on a block's SAD, so they have these constant parts.
    BASELINE_MARGIN = 100
    SUBPEL_MARGIN = 20
    CANDIDATE_MARGIN = 30
    DIAMOND_MARGIN = 280
    INTRA_MARGIN = 40

cdef struct Effort:
    # How hard to search. codec/presets.py explains each field.
    int candidates
    float leaf_bits, shrink_loss_bits, escape_bits
    int mode_pixels
    float intra_split_bits, intra_leaf_bits, intra_bits, intra_texture
    float skip_bits, subpel_bits, candidate_bits, golden_bits, diamond_bits, mv_change_bits, quarter_bits
    int subpel_rounds, exhaustive_wait

cdef struct PlaneRd:
    # The RD parameters of luma or of chroma.
    QuantCosts costs
    float lambda_          # the SSE that one bit is worth
    int64_t lambda_q8      # the same in 256ths
    int min_energy         # a residual below this is not worth a leaf
    int bound              # the greatest SSE that a cell may be left with, before the filters
    int skip_peak          # how much worse its worst cell must get, for a square to be analysed again
    int min_bias           # of a square, that is worth analysing
    int max_intra_sse      # of an intra leaf above 4x4, for each cell of its side
    int max_shrink_loss    # the energy that a node may lose in shrinking, if it is to be tried whole
    int rounding           # of the escape
    int split_costs[SCALES][16]
    int mode_lambda

cdef struct FrameRd:
    PlaneRd planes[2]       # luma, chroma
    float lambda_           # for the motion search
    int sad_lambda_q8       # for costs in SAD, in 256ths
    bint finer              # than the reference, so that even blocks that have not changed are analysed again
    int subpel_sad, candidate_sad, golden_sad, diamond_sad, intra_sad
    int max_baseline_sad    # a block with a greater SAD was coded at a far coarser step

cdef struct ModeDecision:
    # How a superblock is predicted. Its vectors are in the slice's mv_field.
    uint8_t mode            # FIRST_MV stands for any vector
    uint8_t quarters[4]     # if `mode` is QUARTERS
    uint8_t planes          # a bit for each that has a tree
    uint8_t analysed        # a bit for each 16x16 square whose residual is analysed: four of Y, then U and V
    uint8_t intra           # a bit for each quarter that is
    uint16_t golden_mask    # a bit for each 8x8, where a quarter is QUARTERS

ctypedef uint32_t MvSum    # 65536 * y + x, which can be summed as one number

cdef struct BlockHistory:
    # What later frames want to know of a superblock.
    BlockError baseline[6]     # of its quarters, U and V, from when their residual was last analysed
    uint16_t search_sads[4]    # and the quarters' SADs from their last motion search
    MvSum mv_sums[4]           # each quarter's vectors, summed from the key frame on
    MvSum velocities[4]        # from one frame to the next

cdef struct ExhaustiveState:
    MotionVector found    # by the last exhaustive search that succeeded
    int unmatched         # blocks, since the last exhaustive search
    int wait              # how many of them start the next
    bint needed           # a block of this frame has been unmatched

cdef struct MotionStats:
    int moving, high_motion    # how many superblocks have any motion, and high motion

cdef struct EncoderContext:
    # One thread's working memory for its current slice.
    Batch batch
    int count    # of patches in it
    SliceContext* slice
    const Effort* effort
    const Cascade* cascade
    const FrameRd* rd
    uint8_t* sources[2]          # laid out like the slice's planes
    Leaf* choices[2]             # for each plane, a map for each scale: how each node would be coded
    int32_t* savings             # and what that would save, for the current superblock row and plane
    ptrdiff_t row_start          # that row's first offset
    uint8_t* trial               # room for a prediction
    ModeDecision* decisions
    BlockError* chroma_errors    # of a row of chroma squares
    OffsetList lists[4]          # for any one step's own use
    void* wavefront_edges        # for ordering intra leaves
    int32_t levels_used
    int worst                    # the SSE of the worst cell among the superblocks that have leaves
    MotionStats motion_stats
    ExhaustiveState exhaustive
    # The slice's part of three frames' histories.
    BlockHistory* history
    const BlockHistory* reference_history
    const BlockHistory* last_history


cdef int allocate_encoder(EncoderContext* enc, Arena arena, SliceContext* slice) except -1:
    cdef int i
    enc.slice = slice
    for i in range(2):
        enc.sources[i] = <uint8_t*>arena.alloc(((slice.height >> i) + 10) * slice.stride) + slice.stride
        enc.choices[i] = <Leaf*>alloc_maps(slice, arena, sizeof(Leaf))
    enc.savings = <int32_t*>arena.alloc(SUPERBLOCK // 4 * slice.stride * sizeof(int32_t))
    enc.trial = <uint8_t*>arena.alloc(SUPERBLOCK * slice.stride)
    enc.decisions = <ModeDecision*>arena.alloc_zeroed(superblock_count(slice) * sizeof(ModeDecision))
    enc.chroma_errors = <BlockError*>arena.alloc_zeroed((slice.width // 16 + 4) * sizeof(BlockError))
    for i in range(4):
        enc.lists[i].items = <int32_t*>arena.alloc((2 * cell_count(slice) + 4) * sizeof(int32_t))
    enc.wavefront_edges = arena.alloc_zeroed((slice.stride + slice.height) // 4 * 2 * sizeof(int32_t))
    return 0


cdef inline int rd_cost(double bits, double lambda_) noexcept nogil:
    return <int>min(<double>MAX_COST, bits * lambda_)


cdef void set_quant_costs(QuantCosts* costs, const Quantiser* quantiser, double lambda_, int index_bits,
                          double escape_bits) noexcept nogil:
    cdef int scale
    for scale in range(SCALES):
        costs.brightness_step[scale] = quantiser.brightness_step[scale]
        costs.contrast_unit[scale] = quantiser.contrast_unit[scale]
        costs.inverse_brightness_step[scale] = 1.0 / 16 / quantiser.brightness_step[scale]
        costs.inverse_contrast_unit[scale] = 1.0 / 8 / quantiser.contrast_unit[scale]
    # About what a leaf's symbol and a shape cost.
    costs.leaf_cost, costs.shape_cost = rd_cost(3 * BIT, lambda_), rd_cost((index_bits + 2) * BIT, lambda_)
    costs.level_cost, costs.escape_threshold = rd_cost(BIT, lambda_), rd_cost(BIT * escape_bits, lambda_)
    for scale in range(SCALES):
        # No shape removes all of a patch's detail.
        costs.min_ac_energy[scale] = <int>min(2e9, (256 >> (2 * scale)) * (index_bits + 10) * lambda_)


cdef inline double edge_shift(const Quantiser* quantiser) noexcept nogil:
    """The most that deblocking one side moves a cell, as an RMS: a row by the limit, and the next by half of it."""
    return quantiser.deblock_limit * sqrt(1.25 / 4)


cdef void set_plane_rd(PlaneRd* plane_rd, const FrameContext* frame, const Effort* effort, bint chroma, double lambda_,
                       double error_limit) noexcept nogil:
    cdef const Quantiser* quantiser = &frame.quantisers[chroma]
    cdef const VlcTable* typical
    cdef int scale, mask
    set_quant_costs(&plane_rd.costs, quantiser, lambda_, frame.shapes.index_bits, effort.escape_bits)
    plane_rd.lambda_, plane_rd.lambda_q8 = lambda_, rd_cost(256, lambda_)
    plane_rd.min_energy = rd_cost(effort.leaf_bits, lambda_)
    plane_rd.max_shrink_loss = rd_cost(effort.shrink_loss_bits, lambda_)
    # Deblocking may add to a cell's error from two sides. A trace of colour shows more than one of luma.
    cdef double share = 0.5 if chroma else 0.8
    cdef double bound = max(0, min(share * error_limit, error_limit - 2 * edge_shift(quantiser)))
    plane_rd.bound = <int>min(16 * bound * bound, 16 * 255 * 255)
    plane_rd.min_energy = min(plane_rd.min_energy, plane_rd.bound)
    plane_rd.costs.escape_threshold = min(plane_rd.costs.escape_threshold, 16 * plane_rd.bound)
    plane_rd.skip_peak = rd_cost(effort.skip_bits, lambda_)
    # A change of brightness must be worth about three bits.
    plane_rd.min_bias = max(MIN_BIAS, rd_cost(28, sqrt(lambda_)))
    plane_rd.max_intra_sse = rd_cost(effort.intra_leaf_bits, lambda_)
    # Rounding towards zero saves more in bits than it costs in error.
    plane_rd.rounding = quantiser.step * 7 // 20
    plane_rd.mode_lambda = rd_cost(1.5 * effort.mode_pixels, lambda_)
    for scale in range(1, SCALES - chroma):
        # The real context is not known until a node's siblings are decided.
        typical = &frame.contexts[first_node_context(chroma, scale, False) + node_context(1, False, 2)]
        for mask in range(16):
            plane_rd.split_costs[scale][mask] = rd_cost(BIT * typical.codes[SPLIT + mask].length, lambda_)


cdef void set_frame_rd(FrameRd* rd, const FrameContext* frame, const Effort* effort, double lambda_,
                       double chroma_weight, double error_limit, double reference_lambda) noexcept nogil:
    set_plane_rd(&rd.planes[0], frame, effort, False, lambda_, error_limit)
    set_plane_rd(&rd.planes[1], frame, effort, True, lambda_ / chroma_weight, error_limit)
    # At the finest steps, motion is still weighed as if the error were to be quantised.
    rd.lambda_ = min(1e7, max(0.25, lambda_))
    cdef double sad_lambda = 0.7 * sqrt(rd.lambda_)
    rd.sad_lambda_q8 = rd_cost(256 // BIT, sad_lambda)
    rd.finer = lambda_ < 0.99 * reference_lambda
    rd.max_baseline_sad = rd_cost(2 * 16 * 16, sad_lambda) + BASELINE_MARGIN
    rd.subpel_sad = rd_cost(effort.subpel_bits, sad_lambda) + SUBPEL_MARGIN
    rd.candidate_sad = rd_cost(effort.candidate_bits, sad_lambda) + CANDIDATE_MARGIN
    rd.golden_sad = rd_cost(effort.golden_bits, sad_lambda)
    rd.diamond_sad = rd_cost(effort.diamond_bits, sad_lambda) + DIAMOND_MARGIN
    rd.intra_sad = rd_cost(effort.intra_bits, sad_lambda) + INTRA_MARGIN


cdef inline int rate_cost(const PlaneRd* plane_rd, int rate) noexcept nogil:
    return (rate * plane_rd.lambda_q8) >> 8


cdef inline Leaf* choices_of(const EncoderContext* enc, bint chroma, int scale) noexcept nogil:
    """A map."""
    return enc.choices[chroma] + scale * (enc.slice.stride >> 2)


cdef inline int32_t* savings_of(const EncoderContext* enc, int scale) noexcept nogil:
    """A map, of which only one superblock row exists."""
    return enc.savings + ((scale * enc.slice.stride - enc.row_start) >> 2)


cdef void import_source(const EncoderContext* enc, const Pixels* source, int y) noexcept nogil:
    cdef const SliceContext* slice = enc.slice
    cdef Picture rows = rows_of(enc.sources[0] + y * slice.stride, enc.sources[1] + y // 2 * slice.stride, slice.stride,
                                slice.to_v)
    import_rows(source, rows.planes, slice.width, slice.top + y)
    grey_borders(slice, enc.sources[0], enc.sources[1], y, SUPERBLOCK)
