/* Finds escapes, in a way that agrees with their reconstruction. */
#pragma once
#include "leaf.h"

/* The SSE without it and with it, the sum of the levels' absolute values, and the largest of those. */
typedef struct { int32_t before, error; int16_t magnitude, largest; } Escape;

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

#ifdef HVQ_NEON
static void quantise_escapes_neon(const int16_t *patches, const Leaf *leaves, const uint8_t *slots, int count,
                                  const Dequantiser *given, int rounding, Escape *out) {
    const Dequantiser dequant = *given;
    const uint16x8_t inverse_step = vdupq_n_u16((uint16_t)((1 << 19) / dequant.step));
    for (ptrdiff_t n = 0; n < count; n++) {
        const Leaf *leaf = &leaves[slots[n]];
        Words scaled = scale_shape16(dequant.shapes + 16 * (size_t)leaf->index, gain_dc_of(leaf, dequant));
        Words patch = load_words16(patches + 16 * (size_t)slots[n]);
        int16x8_t remainders[2] = {(patch.low >> 4) - scaled.low, (patch.high >> 4) - scaled.high};
        int16x8_t sizes[2], levels[2], errors[2];
        for (int k = 0; k < 2; k++) {
            sizes[k] = vabsq_s16(remainders[k]);
            uint16x8_t rounded = (as_unsigned(sizes[k]) << 4) + (uint16_t)rounding;
            uint32x4_t low = vmull_u16(vget_low_u16(rounded), vget_low_u16(inverse_step));
            uint32x4_t high = vmull_high_u16(rounded, inverse_step);
            levels[k] = as_signed(vshrn_high_n_u32(vshrn_n_u32(low, 16), high, 16) >> 3);
            errors[k] = sizes[k] - as_signed(vrshrq_n_u16(as_unsigned(levels[k]) * (uint16_t)dequant.step, 4));
            vst1q_s16(dequant.levels + 16 * n + 8 * k, vbslq_s16(vcltzq_s16(remainders[k]), -levels[k], levels[k]));
        }
        out[n] = (Escape){vaddvq_s32(add_dot8(dot8(sizes[0], sizes[0]), sizes[1], sizes[1])),
                          vaddvq_s32(add_dot8(dot8(errors[0], errors[0]), errors[1], errors[1])),
                          vaddvq_s16(levels[0] + levels[1]), vmaxvq_s16(vmaxq_s16(levels[0], levels[1]))};
    }
}
#endif
