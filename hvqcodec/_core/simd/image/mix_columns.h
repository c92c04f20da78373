/* The second pass of resizing, which changes the width. */
#pragma once
#include "resize.h"

SPECIALISED void mix_pixels(uint8_t *restrict out, const int16_t *row, int channels, const MixTaps taps) {
    for (int x = 0; x < taps.count; x++) {
        const int16_t *in = row + channels * taps.starts[x], *pair = taps.weights + 2 * x;
        int32_t sums[3] = {0};
        for (int tap = 0; tap < taps.taps; tap += 2, in += 2 * channels, pair += 2 * taps.count)
            for (int c = 0; c < channels; c++) sums[c] += pair[0] * in[c] + pair[1] * in[channels + c];
        for (int c = 0; c < channels; c++)
            out[channels * x + c] = (uint8_t)((sums[c] + (1 << (COLUMN_SHIFT - 1))) >> COLUMN_SHIFT);
    }
}

/* A row of pixels with one channel or three, from what mix_rows gives. */
static void mix_columns_portable(uint8_t *out, const int16_t *row, int channels, const MixTaps *taps) {
    if (channels == 3) mix_pixels(out, row, 3, *taps);
    else mix_pixels(out, row, 1, *taps);
}

#ifdef HVQ_AVX2
/* Each vector of sums has the channels of two pixels, which are four apart. */
AVX2_INLINE void mix_8_colours(uint8_t *out, const int16_t *row, const int32_t *starts, const int16_t *pairs,
                               MixTaps taps) {
    const __m256i by_channel =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 6, 7, 2, 3, 8, 9, 4, 5, 10, 11, -1, -1, -1, -1));
    const __m256i close_up =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, -1, -1, -1, -1));
    const __m256i half = _mm256_set1_epi32(1 << (COLUMN_SHIFT - 1));
    __m256i sums[4] = {half, half, half, half};
    for (int tap = 0; tap < taps.taps; tap += 2, row += 6, pairs += 2 * taps.count) {
        __m256i all = load32(pairs);
        __m256i weights[4] = {_mm256_shuffle_epi32(all, 0x00), _mm256_shuffle_epi32(all, 0x55),
                              _mm256_shuffle_epi32(all, 0xaa), _mm256_shuffle_epi32(all, 0xff)};
        for (int k = 0; k < 4; k++) {
            __m256i pixels = join_lanes(load16(row + 3 * starts[k]), load16(row + 3 * starts[k + 4]));
            sums[k] = _mm256_add_epi32(sums[k], _mm256_madd_epi16(_mm256_shuffle_epi8(pixels, by_channel), weights[k]));
        }
    }
    for (int k = 0; k < 4; k++) sums[k] = _mm256_srai_epi32(sums[k], COLUMN_SHIFT);
    __m256i bytes = _mm256_packus_epi16(_mm256_packs_epi32(sums[0], sums[1]), _mm256_packs_epi32(sums[2], sums[3]));
    store_8_colours(out, _mm256_shuffle_epi8(bytes, close_up));
}

AVX2_INLINE __m128i load_four_pairs(const int16_t *row, const int32_t *starts) {
    return _mm_unpacklo_epi64(_mm_unpacklo_epi32(load4(row + starts[0]), load4(row + starts[1])),
                              _mm_unpacklo_epi32(load4(row + starts[2]), load4(row + starts[3])));
}

AVX2_INLINE void mix_8_greys(uint8_t *out, const int16_t *row, const int32_t *starts, const int16_t *pairs,
                             MixTaps taps) {
    __m256i sums = _mm256_set1_epi32(1 << (COLUMN_SHIFT - 1));
    for (int tap = 0; tap < taps.taps; tap += 2, row += 2, pairs += 2 * taps.count) {
        __m256i pixels = join_lanes(load_four_pairs(row, starts), load_four_pairs(row, starts + 4));
        sums = _mm256_add_epi32(sums, _mm256_madd_epi16(pixels, load32(pairs)));
    }
    sums = _mm256_srai_epi32(sums, COLUMN_SHIFT);
    __m128i words = _mm_packs_epi32(low_lane(sums), high_lane(sums));
    store8(out, _mm_packus_epi16(words, words));
}

