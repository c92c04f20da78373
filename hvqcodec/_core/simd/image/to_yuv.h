/* Converts BGR to YUV 4:2:0. */
#pragma once
#include "colour.h"

/* Weights of blue, green and red in 32768ths, and the luma of black. */
typedef struct { int16_t y[3], u[3], v[3], black; } ToYuv;

static inline int weigh(const int16_t *weights, int blue, int green, int red) {
    return weights[0] * blue + weights[1] * green + weights[2] * red;
}

/* Each chroma sample is the mean of its four pixels; an odd last column counts twice. */
static inline void yuv_columns(Rows rows, int first, int end, const ToYuv *matrix) {
    const ToYuv m = *matrix;
    const uint8_t *upper = rows.image[0], *lower = rows.image[1];
    for (int row = 0; row < 2; row++)
        for (int x = first; x < end; x++) {
            const uint8_t *pixel = rows.image[row] + 3 * x;
            rows.y[row][x] = clip_pixel(m.black + ((weigh(m.y, pixel[0], pixel[1], pixel[2]) + 16384) >> 15));
        }
    for (int x = first; x < end; x += 2) {
        int left = 3 * x, right = 3 * min_int(x + 1, end - 1), sums[3];
        for (int c = 0; c < 3; c++) sums[c] = upper[left + c] + upper[right + c] + lower[left + c] + lower[right + c];
        rows.u[x / 2] = clip_pixel(128 + ((weigh(m.u, sums[0], sums[1], sums[2]) + 65536) >> 17));
        rows.v[x / 2] = clip_pixel(128 + ((weigh(m.v, sums[0], sums[1], sums[2]) + 65536) >> 17));
    }
}

static void to_yuv_portable(const Rows *rows, int width, const ToYuv *matrix) { yuv_columns(*rows, 0, width, matrix); }

#ifdef HVQ_AVX2
/* Eight pixels as word pairs: (blue, green) and (red, 0). */
typedef struct { __m256i blue_green, red; } Pixels;

AVX2_INLINE Pixels load_pixels(const uint8_t *p) {
    __m256i bytes = load16x2(p, 8);
    return (Pixels){
        _mm256_shuffle_epi8(bytes, _mm256_setr_epi8(0, -1, 1, -1, 3, -1, 4, -1, 6, -1, 7, -1, 9, -1, 10, -1,
                                                    4, -1, 5, -1, 7, -1, 8, -1, 10, -1, 11, -1, 13, -1, 14, -1)),
        _mm256_shuffle_epi8(bytes, _mm256_setr_epi8(2, -1, -1, -1, 5, -1, -1, -1, 8, -1, -1, -1, 11, -1, -1, -1,
                                                    6, -1, -1, -1, 9, -1, -1, -1, 12, -1, -1, -1, 15, -1, -1, -1))};
}

AVX2_INLINE __m256i weigh8(const int16_t *weights, Pixels p, int shift, int offset) {
    __m256i blue_green = _mm256_madd_epi16(p.blue_green, _mm256_broadcastd_epi32(load4(weights)));
    __m256i sum = _mm256_add_epi32(blue_green, _mm256_madd_epi16(p.red, _mm256_set1_epi16(weights[2])));
    return _mm256_srai_epi32(_mm256_add_epi32(sum, _mm256_set1_epi32((2 * offset + 1) << (shift - 1))), shift);
}

/* Four vectors of eight numbers, as bytes in the order: first halves of each, then second halves. */
AVX2_INLINE __m256i pack_bytes(const __m256i four[4]) {
    return _mm256_packus_epi16(_mm256_packs_epi32(four[0], four[1]), _mm256_packs_epi32(four[2], four[3]));
}

/* Sums of neighbouring pixels: two from each half of `first`, each followed by two from that half of `second`. */
AVX2_INLINE __m256i add_neighbours(__m256i first, __m256i second) {
    __m256 a = _mm256_castsi256_ps(first), b = _mm256_castsi256_ps(second);
    return _mm256_add_epi16(_mm256_castps_si256(_mm256_shuffle_ps(a, b, 0x88)),
                            _mm256_castps_si256(_mm256_shuffle_ps(a, b, 0xdd)));
}

