/* Kernels that turn a triple and its escape into pixels, and the quantiser that must agree with them.
   `gain` and `step` are in 16ths of a grey level; a shape's pixels have deviation 32. */
#ifndef HVQ_PAINT_H
#define HVQ_PAINT_H
#include "common.h"

/* `place` counts from a canvas's first pixel, and `levels` from the first of all levels, where 16 zeros lie. Only the
   encoder uses `code`: the contrast, plus 16 times a cell's escape or a larger node's mask. */
typedef struct { int32_t place, levels; int16_t brightness, gain; uint16_t index; uint8_t mode, code; } Leaf;
/* What leaves of one size are painted with. */
typedef struct { const int8_t *shapes; int16_t *levels; int brightness_step, step; } Palette;
/* The squared error without it and with it, the sum of the levels' absolute values, and the largest of those. */
typedef struct { int32_t before, error; int16_t magnitude, largest; } Escape;

/* In grey levels. */
static inline int16_t brightness_offset(int brightness, int step) { return (int16_t)((brightness * step + 8) >> 4); }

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
SPECIALISED void paint_strip_portable(uint8_t *out, ptrdiff_t stride, int width, const int8_t *shape, int gain,
                                      int offset, const int16_t *levels, int step) {
    uint8_t pixels[16];
    copy_pixels(pixels, width, out, stride, width, 16 / width);
    VECTORISE for (int i = 0; i < 16; i++)
        pixels[i] = clip_word(pixels[i] + shade(shape[i], gain, offset) + (levels ? restore(levels[i], step) : 0));
    copy_pixels(out, stride, pixels, width, width, 16 / width);
}

static inline void paint_cell_portable(uint8_t *out, ptrdiff_t stride, const Leaf *leaf, const Palette *palette) {
    const int8_t *shape = palette->shapes + 16 * leaf->index;
    int offset = brightness_offset(leaf->brightness, palette->brightness_step);
    if (leaf->levels)
        paint_strip_portable(out, stride, 4, shape, leaf->gain, offset, palette->levels + leaf->levels, palette->step);
    else paint_strip_portable(out, stride, 4, shape, leaf->gain, offset, NULL, 0);
}

/* Add leaves of one size to a canvas. Those of 4x4 have levels too. */
static void paint_portable(uint8_t *canvas, ptrdiff_t stride, int size, const Leaf *leaves, size_t count,
                           const Palette *palette) {
    for (const Leaf *leaf = leaves; leaf < leaves + count; leaf++) {
        const int8_t *shape = palette->shapes + size * size * leaf->index;
        uint8_t *out = canvas + leaf->place;
        int gain = leaf->gain, offset = brightness_offset(leaf->brightness, palette->brightness_step);
        if (size == 4) paint_cell_portable(out, stride, leaf, palette);
        else if (size == 8)
            for (int y = 0; y < 8; y += 2)
                paint_strip_portable(out + y * stride, stride, 8, shape + 8 * y, gain, offset, NULL, 0);
        else
            for (int y = 0; y < size; y++, out += stride)
                for (int x = 0; x < size; x += 16, shape += 16)
                    paint_strip_portable(out + x, stride, 16, shape, gain, offset, NULL, 0);
    }
}

/* For each of the listed cells, quantise what its triple leaves of its patch. The levels go to the palette's, in turn. */
static void escape_portable(const int16_t *patches, const Leaf *leaves, const uint8_t *slots, int count,
                            const Palette *palette, int rounding, Escape *out) {
    uint16_t step = (uint16_t)palette->step, per_step = (uint16_t)((1 << 19) / step);
    for (int n = 0; n < count; n++) {
        const Leaf *leaf = &leaves[slots[n]];
        const int16_t *patch = patches + 16 * slots[n];
        const int8_t *shape = palette->shapes + 16 * leaf->index;
        int16_t gain = leaf->gain, offset = brightness_offset(leaf->brightness, palette->brightness_step);
        int16_t levels[16], magnitude = 0, largest = 0;
        int before = 0, energy = 0;
        VECTORISE for (int i = 0; i < 16; i++) {
            int16_t left = (int16_t)((patch[i] >> 4) - shade(shape[i], gain, offset)), size = max_word(left, -left);
            int16_t level = (uint16_t)(((uint32_t)(uint16_t)(16 * size + rounding) * per_step) >> 16) >> 3;
            int16_t error = (int16_t)(size - ((uint16_t)(level * step + 8) >> 4));
            levels[i] = left < 0 ? -level : level;
            before += size * size, energy += error * error, magnitude += level, largest = max_word(largest, level);
        }
        memcpy(palette->levels + 16 * n, levels, sizeof levels);
        out[n] = (Escape){before, energy, magnitude, largest};
    }
}

#ifdef HVQ_AVX2
/* A leaf's gain and offset, in every word. */
typedef struct { __m256i gain, offset; } Tint;

