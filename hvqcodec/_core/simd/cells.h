/* Kernels that predict a 4x4 cell from the four pixels above it and the four to its left, by trained weights.
   In a slice's first row, the first pixel to the left stands in for those above. */
#include "reconstruct.h"

#define CELL_MODES 8

/* The order in which modes are compared on a cell's pixels. The first eight are a chequerboard. */
static const uint8_t RANKING_ORDER[16] = {0, 2, 5, 7, 8, 10, 13, 15, 1, 3, 4, 6, 9, 11, 12, 14};

/* In 64ths. The last index is within a pair of the border's pixels. */
typedef struct {
    int8_t by_mode[CELL_MODES][4][16][2];    /* mode, pair of the border, pixel */
    /* For ranking: pair of pixels, pair of the border, mode, pixel. Brightness is cheap to code, so these leave out
       half of the prediction's mean. */
    int8_t by_pixel[8][4][CELL_MODES][2][2];
} CellWeights;

/* What choosing modes works with. `map` has a mode for each cell of the plane, at a quarter of its offset. */
typedef struct {
    const uint8_t *source;
    uint8_t *dst, *map;
    ptrdiff_t stride;
    const CellWeights *weights;
    const uint8_t *lengths; /* of the modes' codes: by the mode above, the mode to the left, and the mode */
    int lambda_;            /* the cost of one bit */
    int pairs;              /* of pixels to compare: 4 or 8 */
} ModeSearch;

static inline const uint8_t *mode_lengths(const ModeSearch *search, ptrdiff_t offset) {
    const uint8_t *mode = search->map + (offset >> 2);
    return search->lengths + CELL_MODES * (CELL_MODES * (size_t)mode[-search->stride] + mode[-1]);
}

static inline void read_border(const uint8_t *cell, ptrdiff_t stride, int first_row, int16_t border[8]) {
    for (int i = 0; i < 4; i++)
        border[i] = first_row ? cell[-1] : cell[i - stride], border[4 + i] = cell[i * stride - 1];
}

/* Sixteen sums, each of the border times its own eight weights. */
static inline void weigh_border(const int16_t border[8], const int8_t *weights, int16_t sums[16]) {
    int16_t products[32];
    VECTORISE for (int i = 0; i < 16; i++)
        for (int k = 0; k < 2; k++)
            products[2 * i + k] = (int16_t)(border[k] * weights[2 * i + k] + border[2 + k] * weights[32 + 2 * i + k]
                                            + border[4 + k] * weights[64 + 2 * i + k]
                                            + border[6 + k] * weights[96 + 2 * i + k]);
    VECTORISE for (int i = 0; i < 16; i++) sums[i] = (int16_t)(products[2 * i] + products[2 * i + 1]);
}

static inline void predict_cell_portable(uint8_t *cell, ptrdiff_t stride, const int16_t border[8],
                                         const int8_t *weights, uint8_t pixels[16]) {
    int16_t sums[16];
    weigh_border(border, weights, sums);
    VECTORISE for (int i = 0; i < 16; i++) pixels[i] = clip_word((int16_t)(sums[i] + 32) >> 6);
    copy_pixels(cell, stride, pixels, 4, 4, 4);
}

/* Predict each cell in turn, and add its leaf. */
static void reconstruct_cells_portable(uint8_t *dst, ptrdiff_t stride, const Leaf *leaves, size_t count,
                                       const CellWeights *weights, const Dequantiser *dequant) {
    for (const Leaf *leaf = leaves; leaf < leaves + count; leaf++) {
        int16_t border[8];
        uint8_t pixels[16];
        read_border(dst + leaf->offset, stride, leaf->offset < stride, border);
        predict_cell_portable(dst + leaf->offset, stride, border, weights->by_mode[leaf->mode][0][0], pixels);
        add_cell_portable(dst + leaf->offset, stride, leaf, dequant);
    }
}

