/* Converts YUV 4:2:0 to BGR. */
#pragma once
#include "colour.h"

/* Weights in 8192ths. With `reverse`, red comes first. */
typedef struct { int16_t y, blue_u, green_u, green_v, red_v, black, reverse; } ToBgr;

/* In 32nds of a level, rounded as the SIMD multiplies do. */
static inline int scale_level(int level, int weight) { return (level * weight + 128) >> 8; }

static inline void bgr_columns(Rows rows, int first, int end, const ToBgr *matrix) {
    const ToBgr m = *matrix;
    for (int x = first; x < end; x++) {
        int cb = rows.u[x / 2] - 128, cr = rows.v[x / 2] - 128, blue = scale_level(cb, m.blue_u);
        int red = scale_level(cr, m.red_v);
        int chroma[3] = {m.reverse ? red : blue, scale_level(cb, m.green_u) + scale_level(cr, m.green_v),
                        m.reverse ? blue : red};
        for (int row = 0; row < 2; row++) {
            int luma = scale_level(rows.y[row][x] - m.black, m.y) + 16;
            for (int c = 0; c < 3; c++) rows.image[row][3 * x + c] = clip_pixel((luma + chroma[c]) >> 5);
        }
    }
}

static void to_bgr_portable(const Rows *rows, int width, const ToBgr *matrix) { bgr_columns(*rows, 0, width, matrix); }

/* RGB is the BGR of planes whose U and V, and their weights, have changed places. */
SPECIALISED void undo_reverse(Rows *rows, ToBgr *m) {
    if (!m->reverse) return;
    uint8_t *u = rows->u;
    rows->u = rows->v, rows->v = u, *m = (ToBgr){m->y, m->red_v, m->green_v, m->green_u, m->blue_u, m->black, 0};
}

#ifdef HVQ_AVX2
AVX2_INLINE __m256i scale_levels(__m256i times_128, int weight) {
    return _mm256_mulhrs_epi16(times_128, _mm256_set1_epi16(weight));
}
AVX2_INLINE __m256i centred_chroma(const uint8_t *p) {
    return _mm256_sub_epi16(_mm256_slli_epi16(widen(load16(p)), 7), _mm256_set1_epi16(128 * 128));
}

/* Sixteen pixels fill three vectors, and one channel's bytes all have different positions in them. So each channel is
   shuffled once, and the vectors are blends of the three. Before that, even pixels come before odd ones. */
AVX2_INLINE __m256i channel_shuffle(int channel) {
    int8_t order[16];
    for (int pixel = 0; pixel < 16; pixel++) order[(3 * pixel + channel) % 16] = (int8_t)(8 * (pixel & 1) + pixel / 2);
    return _mm256_broadcastsi128_si256(load16(order));
}

