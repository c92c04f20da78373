/* Measures the predictions that a block's border gives. */
#pragma once
#include "intra_pred.h"

typedef struct { int32_t energy, sum; } Moments;

SPECIALISED void intra_errors_sized_portable(const uint8_t *source, ptrdiff_t stride, int size, const Border *border,
                                             const int8_t *weights, Moments *out) {
    Predictions preds;
    uint8_t pixels[32 * 8];
    int step = size / 8;
    predict_modes_portable(&preds, size, step, border, weights);
    copy_pixels(pixels, size, source + step / 2 * stride, step * stride, size, 8);
    for (int k = 0; k < 3; k++) {
        const uint8_t *pred = k == 0 ? preds.mixed : k == 1 ? preds.above : preds.left;
        int energy = 0, sum = 0;
        VECTORISE for (int i = 0; i < 8 * size; i++) {
            int16_t error = pixels[i] - pred[i];
            energy += error * error, sum += error;
        }
        out[k] = (Moments){energy, sum};
    }
}

/* The errors of three predictions, over eight rows of a square of 8, 16 or 32: with `weights`, from above alone, and
   from the left alone. */
static void intra_errors_portable(const uint8_t *source, ptrdiff_t stride, int size, const Border *border,
                                  const int8_t *weights, Moments *out) {
    if (size == 8) intra_errors_sized_portable(source, stride, 8, border, weights, out);
    else if (size == 16) intra_errors_sized_portable(source, stride, 16, border, weights, out);
    else intra_errors_sized_portable(source, stride, 32, border, weights, out);
}

#ifdef HVQ_AVX2
AVX2_INLINE void intra_errors_sized(const uint8_t *source, ptrdiff_t stride, int size, int width, Border border,
                                    const int8_t *weights, Moments *out) {
    __m256i zero = _mm256_setzero_si256(), energies[3] = {zero, zero, zero}, sums[3] = {zero, zero, zero};
    for (int x = 0; x < size; x += width) {
        __m256i above = above16(border.above + x, width);
        ROLLED for (int y = size / 16; y < size; y += width == 8 ? 2 : size / 8) {
            const uint8_t *p = source + y * stride + x;
            __m256i pixels = widen(width == 8 ? load8x2(p, stride) : load16(p));
            __m256i left = left16(border.left + y * border.left_stride, border.left_stride, width);
            __m256i preds[3] = {mix16(above, left, weights + 2 * (y * size + x)), above, left};
            for (int k = 0; k < 3; k++) {
                __m256i error = _mm256_sub_epi16(pixels, preds[k]);
                energies[k] = _mm256_add_epi32(energies[k], _mm256_madd_epi16(error, error));
                sums[k] = _mm256_add_epi16(sums[k], error);
            }
        }
    }
    for (int k = 0; k < 3; k++) store8(out + k, total_two(energies[k], add_word_pairs(sums[k])));
}

AVX2 void intra_errors_avx2(const uint8_t *source, ptrdiff_t stride, int size, const Border *border,
                            const int8_t *weights, Moments *out) {
    if (size == 8) intra_errors_sized(source, stride, 8, 8, *border, weights, out);
    else intra_errors_sized(source, stride, size, 16, *border, weights, out);
}
#endif

#ifdef HVQ_NEON
NEON_INLINE void intra_errors_sized(const uint8_t *source, ptrdiff_t stride, int size, int width, Border border,
                                    const int8_t *weights, Moments *out) {
    uint32x4_t energies[3] = {0};
    uint16x8_t sums[3] = {0}, source_sums = {0};
    for (int x = 0; x < size; x += width) {
        uint8x16_t above = load_strip(border.above + x, 0, width);
        for (int y = size / 16; y < size; y += width == 8 ? 2 : size / 8) {
            uint8x16_t pixels = load_strip(source + y * stride + x, stride, width);
            uint8x16_t left = left16(border.left + y * border.left_stride, border.left_stride, width);
            uint8x16_t preds[3] = {mix16(above, left, weights + 2 * (y * size + x)), above, left};
            source_sums = vpadalq_u8(source_sums, pixels);
            for (int k = 0; k < 3; k++) {
                uint8x16_t sizes = vabdq_u8(pixels, preds[k]);
                energies[k] = vpadalq_u16(energies[k], vmull_u8(vget_low_u8(sizes), vget_low_u8(sizes)));
                energies[k] = vpadalq_u16(energies[k], vmull_high_u8(sizes, sizes));
                sums[k] = vpadalq_u8(sums[k], preds[k]);
            }
        }
    }
    for (int k = 0; k < 3; k++)
        out[k] = (Moments){(int32_t)vaddvq_u32(energies[k]), vaddlvq_s16(as_signed(source_sums - sums[k]))};
}

static void intra_errors_neon(const uint8_t *source, ptrdiff_t stride, int size, const Border *border,
                              const int8_t *weights, Moments *out) {
    if (size == 8) intra_errors_sized(source, stride, 8, 8, *border, weights, out);
    else intra_errors_sized(source, stride, size, 16, *border, weights, out);
}
#endif