static inline int best_mode_portable(const ModeSearch *search, const int16_t border[8], const uint8_t source[16],
                                     const uint8_t *lengths) {
    int16_t sums[16];
    int costs[CELL_MODES], sum = 0, best = INT32_MAX;
    for (int i = 0; i < 16; i++) sum += source[i];
    for (int mode = 0; mode < CELL_MODES; mode++) costs[mode] = search->lambda_ * lengths[mode];
    for (int pair = 0; pair < search->pairs; pair++) {
        int16_t first = (int16_t)(64 * source[RANKING_ORDER[2 * pair]] - 2 * sum);
        int16_t second = (int16_t)(64 * source[RANKING_ORDER[2 * pair + 1]] - 2 * sum);
        weigh_border(border, search->weights->by_pixel[pair][0][0][0], sums);
        VECTORISE for (int mode = 0; mode < CELL_MODES; mode++) {
            int16_t a = (int16_t)(sums[2 * mode] - first) >> 4, b = (int16_t)(sums[2 * mode + 1] - second) >> 4;
            costs[mode] += a * a + b * b;
        }
    }
    for (int mode = 0; mode < CELL_MODES; mode++) best = min_int(best, (costs[mode] & -CELL_MODES) + mode);
    return best & (CELL_MODES - 1);
}

/* For cells that do not touch side to side, choose the modes with the least RD cost. Leaves their predictions in `dst`,
   and their residuals in `patches`. */
static void choose_cell_modes_portable(const ModeSearch *search, const int32_t *offsets, int count, uint8_t *modes,
                                       int16_t *patches) {
    for (int n = 0; n < count; n++) {
        int16_t border[8];
        uint8_t source[16], pixels[16], *cell = search->dst + offsets[n];
        read_border(cell, search->stride, offsets[n] < search->stride, border);
        copy_pixels(source, 4, search->source + offsets[n], search->stride, 4, 4);
        modes[n] = search->map[offsets[n] >> 2] = (uint8_t)best_mode_portable(search, border, source,
                                                                              mode_lengths(search, offsets[n]));
        predict_cell_portable(cell, search->stride, border, search->weights->by_mode[modes[n]][0][0], pixels);
        VECTORISE for (int i = 0; i < 16; i++) patches[16 * n + i] = (int16_t)(16 * (source[i] - pixels[i]));
    }
}

#ifdef HVQ_AVX2
/* Each vector repeats one pair of the border's pixels. */
typedef struct { __m256i pairs[4]; } CellBorder;

AVX2_INLINE __m256i repeat_bytes(const uint8_t *first, const uint8_t *second) {
    return _mm256_unpacklo_epi8(_mm256_set1_epi8((char)*first), _mm256_set1_epi8((char)*second));
}

AVX2_INLINE __m256i repeat_word(const void *p) { int16_t word; memcpy(&word, p, 2); return _mm256_set1_epi16(word); }

AVX2_INLINE CellBorder load_border(const uint8_t *cell, ptrdiff_t stride, int first_row) {
    __m256i upper = repeat_bytes(cell - 1, cell + stride - 1);
    __m256i lower = repeat_bytes(cell + 2 * stride - 1, cell + 3 * stride - 1);
    if (__builtin_expect(first_row, 0))
        return (CellBorder){{_mm256_set1_epi8((char)cell[-1]), _mm256_set1_epi8((char)cell[-1]), upper, lower}};
    return (CellBorder){{repeat_word(cell - stride), repeat_word(cell - stride + 2), upper, lower}};
}

AVX2_INLINE __m256i weigh_border16(CellBorder border, const int8_t *weights) {
    __m256i products[4];
    for (int k = 0; k < 4; k++) products[k] = _mm256_maddubs_epi16(border.pairs[k], load32(weights + 32 * k));
    return _mm256_add_epi16(_mm256_add_epi16(products[0], products[1]), _mm256_add_epi16(products[2], products[3]));
}

