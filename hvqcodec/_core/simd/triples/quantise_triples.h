/* Gives each patch its brightness and contrast, and finds what its triple saves. */
#pragma once
#include "batch.h"

/* The norm that each contrast gives a shape, in 16ths of a step. No shape fits well enough to deserve finer ones. */
#define CONTRASTS 12
static const int16_t CONTRAST_NORMS[CONTRASTS] = {0, 27, 40, 59, 88, 131, 196, 296, 448, 704, 1152, 1920};

/* Steps are by scale. Costs are of a leaf, of its shape, and of each level of brightness or contrast. */
typedef struct {
    int32_t brightness_step[4], contrast_unit[4];
    int32_t min_ac_energy[4]; /* that makes a patch detailed: its energy about its mean */
    float inverse_brightness_step[4], inverse_contrast_unit[4];
    int32_t leaf_cost, shape_cost, level_cost;
    int32_t escape_threshold; /* the error left by a triple, above which an escape is tried */
} QuantCosts;

#define BRIGHTNESS_ROUNDING 0.39f         /* below a half, as smaller levels cost fewer bits */
#define MAX_BRIGHTNESS 280                /* the most that the format's classes hold */
#define MAX_GAIN 4095                     /* in 16ths of a grey level */
#define MAX_PROJECTION (2 * MAX_GAIN + 1) /* so that a saving cannot overflow */
#define MAX_COSTED_LEVEL 6                /* larger levels of brightness or contrast cost about the same */

static inline int contrast_threshold(int contrast) {
    return (7 * CONTRAST_NORMS[contrast - 1] + 9 * CONTRAST_NORMS[contrast]) >> 4;
}

/* Quantise each patch's mean and its projection on its shape. A shape that does not pay gets contrast 0. Returns how
   many blocks it lists for an escape. */
static int quantise_triples_portable(Batch *batch, const int8_t *shapes, const QuantCosts *costs, int count) {
    int escape_count = 0;
    for (int n = 0; n < count; n++) {
        int scale = batch->offsets[n] & TAG_MASK, sum = batch->sums[n];
        int size = min_int(MAX_BRIGHTNESS,
                           (int)((float)abs(sum) * costs->inverse_brightness_step[scale] + BRIGHTNESS_ROUNDING));
        int brightness = sum < 0 ? -size : size, dc = (brightness * costs->brightness_step[scale] + 8) >> 4;
        int flat = 2 * dc * (sum - 128 * dc), detail = (batch->energies[n] >> 4) - flat;

        int dot = max_int(0, dot_portable(batch->patches[n], shapes + 16 * batch->indices[n]));
        int norm = (int)((float)dot * costs->inverse_contrast_unit[scale]), contrast = 1;
        for (int next = 2; next < CONTRASTS; next++) contrast += norm > contrast_threshold(next);
        int gain = min_int(MAX_GAIN, (CONTRAST_NORMS[contrast] * costs->contrast_unit[scale]) >> 6);
        /* Rounding to whole grey levels spoils about 1/16 for each pixel. */
        int shaped = max_int(0, min_int(gain * (min_int(dot >> 8, MAX_PROJECTION) - gain), detail) - 16);
        int net_saving = (shaped << (2 * scale)) - costs->shape_cost
            - costs->level_cost * min_int(contrast, MAX_COSTED_LEVEL);
        if (net_saving <= 0) contrast = gain = shaped = net_saving = 0;

        batch->leaves[n] = (Leaf){batch->offsets[n] - scale, 0, (int16_t)brightness, (int16_t)gain, batch->indices[n],
                                  batch->modes[n], (uint8_t)contrast};
        batch->saving[n] = flat * (1 << (2 * scale)) + net_saving - costs->leaf_cost
            - costs->level_cost * min_int(size, MAX_COSTED_LEVEL);
        /* A shape's norm is rounded, so what it removes is known only to about 2%. */
        batch->escape_list[escape_count] = (uint8_t)n;
        escape_count += scale == 0 && detail - shaped + (shaped >> 6) > costs->escape_threshold;
    }
    return escape_count;
}

#ifdef HVQ_AVX2
/* Short names let this kernel read like its twin. */
typedef __m256i Ints;

AVX2_INLINE Ints all(int value) { return _mm256_set1_epi32(value); }
AVX2_INLINE Ints plus(Ints a, Ints b) { return _mm256_add_epi32(a, b); }
AVX2_INLINE Ints minus(Ints a, Ints b) { return _mm256_sub_epi32(a, b); }
AVX2_INLINE Ints times(Ints a, Ints b) { return _mm256_mullo_epi32(a, b); }
AVX2_INLINE Ints masked(Ints a, Ints mask) { return _mm256_and_si256(a, mask); }
AVX2_INLINE Ints above(Ints a, int limit) { return _mm256_cmpgt_epi32(a, all(limit)); }
AVX2_INLINE Ints at_most(Ints a, int limit) { return _mm256_min_epi32(a, all(limit)); }
AVX2_INLINE Ints at_least(Ints a, int limit) { return _mm256_max_epi32(a, all(limit)); }
AVX2_INLINE Ints by_scale(const void *table, Ints scale) {
    return _mm256_castps_si256(_mm256_permutevar_ps(_mm256_broadcast_ps(table), scale));
}
AVX2_INLINE __m256 in_steps(Ints amount, const float *inverse_steps, Ints scale) {
    return _mm256_mul_ps(_mm256_cvtepi32_ps(amount), _mm256_castsi256_ps(by_scale(inverse_steps, scale)));
}
AVX2_INLINE Ints cost_of(int fixed, Ints level, const QuantCosts *costs) {
    return plus(all(fixed), times(all(costs->level_cost), at_most(level, MAX_COSTED_LEVEL)));
}

