/* Kernels that predict a block from the row above it and the column to its left. */
#include "common.h"

typedef struct { const uint8_t *above, *left; ptrdiff_t left_stride; } Border;
typedef struct { int32_t energy, sum; } Moments;

/* For each pixel of a block, the pixel above its column and the one left of its row. */
typedef struct { uint8_t above[32 * 32], left[32 * 32], mixed[32 * 32]; } Predictions;

/* For every `step`th row, from the middle of the first `step` on. */
SPECIALISED void predict_modes_portable(Predictions *out, int size, int step, const Border *border,
                                        const int8_t *weights) {
    copy_pixels(out->above, size, border->above, 0, size, size / step);
    for (int y = 0; y < size / step; y++)
        memset(out->left + y * size, border->left[(y * step + step / 2) * border->left_stride], size);
    /* Rows whose weights lie end to end make one run, which vectorises however narrow they are. */
    int run = step == 1 ? size * size : size;
    for (int first = 0; first < size * size / step; first += run) {
        const int8_t *row_weights = weights + 2 * (first * step + step / 2 * size);
        VECTORISE for (int i = 0; i < run; i++)
            out->mixed[first + i] = (uint8_t)((uint16_t)(out->above[first + i] * (uint8_t)row_weights[2 * i]
                                                         + out->left[first + i] * (uint8_t)row_weights[2 * i + 1] + 32)
                                              >> 6);
    }
}

SPECIALISED void intra_pred_sized_portable(uint8_t *out, ptrdiff_t stride, int size, const Border *border,
                                           const int8_t *weights) {
    Predictions preds;
    predict_modes_portable(&preds, size, 1, border, weights);
    copy_pixels(out, stride, preds.mixed, size, size, size);
}

/* `weights` has two bytes for each pixel: the shares of the pixel above and of the pixel to the left, in 64ths. */
static void intra_pred_portable(uint8_t *out, ptrdiff_t stride, int size, const Border *border, const int8_t *weights) {
    WITH_CONSTANT_SIZE(intra_pred_sized_portable(out, stride, side, border, weights));
}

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
/* A block is taken 16 pixels at a time, as words: four rows of 4, two of 8, or one of 16. */
AVX2_INLINE __m256i above16(const uint8_t *above, int width) {
    return widen(width == 4 ? _mm_broadcastd_epi32(load4(above)) : width == 8 ? _mm_broadcastq_epi64(load8(above))
                 : load16(above));
}

AVX2_INLINE __m256i left16(const uint8_t *left, ptrdiff_t stride, int width) {
    __m256i rows = _mm256_set1_epi8(left[0]);
    if (width == 8) rows = _mm256_blend_epi32(rows, _mm256_set1_epi8(left[stride]), 0xf0);
    if (width == 4)
        rows = _mm256_blend_epi32(_mm256_blend_epi32(rows, _mm256_set1_epi8(left[stride]), 0x0c),
                                  _mm256_blend_epi32(_mm256_set1_epi8(left[2 * stride]),
                                                     _mm256_set1_epi8(left[3 * stride]), 0xc0), 0xf0);
    return _mm256_srli_epi16(rows, 8);
}

AVX2_INLINE __m256i mix16(__m256i above, __m256i left, const int8_t *weights) {
    __m256i pairs = _mm256_or_si256(above, _mm256_slli_epi16(left, 8));
    return _mm256_mulhrs_epi16(_mm256_maddubs_epi16(pairs, load32(weights)), _mm256_set1_epi16(512));
}

AVX2_INLINE void intra_pred_narrow(uint8_t *out, ptrdiff_t stride, int size, Border border, const int8_t *weights) {
    __m256i above = above16(border.above, size);
    for (int y = 0; y < size; y += 16 / size) {
        __m128i pixels = narrow(mix16(above, left16(border.left + y * border.left_stride, border.left_stride, size),
                                      weights + 2 * y * size));
        if (size == 4) store4x4(out, stride, pixels);
        else store8x2(out + y * stride, stride, pixels);
    }
}

/* 32 pixels at a time: two rows of 16, or one of 32. */
AVX2_INLINE void intra_pred_wide(uint8_t *out, ptrdiff_t stride, int size, Border border, const int8_t *weights) {
    const __m256i aboves[2] = {widen(load16(border.above)), widen(load16(border.above + size - 16))};
    ROLLED for (int y = 0; y < size; y += 32 / size, out += 32 / size * stride, weights += 64) {
        __m256i mixed[2];
        for (int k = 0; k < 2; k++) {
            __m256i left = _mm256_set1_epi8(border.left[(y + (size == 16 && k)) * border.left_stride]);
            mixed[k] = mix16(aboves[k], left, weights + 32 * k);
        }
        __m256i pixels = _mm256_permute4x64_epi64(_mm256_packus_epi16(mixed[0], mixed[1]), 0xd8);
        if (size == 32) store32(out, pixels);
        else store16(out, low_lane(pixels)), store16(out + stride, high_lane(pixels));
    }
}

AVX2 void intra_pred_avx2(uint8_t *out, ptrdiff_t stride, int size, const Border *border, const int8_t *weights) {
    WITH_CONSTANT_SIZE(side > 8 ? intra_pred_wide(out, stride, side, *border, weights)
                       : intra_pred_narrow(out, stride, side, *border, weights));
}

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
