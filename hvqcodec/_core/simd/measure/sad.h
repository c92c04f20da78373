/* The sum of absolute differences between a block and its prediction. */
#pragma once
#include "../common.h"

/* Over `height` rows, taken `step` apart. */
SPECIALISED int sad_rows_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int width, int height,
                                  int step) {
    uint8_t src[16 * 16], ref[16 * 16];
    int sum = 0;
    copy_pixels(src, width, source, step * stride, width, height);
    copy_pixels(ref, width, pred, step * stride, width, height);
    for (int i = 0; i < width * height; i++) sum += abs(src[i] - ref[i]);
    return sum;
}

/* Sum of absolute differences over a square of 8 or 16. */
static int sad_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int size) {
    return size == 8 ? sad_rows_portable(source, pred, stride, 8, 8, 1)
        : sad_rows_portable(source, pred, stride, 16, 16, 1);
}

#ifdef HVQ_AVX2
AVX2_INLINE int sad_rows(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int width, int height) {
    __m128i sum = _mm_setzero_si128();
    UNROLL(16) for (ptrdiff_t y = 0, at = 0; y < height; y++, at += stride) {
        /* One offset serves both blocks, if the compiler is not left to make two pointers of it. */
        KEEP_IN_REGISTER(at);
        sum = _mm_add_epi32(sum, _mm_sad_epu8(load16(pred + at), load16(source + at)));
    }
    return _mm_cvtsi128_si32(width == 8 ? sum : _mm_add_epi32(sum, _mm_unpackhi_epi64(sum, sum)));
}

AVX2 int sad_avx2(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int size) {
    return size == 8 ? sad_rows(source, pred, stride, 8, 8) : sad_rows(source, pred, stride, 16, 16);
}
#endif

#ifdef HVQ_NEON
NEON_INLINE int sad_rows(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int width, int height) {
    uint16x8_t sums = vdupq_n_u16(0);
    UNROLL(16) for (ptrdiff_t y = 0, at = 0; y < height; y++, at += stride) {
        if (y) KEEP_IN_REGISTER(at);
        if (width == 8) sums = vabal_u8(sums, vld1_u8(source + at), vld1_u8(pred + at));
        else sums = vpadalq_u8(sums, vabdq_u8(vld1q_u8(source + at), vld1q_u8(pred + at)));
    }
    return vaddvq_u16(sums);
}

static int sad_neon(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int size) {
    return size == 8 ? sad_rows(source, pred, stride, 8, 8) : sad_rows(source, pred, stride, 16, 16);
}
#endif