AVX2 void mix_columns_avx2(uint8_t *out, const int16_t *row, int channels, const MixTaps *given) {
    const MixTaps taps = *given;
    if (taps.count < 8) { mix_columns_portable(out, row, channels, given); return; }
    for (int next = 0; next < taps.count; next += 8) {
        const ptrdiff_t x = min_int(next, taps.count - 8);
        if (channels == 3) mix_8_colours(out + 3 * x, row, taps.starts + x, taps.weights + 2 * x, taps);
        else mix_8_greys(out + x, row, taps.starts + x, taps.weights + 2 * x, taps);
    }
}
#endif

#ifdef HVQ_NEON
NEON_INLINE uint8x8_t round_mixed(int32x4_t first, int32x4_t second) {
    return vqrshrun_n_s16(vuzp2q_s16(vreinterpretq_s16_s32(first), vreinterpretq_s16_s32(second)), COLUMN_SHIFT - 16);
}

/* Each vector of sums has the channels of one pixel, and a lane to spare. */
NEON_INLINE void mix_4_colours(uint8_t *out, const int16_t *row, const int32_t *starts, const int16_t *pairs,
                               MixTaps taps) {
    static const uint8_t CLOSE_UP[16] = {0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14};
    int32x4_t sums[4];
    for (int k = 0; k < 4; k++) sums[k] = vdupq_n_s32(0);
    for (int tap = 0; tap < taps.taps; tap += 2, row += 6, pairs += 2 * taps.count) {
        const int16x8_t weights = vld1q_s16(pairs);
#define MIX_PAIR(k) \
    sums[k] = vmlal_laneq_s16(sums[k], vld1_s16(row + 3 * (ptrdiff_t)starts[k]), weights, 2 * k); \
    sums[k] = vmlal_laneq_s16(sums[k], vld1_s16(row + 3 * (ptrdiff_t)starts[k] + 3), weights, 2 * k + 1);
        MIX_PAIR(0) MIX_PAIR(1) MIX_PAIR(2) MIX_PAIR(3)
    }
    uint8x16_t bytes = vcombine_u8(round_mixed(sums[0], sums[1]), round_mixed(sums[2], sums[3]));
    bytes = vqtbl1q_u8(bytes, vld1q_u8(CLOSE_UP));
    vst1_u8(out, vget_low_u8(bytes));
    store4(out + 8, vgetq_lane_u32(vreinterpretq_u32_u8(bytes), 2));
}

/* Each vector of sums has two pixels, whose even and odd taps stay apart until the end. */
NEON_INLINE void mix_8_greys(uint8_t *out, const int16_t *row, const int32_t *starts, const int16_t *pairs,
                             MixTaps taps) {
    int32x4_t sums[4];
    for (int k = 0; k < 4; k++) sums[k] = vdupq_n_s32(0);
    for (int tap = 0; tap < taps.taps; tap += 2, row += 2, pairs += 2 * taps.count)
        for (int k = 0; k < 4; k++) {
            int32x2_t pixels = vzip1_s32(vreinterpret_s32_s16(vld1_s16(row + starts[2 * k])),
                                         vreinterpret_s32_s16(vld1_s16(row + starts[2 * k + 1])));
            sums[k] = vmlal_s16(sums[k], vreinterpret_s16_s32(pixels), vld1_s16(pairs + 4 * k));
        }
    vst1_u8(out, round_mixed(vpaddq_s32(sums[0], sums[1]), vpaddq_s32(sums[2], sums[3])));
}

static void mix_columns_neon(uint8_t *out, const int16_t *row, int channels, const MixTaps *given) {
    const MixTaps taps = *given;
    if (taps.count < 8) { mix_columns_portable(out, row, channels, given); return; }
    if (channels == 3)
        for (int next = 0; next < taps.count; next += 4) {
            const ptrdiff_t x = min_int(next, taps.count - 4);
            mix_4_colours(out + 3 * x, row, taps.starts + x, taps.weights + 2 * x, taps);
        }
    else
        for (int next = 0; next < taps.count; next += 8) {
            const ptrdiff_t x = min_int(next, taps.count - 8);
            mix_8_greys(out + x, row, taps.starts + x, taps.weights + 2 * x, taps);
        }
}
#endif
