/* Turns the errors in one line of a 16-bit strip into tokens. */
#pragma once
#include "tokens.h"

/* A float's exponent and first two bits of mantissa, less this, are the token of a number from 16 up. */
enum { TOKEN_BIAS = 4 * 127 };

/* Each error's number and magnitude. `symbols` come with its context, and leave with that and its token. */
static void deep_tokenise_portable(int groups, const uint16_t *samples, const uint16_t *preds,
                                   uint16_t *restrict symbols, uint16_t *restrict numbers,
                                   uint16_t *restrict magnitudes) {
    for (int i = 0; i < GROUP * groups; i++) {
        uint16_t negate = -(symbols[i] >> 15);
        int16_t error = ((samples[i] - preds[i]) ^ negate) - negate;
        uint16_t number = 2 * error ^ (error >> 15);
        int token = min_int(number, max_int((float_bits(number) >> 21) - TOKEN_BIAS, 16));
        symbols[i] = (symbols[i] & CONTEXT_MASK) * DEEP_TOKENS + token;
        numbers[i] = number, magnitudes[i] = (number >> 1) + (number & 1);
    }
}

#ifdef HVQ_AVX2
AVX2 void deep_tokenise_avx2(int groups, const uint16_t *samples, const uint16_t *preds, uint16_t *restrict symbols,
                             uint16_t *restrict numbers, uint16_t *restrict magnitudes) {
    const __m256i zero = _mm256_setzero_si256();
    for (int top = 0; top < GROUP * groups; top += GROUP) {
        __m256i context = load32(symbols + top), negate = _mm256_srai_epi16(context, 15);
        __m256i error = _mm256_sub_epi16(load32(samples + top), load32(preds + top));
        error = _mm256_sub_epi16(_mm256_xor_si256(error, negate), negate);
        __m256i number = _mm256_xor_si256(_mm256_add_epi16(error, error), _mm256_srai_epi16(error, 15));
#define FLOAT_TOP(unpack) _mm256_srli_epi32(_mm256_castps_si256(_mm256_cvtepi32_ps(unpack(number, zero))), 21)
        __m256i token = _mm256_packus_epi32(FLOAT_TOP(_mm256_unpacklo_epi16), FLOAT_TOP(_mm256_unpackhi_epi16));
        token = _mm256_max_epi16(_mm256_sub_epi16(token, _mm256_set1_epi16(TOKEN_BIAS)), _mm256_set1_epi16(16));
        store32(symbols + top, _mm256_add_epi16(_mm256_mullo_epi16(context, _mm256_set1_epi16(DEEP_TOKENS)),
                                                _mm256_min_epu16(number, token)));
        store32(numbers + top, number), store32(magnitudes + top, _mm256_avg_epu16(number, zero));
    }
}
#endif

#ifdef HVQ_NEON
static void deep_tokenise_neon(int groups, const uint16_t *samples, const uint16_t *preds, uint16_t *restrict symbols,
                               uint16_t *restrict numbers, uint16_t *restrict magnitudes) {
    for (ptrdiff_t i = 0; i < GROUP * groups; i += 8) {
        const uint16x8_t context = vld1q_u16(symbols + i);
        const uint16x8_t error = negate_where(vsubq_u16(vld1q_u16(samples + i), vld1q_u16(preds + i)), context);
        const uint16x8_t number = veorq_u16(vaddq_u16(error, error), vcltzq_s16(vreinterpretq_s16_u16(error)));
        /* Shifted to the top, a number's first three bits are 4 to 7. Each leading zero takes four off its token. */
        const uint16x8_t zeros = vclzq_u16(number);
        const uint16x8_t top = vshlq_u16(number, vreinterpretq_s16_u16(zeros));
        const uint16x8_t token = vsraq_n_u16(vmlsq_n_u16(vdupq_n_u16(DEEP_TOKENS - 8), zeros, 4), top, 13);
        const uint16x8_t symbol = vminq_u16(number, vmaxq_u16(token, vdupq_n_u16(16)));
        vst1q_u16(symbols + i, vmlaq_n_u16(symbol, context, DEEP_TOKENS));
        vst1q_u16(numbers + i, number), vst1q_u16(magnitudes + i, vrshrq_n_u16(number, 1));
    }
}
#endif
