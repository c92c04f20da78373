/* Guesses what intra prediction would leave, before any border is coded. */
#pragma once
#include "../common.h"

/* Roughly how well a 16x16 block's own borders predict its four quarters, and last the whole of it. Each figure is the
   sum of the squared SADs of runs of eight pixels in its rows, for the best of: above, left, and their mean. */
static void estimate_intra_portable(const uint8_t *source, ptrdiff_t stride, const uint8_t *above, int32_t *errors) {
    int wholes[3] = {0};
    for (int quarter = 0; quarter < 4; quarter++) {
        int x = 8 * (quarter & 1), top = 4 * (quarter & 2), parts[3] = {0};
        for (int y = top; y < top + 8; y++) {
            const uint8_t *row = source + y * stride;
            uint8_t pixels[16], preds[3][16];
            memcpy(pixels, row + x, 8), memcpy(pixels + 8, row + x, 8);
            memcpy(preds[0], top ? source + 7 * stride + x : above + x, 8), memcpy(preds[0] + 8, above + x, 8);
            memset(preds[1], row[x - 1], 8), memset(preds[1] + 8, row[-1], 8);
            for (int i = 0; i < 16; i++) preds[2][i] = (uint8_t)((preds[0][i] + preds[1][i] + 1) >> 1);
            for (int k = 0; k < 3; k++) {
                int part = 0, whole = 0;
                VECTORISE for (int i = 0; i < 8; i++) part += abs(pixels[i] - preds[k][i]);
                VECTORISE for (int i = 8; i < 16; i++) whole += abs(pixels[i] - preds[k][i]);
                parts[k] += part * part, wholes[k] += whole * whole;
            }
        }
        errors[quarter] = min_int(parts[0], min_int(parts[1], parts[2]));
    }
    errors[4] = min_int(wholes[0], min_int(wholes[1], wholes[2]));
}

#ifdef HVQ_AVX2
/* The upper half of the block is in the low lane, and the lower half in the high one. */
AVX2 void estimate_intra_avx2(const uint8_t *source, ptrdiff_t stride, const uint8_t *above, int32_t *errors) {
    const __m256i aboves[2] = {join_lanes(load16(above), load16(source + 7 * stride)),
                               _mm256_broadcastsi128_si256(load16(above))};
    const __m256i lefts[2] = {_mm256_setr_epi64x(0, 0x0808080808080808, 0, 0x0808080808080808), _mm256_setzero_si256()};
    __m256i sums[2][3] = {0};
    ROLLED for (int y = 0; y < 8; y++) {
        __m256i pixels = load16x2(source + y * stride, 8 * stride);
        __m256i before = load16x2(source + y * stride - 1, 8 * stride);
        for (int whole = 0; whole < 2; whole++) {
            __m256i left = _mm256_shuffle_epi8(before, lefts[whole]);
            __m256i preds[3] = {aboves[whole], left, _mm256_avg_epu8(aboves[whole], left)};
            for (int k = 0; k < 3; k++) {
                __m256i sads = _mm256_sad_epu8(pixels, preds[k]);
                sums[whole][k] = _mm256_add_epi32(sums[whole][k], _mm256_madd_epi16(sads, sads));
            }
        }
    }
    __m256i parts = _mm256_min_epi32(sums[0][0], _mm256_min_epi32(sums[0][1], sums[0][2]));
    store16(errors, low_lane(_mm256_permutevar8x32_epi32(parts, _mm256_setr_epi32(0, 2, 4, 6, 0, 0, 0, 0))));
    __m128i first = total_two(sums[1][0], sums[1][1]), last = total_two(sums[1][2], sums[1][2]);
    errors[4] = _mm_cvtsi128_si32(_mm_min_epi32(_mm_min_epi32(first, _mm_srli_epi64(first, 32)), last));
}
#endif

#ifdef HVQ_NEON
/* The SADs of four rows' runs of eight pixels: left, right, left, right and so on. */
NEON_INLINE uint16x8_t run_sads(const uint8x16_t pixels[4], const uint8x16_t preds[4]) {
    uint16x8_t rows[4];
    for (int y = 0; y < 4; y++) rows[y] = vpaddlq_u8(vabdq_u8(pixels[y], preds[y]));
    return vpaddq_u16(vpaddq_u16(rows[0], rows[1]), vpaddq_u16(rows[2], rows[3]));
}

static void estimate_intra_neon(const uint8_t *source, ptrdiff_t stride, const uint8_t *above, int32_t *errors) {
    const uint8x16_t firsts = {0, 0, 0, 0, 0, 0, 0, 0, 8, 8, 8, 8, 8, 8, 8, 8};
    uint8x16_t aboves[2] = {vld1q_u8(above), vld1q_u8(above)};
    int32x4_t wholes[3] = {0};
    UNROLL(2) for (int half = 0; half < 2; half++) {
        int32x4_t parts[3] = {0};
        ROLLED for (int four = 0; four < 2; four++) {
            uint8x16_t pixels[4], preds[2][3][4];
            for (int y = 0; y < 4; y++, source += stride) {
                uint8x16_t before = vld1q_u8(source - 1);
                uint8x16_t lefts[2] = {vqtbl1q_u8(before, firsts), vdupq_laneq_u8(before, 0)};
                pixels[y] = vld1q_u8(source);
                for (int whole = 0; whole < 2; whole++) {
                    preds[whole][0][y] = aboves[whole && half], preds[whole][1][y] = lefts[whole];
                    preds[whole][2][y] = vrhaddq_u8(aboves[whole && half], lefts[whole]);
                }
            }
            UNROLL(3) for (int k = 0; k < 3; k++) {
                KEEP_ORDER();
                int16x8_t part = as_signed(run_sads(pixels, preds[0][k]));
                int16x8_t whole = as_signed(run_sads(pixels, preds[1][k]));
                parts[k] = add_dot8(parts[k], part, part), wholes[k] = add_dot8(wholes[k], whole, whole);
            }
        }
        int32x2_t least = vdup_n_s32(INT32_MAX);
        for (int k = 0; k < 3; k++) least = vmin_s32(least, vget_low_s32(parts[k]) + vget_high_s32(parts[k]));
        vst1_s32(errors + 2 * half, least);
        aboves[0] = vld1q_u8(source - stride);
    }
    errors[4] = vminvq_s32(total_four(wholes[0], wholes[1], wholes[2], wholes[2]));
}
#endif