AVX2_INLINE void yuv_32_columns(Rows rows, ptrdiff_t x, const ToYuv *m) {
    __m256i luma[2][4], chroma[4];
    Pixels columns[4];
    for (int k = 0; k < 4; k++) {
        Pixels upper = load_pixels(rows.image[0] + 3 * x + 24 * k), lower = load_pixels(rows.image[1] + 3 * x + 24 * k);
        luma[0][k] = weigh8(m->y, upper, 15, m->black), luma[1][k] = weigh8(m->y, lower, 15, m->black);
        columns[k] = (Pixels){_mm256_add_epi16(upper.blue_green, lower.blue_green),
                              _mm256_add_epi16(upper.red, lower.red)};
    }
    for (int row = 0; row < 2; row++) {
        store32(rows.y[row] + x,
                _mm256_permutevar8x32_epi32(pack_bytes(luma[row]), _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7)));
        /* The image seldom is in the cache, and its next two rows usually follow these. */
        for (int line = 0; line < 2; line++)
            prefetch((uintptr_t)rows.image[row] + 2 * (rows.image[1] - rows.image[0]) + 3 * x + 48 * line);
    }
    for (int k = 0; k < 2; k++) {
        Pixels sums = {add_neighbours(columns[2 * k].blue_green, columns[2 * k + 1].blue_green),
                       add_neighbours(columns[2 * k].red, columns[2 * k + 1].red)};
        chroma[k] = weigh8(m->u, sums, 17, 128), chroma[2 + k] = weigh8(m->v, sums, 17, 128);
    }
    __m256i both = pack_bytes(chroma);
    store16(rows.u + x / 2, _mm_unpacklo_epi16(low_lane(both), high_lane(both)));
    store16(rows.v + x / 2, _mm_unpackhi_epi16(low_lane(both), high_lane(both)));
}

AVX2 void to_yuv_avx2(const Rows *given, int width, const ToYuv *matrix) {
    const Rows rows = *given;
    const ToYuv m = *matrix;
    if (width >= 32) EACH_RUN_OF_COLUMNS(32, yuv_32_columns(rows, x, &m));
    yuv_columns(rows, width >= 32 ? width & -2 : 0, width, matrix);
}
#endif

#ifdef HVQ_NEON
/* Eight samples, each from channels that are the sums of four pixels'. */
NEON_INLINE uint8x8_t weigh_sums(int16x4_t weights, const uint16x8_t sums[3], int offset) {
    const int16x8_t blue = vreinterpretq_s16_u16(sums[0]), green = vreinterpretq_s16_u16(sums[1]);
    const int16x8_t red = vreinterpretq_s16_u16(sums[2]);
    int32x4_t low = vmull_lane_s16(vget_low_s16(blue), weights, 0), high = vmull_high_lane_s16(blue, weights, 0);
    low = vmlal_lane_s16(low, vget_low_s16(green), weights, 1), high = vmlal_high_lane_s16(high, green, weights, 1);
    low = vmlal_lane_s16(low, vget_low_s16(red), weights, 2), high = vmlal_high_lane_s16(high, red, weights, 2);
    int16x8_t halves = vuzp2q_s16(vreinterpretq_s16_s32(low), vreinterpretq_s16_s32(high));
    return vqrshrun_n_s16(vaddq_s16(halves, vdupq_n_s16((int16_t)(2 * offset))), 1);
}

NEON_INLINE void yuv_16_columns(Rows rows, ptrdiff_t x, const int16x4_t weights[3], int black) {
    uint16x8_t sums[3], left[3], right[3];
    for (int row = 0; row < 2; row++) {
        const uint8x16x3_t pixels = vld3q_u8(rows.image[row] + 3 * x);
        for (int c = 0; c < 3; c++) {
            left[c] = vshll_n_u8(vget_low_u8(pixels.val[c]), 2), right[c] = vshll_high_n_u8(pixels.val[c], 2);
            sums[c] = row ? vpadalq_u8(sums[c], pixels.val[c]) : vpaddlq_u8(pixels.val[c]);
        }
        vst1q_u8(rows.y[row] + x,
                 vcombine_u8(weigh_sums(weights[0], left, black), weigh_sums(weights[0], right, black)));
    }
    vst1_u8(rows.u + (x >> 1), weigh_sums(weights[1], sums, 128));
    vst1_u8(rows.v + (x >> 1), weigh_sums(weights[2], sums, 128));
}

static void to_yuv_neon(const Rows *given, int width, const ToYuv *matrix) {
    const Rows rows = *given;
    const int16_t *fields = (const int16_t *)matrix, black = matrix->black;
    const int16x4_t weights[3] = {vld1_s16(fields), vld1_s16(fields + 3), vld1_s16(fields + 6)};
    if (width >= 16) EACH_RUN_OF_COLUMNS(16, yuv_16_columns(rows, x, weights, black));
    yuv_columns(rows, width >= 16 ? width & -2 : 0, width, matrix);
}
#endif
