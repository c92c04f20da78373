/* Predicts a block from the row above it and the column to its left. */
#pragma once
#include "../common.h"

typedef struct { const uint8_t *above, *left; ptrdiff_t left_stride; } Border;

/* For each pixel of a block, the pixel above its column and the one left of its row. */
typedef struct { uint8_t above[32 * 32], left[32 * 32], mixed[32 * 32]; } Predictions;

/* For every `step`th row, from the middle of the first `step` on. */
SPECIALISED void predict_modes_portable(Predictions *out, int size, int step, const Border *border,
                                        const int8_t *weights) {
    copy_pixels(out->above, size, border->above, 0, size, size / step);
    for (int y = 0; y < size / step; y++)
        memset(out->left + y * size, border->left[(y * step + step / 2) * border->left_stride], size);
    /* Rows whose weights lie end to end make one run, which vectorises however narrow they are. */
    int run = step == 1 ? size * size : size;
    for (int first = 0; first < size * size / step; first += run) {
        const int8_t *row_weights = weights + 2 * (first * step + step / 2 * size);
        VECTORISE for (int i = 0; i < run; i++)
            out->mixed[first + i] = (uint8_t)((uint16_t)(out->above[first + i] * (uint8_t)row_weights[2 * i]
                                                         + out->left[first + i] * (uint8_t)row_weights[2 * i + 1] + 32)
                                              >> 6);
    }
}

SPECIALISED void intra_pred_sized_portable(uint8_t *out, ptrdiff_t stride, int size, const Border *border,
                                           const int8_t *weights) {
    Predictions preds;
    predict_modes_portable(&preds, size, 1, border, weights);
    copy_pixels(out, stride, preds.mixed, size, size, size);
}

/* `weights` has two bytes for each pixel: the shares of the pixel above and of the pixel to the left, in 64ths. */
static void intra_pred_portable(uint8_t *out, ptrdiff_t stride, int size, const Border *border, const int8_t *weights) {
    WITH_CONSTANT_SIZE(intra_pred_sized_portable(out, stride, side, border, weights));
}

#ifdef HVQ_AVX2
/* A block is taken 16 pixels at a time, as words: four rows of 4, two of 8, or one of 16. */
AVX2_INLINE __m256i above16(const uint8_t *above, int width) {
    return widen(width == 4 ? _mm_broadcastd_epi32(load4(above)) : width == 8 ? _mm_broadcastq_epi64(load8(above))
                 : load16(above));
}

AVX2_INLINE __m256i left16(const uint8_t *left, ptrdiff_t stride, int width) {
    __m256i rows = _mm256_set1_epi8(left[0]);
    if (width == 8) rows = _mm256_blend_epi32(rows, _mm256_set1_epi8(left[stride]), 0xf0);
    if (width == 4)
        rows = _mm256_blend_epi32(_mm256_blend_epi32(rows, _mm256_set1_epi8(left[stride]), 0x0c),
                                  _mm256_blend_epi32(_mm256_set1_epi8(left[2 * stride]),
                                                     _mm256_set1_epi8(left[3 * stride]), 0xc0), 0xf0);
    return _mm256_srli_epi16(rows, 8);
}

AVX2_INLINE __m256i mix16(__m256i above, __m256i left, const int8_t *weights) {
    __m256i pairs = _mm256_or_si256(above, _mm256_slli_epi16(left, 8));
    return _mm256_mulhrs_epi16(_mm256_maddubs_epi16(pairs, load32(weights)), _mm256_set1_epi16(512));
}

AVX2_INLINE void intra_pred_narrow(uint8_t *out, ptrdiff_t stride, int size, Border border, const int8_t *weights) {
    __m256i above = above16(border.above, size);
    for (int y = 0; y < size; y += 16 / size) {
        __m128i pixels = narrow(mix16(above, left16(border.left + y * border.left_stride, border.left_stride, size),
                                      weights + 2 * y * size));
        if (size == 4) store4x4(out, stride, pixels);
        else store8x2(out + y * stride, stride, pixels);
    }
}

/* 32 pixels at a time: two rows of 16, or one of 32. */
AVX2_INLINE void intra_pred_wide(uint8_t *out, ptrdiff_t stride, int size, Border border, const int8_t *weights) {
    const __m256i aboves[2] = {widen(load16(border.above)), widen(load16(border.above + size - 16))};
    ROLLED for (int y = 0; y < size; y += 32 / size, out += 32 / size * stride, weights += 64) {
        __m256i mixed[2];
        for (int k = 0; k < 2; k++) {
            __m256i left = _mm256_set1_epi8(border.left[(y + (size == 16 && k)) * border.left_stride]);
            mixed[k] = mix16(aboves[k], left, weights + 32 * k);
        }
        __m256i pixels = _mm256_permute4x64_epi64(_mm256_packus_epi16(mixed[0], mixed[1]), 0xd8);
        if (size == 32) store32(out, pixels);
        else store16(out, low_lane(pixels)), store16(out + stride, high_lane(pixels));
    }
}

AVX2 void intra_pred_avx2(uint8_t *out, ptrdiff_t stride, int size, const Border *border, const int8_t *weights) {
    WITH_CONSTANT_SIZE(side > 8 ? intra_pred_wide(out, stride, side, *border, weights)
                       : intra_pred_narrow(out, stride, side, *border, weights));
}
#endif

#ifdef HVQ_NEON
/* A block is taken 16 pixels at a time: four rows of 4, two of 8, or one of 16. */
NEON_INLINE uint8x16_t left16(const uint8_t *left, ptrdiff_t stride, int width) {
    if (width > 4) return width == 8 ? vcombine_u8(vld1_dup_u8(left), vld1_dup_u8(left + stride)) : vld1q_dup_u8(left);
    return vreinterpretq_u8_u32((uint32x4_t){left[0], left[stride], left[2 * stride], left[3 * stride]} * 0x01010101);
}

NEON_INLINE uint8x16_t mix16(uint8x16_t above, uint8x16_t left, const int8_t *weights) {
    uint8x16x2_t shares = vld2q_u8((const uint8_t *)weights);
    uint16x8_t low = vmlal_u8(vmull_u8(vget_low_u8(above), vget_low_u8(shares.val[0])), vget_low_u8(left),
                              vget_low_u8(shares.val[1]));
    uint16x8_t high = vmlal_high_u8(vmull_high_u8(above, shares.val[0]), left, shares.val[1]);
    return vrshrn_high_n_u16(vrshrn_n_u16(low, 6), high, 6);
}

NEON_INLINE void intra_pred_sized(uint8_t *out, ptrdiff_t stride, int size, Border border, const int8_t *weights) {
    const int width = min_int(size, 16), rows = 16 / width;
    const uint8x16_t aboves[2] = {load_strip(border.above, 0, width),
                                  load_strip(border.above + size - width, 0, width)};
    UNROLL(4) for (int y = 0; y < size; y += rows, out += rows * stride, border.left += rows * border.left_stride) {
        uint8x16_t left = left16(border.left, border.left_stride, width);
        for (int k = 0; k < size / width; k++, weights += 32)
            store_strip(out + 16 * k, stride, width, mix16(aboves[k], left, weights));
    }
}

static void intra_pred_neon(uint8_t *out, ptrdiff_t stride, int size, const Border *border, const int8_t *weights) {
    WITH_CONSTANT_SIZE(intra_pred_sized(out, stride, side, *border, weights));
}
#endif
