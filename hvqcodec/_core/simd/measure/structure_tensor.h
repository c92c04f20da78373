/* Measures how a block's error would change with a small motion. */
#pragma once
#include "../common.h"

/* Sums of products of a block's gradients, x and y, with each other and with the error e. */
typedef struct { int32_t xx, xy, yy, xe, ye, unused[3]; } StructureTensor;

/* For each 8x8 quarter of a 16x16 block, and last for the whole of it. The gradients are those of the mean of source
   and prediction, which hold for the whole way from one to the other. They span two pixels, and are taken between each
   pair of rows, whose errors are added. */
static void structure_tensor_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride,
                                      StructureTensor *out) {
    static const int16_t INNER[16] = {0, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, 0};
    int16_t across[8][16], down[8][16], error[8][16], total[18] = {0};
    for (int y = 0; y < 8; y++, source += 2 * stride, pred += 2 * stride) {
        VECTORISE for (int x = 0; x < 16; x++) {
            int16_t upper = source[x] + pred[x], lower = source[x + stride] + pred[x + stride];
            total[x + 1] = (int16_t)(upper + lower) >> 2, down[y][x] = lower - upper;
            error[y][x] = source[x] - pred[x] + source[x + stride] - pred[x + stride];
        }
        VECTORISE for (int x = 0; x < 16; x++) across[y][x] = (total[x + 2] - total[x]) & INNER[x];
    }
    StructureTensor whole = {0};
    for (int quarter = 0; quarter < 4; quarter++) {
        int16_t a[32], d[32], e[32];
        int xx = 0, xy = 0, yy = 0, xe = 0, ye = 0, top = 4 * (quarter >> 1), left = 8 * (quarter & 1);
        for (int row = 0; row < 4; row++) {
            memcpy(a + 8 * row, &across[top + row][left], 16), memcpy(d + 8 * row, &down[top + row][left], 16);
            memcpy(e + 8 * row, &error[top + row][left], 16);
        }
        for (int i = 0; i < 32; i++)
            xx += a[i] * a[i], xy += a[i] * d[i], yy += d[i] * d[i], xe += a[i] * e[i], ye += d[i] * e[i];
        out[quarter] = (StructureTensor){xx, xy, yy, xe, ye, {0}};
        whole.xx += xx, whole.xy += xy, whole.yy += yy, whole.xe += xe, whole.ye += ye;
    }
    out[4] = whole;
}

#ifdef HVQ_AVX2
AVX2 void structure_tensor_avx2(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, StructureTensor *out) {
    const __m256i zero = _mm256_setzero_si256();
    const __m256i inner = _mm256_setr_epi16(0, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, 0);
    __m256i whole = zero;
    ROLLED for (int half = 0; half < 2; half++, out += 2) {
        __m256i xx = zero, xy = zero, yy = zero, xe = zero, ye = zero;
        ROLLED for (int pair = 0; pair < 4; pair++, source += 2 * stride, pred += 2 * stride) {
            __m256i ref[2] = {widen(load16(pred)), widen(load16(pred + stride))};
            __m256i src[2] = {widen(load16(source)), widen(load16(source + stride))};
            __m256i upper = _mm256_add_epi16(src[0], ref[0]), lower = _mm256_add_epi16(src[1], ref[1]);
            __m256i down = _mm256_sub_epi16(lower, upper), total = _mm256_srli_epi16(_mm256_add_epi16(upper, lower), 2);
            __m256i error = _mm256_add_epi16(_mm256_sub_epi16(src[0], ref[0]), _mm256_sub_epi16(src[1], ref[1]));
            __m256i swapped = _mm256_permute2x128_si256(total, total, 1);
            __m256i across = _mm256_and_si256(inner, _mm256_sub_epi16(_mm256_alignr_epi8(swapped, total, 2),
                                                                      _mm256_alignr_epi8(total, swapped, 14)));
            xx = _mm256_add_epi32(xx, _mm256_madd_epi16(across, across));
            xy = _mm256_add_epi32(xy, _mm256_madd_epi16(across, down));
            yy = _mm256_add_epi32(yy, _mm256_madd_epi16(down, down));
            xe = _mm256_add_epi32(xe, _mm256_madd_epi16(across, error));
            ye = _mm256_add_epi32(ye, _mm256_madd_epi16(down, error));
        }
        __m256i first = _mm256_hadd_epi32(_mm256_hadd_epi32(xx, xy), _mm256_hadd_epi32(yy, xe));
        __m256i last = _mm256_hadd_epi32(_mm256_hadd_epi32(ye, zero), zero);
        __m256i left = _mm256_permute2x128_si256(first, last, 0x20);
        __m256i right = _mm256_permute2x128_si256(first, last, 0x31);
        store32(out, left), store32(out + 1, right);
        whole = _mm256_add_epi32(whole, _mm256_add_epi32(left, right));
    }
    store32(out, whole);
}
#endif

#ifdef HVQ_NEON
static void structure_tensor_neon(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, StructureTensor *out) {
    /* Where the neighbours of each column are. The outer two take the same for both, so their gradients are zero. */
    const uint8x16_t before = {0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 15};
    const uint8x16_t after = {0, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 15};
    int32x4_t whole = vdupq_n_s32(0), whole_ye = whole;
    ROLLED for (int half = 0; half < 2; half++) {
        int32x4_t xx[2], xy[2], yy[2], xe[2], ye[2];
        UNROLL(4) for (int pair = 0; pair < 4; pair++, source += 2 * stride, pred += 2 * stride) {
            KEEP_ORDER();
            uint8x16_t src = vld1q_u8(source), ref = vld1q_u8(pred);
            Words sources = sum_of(src, vld1q_u8(source + stride)), preds = sum_of(ref, vld1q_u8(pred + stride));
            Words upper = sum_of(src, ref), all = {sources.low + preds.low, sources.high + preds.high};
            uint8x16_t means = vshrn_high_n_u16(vshrn_n_u16(as_unsigned(all.low), 2), as_unsigned(all.high), 2);
            Words across = difference(vqtbl1q_u8(means, after), vqtbl1q_u8(means, before));
            int16x8_t down[2] = {vmlsq_n_s16(all.low, upper.low, 2), vmlsq_n_s16(all.high, upper.high, 2)};
            int16x8_t errors[2] = {sources.low - preds.low, sources.high - preds.high};
            for (int k = 0; k < 2; k++) {
                int16x8_t x = k ? across.high : across.low, y = down[k], e = errors[k];
#define ADD_PRODUCTS(a, b) a##b[k] = pair ? add_dot8(a##b[k], a, b) : dot8(a, b)
                ADD_PRODUCTS(x, x), ADD_PRODUCTS(x, y), ADD_PRODUCTS(y, y), ADD_PRODUCTS(x, e), ADD_PRODUCTS(y, e);
            }
        }
        for (int k = 0; k < 2; k++, out++) {
            int32x4_t first = total_four(xx[k], xy[k], yy[k], xe[k]), last = {vaddvq_s32(ye[k])};
            vst1q_s32(&out->xx, first), vst1q_s32(&out->ye, last);
            whole += first, whole_ye += last;
        }
    }
    vst1q_s32(&out->xx, whole), vst1q_s32(&out->ye, whole_ye);
}
#endif