AVX2_INLINE void bgr_32_columns(Rows rows, ptrdiff_t x, const ToBgr *m, const __m256i shuffles[3]) {
    const __m256i seconds =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, -1, 0, 0, -1, 0, 0, -1, 0, 0, -1, 0, 0, -1, 0, 0));
    const __m256i thirds = _mm256_slli_si256(seconds, 1), black = _mm256_set1_epi16((int16_t)(128 * m->black));
    const __m256i half = _mm256_set1_epi16(16);
    __m256i cb = centred_chroma(rows.u + x / 2), cr = centred_chroma(rows.v + x / 2);
    __m256i chroma[3] = {scale_levels(cb, m->blue_u),
                        _mm256_add_epi16(scale_levels(cb, m->green_u), scale_levels(cr, m->green_v)),
                        scale_levels(cr, m->red_v)};
    for (int row = 0; row < 2; row++) {
        __m256i bytes = load32(rows.y[row] + x), luma[2], channels[3], mixed[3];
        for (int odd = 0; odd < 2; odd++)    /* negated, as a signed byte cannot be 128 */
            luma[odd] = scale_levels(
                _mm256_add_epi16(_mm256_maddubs_epi16(bytes, _mm256_set1_epi16((int16_t)(128 << (8 * odd)))), black),
                -m->y);
        for (int c = 0; c < 3; c++) {
            __m256i bias = _mm256_add_epi16(chroma[c], half);
            __m256i even = _mm256_srai_epi16(_mm256_add_epi16(luma[0], bias), 5);
            __m256i odd = _mm256_srai_epi16(_mm256_add_epi16(luma[1], bias), 5);
            channels[c] = _mm256_shuffle_epi8(_mm256_packus_epi16(even, odd), shuffles[c]);
        }
        for (int k = 0; k < 3; k++)
            mixed[k] = _mm256_blendv_epi8(_mm256_blendv_epi8(channels[k], channels[(k + 1) % 3], seconds),
                                          channels[(k + 2) % 3], thirds);
        /* Some CPUs are slow to move bytes between lanes, and none to store a lane. */
        for (int k = 0; k < 3; k++) store16(rows.image[row] + 3 * x + 16 * k, low_lane(mixed[k]));
        for (int k = 0; k < 3; k++) store16(rows.image[row] + 3 * x + 48 + 16 * k, high_lane(mixed[k]));
    }
}

AVX2 void to_bgr_avx2(const Rows *given, int width, const ToBgr *matrix) {
    const __m256i shuffles[3] = {channel_shuffle(0), channel_shuffle(1), channel_shuffle(2)};
    Rows rows = *given;
    ToBgr m = *matrix;
    undo_reverse(&rows, &m);
    if (width >= 32) EACH_RUN_OF_COLUMNS(32, bgr_32_columns(rows, x, &m, shuffles));
    bgr_columns(*given, width >= 32 ? width & -2 : 0, width, matrix);
}
#endif

#ifdef HVQ_NEON
NEON_INLINE int16x8_t scale_levels(uint16x8_t times_128, int zero, int16_t weight) {
    return vqrdmulhq_n_s16(vreinterpretq_s16_u16(vsubq_u16(times_128, vdupq_n_u16((uint16_t)(128 * zero)))), weight);
}

NEON_INLINE void bgr_16_columns(Rows rows, ptrdiff_t x, const ToBgr *m) {
    const uint16x8_t cb = vshll_n_u8(vld1_u8(rows.u + (x >> 1)), 7), cr = vshll_n_u8(vld1_u8(rows.v + (x >> 1)), 7);
    const int16x8_t chroma[3] = {scale_levels(cb, 128, m->blue_u),
                                 vaddq_s16(scale_levels(cb, 128, m->green_u), scale_levels(cr, 128, m->green_v)),
                                 scale_levels(cr, 128, m->red_v)};
    for (int row = 0; row < 2; row++) {
        const uint8x16_t luma = vld1q_u8(rows.y[row] + x);
        const int16x8_t left = scale_levels(vshll_n_u8(vget_low_u8(luma), 7), m->black, m->y);
        const int16x8_t right = scale_levels(vshll_high_n_u8(luma, 7), m->black, m->y);
        uint8x16x3_t pixels;
        for (int c = 0; c < 3; c++)
            pixels.val[c] = vqrshrun_high_n_s16(vqrshrun_n_s16(vaddq_s16(left, vzip1q_s16(chroma[c], chroma[c])), 5),
                                                vaddq_s16(right, vzip2q_s16(chroma[c], chroma[c])), 5);
        vst3q_u8(rows.image[row] + 3 * x, pixels);
    }
}

static void to_bgr_neon(const Rows *given, int width, const ToBgr *matrix) {
    Rows rows = *given;
    ToBgr m = *matrix;
    undo_reverse(&rows, &m);
    if (width >= 16) EACH_RUN_OF_COLUMNS(16, bgr_16_columns(rows, x, &m));
    bgr_columns(*given, width >= 16 ? width & -2 : 0, width, matrix);
}
#endif
