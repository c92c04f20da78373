/* The first pass of resizing, which changes the height. */
#pragma once
#include "resize.h"

/* Output row `y`, from the input rows of its taps. */
static void mix_rows_portable(int16_t *out, const uint8_t **rows, int width, const MixTaps *taps, int y) {
    enum { RUN = 256 };
    for (int x = 0; x < width; x += RUN) {
        int32_t sums[RUN] = {0};
        const int run = min_int(RUN, width - x);
        for (int tap = 0; tap < taps->taps; tap++) {
            const int16_t weight = taps->weights[tap_index(taps, y, tap)];
            const uint8_t *row = rows[tap] + x;
            for (int i = 0; i < (weight ? run : 0); i++) sums[i] += weight * (int16_t)row[i];
        }
        for (int i = 0; i < run; i++) out[x + i] = (int16_t)((sums[i] + (1 << (ROW_SHIFT - 1))) >> ROW_SHIFT);
    }
}

#ifdef HVQ_AVX2
AVX2 void mix_rows_avx2(int16_t *out, const uint8_t **rows, int width, const MixTaps *given, int y) {
    if (width < 32) { mix_rows_portable(out, rows, width, given, y); return; }
    const MixTaps taps = *given;
    const __m256i zero = _mm256_setzero_si256(), half = _mm256_set1_epi32(1 << (ROW_SHIFT - 1));
    for (int next = 0; next < width; next += 32) {
        const ptrdiff_t x = min_int(next, width - 32);
        const int16_t *pair = taps.weights + 2 * y;
        __m256i sums[4] = {half, half, half, half}, words[2];
        for (int tap = 0; tap < taps.taps; tap += 2, pair += 2 * taps.count) {
            __m256i upper = load32(rows[tap] + x), lower = load32(rows[tap + 1] + x);
            __m256i weights = _mm256_broadcastd_epi32(load4(pair));
            __m256i both[2] = {_mm256_unpacklo_epi8(upper, lower), _mm256_unpackhi_epi8(upper, lower)};
            for (int k = 0; k < 4; k++) {
                __m256i bytes = both[k / 2];
                __m256i pairs = k & 1 ? _mm256_unpackhi_epi8(bytes, zero) : _mm256_unpacklo_epi8(bytes, zero);
                sums[k] = _mm256_add_epi32(sums[k], _mm256_madd_epi16(pairs, weights));
            }
        }
        for (int k = 0; k < 2; k++)
            words[k] = _mm256_packs_epi32(_mm256_srai_epi32(sums[2 * k], ROW_SHIFT),
                                          _mm256_srai_epi32(sums[2 * k + 1], ROW_SHIFT));
        for (int k = 0; k < 2; k++) store16(out + x + 8 * k, low_lane(words[k]));
        for (int k = 0; k < 2; k++) store16(out + x + 16 + 8 * k, high_lane(words[k]));
    }
}
#endif

#ifdef HVQ_NEON
NEON_INLINE void add_32_samples(int32x4_t sums[8], const uint8_t *row, const int16_t *weight) {
    const int16x8_t weights = vld1q_dup_s16(weight);
    UNROLL(4) for (int k = 0; k < 4; k++) {
        const uint8x16_t bytes = vld1q_u8(row + 16 * (k / 2));
        const int16x8_t samples = vreinterpretq_s16_u16(k % 2 ? vmovl_high_u8(bytes) : vmovl_u8(vget_low_u8(bytes)));
        sums[2 * k] = vmlal_s16(sums[2 * k], vget_low_s16(samples), vget_low_s16(weights));
        sums[2 * k + 1] = vmlal_high_s16(sums[2 * k + 1], samples, weights);
    }
}

static void mix_rows_neon(int16_t *out, const uint8_t **rows, int width, const MixTaps *given, int y) {
    if (width < 32) { mix_rows_portable(out, rows, width, given, y); return; }
    const MixTaps taps = *given;
    for (int next = 0; next < width; next += 32) {
        const ptrdiff_t x = min_int(next, width - 32);
        const int16_t *pair = taps.weights + 2 * y;
        int32x4_t sums[8];
        for (int k = 0; k < 8; k++) sums[k] = vdupq_n_s32(0);
        for (int tap = 0; tap < taps.taps; tap += 2, pair += 2 * taps.count) {
            add_32_samples(sums, rows[tap] + x, pair);
            if (pair[1]) add_32_samples(sums, rows[tap + 1] + x, pair + 1);    /* it may only make the number even */
        }
        for (int k = 0; k < 8; k += 2)
            vst1q_s16(out + x + 4 * k, vrshrn_high_n_s32(vrshrn_n_s32(sums[k], ROW_SHIFT), sums[k + 1], ROW_SHIFT));
    }
}
#endif