AVX2_INLINE __m256i predict_cell(CellBorder border, const int8_t *weights) {
    __m256i pixels = _mm256_mulhrs_epi16(weigh_border16(border, weights), _mm256_set1_epi16(512));
    return _mm256_min_epi16(_mm256_max_epi16(pixels, _mm256_setzero_si256()), _mm256_set1_epi16(255));
}

AVX2 void reconstruct_cells_avx2(uint8_t *dst, ptrdiff_t stride, const Leaf *leaves, size_t count,
                                 const CellWeights *weights, const Dequantiser *given) {
    const Dequantiser dequant = *given;
    for (const Leaf *leaf = leaves; leaf < leaves + count; leaf++) {
        CellBorder border = load_border(dst + leaf->offset, stride, leaf->offset < stride);
        add_cell(dst + leaf->offset, stride, predict_cell(border, weights->by_mode[leaf->mode][0][0]), leaf, dequant);
    }
}

AVX2_INLINE int best_mode(const ModeSearch *search, int pairs, CellBorder border, __m128i source,
                          const uint8_t *lengths) {
    __m128i halves = _mm_sad_epu8(source, _mm_setzero_si128());
    __m256i sum = _mm256_broadcastw_epi16(_mm_add_epi16(halves, _mm_unpackhi_epi64(halves, halves)));
    __m256i costs = _mm256_mullo_epi32(_mm256_cvtepu8_epi32(load8(lengths)), _mm256_set1_epi32(search->lambda_));
    __m256i targets = _mm256_sub_epi16(_mm256_slli_epi16(widen(_mm_shuffle_epi8(source, load16(RANKING_ORDER))), 6),
                                       _mm256_add_epi16(sum, sum));
    for (int pair = 0; pair < pairs; pair++) {
        __m256i target = _mm256_permutevar8x32_epi32(targets, _mm256_set1_epi32(pair));
        __m256i errors = _mm256_srai_epi16(
            _mm256_sub_epi16(weigh_border16(border, search->weights->by_pixel[pair][0][0][0]), target), 4);
        costs = _mm256_add_epi32(costs, _mm256_madd_epi16(errors, errors));
    }
    __m256i keys = _mm256_or_si256(_mm256_and_si256(costs, _mm256_set1_epi32(-CELL_MODES)),
                                   _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    __m128i minimum = _mm_min_epi32(low_lane(keys), high_lane(keys));
    minimum = _mm_min_epi32(minimum, _mm_shuffle_epi32(minimum, 0x4e));
    return _mm_cvtsi128_si32(_mm_min_epi32(minimum, _mm_shuffle_epi32(minimum, 0xb1))) & (CELL_MODES - 1);
}

/* In three short loops, which overlap from cell to cell as one long one would not. */
AVX2 void choose_cell_modes_avx2(const ModeSearch *given, const int32_t *offsets, int count, uint8_t *modes,
                                 int16_t *patches) {
    const ModeSearch search = *given;
    const ptrdiff_t stride = search.stride;
    CellBorder borders[BATCH];
    for (ptrdiff_t n = 0; n < count; n++) {
        borders[n] = load_border(search.dst + offsets[n], stride, offsets[n] < stride);
        store16(patches + 16 * n, load4x4(search.source + offsets[n], stride));
    }
    for (ptrdiff_t n = 0; n < count; n++) {
        const uint8_t *lengths = mode_lengths(&search, offsets[n]);
        __m128i source = load16(patches + 16 * n);
        modes[n] = (uint8_t)(search.pairs == 4 ? best_mode(&search, 4, borders[n], source, lengths)
                             : best_mode(&search, 8, borders[n], source, lengths));
    }
    for (ptrdiff_t n = 0; n < count; n++) {
        ptrdiff_t offset = offsets[n];
        __m256i pixels = predict_cell(borders[n], search.weights->by_mode[search.map[offset >> 2] = modes[n]][0][0]);
        store32(patches + 16 * n, _mm256_slli_epi16(_mm256_sub_epi16(widen(load16(patches + 16 * n)), pixels), 4));
        store4x4(search.dst + offset, stride, narrow(pixels));
    }
}
#endif
