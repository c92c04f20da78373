/* Turning a triple and its escape into pixels. `gain` and `step` are in 16ths of a grey level; a shape's pixels have
   deviation 32. */
#pragma once
#include "../common.h"

/* `offset` counts from a plane's first pixel, and `levels` from the first of all levels, where 16 zeros lie. Only the
   encoder uses `code`: the contrast, plus 16 times a cell's escape or a larger node's mask. */
typedef struct { int32_t offset, levels; int16_t brightness, gain; uint16_t index; uint8_t mode, code; } Leaf;
/* What leaves of one size are reconstructed with. */
typedef struct { const int8_t *shapes; int16_t *levels; int brightness_step, step; } Dequantiser;

/* In grey levels. */
static inline int16_t brightness_dc(int brightness, int step) { return (int16_t)((brightness * step + 8) >> 4); }

/* dc + ((shape * gain + 256) >> 9), in steps that fit 16 bits. */
static inline int16_t scale_shape(int8_t shape, int16_t gain, int16_t dc) {
    int16_t fine = (int16_t)(shape * (gain & 15) + 256) >> 4;
    return dc + ((int16_t)(shape * (gain >> 4) + fine) >> 5);
}

static inline int16_t dequantise(int16_t level, uint16_t step) {
    int16_t size = (uint16_t)(max_word(level, -level) * step + 8) >> 4;
    return level < 0 ? -size : size;
}

/* Sixteen pixels at a time: four rows of 4, two of 8, or one of 16. */
SPECIALISED void add_strip_portable(uint8_t *out, ptrdiff_t stride, int width, const int8_t *shape, int gain, int dc,
                                    const int16_t *levels, int step) {
    uint8_t pixels[16];
    copy_pixels(pixels, width, out, stride, width, 16 / width);
    VECTORISE for (int i = 0; i < 16; i++)
        pixels[i] = clip_word(pixels[i] + scale_shape(shape[i], gain, dc) + (levels ? dequantise(levels[i], step) : 0));
    copy_pixels(out, stride, pixels, width, width, 16 / width);
}

static inline void add_cell_portable(uint8_t *out, ptrdiff_t stride, const Leaf *leaf, const Dequantiser *dequant) {
    const int8_t *shape = dequant->shapes + 16 * leaf->index;
    int dc = brightness_dc(leaf->brightness, dequant->brightness_step);
    if (leaf->levels)
        add_strip_portable(out, stride, 4, shape, leaf->gain, dc, dequant->levels + leaf->levels, dequant->step);
    else add_strip_portable(out, stride, 4, shape, leaf->gain, dc, NULL, 0);
}

#ifdef HVQ_AVX2
/* A leaf's gain and dc, in every word. */
typedef struct { __m256i gain, dc; } GainDc;

AVX2_INLINE GainDc gain_dc_of(const Leaf *leaf, Dequantiser dequant) {
    __m256i brightness = _mm256_slli_epi16(_mm256_set1_epi16(leaf->brightness), 6);
    return (GainDc){_mm256_set1_epi16(leaf->gain),
                    _mm256_mulhrs_epi16(brightness, _mm256_set1_epi16((int16_t)(32 * dequant.brightness_step)))};
}

AVX2_INLINE __m256i scale_shape16(const int8_t *shape, GainDc gain_dc) {
    return _mm256_add_epi16(_mm256_mulhrs_epi16(_mm256_slli_epi16(load_shape(shape), 6), gain_dc.gain), gain_dc.dc);
}

AVX2_INLINE __m256i dequantise16(__m256i magnitudes, int step) {
    return _mm256_mulhrs_epi16(_mm256_mullo_epi16(magnitudes, _mm256_set1_epi16((int16_t)step)),
                               _mm256_set1_epi16(2048));
}

AVX2_INLINE void add_cell(uint8_t *out, ptrdiff_t stride, __m256i prediction, const Leaf *leaf, Dequantiser dequant) {
    __m256i levels = load32(dequant.levels + leaf->levels);
    __m256i errors = _mm256_sign_epi16(dequantise16(_mm256_abs_epi16(levels), dequant.step), levels);
    __m256i sum = _mm256_add_epi16(scale_shape16(dequant.shapes + 16 * (size_t)leaf->index, gain_dc_of(leaf, dequant)),
                                   errors);
    store4x4(out, stride, narrow(_mm256_add_epi16(prediction, sum)));
}
#endif

#ifdef HVQ_NEON
/* A leaf's gain and dc, in every word. */
typedef struct { int16x8_t gain, dc; } GainDc;

NEON_INLINE GainDc gain_dc_of(const Leaf *leaf, Dequantiser dequant) {
    int16x8_t brightness = vld1q_dup_s16(&leaf->brightness) << 6;
    return (GainDc){vld1q_dup_s16(&leaf->gain), vqrdmulhq_n_s16(brightness, (int16_t)(32 * dequant.brightness_step))};
}

NEON_INLINE Words scale_shape16(const int8_t *shape, GainDc by) {
    int8x16_t bytes = vld1q_s8(shape);
    return (Words){vqrdmulhq_s16(vshll_n_s8(vget_low_s8(bytes), 6), by.gain) + by.dc,
                   vqrdmulhq_s16(vshll_high_n_s8(bytes, 6), by.gain) + by.dc};
}

NEON_INLINE uint8x16_t add_clipped(uint8x16_t pixels, Words changes) {
    return vqmovun_high_s16(vqmovun_s16(as_signed(vaddw_u8(as_unsigned(changes.low), vget_low_u8(pixels)))),
                            as_signed(vaddw_high_u8(as_unsigned(changes.high), pixels)));
}

/* Taking 1 from a negative product makes it round away from zero too. */
NEON_INLINE int16x8_t add_dequantised(int16x8_t sums, int16x8_t levels, int step) {
    int16x8_t products = levels * (int16_t)step;
    return vrsraq_n_s16(sums, vsraq_n_s16(products, products, 15), 4);
}

NEON_INLINE void add_cell(uint8_t *out, ptrdiff_t stride, uint8x16_t prediction, const Leaf *leaf,
                          Dequantiser dequant) {
    Words sums = scale_shape16(dequant.shapes + 16 * (size_t)leaf->index, gain_dc_of(leaf, dequant));
    Words levels = load_words16(dequant.levels + leaf->levels);
    sums = (Words){add_dequantised(sums.low, levels.low, dequant.step),
                   add_dequantised(sums.high, levels.high, dequant.step)};
    store_strip(out, stride, 4, add_clipped(prediction, sums));
}
#endif
