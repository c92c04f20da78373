# The leaf kernels, as Cython sees them. Each has a file in simd/ that says what it does.

cdef extern from "kernels.h" nogil:
    enum: BATCH, MAX_BRIGHTNESS, CANDIDATES, CELL_MODES, CONTRASTS, SATURATED
    enum: TAG_MASK, MAX_GAIN, CELL_FLAGS, WHOLE_FLAG
    const uint8_t CASCADE_ORDER[16]
    const uint8_t RANKING_ORDER[16]
    const int16_t CONTRAST_NORMS[CONTRASTS]
    bint likely(bint condition)
    bint unlikely(bint condition)
    uint64_t load_big_endian(const uint8_t* data)
    void store_big_endian(uint8_t* out, uint64_t word)
    void copy_pixels(uint8_t* out, ptrdiff_t out_stride, const uint8_t* block, ptrdiff_t stride, int width, int height)
    int dot_portable(const int16_t* patch, const int8_t* shape)
    int brightness_dc(int brightness, int step)

    ctypedef struct Energies:
        int32_t fine, coarse, coarsest

    ctypedef struct Distortion:
        int32_t total, peak

    ctypedef struct BlockError:
        uint16_t sad, peak, bias

    ctypedef struct Leaf:
        int32_t offset, levels
        int16_t brightness, gain
        uint16_t index
        uint8_t mode, code

    ctypedef struct Dequantiser:
        const int8_t* shapes
        int16_t* levels
        int brightness_step, step

    ctypedef struct Batch:
        int16_t patches[BATCH + 2][16]
        uint8_t pixels[BATCH][16]
        Leaf leaves[BATCH]
        int32_t energies[BATCH]
        int32_t saving[BATCH]
        int32_t offsets[BATCH + 4]
        uint16_t indices[BATCH]
        uint8_t modes[BATCH]
        uint8_t detailed[BATCH + 8]
        uint8_t escape_list[BATCH + 8]

    ctypedef struct QuantCosts:
        int32_t brightness_step[4]
        int32_t contrast_unit[4]
        int32_t min_ac_energy[4]
        float inverse_brightness_step[4]
        float inverse_contrast_unit[4]
        int32_t leaf_cost, shape_cost, level_cost, escape_threshold

    ctypedef struct Candidates:
        int8_t pixels[CANDIDATES // 8][4][8][4]
        uint16_t indices[CANDIDATES]
        int16_t biases[CANDIDATES]

    ctypedef struct CellWeights:
        int16_t by_mode[CELL_MODES][2][8][8]
        int16_t by_pixel[16][8][CELL_MODES]
        int8_t pairs_by_mode[CELL_MODES][4][16][2]
        int8_t pairs_by_pixel[8][4][CELL_MODES][2][2]

    ctypedef struct ModeSearch:
        const uint8_t* source
        uint8_t* dst
        uint8_t* map
        ptrdiff_t stride
        const CellWeights* weights
        const uint8_t* lengths
        int lambda_, pairs

    ctypedef struct StructureTensor:
        int32_t xx, xy, yy, xe, ye

    ctypedef struct Border:
        const uint8_t* above
        const uint8_t* left
        ptrdiff_t left_stride

    ctypedef struct Moments:
        int32_t energy, sum

    ctypedef struct Escape:
        int32_t before, error
        int16_t magnitude, largest

    ctypedef struct ToYuv:
        int16_t y[3]
        int16_t u[3]
        int16_t v[3]

    ctypedef struct ToBgr:
        pass

    ctypedef struct Rows:
        uint8_t* image[2]
        uint8_t* y[2]
        uint8_t* u
        uint8_t* v

    enum: WEIGHT_BITS, MIX_SLACK

    ctypedef struct MixTaps:
        int32_t* starts
        int16_t* weights
        int count, taps

    ptrdiff_t tap_index(const MixTaps* taps, int output, int tap)

    enum: GROUP, ALL_TAPS, SPATIAL_TAPS, LEVELS, NEGATED, STATES, FREQUENCY_BITS
    enum: MEDIAN, SPATIAL, TEMPORAL, COPY, PREDICTORS, SKIP, RAW_SHIFT, RANK_SHIFT, FREQUENCY_SHIFT

    ctypedef struct Line:
        const uint8_t* samples
        const uint8_t* reference
        ptrdiff_t stride
        const uint8_t* errors[5]
        const uint8_t* modes
        const int32_t* offsets
        const int16_t* weights
        uint8_t first_contexts[2]
        int groups

    ctypedef struct RansDecoder:
        uint32_t states[STATES]
        const uint8_t* words
        const uint32_t* tables

    enum: OWN_TAP, CLASSES, FIRST_FLAT, DEEP_CONTEXTS, DEEP_TOKENS, DEEP_RAW_SHIFT

    ctypedef struct DeepLine:
        const uint16_t* samples
        const uint16_t* reference
        ptrdiff_t stride
        const uint16_t* magnitudes[4]
        const int16_t* weights
        uint16_t background
        unsigned weighted
        int groups

    ctypedef struct RansEncoder:
        uint32_t states[STATES]
        uint8_t* words
        const uint32_t* table

    int32_t float_bits(float value)
    int bit_length(int value)
    int deep_taps(const DeepLine* line, int row, bint temporal, int16_t* taps, uint16_t* median)
    int leading_zeros(uint64_t word)
    uint8_t min_byte(uint8_t a, uint8_t b)
    uint8_t wrapped_abs(uint8_t difference)
    void gather_taps(const Line* line, int row, bint temporal, int16_t* out, int spacing)

    void prefetch(const void* address)

# The one list of kernels: setup.py passes these names to C, where each has a twin for every instruction set.
ctypedef struct Kernels "Kernels":
    void (*mc_luma)(uint8_t*, const uint8_t*, ptrdiff_t, int, int, int) noexcept nogil
    void (*mc_chroma)(uint8_t*, const uint8_t*, ptrdiff_t, ptrdiff_t, int, int, int) noexcept nogil
    void (*intra_pred)(uint8_t*, ptrdiff_t, int, const Border*, const int8_t*) noexcept nogil
    void (*intra_errors)(const uint8_t*, ptrdiff_t, int, const Border*, const int8_t*, Moments*) noexcept nogil
    void (*estimate_intra)(const uint8_t*, ptrdiff_t, const uint8_t*, int32_t*) noexcept nogil
    int (*subsampled_sad)(const uint8_t*, const uint8_t*, ptrdiff_t) noexcept nogil
    int (*sad)(const uint8_t*, const uint8_t*, ptrdiff_t, int) noexcept nogil
    void (*diamond_sads)(const uint8_t*, const uint8_t*, ptrdiff_t, int, int32_t*) noexcept nogil
    void (*block_errors)(const uint8_t*, const uint8_t*, ptrdiff_t, ptrdiff_t, int, BlockError*) noexcept nogil
    Distortion (*distortion)(const uint8_t*, const uint8_t*, ptrdiff_t, int) noexcept nogil
    void (*structure_tensor)(const uint8_t*, const uint8_t*, ptrdiff_t, StructureTensor*) noexcept nogil
    uint32_t (*residual_energy)(const uint8_t*, const uint8_t*, ptrdiff_t, int, int, Energies*) noexcept nogil
    void (*shrink)(const uint8_t*, const uint8_t*, ptrdiff_t, int, int16_t*) noexcept nogil
    void (*cell_residuals)(const uint8_t*, const uint8_t*, ptrdiff_t, int, int16_t*) noexcept nogil
    int (*normalise)(Batch*, const int32_t*, int) noexcept nogil
    int (*best_of_eight)(const int16_t*, const int8_t*) noexcept nogil
    void (*refine)(Batch*, const uint16_t*, const Candidates*, int, int) noexcept nogil
    int (*quantise_triples)(Batch*, const int8_t*, const QuantCosts*, int) noexcept nogil
    void (*add_leaves)(uint8_t*, ptrdiff_t, int, const Leaf*, size_t, const Dequantiser*) noexcept nogil
    void (*reconstruct_cells)(uint8_t*, ptrdiff_t, const Leaf*, size_t, const CellWeights*,
                              const Dequantiser*) noexcept nogil
    void (*choose_cell_modes)(const ModeSearch*, const int32_t*, int, uint8_t*, int16_t*) noexcept nogil
    void (*quantise_escapes)(const int16_t*, const Leaf*, const uint8_t*, int, const Dequantiser*, int,
                             Escape*) noexcept nogil
    void (*smooth)(uint8_t*, ptrdiff_t, const uint8_t*, const uint8_t*, const uint8_t*, int, int) noexcept nogil
    void (*deblock)(uint8_t*, ptrdiff_t, const uint8_t*, int, int, int) noexcept nogil
    void (*copy_rows)(uint8_t*, ptrdiff_t, const uint8_t*, ptrdiff_t, int, int) noexcept nogil
    void (*to_yuv)(const Rows*, int, const ToYuv*) noexcept nogil
    void (*to_bgr)(const Rows*, int, const ToBgr*) noexcept nogil
    void (*mix_rows)(int16_t*, const uint8_t**, int, const MixTaps*, int) noexcept nogil
    void (*mix_columns)(uint8_t*, const int16_t*, int, const MixTaps*) noexcept nogil
    void (*halve_colours)(uint8_t*, const uint8_t*, const uint8_t*, int) noexcept nogil
    void (*predict_line)(const Line*, uint8_t*, uint8_t*) noexcept nogil
    void (*rans_decode)(RansDecoder*, const Line*, const uint8_t*, uint8_t*) noexcept nogil
    void (*deep_predict)(const DeepLine*, uint16_t*, uint16_t*) noexcept nogil
    void (*deep_decode)(RansDecoder*, int, const uint16_t*, const uint16_t*, uint16_t*, uint16_t*) noexcept nogil
    void (*deep_tokenise)(int, const uint16_t*, const uint16_t*, uint16_t*, uint16_t*, uint16_t*) noexcept nogil
    void (*deep_encode)(RansEncoder*, int, const uint16_t*, const uint16_t*) noexcept nogil

cdef extern from *:
    const char* KERNEL_LIST
    const char* prepare_simd()
    Kernels PORTABLE_KERNELS, SIMD_KERNELS

cdef Kernels kernels
cdef const char* simd_name = prepare_simd()
KERNEL_NAMES = tuple(KERNEL_LIST.decode().split())    # in the table's order


def use_kernels(bint simd):
    """Fill the kernel table, and return the name of the set now in use."""
    global kernels
    if simd and simd_name != NULL:
        kernels = SIMD_KERNELS
        return simd_name.decode()
    kernels = PORTABLE_KERNELS
    return "portable"
