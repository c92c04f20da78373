/* Kernels that turn a triple and its escape into pixels, and the quantiser that must agree with them.
   `gain` and `step` are in 16ths of a grey level; a shape's pixels have deviation 32. */
#include "common.h"

/* `magnitude` is the sum of the levels' absolute values, and `large` is non-zero if one of them exceeds 1. */
typedef struct { int32_t error; int16_t magnitude, large; } Escape;

static inline int shade(int shape, int gain, int offset) { return offset + ((shape * gain + 256) >> 9); }
static inline int restore(int level, int step) { return level < 0 ? -((8 - level * step) >> 4) : (level * step + 8) >> 4; }

/* Add a triple to a block. A 4x4 block may have `levels` too. */
static void paint_portable(uint8_t *restrict out, ptrdiff_t stride, int size, const int8_t *restrict shape, int gain,
                           int offset, const int16_t *levels, int step) {
    for (int y = 0; y < size; y++, out += stride, shape += size) {
        if (levels)
            for (int x = 0; x < 4; x++) out[x] = clip_pixel(out[x] + shade(shape[x], gain, offset) + restore(*levels++, step));
        else
            for (int x = 0; x < size; x++) out[x] = clip_pixel(out[x] + shade(shape[x], gain, offset));
    }
}

/* Quantise what a triple leaves of a 4x4 block's patch. `per_step` is 2^19 / step. */
static Escape escape_portable(const int16_t *patch, const int8_t *shape, int gain, int offset, int step, int per_step,
                              int rounding, int16_t *levels) {
    Escape out = {0, 0, 0};
    for (int i = 0; i < 16; i++) {
        int left = (patch[i] >> 4) - shade(shape[i], gain, offset);
        int level = ((16 * abs(left) + rounding) * per_step) >> 19, error = abs(left) - ((level * step + 8) >> 4);
        levels[i] = (int16_t)(left < 0 ? -level : level);
        out.error += error * error;
        out.magnitude += level;
        out.large += level > 1;
    }
    return out;
}

#ifdef HVQ_AVX2
AVX2_INLINE __m256i shade16(const int8_t *shape, int gain, int offset) {
    __m256i scaled = _mm256_mulhrs_epi16(_mm256_slli_epi16(load_shape(shape), 6), _mm256_set1_epi16(gain));
    return _mm256_add_epi16(scaled, _mm256_set1_epi16(offset));
}

AVX2_INLINE __m256i restore16(__m256i magnitudes, int step) {
    return _mm256_mulhrs_epi16(_mm256_mullo_epi16(magnitudes, _mm256_set1_epi16(step)), _mm256_set1_epi16(2048));
}

AVX2 void paint_avx2(uint8_t *out, ptrdiff_t stride, int size, const int8_t *shape, int gain, int offset,
                     const int16_t *levels, int step) {
    if (size == 4) {
        __m256i sum = _mm256_add_epi16(widen(load4x4(out, stride)), shade16(shape, gain, offset));
        if (levels) sum = _mm256_add_epi16(sum, _mm256_sign_epi16(restore16(_mm256_abs_epi16(load32(levels)), step), load32(levels)));
        store4x4(out, stride, narrow(sum));
    } else if (size == 8) {
        for (int y = 0; y < 8; y += 2, out += 2 * stride, shape += 16)
            store8x2(out, stride, narrow(_mm256_add_epi16(widen(load8x2(out, stride)), shade16(shape, gain, offset))));
    } else {
        for (int y = 0; y < size; y++, out += stride)
            for (int x = 0; x < size; x += 16, shape += 16)
                store16(out + x, narrow(_mm256_add_epi16(widen(load16(out + x)), shade16(shape, gain, offset))));
    }
}

AVX2 Escape escape_avx2(const int16_t *patch, const int8_t *shape, int gain, int offset, int step, int per_step,
                        int rounding, int16_t *levels) {
    __m256i left = _mm256_sub_epi16(_mm256_srai_epi16(load32(patch), 4), shade16(shape, gain, offset));
    __m256i size = _mm256_abs_epi16(left);
    __m256i rounded = _mm256_add_epi16(_mm256_slli_epi16(size, 4), _mm256_set1_epi16(rounding));
    __m256i level = _mm256_srli_epi16(_mm256_mulhi_epu16(rounded, _mm256_set1_epi16((int16_t)per_step)), 3);
    __m256i error = _mm256_sub_epi16(size, restore16(level, step));
    store32(levels, _mm256_sign_epi16(level, left));
    __m128i totals = total_two(_mm256_madd_epi16(error, error), add_word_pairs(level));
    int large = __builtin_popcount(_mm256_movemask_epi8(_mm256_cmpgt_epi16(level, _mm256_set1_epi16(1)))) / 2;
    return (Escape){_mm_cvtsi128_si32(totals), (int16_t)_mm_extract_epi32(totals, 1), (int16_t)large};
}
#endif
