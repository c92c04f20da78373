/* The smoothing filter. Each pixel moves towards those of its four neighbours that differ from it by little, under a
   constraint like that of AV1's CDEF. */
#pragma once
#include "masks.h"

static inline int8_t constrain(uint8_t neighbour, uint8_t pixel, uint8_t limit) {
    uint8_t size = abs_difference(neighbour, pixel);
    uint8_t fade = (uint8_t)((limit > size ? limit : size) - size), minimum = size < fade ? size : fade;
    return (int8_t)(neighbour > pixel ? minimum : -minimum);
}

/* Smooth those 4x4 cells in a row whose mask is 255, all at once. `above` and `below` are the rows of pixels next to
   it. `cells` is a multiple of 8, and `limit` is below 64. */
static void smooth_portable(uint8_t *row, ptrdiff_t stride, const uint8_t *above, const uint8_t *below,
                            const uint8_t *mask, int cells, int limit) {
    /* A group's results wait until the next group has read its left neighbours. */
    uint8_t results[4][16], earlier[4][16], limits[16], *pending = NULL;
    for (ptrdiff_t x = 0; x < 4 * cells; x += 16, mask += 4) {
        if (!(mask[0] | mask[1] | mask[2] | mask[3])) continue;
        limits_by_pixel(limits, mask, limit);
        for (int y = 0; y < 4; y++) {
            const uint8_t *here = row + y * stride + x, *up = y ? here - stride : above + x;
            const uint8_t *down = y < 3 ? here + stride : below + x;
            VECTORISE for (int i = 0; i < 16; i++) {
                int8_t sum = (int8_t)(constrain(up[i], here[i], limits[i]) + constrain(down[i], here[i], limits[i])
                                      + constrain(here[i - 1], here[i], limits[i])
                                      + constrain(here[i + 1], here[i], limits[i]));
                results[y][i] = (uint8_t)(here[i] + ((uint8_t)(sum + 124) >> 3) - 15);
            }
        }
        if (pending) copy_pixels(pending, stride, earlier[0], 16, 16, 4);
        memcpy(earlier, results, sizeof results);
        pending = row + x;
    }
    if (pending) copy_pixels(pending, stride, earlier[0], 16, 16, 4);
}

#ifdef HVQ_AVX2
AVX2_INLINE __m256i load_signed(const uint8_t *p) { return _mm256_xor_si256(load32(p), _mm256_set1_epi8(-128)); }

AVX2_INLINE __m256i constrain32(__m256i neighbours, __m256i pixels, __m256i limits) {
    __m256i change = _mm256_subs_epi8(neighbours, pixels), size = _mm256_abs_epi8(change);
    return _mm256_sign_epi8(_mm256_min_epu8(size, _mm256_subs_epu8(limits, size)), change);
}

AVX2 void smooth_avx2(uint8_t *row, ptrdiff_t stride, const uint8_t *above, const uint8_t *below, const uint8_t *mask,
                      int cells, int limit) {
    /* A group's results wait until the next group has read its left neighbours. */
    __m256i zero = _mm256_setzero_si256(), results[4] = {zero, zero, zero, zero};
    uint8_t *pending = NULL;
    for (int first = 0; first < cells; first += CELLS_AT_ONCE)
        for (uint64_t groups = marked_groups(mask + first, min_int(cells - first, CELLS_AT_ONCE)); groups;
             groups &= groups - 1) {
            ptrdiff_t cell = first + 8 * trailing_zeros(groups);
            uint8_t *p = row + 4 * cell;
            __m256i limits = _mm256_and_si256(_mm256_set1_epi8((char)limit), mask_by_pixel(mask + cell));
            __m256i pixels = load_signed(p), upwards = constrain32(pixels, load_signed(above + 4 * cell), limits);
            for (int y = 0; y < 4; y++, p += stride) {
                __m256i next = load_signed(y < 3 ? p + stride : below + 4 * cell);
                __m256i downwards = constrain32(next, pixels, limits);
                __m256i across = _mm256_add_epi8(constrain32(load_signed(p - 1), pixels, limits),
                                                 constrain32(load_signed(p + 1), pixels, limits));
                __m256i sum = _mm256_add_epi8(_mm256_add_epi8(across, _mm256_set1_epi8(124)),
                                              _mm256_sub_epi8(downwards, upwards));
                __m256i change = _mm256_and_si256(_mm256_srli_epi16(sum, 3), _mm256_set1_epi8(31));
                if (pending) store32(pending + y * stride, results[y]);
                results[y] = _mm256_add_epi8(_mm256_add_epi8(pixels, _mm256_set1_epi8(128 - 15)), change);
                pixels = next, upwards = downwards;
            }
            pending = row + 4 * cell;
        }
    for (int y = 0; y < 4 && pending; y++) store32(pending + y * stride, results[y]);
}
#endif

#ifdef HVQ_NEON
NEON_INLINE int8x16_t constrain16(uint8x16_t neighbours, uint8x16_t pixels, uint8x16_t limits) {
    int8x16_t fade = vreinterpretq_s8_u8(vqsubq_u8(limits, vabdq_u8(neighbours, pixels)));
    return vmaxq_s8(vminq_s8(vreinterpretq_s8_u8(neighbours - pixels), fade), -fade);
}

/* Two neighbours pull on each other equally, so each pull is found once. */
static void smooth_neon(uint8_t *row, ptrdiff_t stride, const uint8_t *above, const uint8_t *below, const uint8_t *mask,
                        int cells, int limit) {
    const uint8x16_t limits = vdupq_n_u8(limit);
    const uint8_t *end = mask + cells;
    uint8_t *rows[4] = {row, row + stride, row + 2 * stride, row + 3 * stride};
    for (ptrdiff_t x = 0; mask < end; x += 16, mask += 4) {
        if (!load4(mask)) continue;
        int8x16_t before[4];    /* only the last of each counts */
        for (int y = 0; y < 4; y++)
            before[y] = constrain16(vld1q_dup_u8(rows[y] + x), vld1q_dup_u8(rows[y] + x - 1), limits);
        do {
            uint8x16_t selected = mask_by_pixel(mask), pixels = vld1q_u8(row + x);
            int8x16_t upwards = constrain16(pixels, vld1q_u8(above + x), limits);
            UNROLL(4) for (int y = 0; y < 4; y++) {
                uint8x16_t next = vld1q_u8((y < 3 ? rows[y + 1] : below) + x);
                int8x16_t downwards = constrain16(next, pixels, limits);
                int8x16_t rightwards = constrain16(vld1q_u8(rows[y] + x + 1), pixels, limits);
                int8x16_t sum = downwards - upwards + rightwards - vextq_s8(before[y], rightwards, 15);
                sum &= vreinterpretq_s8_u8(selected);
                vst1q_s8((int8_t *)rows[y] + x, vrsraq_n_s8(vreinterpretq_s8_u8(pixels), sum, 3));
                pixels = next, upwards = downwards, before[y] = rightwards;
            }
            x += 16, mask += 4;
        } while (mask < end && load4(mask));
    }
}
#endif
