/* Makes a patch of a block's residual. */
#pragma once
#include "../common.h"

SPECIALISED void shrink_sized_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int size,
                                       int16_t *restrict patch) {
    int16_t sums[4 * 32];
    uint8_t src[4 * 32], ref[4 * 32];
    int side = size / 4;
    for (int y = 0; y < side; y++) {
        copy_pixels(src, size, source + y * stride, side * stride, size, 4);
        copy_pixels(ref, size, pred + y * stride, side * stride, size, 4);
        VECTORISE for (int i = 0; i < 4 * size; i++) sums[i] = (y ? sums[i] : 0) + src[i] - ref[i];
    }
    VECTORISE for (int i = 0; i < 16; i++) {
        int16_t sum = 0;
        UNROLL(8) for (int x = 0; x < side; x++) sum += sums[side * i + x];
        patch[i] = side == 8 ? sum >> 2 : sum * (16 / (side * side));
    }
}

/* Average source - pred down to a patch. */
static void shrink_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int size, int16_t *patch) {
    WITH_CONSTANT_SIZE(shrink_sized_portable(source, pred, stride, side, patch));
}

#ifdef HVQ_AVX2
AVX2_INLINE __m256i sum_2x2(const uint8_t *p, ptrdiff_t stride) {
    const __m256i ones = _mm256_set1_epi8(1);
    __m256i even = join_lanes(load8x2(p, 2 * stride), load8x2(p + 4 * stride, 2 * stride));
    __m256i odd = join_lanes(load8x2(p + stride, 2 * stride), load8x2(p + 5 * stride, 2 * stride));
    return _mm256_add_epi16(_mm256_maddubs_epi16(even, ones), _mm256_maddubs_epi16(odd, ones));
}

AVX2_INLINE __m256i sum_4x4(const uint8_t *p, ptrdiff_t stride) {
    const __m256i ones = _mm256_set1_epi8(1);
    __m256i even = _mm256_setzero_si256(), odd = even;
    for (int y = 0; y < 4; y++, p += stride) {
        even = _mm256_add_epi16(even, _mm256_maddubs_epi16(load16x2(p, 8 * stride), ones));
        odd = _mm256_add_epi16(odd, _mm256_maddubs_epi16(load16x2(p + 4 * stride, 8 * stride), ones));
    }
    return _mm256_hadd_epi16(even, odd);
}

AVX2_INLINE __m256i sum_8x8(const uint8_t *p, ptrdiff_t stride) {
    __m256i cell_rows[4];
    for (int cell_row = 0; cell_row < 4; cell_row++) {
        cell_rows[cell_row] = _mm256_setzero_si256();
        for (int y = 0; y < 8; y++, p += stride)
            cell_rows[cell_row] = _mm256_add_epi32(cell_rows[cell_row],
                                                   _mm256_sad_epu8(load32(p), _mm256_setzero_si256()));
    }
    __m256i pairs = _mm256_packs_epi32(_mm256_packs_epi32(cell_rows[0], cell_rows[1]),
                                       _mm256_packs_epi32(cell_rows[2], cell_rows[3]));
    return _mm256_permutevar8x32_epi32(pairs, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
}

AVX2 void shrink_avx2(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int size, int16_t *patch) {
    __m256i out;
    if (size == 4) out = _mm256_slli_epi16(difference(load4x4(source, stride), load4x4(pred, stride)), 4);
    else if (size == 8) out = _mm256_slli_epi16(_mm256_sub_epi16(sum_2x2(source, stride), sum_2x2(pred, stride)), 2);
    else if (size == 16) out = _mm256_sub_epi16(sum_4x4(source, stride), sum_4x4(pred, stride));
    else out = _mm256_srai_epi16(_mm256_sub_epi16(sum_8x8(source, stride), sum_8x8(pred, stride)), 2);
    store32(patch, out);
}
#endif

#ifdef HVQ_NEON
/* The sums of source - pred over `height` rows of 16 pixels, for each two columns. */
NEON_INLINE int16x8_t sum_columns(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int height) {
    uint16x8_t sources = vpaddlq_u8(vld1q_u8(source)), preds = vpaddlq_u8(vld1q_u8(pred));
    UNROLL(8) for (int y = 1; y < height; y++) {
        KEEP_ORDER();
        sources = vpadalq_u8(sources, vld1q_u8(source + y * stride));
        preds = vpadalq_u8(preds, vld1q_u8(pred + y * stride));
    }
    return as_signed(sources - preds);
}

/* For one row of a patch, in eight parts. */
NEON_INLINE int16x8_t sum_row(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int size) {
    KEEP_ORDER();
    if (size == 8)
        return as_signed(vsubl_u8(vld1_u8(source), vld1_u8(pred))
                         + vsubl_u8(vld1_u8(source + stride), vld1_u8(pred + stride)));
    int16x8_t left = sum_columns(source, pred, stride, size / 4);
    return size == 16 ? left : vpaddq_s16(left, sum_columns(source + 16, pred + 16, stride, 8));
}

NEON_INLINE void shrink_sized(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int size, int16_t *patch) {
    for (int half = 0; half < 2; half++, source += size / 2 * stride, pred += size / 2 * stride) {
        int16x8_t upper = sum_row(source, pred, stride, size);
        int16x8_t sums = vpaddq_s16(upper, sum_row(source + size / 4 * stride, pred + size / 4 * stride, stride, size));
        vst1q_s16(patch + 8 * half, size == 8 ? sums << 2 : size == 16 ? sums : sums >> 2);
    }
}

static void shrink_neon(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int size, int16_t *patch) {
    if (size == 8) shrink_sized(source, pred, stride, 8, patch);
    else if (size == 16) shrink_sized(source, pred, stride, 16, patch);
    else if (size == 32) shrink_sized(source, pred, stride, 32, patch);
    else store_residual(patch, load_strip(source, stride, 4), load_strip(pred, stride, 4));
}
#endif
