/* Improves on the indices that the cascade gives. */
#pragma once
#include "batch.h"

#define CANDIDATES 32
/* The entries most like one that the cascade gives. */
typedef struct {
    /* In cascade order, halved and negated, by: eight entries, four pixels, entry, pixel. */
    int8_t pixels[CANDIDATES / 8][4][8][4];
    uint16_t indices[CANDIDATES];
    /* NEON must take 128 from a patch's pixels. This is what that takes from each score, plus the rank. */
    int16_t biases[CANDIDATES];
} Candidates;

/* Four times, in a form that the compiler keeps in vector registers. */
static inline void repeat_eight_bytes(void *out, const void *in) {
    uint64_t word;
    memcpy(&word, in, 8);
    VECTOR_OF(uint64_t, two) = {word, word};
    memcpy(out, &two, 16), memcpy((char *)out + 16, &two, 16);
}

/* Give each detailed patch the best of the first `wanted` candidates for its index: 16 or 32. The low bits of a score
   are its rank. */
static void refine_portable(Batch *batch, const uint16_t *indices, const Candidates *lists, int wanted, int count) {
    for (int n = 0; n < count; n++) {
        const Candidates *list = &lists[indices[n]];
        int16_t words[16], pixels[4][16], sums[4 * CANDIDATES], best = INT16_MAX;
        VECTORISE for (int i = 0; i < 16; i++) words[i] = batch->pixels[n][i];
        for (int k = 0; k < 4; k++) repeat_eight_bytes(pixels[k], words + 4 * k);
        for (int four = 0; four < wanted / 4; four++) {
            const int8_t *shapes = list->pixels[four / 2][0][0] + 16 * (four & 1);
            VECTORISE for (int i = 0; i < 16; i++)
                sums[16 * four + i] = (int16_t)(pixels[0][i] * shapes[i] + pixels[1][i] * shapes[32 + i] +
                                                pixels[2][i] * shapes[64 + i] + pixels[3][i] * shapes[96 + i]);
        }
        VECTORISE for (int16_t k = 0; k < wanted; k++)
            best = min_word(best, (int16_t)(((sums[4 * k] + sums[4 * k + 1] + sums[4 * k + 2] + sums[4 * k + 3])
                                             & -CANDIDATES) | k));
        batch->indices[batch->detailed[n]] = list->indices[best & (CANDIDATES - 1)];
    }
}

#ifdef HVQ_AVX2
AVX2_INLINE __m256i score_eight(const uint8_t *pixels, const int8_t *shapes) {
    __m256i products[4];
    for (int k = 0; k < 4; k++)
        products[k] = _mm256_maddubs_epi16(_mm256_broadcastd_epi32(load4(pixels + 4 * k)), load32(shapes + 32 * k));
    return _mm256_add_epi16(_mm256_add_epi16(products[0], products[1]), _mm256_add_epi16(products[2], products[3]));
}

AVX2_INLINE __m256i score_sixteen(const uint8_t *pixels, const Candidates *list, int first) {
    const __m256i ranks = _mm256_setr_epi16(0, 1, 2, 3, 8, 9, 10, 11, 4, 5, 6, 7, 12, 13, 14, 15);
    __m256i scores = _mm256_hadd_epi16(score_eight(pixels, list->pixels[first / 8][0][0]),
                                       score_eight(pixels, list->pixels[first / 8 + 1][0][0]));
    /* The top bit is flipped because the least is found among unsigned words. */
    return _mm256_xor_si256(_mm256_and_si256(scores, _mm256_set1_epi16(-CANDIDATES)),
                            _mm256_or_si256(ranks, _mm256_set1_epi16((int16_t)(0x8000 + first))));
}

AVX2 void refine_avx2(Batch *batch, const uint16_t *indices, const Candidates *lists, int wanted, int count) {
    for (int n = 0; n < count; n++) {
        const Candidates *list = &lists[indices[n]];
        prefetch_near(list->indices);
        __m256i keys = score_sixteen(batch->pixels[n], list, 0);
        if (wanted > 16) keys = _mm256_min_epu16(keys, score_sixteen(batch->pixels[n], list, 16));
        int best = _mm_cvtsi128_si32(_mm_minpos_epu16(_mm_min_epu16(low_lane(keys), high_lane(keys))));
        batch->indices[batch->detailed[n]] = list->indices[best & (CANDIDATES - 1)];
    }
}
#endif

#ifdef HVQ_NEON
/* The keys of eight candidates. Each vector of `fours` repeats four of the patch's pixels. */
NEON_INLINE int16x8_t score_eight(const int8x16_t fours[4], const Candidates *list, int eight) {
    int16x8_t sums[4];
    const int8x16x4_t all[2] = {vld1q_s8_x4(list->pixels[eight][0][0]), vld1q_s8_x4(list->pixels[eight][2][0])};
    for (int k = 0; k < 4; k++)
        for (int half = 0; half < 2; half++) {
            int8x16_t shapes = all[k / 2].val[2 * (k % 2) + half];
            int16x8_t *two = sums + 2 * half;
            two[0] = k ? vmlal_s8(two[0], vget_low_s8(shapes), vget_low_s8(fours[k]))
                : vmull_s8(vget_low_s8(shapes), vget_low_s8(fours[k]));
            two[1] = k ? vmlal_high_s8(two[1], shapes, fours[k]) : vmull_high_s8(shapes, fours[k]);
        }
    int16x8_t scores = vpaddq_s16(vpaddq_s16(sums[0], sums[1]), vpaddq_s16(sums[2], sums[3]));
    return vaddq_s16(scores & -CANDIDATES, vld1q_s16(list->biases + 8 * eight));
}

static void refine_neon(Batch *batch, const uint16_t *indices, const Candidates *lists, int wanted, int count) {
    for (ptrdiff_t n = 0; n < count; n++) {
        const Candidates *list = &lists[indices[n]];
        int32x4_t pixels = vreinterpretq_s32_u8(vld1q_u8(batch->pixels[n]) ^ 128);
        int8x16_t fours[4];
        UNROLL(4) for (int k = 0; k < 4; k++) fours[k] = vreinterpretq_s8_s32(vdupq_n_s32(pixels[k]));
        int16x8_t keys = vminq_s16(score_eight(fours, list, 0), score_eight(fours, list, 1));
        if (wanted > 16) keys = vminq_s16(keys, vminq_s16(score_eight(fours, list, 2), score_eight(fours, list, 3)));
        batch->indices[batch->detailed[n]] = list->indices[vminvq_s16(keys) & (CANDIDATES - 1)];
    }
}
#endif
