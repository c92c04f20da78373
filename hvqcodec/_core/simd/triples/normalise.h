/* Prepares patches for the cascade. */
#pragma once
#include "batch.h"

/* Normalised pixels have mean 128 and this deviation. */
#define NORMAL_DEVIATION 40.0f

/* The order in which the cascade reads a patch: each level then pairs neighbouring bytes. */
static const uint8_t CASCADE_ORDER[16] = {0, 1, 4, 5, 2, 3, 6, 7, 8, 9, 12, 13, 10, 11, 14, 15};

/* Take brightness and contrast out of each patch with enough AC energy for its scale. Returns how many. */
static int normalise_portable(Batch *batch, const int32_t *min_ac_energy, int count) {
    int detailed = 0;
    for (int n = 0; n < count; n++) {
        const int16_t *patch = batch->patches[n];
        int sum = 0, energy = 0;
        VECTORISE for (int i = 0; i < 16; i++) sum += patch[i], energy += patch[i] * patch[i];
        float mean = (float)sum / 16, ac_energy = (float)energy - (float)sum * mean;
        batch->sums[n] = sum, batch->energies[n] = energy;
        if ((int)ac_energy <= min_ac_energy[batch->offsets[n] & TAG_MASK]) continue;
        float scale = 4 * NORMAL_DEVIATION / sqrtf(ac_energy > 16 ? ac_energy : 16);
        uint8_t pixels[16];
        VECTORISE for (int i = 0; i < 16; i++)
            pixels[i] = clip_word((int16_t)(128 + (int)(((float)patch[i] - mean) * scale)));
        for (int i = 0; i < 16; i += 2) memcpy(&batch->pixels[detailed][i], &pixels[CASCADE_ORDER[i]], 2);
        batch->detailed[detailed++] = (uint8_t)n;
    }
    return detailed;
}

#ifdef HVQ_AVX2
AVX2_INLINE __m256i scale_eight(const int16_t *words, __m256 mean, __m256 scale) {
    return _mm256_cvttps_epi32(_mm256_mul_ps(_mm256_sub_ps(_mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(load16(words))),
                                                           mean), scale));
}

AVX2 int normalise_avx2(Batch *batch, const int32_t *min_ac_energy, int count) {
    /* Undoes the packing's interleave and applies CASCADE_ORDER. */
    const __m128i order = _mm_setr_epi8(0, 1, 8, 9, 2, 3, 10, 11, 4, 5, 12, 13, 6, 7, 14, 15);
    float means[BATCH], scales[BATCH];
    int detailed = 0;
    for (int n = 0; n < count; n += 8) {
        __m256i sums[8], squares[8];
        for (int k = 0; k < 8; k++) {
            __m256i patch = load32(batch->patches[n + k]);
            sums[k] = add_word_pairs(patch), squares[k] = _mm256_madd_epi16(patch, patch);
        }
        __m256i sum = total_eight(sums), energy = total_eight(squares);
        __m256 mean = _mm256_mul_ps(_mm256_cvtepi32_ps(sum), _mm256_set1_ps(1.0f / 16));
        __m256 ac_energy = _mm256_sub_ps(_mm256_cvtepi32_ps(energy), _mm256_mul_ps(_mm256_cvtepi32_ps(sum), mean));
        _mm256_storeu_ps(means + n, mean);
        _mm256_storeu_ps(scales + n, _mm256_div_ps(_mm256_set1_ps(4 * NORMAL_DEVIATION),
                                                   _mm256_sqrt_ps(_mm256_max_ps(ac_energy, _mm256_set1_ps(16)))));
        store32(batch->sums + n, sum), store32(batch->energies + n, energy);
        __m256i minimum = _mm256_castps_si256(_mm256_permutevar_ps(_mm256_broadcast_ps((const __m128 *)min_ac_energy),
                                                                   load32(batch->offsets + n)));
        detailed += list_lanes(batch->detailed + detailed, _mm256_cmpgt_epi32(_mm256_cvttps_epi32(ac_energy), minimum),
                               n, count);
    }
    for (int i = 0; i < detailed; i++) {
        size_t n = batch->detailed[i];
        __m256 mean = _mm256_set1_ps(means[n]), scale = _mm256_set1_ps(scales[n]);
        __m256i words = _mm256_packs_epi32(scale_eight(batch->patches[n], mean, scale),
                                           scale_eight(batch->patches[n] + 8, mean, scale));
        store16(batch->pixels[i], _mm_shuffle_epi8(narrow(_mm256_add_epi16(words, _mm256_set1_epi16(128))), order));
    }
    return detailed;
}
#endif

#ifdef HVQ_NEON
NEON_INLINE int8x8_t scale_eight(int16x8_t words, float32x4_t mean, float32x4_t scale) {
    int32x4_t low = vcvtq_s32_f32((vcvtq_f32_s32(vmovl_s16(vget_low_s16(words))) - mean) * scale);
    int32x4_t high = vcvtq_s32_f32((vcvtq_f32_s32(vmovl_high_s16(words)) - mean) * scale);
    return vqmovn_s16(vuzp1q_s16(vreinterpretq_s16_s32(low), vreinterpretq_s16_s32(high)));
}

static int normalise_neon(Batch *batch, const int32_t *min_ac_energy, int count) {
    float means[BATCH], scales[BATCH];
    int detailed = 0;
    for (ptrdiff_t n = 0; n < count; n += 4) {
        int16x8_t sums[4];
        int32x4_t squares[4];
        for (int k = 0; k < 4; k++) {
            Words patch = load_words16(batch->patches[n + k]);
            sums[k] = patch.low + patch.high, squares[k] = dot16(patch, patch);
        }
        int32x4_t sum = vpaddlq_s16(vpaddq_s16(vpaddq_s16(sums[0], sums[1]), vpaddq_s16(sums[2], sums[3])));
        int32x4_t energy = total_four(squares[0], squares[1], squares[2], squares[3]);
        float32x4_t mean = vcvtq_n_f32_s32(sum, 4), ac_energy = vcvtq_f32_s32(energy) - vcvtq_f32_s32(sum) * mean;
        vst1q_f32(means + n, mean);
        vst1q_f32(scales + n, 4 * NORMAL_DEVIATION / vsqrtq_f32(vmaxq_f32(ac_energy, vdupq_n_f32(16))));
        vst1q_s32(batch->sums + n, sum), vst1q_s32(batch->energies + n, energy);
        int32x4_t minimum = by_scale(min_ac_energy, vld1q_s32(batch->offsets + n) & TAG_MASK);
        detailed += list_lanes(batch->detailed + detailed, vcvtq_s32_f32(ac_energy) > minimum, n, count);
    }
    for (ptrdiff_t i = 0; i < detailed; i++) {
        size_t n = batch->detailed[i];
        Words patch = load_words16(batch->patches[n]);
        float32x4_t mean = vdupq_n_f32(means[n]), scale = vdupq_n_f32(scales[n]);
        int8x16_t pixels = vcombine_s8(scale_eight(patch.low, mean, scale), scale_eight(patch.high, mean, scale));
        vst1q_u8(batch->pixels[i], vqtbl1q_u8(vreinterpretq_u8_s8(pixels) ^ 128, vld1q_u8(CASCADE_ORDER)));
    }
    return detailed;
}
#endif
