/* Rows of pixels, as the two kernels of motion compensation filter them. */
#pragma once
#include "../common.h"

#ifdef HVQ_AVX2
/* A vector holds one row of 32 pixels, or a narrower row in each lane. Those two lie `gap` bytes apart. */
AVX2_INLINE __m256i load_row(const uint8_t *in, ptrdiff_t gap, int width) {
    return width == 32 ? load32(in) : load16x2(in, gap);
}

AVX2_INLINE void store_row(uint8_t *out, ptrdiff_t gap, int width, __m256i row) {
    if (width == 32) store32(out, row);
    else if (width == 16) store16(out, low_lane(row)), store16(out + gap, high_lane(row));
    else if (width == 8) store8(out, low_lane(row)), store8(out + gap, high_lane(row));
    else store4(out, _mm_cvtsi128_si32(low_lane(row))), store4(out + gap, _mm_cvtsi128_si32(high_lane(row)));
}

/* Each pixel of a row beside a neighbour, in two halves. A row of 8 or fewer needs only the first. */
typedef struct { __m256i first, second; } Pairs;

/* Wide rows are split into even and odd pixels, which takes no shuffle. `in_order` undoes that at the end. */
AVX2_INLINE Pairs pairs_across(const uint8_t *in, ptrdiff_t gap, int width) {
    const __m256i neighbours =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8));
    __m256i row = load_row(in, gap, width);
    return width > 8 ? (Pairs){row, load_row(in + 1, gap, width)} : (Pairs){_mm256_shuffle_epi8(row, neighbours), row};
}

AVX2_INLINE __m256i in_order(__m256i row, int width) {
    const __m256i order =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15));
    return width > 8 ? _mm256_shuffle_epi8(row, order) : row;
}

AVX2_INLINE Pairs pairs_down(__m256i upper, __m256i lower) {
    return (Pairs){_mm256_unpacklo_epi8(upper, lower), _mm256_unpackhi_epi8(upper, lower)};
}

/* Two signed bytes for each pair of pixels. */
typedef struct { __m256i before, after; } Taps;

AVX2_INLINE __m256i apply_half(__m256i before, __m256i after, Taps taps) {
    __m256i sum = _mm256_add_epi16(_mm256_maddubs_epi16(before, taps.before), _mm256_maddubs_epi16(after, taps.after));
    return _mm256_mulhrs_epi16(sum, _mm256_set1_epi16(512));
}

AVX2_INLINE __m256i apply_taps(Pairs before, Pairs after, Taps taps, int width) {
    __m256i first = apply_half(before.first, after.first, taps);
    return _mm256_packus_epi16(first, width > 8 ? apply_half(before.second, after.second, taps) : first);
}
#endif
