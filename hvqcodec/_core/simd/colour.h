/* Conversion between BGR and YUV 4:2:0, two rows at a time. */
#include "common.h"

/* Weights of blue, green and red in 32768ths, and the luma of black. */
typedef struct { int16_t y[3], u[3], v[3], black; } ToYuv;
/* Weights in 8192ths. */
typedef struct { int16_t y, blue_u, green_u, green_v, red_v, black; } ToBgr;

static inline int weigh(const int16_t *weights, int blue, int green, int red) {
    return weights[0] * blue + weights[1] * green + weights[2] * red;
}

/* Each chroma sample is the mean of its four pixels; an odd last column counts twice. */
static void to_yuv_portable(const uint8_t *upper, const uint8_t *lower, int width, const ToYuv *m, uint8_t *y_upper,
                            uint8_t *y_lower, uint8_t *u, uint8_t *v) {
    for (int x = 0; x < width; x++) {
        y_upper[x] = clip_pixel(m->black + ((weigh(m->y, upper[3 * x], upper[3 * x + 1], upper[3 * x + 2]) + 16384) >> 15));
        y_lower[x] = clip_pixel(m->black + ((weigh(m->y, lower[3 * x], lower[3 * x + 1], lower[3 * x + 2]) + 16384) >> 15));
    }
    for (int x = 0; x < width; x += 2) {
        int left = 3 * x, right = 3 * min_int(x + 1, width - 1), sums[3];
        for (int c = 0; c < 3; c++) sums[c] = upper[left + c] + upper[right + c] + lower[left + c] + lower[right + c];
        u[x / 2] = clip_pixel(128 + ((weigh(m->u, sums[0], sums[1], sums[2]) + 65536) >> 17));
        v[x / 2] = clip_pixel(128 + ((weigh(m->v, sums[0], sums[1], sums[2]) + 65536) >> 17));
    }
}

/* In 32nds of a level, rounded as the AVX2 multiply does. */
static inline int scale_level(int level, int weight) { return (level * weight + 128) >> 8; }

static void to_bgr_portable(const uint8_t *y, const uint8_t *u, const uint8_t *v, int width, const ToBgr *m, uint8_t *out) {
    for (int x = 0; x < width; x++, out += 3) {
        int luma = scale_level(y[x] - m->black, m->y) + 16, cb = u[x / 2] - 128, cr = v[x / 2] - 128;
        out[0] = clip_pixel((luma + scale_level(cb, m->blue_u)) >> 5);
        out[1] = clip_pixel((luma + scale_level(cb, m->green_u) + scale_level(cr, m->green_v)) >> 5);
        out[2] = clip_pixel((luma + scale_level(cr, m->red_v)) >> 5);
    }
}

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

AVX2_INLINE __m128i pack_bytes(__m256i first, __m256i second) {
    return narrow(_mm256_permute4x64_epi64(_mm256_packs_epi32(first, second), 0xd8));
}

AVX2_INLINE __m256i add_squares(__m256i upper0, __m256i lower0, __m256i upper1, __m256i lower1) {
    return _mm256_permute4x64_epi64(_mm256_hadd_epi32(_mm256_add_epi16(upper0, lower0), _mm256_add_epi16(upper1, lower1)), 0xd8);
}

AVX2 void to_yuv_avx2(const uint8_t *upper, const uint8_t *lower, int width, const ToYuv *matrix, uint8_t *y_upper,
                      uint8_t *y_lower, uint8_t *u, uint8_t *v) {
    const ToYuv m = *matrix;
    int x = 0;
    for (; x + 16 <= width; x += 16) {
        Pixels a = load_pixels(upper + 3 * x), b = load_pixels(upper + 3 * x + 24);
        Pixels c = load_pixels(lower + 3 * x), d = load_pixels(lower + 3 * x + 24);
        store16(y_upper + x, pack_bytes(weigh8(m.y, a, 15, m.black), weigh8(m.y, b, 15, m.black)));
        store16(y_lower + x, pack_bytes(weigh8(m.y, c, 15, m.black), weigh8(m.y, d, 15, m.black)));
        Pixels sums = {add_squares(a.blue_green, c.blue_green, b.blue_green, d.blue_green), add_squares(a.red, c.red, b.red, d.red)};
        __m128i chroma = pack_bytes(weigh8(m.u, sums, 17, 128), weigh8(m.v, sums, 17, 128));
        store8(u + x / 2, chroma);
        store8(v + x / 2, _mm_unpackhi_epi64(chroma, chroma));
    }
    to_yuv_portable(upper + 3 * x, lower + 3 * x, width - x, matrix, y_upper + x, y_lower + x, u + x / 2, v + x / 2);
}

AVX2_INLINE __m256i scale_levels(__m128i bytes, int zero, int weight) {
    return _mm256_mulhrs_epi16(_mm256_slli_epi16(_mm256_sub_epi16(widen(bytes), _mm256_set1_epi16(zero)), 7), _mm256_set1_epi16(weight));
}

AVX2 void to_bgr_avx2(const uint8_t *y, const uint8_t *u, const uint8_t *v, int width, const ToBgr *matrix, uint8_t *out) {
    const ToBgr m = *matrix;
    const __m256i drop_fourth = _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, -1, -1, -1, -1));
    int x = 0;
    /* The last store runs four bytes on, so two pixels must follow. */
    for (; x + 18 <= width; x += 16) {
        __m128i cb = _mm_unpacklo_epi8(load8(u + x / 2), load8(u + x / 2)), cr = _mm_unpacklo_epi8(load8(v + x / 2), load8(v + x / 2));
        __m256i luma = _mm256_add_epi16(scale_levels(load16(y + x), m.black, m.y), _mm256_set1_epi16(16));
        __m256i blue = _mm256_srai_epi16(_mm256_add_epi16(luma, scale_levels(cb, 128, m.blue_u)), 5);
        __m256i tint = _mm256_add_epi16(scale_levels(cb, 128, m.green_u), scale_levels(cr, 128, m.green_v));
        __m256i green = _mm256_srai_epi16(_mm256_add_epi16(luma, tint), 5);
        __m256i red = _mm256_srai_epi16(_mm256_add_epi16(luma, scale_levels(cr, 128, m.red_v)), 5);
        __m256i blue_red = _mm256_packus_epi16(blue, red), greens = _mm256_packus_epi16(green, green);
        __m256i front = _mm256_unpacklo_epi8(blue_red, greens), back = _mm256_unpackhi_epi8(blue_red, greens);
        __m256i first = _mm256_shuffle_epi8(_mm256_unpacklo_epi16(front, back), drop_fourth);
        __m256i second = _mm256_shuffle_epi8(_mm256_unpackhi_epi16(front, back), drop_fourth);
        store16(out + 3 * x, low_lane(first));
        store16(out + 3 * x + 12, low_lane(second));
        store16(out + 3 * x + 24, high_lane(first));
        store16(out + 3 * x + 36, high_lane(second));
    }
    to_bgr_portable(y + x, u + x / 2, v + x / 2, width - x, matrix, out + 3 * x);
}
#endif
