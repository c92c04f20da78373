/* Adds leaves to their prediction. */
#pragma once
#include "leaf.h"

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

#ifdef HVQ_AVX2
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
#endif

#ifdef HVQ_NEON
NEON_INLINE void add_block(uint8_t *out, ptrdiff_t stride, int size, const int8_t *shape, GainDc gain_dc) {
    const int width = min_int(size, 16), rows = 16 / width;
    UNROLL(4) for (int y = 0; y < size; y += rows, out += rows * stride)
        for (int x = 0; x < size; x += width, shape += 16)
            store_strip(out + x, stride, width,
                        add_clipped(load_strip(out + x, stride, width), scale_shape16(shape, gain_dc)));
}

NEON_INLINE void add_leaves_sized(uint8_t *dst, ptrdiff_t stride, int size, const Leaf *leaves, size_t count,
                                  Dequantiser dequant) {
    for (const Leaf *leaf = leaves; leaf < leaves + count; leaf++) {
        uint8_t *out = dst + leaf->offset;
        if (size == 4) add_cell(out, stride, load_strip(out, stride, 4), leaf, dequant);
        else
            add_block(out, stride, size, dequant.shapes + size * size * (size_t)leaf->index, gain_dc_of(leaf, dequant));
    }
}

static void add_leaves_neon(uint8_t *dst, ptrdiff_t stride, int size, const Leaf *leaves, size_t count,
                            const Dequantiser *dequant) {
    WITH_CONSTANT_SIZE(add_leaves_sized(dst, stride, side, leaves, count, *dequant));
}
#endif
