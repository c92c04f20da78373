/* Predicting a 4x4 cell from the four pixels above it and the four to its left, by trained weights.
   In a slice's first row, the first pixel to the left stands in for those above. */
#pragma once
#include "../common.h"

#define CELL_MODES 8

/* In 64ths. */
typedef struct {
    int16_t by_mode[CELL_MODES][2][8][8];    /* mode, half of the cell, pixel of the border, pixel */
    /* For ranking: pixel, pixel of the border, mode. Brightness is cheap to code, so these leave out half of the
       prediction's mean. */
    int16_t by_pixel[16][8][CELL_MODES];
    /* The same for AVX2, which multiplies pairs of bytes. The last index is within a pair of the border's pixels. */
    int8_t pairs_by_mode[CELL_MODES][4][16][2];      /* mode, pair of the border, pixel */
    int8_t pairs_by_pixel[8][4][CELL_MODES][2][2];   /* pair of pixels, pair of the border, mode, pixel */
} CellWeights;

static inline void read_border(const uint8_t *cell, ptrdiff_t stride, int first_row, int16_t border[8]) {
    for (int i = 0; i < 4; i++)
        border[i] = first_row ? cell[-1] : cell[i - stride], border[4 + i] = cell[i * stride - 1];
}

/* Eight sums, each of the border times its own eight weights. */
SPECIALISED void weigh_border(const int16_t border[8], const int16_t *weights, int16_t *restrict sums) {
    VECTORISE for (int i = 0; i < 8; i++) {
        int16_t sum = 0;
        UNROLL(8) for (int k = 0; k < 8; k++) sum += border[k] * weights[8 * k + i];
        sums[i] = sum;
    }
}

static inline void predict_cell_portable(uint8_t *cell, ptrdiff_t stride, const int16_t border[8],
                                         const int16_t *weights, uint8_t pixels[16]) {
    int16_t sums[16];
    weigh_border(border, weights, sums), weigh_border(border, weights + 64, sums + 8);
    VECTORISE for (int i = 0; i < 16; i++) pixels[i] = clip_word((int16_t)(sums[i] + 32) >> 6);
    copy_pixels(cell, stride, pixels, 4, 4, 4);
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
    if (RARELY(first_row))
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
#endif

#ifdef HVQ_NEON
NEON_INLINE int16x8_t load_border(const uint8_t *cell, ptrdiff_t stride, int first_row) {
    uint8x8_t border = RARELY(first_row) ? vld1_dup_u8(cell - 1)
        : vreinterpret_u8_u32(vdup_n_u32(load4(cell - stride)));
    UNROLL(4) for (int y = 0; y < 4; y++) border[4 + y] = cell[y * stride - 1];
    return as_signed(vmovl_u8(border));
}

/* Adds to each of eight sums the border times its own eight weights. */
NEON_INLINE int16x8_t weigh_border8(int16x8_t sums, int16x8_t border, const int16_t *weights) {
    int16x8x4_t above = vld1q_s16_x4(weights), left = vld1q_s16_x4(weights + 32);
#define ADD_WEIGHED(k) \
    sums = vmlaq_laneq_s16(vmlaq_laneq_s16(sums, above.val[k], border, k), left.val[k], border, 4 + k);
    ADD_WEIGHED(0) ADD_WEIGHED(1) ADD_WEIGHED(2) ADD_WEIGHED(3)
    return sums;
}

NEON_INLINE uint8x16_t predict_cell(int16x8_t border, const int16_t *weights) {
    return vqrshrun_high_n_s16(vqrshrun_n_s16(weigh_border8(vdupq_n_s16(0), border, weights), 6),
                               weigh_border8(vdupq_n_s16(0), border, weights + 64), 6);
}
#endif
