/* One step of the motion search. */
#pragma once
#include "subsampled_sad.h"

/* For a 16x16 block, with the prediction moved `radius` pixels left, right, up and down, and last not at all:
   subsampled SADs. */
static void diamond_sads_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int radius,
                                  int32_t *sads) {
    const uint8_t *preds[5] = {pred - radius, pred + radius, pred - radius * stride, pred + radius * stride, pred};
    for (int k = 0; k < 5; k++) sads[k] = subsampled_sad_portable(source, preds[k], stride);
}

#ifdef HVQ_AVX2
AVX2 void diamond_sads_avx2(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int radius, int32_t *sads) {
    __m256i across = _mm256_setzero_si256(), down = across;
    __m128i centre = _mm_setzero_si128();
    ROLLED for (int y = 0; y < 8; y++, source += 2 * stride, pred += 2 * stride) {
        __m256i row = _mm256_broadcastsi128_si256(load16(source));
        across = _mm256_add_epi32(across, _mm256_sad_epu8(row, load16x2(pred - radius, 2 * radius)));
        down = _mm256_add_epi32(down, _mm256_sad_epu8(row, load16x2(pred - radius * stride, 2 * radius * stride)));
        centre = _mm_add_epi32(centre, _mm_sad_epu8(low_lane(row), load16(pred)));
    }
    __m256i both = _mm256_or_si256(across, _mm256_slli_epi64(down, 32));
    both = _mm256_add_epi32(both, _mm256_unpackhi_epi64(both, both));
    store16(sads, _mm_slli_epi32(_mm_unpacklo_epi32(low_lane(both), high_lane(both)), 1));
    sads[4] = 2 * _mm_cvtsi128_si32(_mm_add_epi32(centre, _mm_unpackhi_epi64(centre, centre)));
}
#endif

#ifdef HVQ_NEON
static void diamond_sads_neon(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int radius, int32_t *sads) {
    const uint8_t *preds[5] = {pred - radius, pred + radius, pred - radius * stride, pred + radius * stride, pred};
    uint16x8_t sums[5];
    UNROLL(8) for (ptrdiff_t y = 0, at = 0; y < 8; y++, at += 2 * stride) {
        if (y) KEEP_IN_REGISTER(at);
        for (int k = 0; k < 5; k++) {
            uint8x16_t sizes = vabdq_u8(vld1q_u8(source + at), vld1q_u8(preds[k] + at));
            sums[k] = y ? vpadalq_u8(sums[k], sizes) : vpaddlq_u8(sizes);
        }
    }
    uint32x4_t four = vpaddlq_u16(vpaddq_u16(vpaddq_u16(sums[0], sums[1]), vpaddq_u16(sums[2], sums[3])));
    vst1q_s32(sads, vreinterpretq_s32_u32(four + four));
    sads[4] = 2 * vaddvq_u16(sums[4]);
}
#endif