AVX2_INLINE Tint tint_of(const Leaf *leaf, Palette palette) {
    __m256i brightness = _mm256_slli_epi16(_mm256_set1_epi16(leaf->brightness), 6);
    return (Tint){_mm256_set1_epi16(leaf->gain),
                  _mm256_mulhrs_epi16(brightness, _mm256_set1_epi16((int16_t)(32 * palette.brightness_step)))};
}

AVX2_INLINE __m256i shade16(const int8_t *shape, Tint tint) {
    return _mm256_add_epi16(_mm256_mulhrs_epi16(_mm256_slli_epi16(load_shape(shape), 6), tint.gain), tint.offset);
}

AVX2_INLINE __m256i restore16(__m256i magnitudes, int step) {
    return _mm256_mulhrs_epi16(_mm256_mullo_epi16(magnitudes, _mm256_set1_epi16((int16_t)step)),
                               _mm256_set1_epi16(2048));
}

AVX2_INLINE void paint_cell(uint8_t *out, ptrdiff_t stride, __m256i prediction, const Leaf *leaf, Palette palette) {
    __m256i levels = load32(palette.levels + leaf->levels);
    __m256i errors = _mm256_sign_epi16(restore16(_mm256_abs_epi16(levels), palette.step), levels);
    __m256i sum = _mm256_add_epi16(shade16(palette.shapes + 16 * (size_t)leaf->index, tint_of(leaf, palette)), errors);
    store4x4(out, stride, narrow(_mm256_add_epi16(prediction, sum)));
}

AVX2_INLINE void paint_block(uint8_t *out, ptrdiff_t stride, int size, const int8_t *shape, Tint tint) {
    for (int y = 0; y < size; y += 2, out += 2 * stride, shape += 2 * size) {
        if (size == 8)
            store8x2(out, stride, narrow(_mm256_add_epi16(widen(load8x2(out, stride)), shade16(shape, tint))));
        for (int x = 0; x + 16 <= size; x += 16) {
            __m256i upper = _mm256_add_epi16(widen(load16(out + x)), shade16(shape + x, tint));
            __m256i lower = _mm256_add_epi16(widen(load16(out + x + stride)), shade16(shape + x + size, tint));
            __m256i rows = _mm256_permute4x64_epi64(_mm256_packus_epi16(upper, lower), 0xd8);
            store16(out + x, low_lane(rows)), store16(out + x + stride, high_lane(rows));
        }
    }
}

AVX2_INLINE void paint_sized(uint8_t *canvas, ptrdiff_t stride, int size, const Leaf *leaves, size_t count,
                             Palette palette) {
    for (const Leaf *leaf = leaves; leaf < leaves + count; leaf++) {
        uint8_t *out = canvas + leaf->place;
        if (size == 4) paint_cell(out, stride, widen(load4x4(out, stride)), leaf, palette);
        else paint_block(out, stride, size, palette.shapes + size * size * (size_t)leaf->index, tint_of(leaf, palette));
    }
}

AVX2 void paint_avx2(uint8_t *canvas, ptrdiff_t stride, int size, const Leaf *leaves, size_t count,
                     const Palette *palette) {
    WITH_CONSTANT_SIZE(paint_sized(canvas, stride, side, leaves, count, *palette));
}

AVX2 void escape_avx2(const int16_t *patches, const Leaf *leaves, const uint8_t *slots, int count, const Palette *given,
                      int rounding, Escape *out) {
    const Palette palette = *given;
    const __m256i per_step = _mm256_set1_epi16((int16_t)((1 << 19) / palette.step));
    for (ptrdiff_t n = 0; n < count; n++) {
        const Leaf *leaf = &leaves[slots[n]];
        __m256i shaded = shade16(palette.shapes + 16 * (size_t)leaf->index, tint_of(leaf, palette));
        __m256i left = _mm256_sub_epi16(_mm256_srai_epi16(load32(patches + 16 * (size_t)slots[n]), 4), shaded);
        __m256i size = _mm256_abs_epi16(left);
        __m256i rounded = _mm256_add_epi16(_mm256_slli_epi16(size, 4), _mm256_set1_epi16((int16_t)rounding));
        __m256i level = _mm256_srli_epi16(_mm256_mulhi_epu16(rounded, per_step), 3);
        __m256i error = _mm256_sub_epi16(size, restore16(level, palette.step));
        __m128i inverted = _mm_xor_si128(_mm_max_epi16(low_lane(level), high_lane(level)), _mm_set1_epi16(-1));
        store32(palette.levels + 16 * n, _mm256_sign_epi16(level, left));
        __m128i levels = _mm_add_epi16(low_lane(level), high_lane(level));
        levels = _mm_add_epi16(levels, _mm_unpackhi_epi64(levels, levels));
        store8(&out[n], total_two(_mm256_madd_epi16(size, size), _mm256_madd_epi16(error, error)));
        out[n].magnitude = (int16_t)(((uint64_t)_mm_cvtsi128_si64(levels) * 0x0001000100010001) >> 48);
        out[n].largest = (int16_t)~_mm_cvtsi128_si32(_mm_minpos_epu16(inverted));
    }
}
#endif

#endif
