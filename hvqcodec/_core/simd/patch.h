/* Kernels that cut patches out of a residual. A patch is 16 words: a 4x4 picture in 16ths of a grey level. */
#include "common.h"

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
#pragma GCC unroll 8
        for (int x = 0; x < side; x++) sum += sums[side * i + x];
        patch[i] = side == 8 ? sum >> 2 : sum * (16 / (side * side));
    }
}

/* Average source - pred down to a patch. */
static void shrink_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int size, int16_t *patch) {
    WITH_CONSTANT_SIZE(shrink_sized_portable(source, pred, stride, side, patch));
}

/* Append the patches of an 8x8 region's cells that are `wanted`, a bit for each. May write one patch more. */
static void cell_residuals_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int wanted,
                                    int16_t *patches) {
    for (int cell = 0; cell < 4; cell++)
        if ((wanted >> cell) & 1) {
            int x = 4 * (cell & 1), y = 2 * (cell & 2);
            shrink_sized_portable(source + y * stride + x, pred + y * stride + x, stride, 4, patches);
            patches += 16;
        }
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

AVX2 void cell_residuals_avx2(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int wanted,
                              int16_t *patches) {
    const __m256i sixteen_times_difference = _mm256_set1_epi16((int16_t)0xf010);
    for (int half = 0; half < 2; half++, source += 4 * stride, pred += 4 * stride, wanted >>= 2) {
        __m256i rows[2];
        for (int i = 0; i < 2; i++)
            rows[i] = _mm256_maddubs_epi16(_mm256_unpacklo_epi8(load16x2(source + i * stride, 2 * stride),
                                                                load16x2(pred + i * stride, 2 * stride)),
                                           sixteen_times_difference);
        store32(patches, _mm256_unpacklo_epi64(rows[0], rows[1]));
        patches += 16 * (wanted & 1);
        store32(patches, _mm256_unpackhi_epi64(rows[0], rows[1]));
        patches += 8 * (wanted & 2);
    }
}
#endif
