/* Kernels that turn a triple and its escape into pixels, and the quantiser that must agree with them.
   `gain` and `step` are in 16ths of a grey level; a shape's pixels have deviation 32. */
#include "common.h"

/* `magnitude` is the sum of the levels' absolute values, and `large` is non-zero if one of them exceeds 1. */
typedef struct { int32_t error; int16_t magnitude, large; } Escape;

/* offset + ((shape * gain + 256) >> 9), in steps that fit 16 bits. */
static inline int16_t shade(int8_t shape, int16_t gain, int16_t offset) {
    int16_t fine = (int16_t)(shape * (gain & 15) + 256) >> 4;
    return offset + ((int16_t)(shape * (gain >> 4) + fine) >> 5);
}

static inline int16_t restore(int16_t level, uint16_t step) {
    int16_t size = (uint16_t)(max_word(level, -level) * step + 8) >> 4;
    return level < 0 ? -size : size;
}

/* Sixteen pixels at a time: four rows of 4, two of 8, or one of 16. */
SPECIALISED void paint_strip_portable(uint8_t *out, ptrdiff_t stride, int width, const int8_t *shape, int gain, int offset,
                                      const int16_t *levels, int step) {
    uint8_t pixels[16];
    copy_pixels(pixels, width, out, stride, width, 16 / width);
    VECTORISE for (int i = 0; i < 16; i++)
        pixels[i] = clip_word(pixels[i] + shade(shape[i], gain, offset) + (levels ? restore(levels[i], step) : 0));
    copy_pixels(out, stride, pixels, width, width, 16 / width);
}

/* Add a triple to a block. A 4x4 block may have `levels` too. */
static void paint_portable(uint8_t *out, ptrdiff_t stride, int size, const int8_t *shape, int gain, int offset,
                           const int16_t *levels, int step) {
    if (levels) paint_strip_portable(out, stride, 4, shape, gain, offset, levels, step);
    else if (size == 4) paint_strip_portable(out, stride, 4, shape, gain, offset, NULL, 0);
    else if (size == 8)
        for (int y = 0; y < 8; y += 2) paint_strip_portable(out + y * stride, stride, 8, shape + 8 * y, gain, offset, NULL, 0);
    else
        for (int y = 0; y < size; y++, out += stride)
            for (int x = 0; x < size; x += 16, shape += 16) paint_strip_portable(out + x, stride, 16, shape, gain, offset, NULL, 0);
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