/* Eight leaves, from a vector for each of their four words. */
AVX2_INLINE void store_leaves(Leaf *out, Ints offsets, Ints brightness_gain, Ints codes) {
    __m256i zero = _mm256_setzero_si256();
    __m256i fronts[2] = {_mm256_unpacklo_epi32(offsets, zero), _mm256_unpackhi_epi32(offsets, zero)};
    __m256i backs[2] = {_mm256_unpacklo_epi32(brightness_gain, codes), _mm256_unpackhi_epi32(brightness_gain, codes)};
    for (int k = 0; k < 4; k++) {
        __m256i two = k & 1 ? _mm256_unpackhi_epi64(fronts[k / 2], backs[k / 2])
            : _mm256_unpacklo_epi64(fronts[k / 2], backs[k / 2]);
        store16(out + k, low_lane(two)), store16(out + k + 4, high_lane(two));
    }
}

AVX2 int quantise_triples_avx2(Batch *batch, const int8_t *shapes, const QuantCosts *costs, int count) {
    int escape_count = 0;
    for (int n = 0; n < count; n += 8) {
        Ints offsets = load32(batch->offsets + n), scale = masked(offsets, all(TAG_MASK));
        Ints sum = load32(batch->sums + n);
        __m256 steps = in_steps(_mm256_abs_epi32(sum), costs->inverse_brightness_step, scale);
        Ints size = at_most(_mm256_cvttps_epi32(_mm256_add_ps(steps, _mm256_set1_ps(BRIGHTNESS_ROUNDING))),
                            MAX_BRIGHTNESS);
        Ints brightness = _mm256_sign_epi32(size, sum);
        Ints dc = _mm256_srai_epi32(plus(times(brightness, by_scale(costs->brightness_step, scale)), all(8)), 4);
        Ints flat = times(plus(dc, dc), minus(sum, _mm256_slli_epi32(dc, 7)));
        Ints detail = minus(_mm256_srai_epi32(load32(batch->energies + n), 4), flat);

        __m256i products[8];
        for (int k = 0; k < 8; k++)
            products[k] = _mm256_madd_epi16(load32(batch->patches[n + k]),
                                            load_shape(shapes + 16 * (size_t)batch->indices[n + k]));
        Ints dot = at_least(total_eight(products), 0);
        Ints norm = _mm256_cvttps_epi32(in_steps(dot, costs->inverse_contrast_unit, scale));
        /* The contrast rides in the low four bits of its norm. */
        Ints level = all(16 * CONTRAST_NORMS[1] + 1);
        UNROLL(16) for (int next = 2; next < CONTRASTS; next++)
            level = plus(level, masked(all(16 * (CONTRAST_NORMS[next] - CONTRAST_NORMS[next - 1]) + 1),
                                       above(norm, contrast_threshold(next))));
        Ints contrast = masked(level, all(15));
        Ints gain = times(_mm256_srai_epi32(level, 4), by_scale(costs->contrast_unit, scale));
        gain = at_most(_mm256_srai_epi32(gain, 6), MAX_GAIN);
        Ints shaped = times(gain, minus(at_most(_mm256_srai_epi32(dot, 8), MAX_PROJECTION), gain));
        shaped = at_least(minus(_mm256_min_epi32(shaped, detail), all(16)), 0);
        Ints net_saving = minus(_mm256_sllv_epi32(shaped, plus(scale, scale)),
                                cost_of(costs->shape_cost, contrast, costs));
        Ints worthwhile = above(net_saving, 0);

        Ints saving = minus(plus(_mm256_sllv_epi32(flat, plus(scale, scale)), masked(net_saving, worthwhile)),
                            cost_of(costs->leaf_cost, size, costs));
        Ints codes = plus(_mm256_cvtepu16_epi32(load16(batch->indices + n)),
                          _mm256_slli_epi32(_mm256_cvtepu8_epi32(load8(batch->modes + n)), 16));
        store_leaves(batch->leaves + n, minus(offsets, scale),
                     _mm256_blend_epi16(brightness, _mm256_slli_epi32(masked(gain, worthwhile), 16), 0xaa),
                     plus(codes, _mm256_slli_epi32(masked(contrast, worthwhile), 24)));
        Ints left = minus(detail, masked(minus(shaped, _mm256_srai_epi32(shaped, 6)), worthwhile));
        store32(batch->saving + n, saving);
        Ints escapes = _mm256_andnot_si256(above(scale, 0), above(left, costs->escape_threshold));
        escape_count += list_lanes(batch->escape_list + escape_count, escapes, n, count);
    }
    return escape_count;
}
#endif

