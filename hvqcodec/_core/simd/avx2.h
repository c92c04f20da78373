/* Whether the AVX2 kernels can run, and their loads, stores and sums. */
#pragma once
#include "compiler.h"

/* GCC's own test needs a library that neither MSVC nor clang-cl links. */
static int cpu_has_avx2(void) {
    enum { POPCNT_OSXSAVE_AVX = 1 << 23 | 1 << 27 | 1 << 28, XMM_YMM = 6, AVX2_BIT = 1 << 5 };
    int highest[4], basic[4], extended[4], saved_by_system;
    CPUID(highest, 0);
    CPUID(basic, 1);
    if (highest[0] < 7 || (basic[2] & POPCNT_OSXSAVE_AVX) != POPCNT_OSXSAVE_AVX) return 0;
    XGETBV(saved_by_system);
    CPUID(extended, 7);
    return (saved_by_system & XMM_YMM) == XMM_YMM && (extended[1] & AVX2_BIT);
}

AVX2_INLINE __m128i load4(const void *p) { int32_t v; memcpy(&v, p, 4); return _mm_cvtsi32_si128(v); }
AVX2_INLINE __m128i load8(const void *p) { return _mm_loadl_epi64((const __m128i *)p); }
AVX2_INLINE __m128i load16(const void *p) { return _mm_loadu_si128((const __m128i *)p); }
AVX2_INLINE __m256i load32(const void *p) { return _mm256_loadu_si256((const __m256i *)p); }
AVX2_INLINE void store4(void *p, int32_t v) { memcpy(p, &v, 4); }
AVX2_INLINE void store8(void *p, __m128i v) { _mm_storel_epi64((__m128i *)p, v); }
AVX2_INLINE void store16(void *p, __m128i v) { _mm_storeu_si128((__m128i *)p, v); }
AVX2_INLINE void store32(void *p, __m256i v) { _mm256_storeu_si256((__m256i *)p, v); }

AVX2_INLINE __m128i low_lane(__m256i v) { return _mm256_castsi256_si128(v); }
AVX2_INLINE __m128i high_lane(__m256i v) { return _mm256_extracti128_si256(v, 1); }
AVX2_INLINE __m256i join_lanes(__m128i low, __m128i high) {
    return _mm256_inserti128_si256(_mm256_castsi128_si256(low), high, 1);
}
AVX2_INLINE __m256i load16x2(const uint8_t *p, ptrdiff_t stride) { return join_lanes(load16(p), load16(p + stride)); }
AVX2_INLINE __m128i load8x2(const uint8_t *p, ptrdiff_t stride) {
    return _mm_unpacklo_epi64(load8(p), load8(p + stride));
}
AVX2_INLINE __m128i load4x4(const uint8_t *p, ptrdiff_t stride) {
    return _mm_unpacklo_epi64(_mm_unpacklo_epi32(load4(p), load4(p + stride)),
                              _mm_unpacklo_epi32(load4(p + 2 * stride), load4(p + 3 * stride)));
}
AVX2_INLINE void store8x2(uint8_t *p, ptrdiff_t stride, __m128i rows) {
    store8(p, rows);
    store8(p + stride, _mm_unpackhi_epi64(rows, rows));
}
AVX2_INLINE void store4x4(uint8_t *p, ptrdiff_t stride, __m128i rows) {
    store4(p, _mm_cvtsi128_si32(rows));
    store4(p + stride, _mm_extract_epi32(rows, 1));
    store4(p + 2 * stride, _mm_extract_epi32(rows, 2));
    store4(p + 3 * stride, _mm_extract_epi32(rows, 3));
}

AVX2_INLINE __m256i widen(__m128i pixels) { return _mm256_cvtepu8_epi16(pixels); }
AVX2_INLINE __m128i narrow(__m256i words) { return _mm_packus_epi16(low_lane(words), high_lane(words)); }
AVX2_INLINE __m256i difference(__m128i a, __m128i b) { return _mm256_sub_epi16(widen(a), widen(b)); }
AVX2_INLINE __m256i load_shape(const int8_t *p) { return _mm256_cvtepi8_epi16(load16(p)); }
AVX2_INLINE __m256i add_word_pairs(__m256i words) { return _mm256_madd_epi16(words, _mm256_set1_epi16(1)); }

/* The totals of a's and of b's eight 32-bit lanes, in elements 0 and 1. */
AVX2_INLINE __m128i total_two(__m256i a, __m256i b) {
    __m256i mixed = _mm256_add_epi32(_mm256_unpacklo_epi32(a, b), _mm256_unpackhi_epi32(a, b));
    __m128i halves = _mm_add_epi32(low_lane(mixed), high_lane(mixed));
    return _mm_add_epi32(halves, _mm_unpackhi_epi64(halves, halves));
}

/* The totals of eight vectors, in order. */
AVX2_INLINE __m256i total_eight(const __m256i p[8]) {
    __m256i first = _mm256_hadd_epi32(_mm256_hadd_epi32(p[0], p[1]), _mm256_hadd_epi32(p[2], p[3]));
    __m256i last = _mm256_hadd_epi32(_mm256_hadd_epi32(p[4], p[5]), _mm256_hadd_epi32(p[6], p[7]));
    return _mm256_add_epi32(_mm256_blend_epi32(first, last, 0xf0), _mm256_permute2x128_si256(first, last, 0x21));
}
