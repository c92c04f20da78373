/* Resizes to half the width and height in one pass. */
#pragma once
#include "resize.h"

/* What the two passes give for half the size, in `count` pixels of three bytes. */
static void halve_colours_portable(uint8_t *restrict out, const uint8_t *upper, const uint8_t *lower, int count) {
    for (int x = 0; x < count; x++, out += 3, upper += 6, lower += 6)
        for (int c = 0; c < 3; c++) out[c] = (uint8_t)((upper[c] + upper[c + 3] + lower[c] + lower[c + 3] + 2) >> 2);
}

#ifdef HVQ_AVX2
AVX2 void halve_colours_avx2(uint8_t *out, const uint8_t *upper, const uint8_t *lower, int count) {
    if (count < 8) { halve_colours_portable(out, upper, lower, count); return; }
    /* Each lane takes four pixels: the first 12 of the bytes that it loads, or the last 12. */
    const __m256i neighbours[2] = {
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 3, 1, 4, 2, 5, 6, 9, 7, 10, 8, 11, -1, -1, -1, -1)),
        _mm256_broadcastsi128_si256(_mm_setr_epi8(4, 7, 5, 8, 6, 9, 10, 13, 11, 14, 12, 15, -1, -1, -1, -1))};
    const __m256i close_up =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 2, 3, 4, 5, 8, 9, 10, 11, 12, 13, -1, -1, -1, -1));
    const uint8_t *rows[2] = {upper, lower};
    for (int next = 0; next < count; next += 8) {
        const ptrdiff_t x = min_int(next, count - 8);
        __m256i sums[2] = {_mm256_set1_epi16(2), _mm256_set1_epi16(2)};
        for (int k = 0; k < 4; k++) {
            __m256i pairs = _mm256_shuffle_epi8(load16x2(rows[k / 2] + 6 * x + 8 * (k % 2), 24), neighbours[k % 2]);
            sums[k % 2] = _mm256_add_epi16(sums[k % 2], _mm256_maddubs_epi16(pairs, _mm256_set1_epi8(1)));
        }
        __m256i bytes = _mm256_packus_epi16(_mm256_srli_epi16(sums[0], 2), _mm256_srli_epi16(sums[1], 2));
        store_8_colours(out + 3 * x, _mm256_shuffle_epi8(bytes, close_up));
    }
}
#endif

#ifdef HVQ_NEON
static void halve_colours_neon(uint8_t *out, const uint8_t *upper, const uint8_t *lower, int count) {
    if (count < 8) { halve_colours_portable(out, upper, lower, count); return; }
    for (int next = 0; next < count; next += 8) {
        const ptrdiff_t x = min_int(next, count - 8);
        const uint8x16x3_t above = vld3q_u8(upper + 6 * x), below = vld3q_u8(lower + 6 * x);
        uint8x8x3_t means;
        for (int c = 0; c < 3; c++) means.val[c] = vrshrn_n_u16(vpadalq_u8(vpaddlq_u8(above.val[c]), below.val[c]), 2);
        vst3_u8(out + 3 * x, means);
    }
}
#endif
