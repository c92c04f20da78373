/* Kernels that turn a triple and its escape into pixels, and the quantiser that must agree with them.
   `gain` and `step` are in 16ths of a grey level; a shape's pixels have deviation 32. */
#ifndef HVQ_RECONSTRUCT_H
#define HVQ_RECONSTRUCT_H
#include "common.h"

/* `offset` counts from a plane's first pixel, and `levels` from the first of all levels, where 16 zeros lie. Only the
   encoder uses `code`: the contrast, plus 16 times a cell's escape or a larger node's mask. */
typedef struct { int32_t offset, levels; int16_t brightness, gain; uint16_t index; uint8_t mode, code; } Leaf;
/* What leaves of one size are reconstructed with. */
typedef struct { const int8_t *shapes; int16_t *levels; int brightness_step, step; } Dequantiser;
/* The SSE without it and with it, the sum of the levels' absolute values, and the largest of those. */
typedef struct { int32_t before, error; int16_t magnitude, largest; } Escape;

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

/* Add leaves of one size to a plane. Those of 4x4 have levels too. */
static void add_leaves_portable(uint8_t *dst, ptrdiff_t stride, int size, const Leaf *leaves, size_t count,
                                const Dequantiser *dequant) {
    for (const Leaf *leaf = leaves; leaf < leaves + count; leaf++) {
        const int8_t *shape = dequant->shapes + size * size * leaf->index;
        uint8_t *out = dst + leaf->offset;
        int gain = leaf->gain, dc = brightness_dc(leaf->brightness, dequant->brightness_step);
        if (size == 4) add_cell_portable(out, stride, leaf, dequant);
        else if (size == 8)
            for (int y = 0; y < 8; y += 2)
                add_strip_portable(out + y * stride, stride, 8, shape + 8 * y, gain, dc, NULL, 0);
        else
            for (int y = 0; y < size; y++, out += stride)
                for (int x = 0; x < size; x += 16, shape += 16)
                    add_strip_portable(out + x, stride, 16, shape, gain, dc, NULL, 0);
    }
}

/* For each of the listed cells, quantise what its triple leaves of its patch. The levels go to the dequantiser's. */
static void quantise_escapes_portable(const int16_t *patches, const Leaf *leaves, const uint8_t *slots, int count,
                                      const Dequantiser *dequant, int rounding, Escape *out) {
    uint16_t step = (uint16_t)dequant->step, inverse_step = (uint16_t)((1 << 19) / step);
    for (int n = 0; n < count; n++) {
        const Leaf *leaf = &leaves[slots[n]];
        const int16_t *patch = patches + 16 * slots[n];
        const int8_t *shape = dequant->shapes + 16 * leaf->index;
        int16_t gain = leaf->gain, dc = brightness_dc(leaf->brightness, dequant->brightness_step);
        int16_t levels[16], magnitude = 0, largest = 0;
        int before = 0, energy = 0;
        VECTORISE for (int i = 0; i < 16; i++) {
            int16_t remainder = (int16_t)((patch[i] >> 4) - scale_shape(shape[i], gain, dc));
            int16_t size = max_word(remainder, -remainder);
            int16_t level = (uint16_t)(((uint32_t)(uint16_t)(16 * size + rounding) * inverse_step) >> 16) >> 3;
            int16_t error = (int16_t)(size - ((uint16_t)(level * step + 8) >> 4));
            levels[i] = remainder < 0 ? -level : level;
            before += size * size, energy += error * error, magnitude += level, largest = max_word(largest, level);
        }
        memcpy(dequant->levels + 16 * n, levels, sizeof levels);
        out[n] = (Escape){before, energy, magnitude, largest};
    }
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

AVX2_INLINE void add_block(uint8_t *out, ptrdiff_t stride, int size, const int8_t *shape, GainDc gain_dc) {
    for (int y = 0; y < size; y += 2, out += 2 * stride, shape += 2 * size) {
        if (size == 8)
            store8x2(out, stride, narrow(_mm256_add_epi16(widen(load8x2(out, stride)), scale_shape16(shape, gain_dc))));
        for (int x = 0; x + 16 <= size; x += 16) {
            __m256i upper = _mm256_add_epi16(widen(load16(out + x)), scale_shape16(shape + x, gain_dc));
            __m256i lower = _mm256_add_epi16(widen(load16(out + x + stride)), scale_shape16(shape + x + size, gain_dc));
            __m256i rows = _mm256_permute4x64_epi64(_mm256_packus_epi16(upper, lower), 0xd8);
            store16(out + x, low_lane(rows)), store16(out + x + stride, high_lane(rows));
        }
    }
}

AVX2_INLINE void add_leaves_sized(uint8_t *dst, ptrdiff_t stride, int size, const Leaf *leaves, size_t count,
                                  Dequantiser dequant) {
    for (const Leaf *leaf = leaves; leaf < leaves + count; leaf++) {
        uint8_t *out = dst + leaf->offset;
        if (size == 4) add_cell(out, stride, widen(load4x4(out, stride)), leaf, dequant);
        else
            add_block(out, stride, size, dequant.shapes + size * size * (size_t)leaf->index, gain_dc_of(leaf, dequant));
    }
}

AVX2 void add_leaves_avx2(uint8_t *dst, ptrdiff_t stride, int size, const Leaf *leaves, size_t count,
                          const Dequantiser *dequant) {
    WITH_CONSTANT_SIZE(add_leaves_sized(dst, stride, side, leaves, count, *dequant));
}

AVX2 void quantise_escapes_avx2(const int16_t *patches, const Leaf *leaves, const uint8_t *slots, int count,
                                const Dequantiser *given, int rounding, Escape *out) {
    const Dequantiser dequant = *given;
    const __m256i inverse_step = _mm256_set1_epi16((int16_t)((1 << 19) / dequant.step));
    for (ptrdiff_t n = 0; n < count; n++) {
        const Leaf *leaf = &leaves[slots[n]];
        __m256i scaled = scale_shape16(dequant.shapes + 16 * (size_t)leaf->index, gain_dc_of(leaf, dequant));
        __m256i remainder = _mm256_sub_epi16(_mm256_srai_epi16(load32(patches + 16 * (size_t)slots[n]), 4), scaled);
        __m256i size = _mm256_abs_epi16(remainder);
        __m256i rounded = _mm256_add_epi16(_mm256_slli_epi16(size, 4), _mm256_set1_epi16((int16_t)rounding));
        __m256i level = _mm256_srli_epi16(_mm256_mulhi_epu16(rounded, inverse_step), 3);
        __m256i error = _mm256_sub_epi16(size, dequantise16(level, dequant.step));
        __m128i inverted = _mm_xor_si128(_mm_max_epi16(low_lane(level), high_lane(level)), _mm_set1_epi16(-1));
        store32(dequant.levels + 16 * n, _mm256_sign_epi16(level, remainder));
        __m128i levels = _mm_add_epi16(low_lane(level), high_lane(level));
        levels = _mm_add_epi16(levels, _mm_unpackhi_epi64(levels, levels));
        store8(&out[n], total_two(_mm256_madd_epi16(size, size), _mm256_madd_epi16(error, error)));
        out[n].magnitude = (int16_t)(((uint64_t)_mm_cvtsi128_si64(levels) * 0x0001000100010001) >> 48);
        out[n].largest = (int16_t)~_mm_cvtsi128_si32(_mm_minpos_epu16(inverted));
    }
}
#endif

#endif
