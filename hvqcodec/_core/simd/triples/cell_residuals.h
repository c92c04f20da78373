/* Cuts the patches of 4x4 cells out of a residual. */
#pragma once
#include "shrink.h"

/* Append the patches of an 8x8 region's cells that are `wanted`, a bit for each. May write one patch more. */
static void cell_residuals_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int wanted,
                                    int16_t *patches) {
    for (int cell = 0; cell < 4; cell++)
        if ((wanted >> cell) & 1) {
            int x = 4 * (cell & 1), y = 2 * (cell & 2);
            shrink_sized_portable(source + y * stride + x, pred + y * stride + x, stride, 4, patches);
            patches += 16;
        }
}

#ifdef HVQ_AVX2
AVX2 void cell_residuals_avx2(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int wanted,
                              int16_t *patches) {
    const __m256i sixteen_times_difference = _mm256_set1_epi16((int16_t)0xf010);
    for (int half = 0; half < 2; half++, source += 4 * stride, pred += 4 * stride, wanted >>= 2) {
        __m256i rows[2];
        for (int i = 0; i < 2; i++)
            rows[i] = _mm256_maddubs_epi16(_mm256_unpacklo_epi8(load16x2(source + i * stride, 2 * stride),
                                                                load16x2(pred + i * stride, 2 * stride)),
                                           sixteen_times_difference);
        store32(patches, _mm256_unpacklo_epi64(rows[0], rows[1]));
        patches += 16 * (wanted & 1);
        store32(patches, _mm256_unpackhi_epi64(rows[0], rows[1]));
        patches += 8 * (wanted & 2);
    }
}
#endif

#ifdef HVQ_NEON
static void cell_residuals_neon(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int wanted,
                                int16_t *patches) {
    for (int half = 0; half < 2; half++, wanted >>= 2) {
        int64x2_t rows[4];    /* of the left cell and the right one */
        for (int y = 0; y < 4; y++, source += stride, pred += stride)
            rows[y] = vreinterpretq_s64_u16(vsubl_u8(vld1_u8(source), vld1_u8(pred)) << 4);
        for (int y = 0; y < 4; y += 2)
            vst1q_s16(patches + 4 * y, vreinterpretq_s16_s64(vzip1q_s64(rows[y], rows[y + 1])));
        patches += 16 * (wanted & 1);
        for (int y = 0; y < 4; y += 2)
            vst1q_s16(patches + 4 * y, vreinterpretq_s16_s64(vzip2q_s64(rows[y], rows[y + 1])));
        patches += 8 * (wanted & 2);
    }
}
#endif
