/* Chooses how to predict 4x4 cells. */
#pragma once
#include "cell.h"

/* The order in which modes are compared on a cell's pixels. The first eight are a chequerboard. */
static const uint8_t RANKING_ORDER[16] = {0, 2, 5, 7, 8, 10, 13, 15, 1, 3, 4, 6, 9, 11, 12, 14};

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

static inline int best_mode_portable(const ModeSearch *search, const int16_t border[8], const uint8_t source[16],
                                     const uint8_t *lengths) {
    int16_t sums[CELL_MODES];
    int costs[CELL_MODES], sum = 0, best = INT32_MAX;
    for (int i = 0; i < 16; i++) sum += source[i];
    for (int mode = 0; mode < CELL_MODES; mode++) costs[mode] = search->lambda_ * lengths[mode];
    for (int i = 0; i < 2 * search->pairs; i++) {
        int16_t target = (int16_t)(64 * source[RANKING_ORDER[i]] - 2 * sum);
        weigh_border(border, search->weights->by_pixel[i][0], sums);
        VECTORISE for (int mode = 0; mode < CELL_MODES; mode++) {
            int16_t error = (int16_t)(sums[mode] - target) >> 4;
            costs[mode] += error * error;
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
            _mm256_sub_epi16(weigh_border16(border, search->weights->pairs_by_pixel[pair][0][0][0]), target), 4);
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
        size_t mode = search.map[offset >> 2] = modes[n];
        __m256i pixels = predict_cell(borders[n], search.weights->pairs_by_mode[mode][0][0]);
        store32(patches + 16 * n, _mm256_slli_epi16(_mm256_sub_epi16(widen(load16(patches + 16 * n)), pixels), 4));
        store4x4(search.dst + offset, stride, narrow(pixels));
    }
}
#endif

#ifdef HVQ_NEON
/* Adds each mode's squared errors on eight pixels. `negated` has what the predictions should come to, negated. */
NEON_INLINE void rank_modes(int32x4_t costs[2], int16x8_t border, int16x8_t negated, const int16_t *weights) {
    UNROLL(8) for (int i = 0; i < 8; i++, weights += 8 * CELL_MODES) {
        KEEP_ORDER_WITH(weights, border);
        int16x8_t errors = weigh_border8(vdupq_n_s16(negated[i]), border, weights) >> 4;
        costs[0] = vmlal_s16(costs[0], vget_low_s16(errors), vget_low_s16(errors));
        costs[1] = vmlal_high_s16(costs[1], errors, errors);
    }
}

NEON_INLINE size_t best_mode(const ModeSearch *search, int16x8_t border, uint8x16_t source, const uint8_t *lengths) {
    uint16x8_t bits = vmovl_u8(vld1_u8(lengths)), twice_sum = vdupq_n_u16(2 * vaddlvq_u8(source));
    uint8x16_t ranked = vqtbl1q_u8(source, vld1q_u8(RANKING_ORDER));
    int32x4_t costs[2] = {vreinterpretq_s32_u32(vmovl_u16(vget_low_u16(bits))) * search->lambda_,
                          vreinterpretq_s32_u32(vmovl_high_u16(bits)) * search->lambda_};
    const CellWeights *weights = search->weights;
    rank_modes(costs, border, as_signed(twice_sum - vshll_n_u8(vget_low_u8(ranked), 6)), weights->by_pixel[0][0]);
    if (search->pairs == 8)
        rank_modes(costs, border, as_signed(twice_sum - vshll_high_n_u8(ranked, 6)), weights->by_pixel[8][0]);
    int32x4_t keys = vminq_s32((costs[0] & -CELL_MODES) | (int32x4_t){0, 1, 2, 3},
                               (costs[1] & -CELL_MODES) | (int32x4_t){4, 5, 6, 7});
    return vminvq_s32(keys) & (CELL_MODES - 1);
}

static void choose_cell_modes_neon(const ModeSearch *given, const int32_t *offsets, int count, uint8_t *modes,
                                   int16_t *patches) {
    const ModeSearch search = *given;
    const ptrdiff_t stride = search.stride;
    for (ptrdiff_t n = 0; n < count; n++) {
        ptrdiff_t offset = offsets[n];
        int16x8_t border = load_border(search.dst + offset, stride, offset < stride);
        uint8x16_t source = load_strip(search.source + offset, stride, 4);
        size_t mode = best_mode(&search, border, source, mode_lengths(&search, offset));
        uint8x16_t pixels = predict_cell(border, search.weights->by_mode[mode][0][0]);
        modes[n] = search.map[offset >> 2] = (uint8_t)mode;
        store_residual(patches + 16 * n, source, pixels);
        store_strip(search.dst + offset, stride, 4, pixels);
    }
}
#endif