#ifdef HVQ_NEON
typedef int32x4_t Ints;

NEON_INLINE Ints at_most(Ints a, int limit) { return vminq_s32(a, vdupq_n_s32(limit)); }
NEON_INLINE Ints at_least(Ints a, int limit) { return vmaxq_s32(a, vdupq_n_s32(limit)); }
NEON_INLINE float32x4_t in_steps(Ints amount, const float *inverse_steps, Ints scale) {
    return vcvtq_f32_s32(amount) * vreinterpretq_f32_s32(by_scale(inverse_steps, scale));
}

/* Eight contrasts, each in the low four bits of its norm. */
NEON_INLINE int16x8_t contrast_levels(int16x8_t norms) {
    int16x8_t levels = vdupq_n_s16(16 * CONTRAST_NORMS[1] + 1);
    UNROLL(16) for (int next = 2; next < CONTRASTS; next++)
        levels = vbslq_s16(vcgtq_s16(norms, vdupq_n_s16(contrast_threshold(next))),
                           vdupq_n_s16(16 * CONTRAST_NORMS[next] + next), levels);
    return levels;
}

static int quantise_triples_neon(Batch *batch, const int8_t *shapes, const QuantCosts *given, int count) {
    /* Three loops, as the constants of one would not fit the registers. */
    const QuantCosts costs = *given;
    int32_t dots[BATCH];
    int16_t levels[BATCH];
    int escape_count = 0;
    for (ptrdiff_t n = 0; n < ((count + 7) & -8); n += 4) {
        Ints products[4];
        for (int k = 0; k < 4; k++)
            products[k] = dot_shape(batch->patches[n + k], shapes + 16 * (size_t)batch->indices[n + k]);
        Ints dot = at_least(total_four(products[0], products[1], products[2], products[3]), 0);
        Ints norm = vcvtq_s32_f32(in_steps(dot, costs.inverse_contrast_unit, vld1q_s32(batch->offsets + n) & TAG_MASK));
        vst1q_s32(dots + n, dot), vst1_s16(levels + n, vqmovn_s32(norm));
    }
    for (ptrdiff_t n = 0; n < count; n += 8) vst1q_s16(levels + n, contrast_levels(vld1q_s16(levels + n)));
    for (ptrdiff_t n = 0; n < count; n += 4) {
        Ints offsets = vld1q_s32(batch->offsets + n), scale = offsets & TAG_MASK, sum = vld1q_s32(batch->sums + n);
        Ints size = vcvtq_s32_f32(in_steps(vabsq_s32(sum), costs.inverse_brightness_step, scale) + BRIGHTNESS_ROUNDING);
        size = at_most(size, MAX_BRIGHTNESS);
        Ints brightness = vbslq_s32(vcltzq_s32(sum), -size, size);
        Ints dc = vrshrq_n_s32(brightness * by_scale(costs.brightness_step, scale), 4);
        Ints flat = 2 * dc * (sum - 128 * dc), detail = (vld1q_s32(batch->energies + n) >> 4) - flat;

        Ints level = vmovl_s16(vld1_s16(levels + n)), contrast = level & 15;
        Ints gain = at_most(((level >> 4) * by_scale(costs.contrast_unit, scale)) >> 6, MAX_GAIN);
        Ints shaped = gain * (at_most(vld1q_s32(dots + n) >> 8, MAX_PROJECTION) - gain);
        shaped = at_least(vminq_s32(shaped, detail) - 16, 0);
        Ints net_saving = vshlq_s32(shaped, 2 * scale) - costs.shape_cost
            - costs.level_cost * at_most(contrast, MAX_COSTED_LEVEL);
        Ints worthwhile = net_saving > 0;

        vst1q_s32(batch->saving + n, vshlq_s32(flat, 2 * scale) + (net_saving & worthwhile) - costs.leaf_cost
                                     - costs.level_cost * at_most(size, MAX_COSTED_LEVEL));
        uint16x4_t modes = vget_low_u16(vmovl_u8(vreinterpret_u8_u32(vdup_n_u32(load4(batch->modes + n)))));
        Ints codes = vreinterpretq_s32_u32(vaddw_u16(vshll_n_u16(modes, 16), vld1_u16(batch->indices + n)));
        vst4q_s32(&batch->leaves[n].offset, ((int32x4x4_t){{offsets - scale, vdupq_n_s32(0),
                                                            vsliq_n_s32(brightness, gain & worthwhile, 16),
                                                            vsliq_n_s32(codes, contrast & worthwhile, 24)}}));
        Ints left = detail - ((shaped - (shaped >> 6)) & worthwhile);
        escape_count += list_lanes(batch->escape_list + escape_count, (scale == 0) & (left > costs.escape_threshold), n,
                                   count);
    }
    return escape_count;
}
#endif
