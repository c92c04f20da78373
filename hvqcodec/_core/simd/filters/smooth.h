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
