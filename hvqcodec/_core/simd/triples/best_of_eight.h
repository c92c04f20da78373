/* One step of a search through the whole codebook. */
#pragma once
#include "batch.h"

/* Which of eight 4x4 shapes has the largest dot product with a patch: 8 times that product, plus its number. */
static int best_of_eight_portable(const int16_t *patch, const int8_t *shapes) {
    int best = INT32_MIN;
    for (int k = 0; k < 8; k++) best = max_int(best, 8 * dot_portable(patch, shapes + 16 * k) + k);
    return best;
}

#ifdef HVQ_AVX2
AVX2 int best_of_eight_avx2(const int16_t *patch, const int8_t *shapes) {
    __m256i words = load32(patch), products[8];
    for (int k = 0; k < 8; k++) products[k] = _mm256_madd_epi16(words, load_shape(shapes + 16 * k));
    __m256i keys = _mm256_add_epi32(_mm256_slli_epi32(total_eight(products), 3),
                                    _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    __m128i best = _mm_max_epi32(low_lane(keys), high_lane(keys));
    best = _mm_max_epi32(best, _mm_shuffle_epi32(best, 0x4e));
    return _mm_cvtsi128_si32(_mm_max_epi32(best, _mm_shuffle_epi32(best, 0xb1)));
}
#endif

#ifdef HVQ_NEON
static int best_of_eight_neon(const int16_t *patch, const int8_t *shapes) {
    int32x4_t dots[8];
    for (int k = 0; k < 8; k++) dots[k] = dot_shape(patch, shapes + 16 * k);
    return vmaxvq_s32(vmaxq_s32(8 * total_four(dots[0], dots[1], dots[2], dots[3]) + (int32x4_t){0, 1, 2, 3},
                                8 * total_four(dots[4], dots[5], dots[6], dots[7]) + (int32x4_t){4, 5, 6, 7}));
}
#endif
