/* The errors in one line of a 16-bit strip are coded by rANS. A group's tokens come first, and then its raw bits. */
#pragma once
#include "../lossless/rans.h"

/* Below its rank, a slot has the top bits of its token's numbers (4 bits) and how many raw bits follow them (5). The
   encoder's table has an entry like that for each symbol, with the token's first slot in place of a rank. */
enum { DEEP_TOKENS = 64, DEEP_RAW_SHIFT = 4, DEEP_RAW_MASK = 31, TOP_BITS_MASK = 15, CONTEXT_MASK = 63 };

#ifdef HVQ_AVX2
AVX2_INLINE __m256i low_bits(__m256i values, __m256i counts) {
    return _mm256_andnot_si256(_mm256_sllv_epi32(_mm256_set1_epi32(-1), counts), values);
}
AVX2_INLINE __m256i load_words(const uint16_t *p) { return _mm256_cvtepu16_epi32(load16(p)); }
AVX2_INLINE int has_raw_bits(const __m256i slots[2]) {
    return !_mm256_testz_si256(_mm256_or_si256(slots[0], slots[1]), _mm256_set1_epi32(DEEP_RAW_MASK << DEEP_RAW_SHIFT));
}
#endif

#ifdef HVQ_NEON
NEON_INLINE int16x8_t raw_counts(uint16x8_t slots) {
    return vreinterpretq_s16_u16(vandq_u16(vshrq_n_u16(slots, DEEP_RAW_SHIFT), vdupq_n_u16(DEEP_RAW_MASK)));
}
NEON_INLINE int has_raw_bits(const int16x8_t counts[2]) { return vmaxvq_s16(vorrq_s16(counts[0], counts[1])); }
/* Negates the lanes in which `signs` has its top bit set. */
NEON_INLINE uint16x8_t negate_where(uint16x8_t values, uint16x8_t signs) {
    const uint16x8_t negate = vcltzq_s16(vreinterpretq_s16_u16(signs));
    return vsubq_u16(veorq_u16(values, negate), negate);
}
#endif
