/* Conversion between BGR and YUV 4:2:0, two rows at a time. */
#include "common.h"

/* Weights of blue, green and red in 32768ths, and the luma of black. */
typedef struct { int16_t y[3], u[3], v[3], black; } ToYuv;
/* Weights in 8192ths. With `reverse`, red comes first. */
typedef struct { int16_t y, blue_u, green_u, green_v, red_v, black, reverse; } ToBgr;
/* Two rows of an image, their two rows of luma, and the rows of chroma that they share. */
typedef struct { uint8_t *image[2], *y[2], *u, *v; } Rows;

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

/* In 32nds of a level, rounded as the AVX2 multiply does. */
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

/* Runs `call` for each `x` where 32 pixels start. The last 32 may overlap those before, and leave an odd column out. */
#define EACH_32_COLUMNS(call) \
    for (int next = 0, last = (width & -2) - 32; next < last + 32; next += 32) { \
        const ptrdiff_t x = min_int(next, last); \
        call; \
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
    if (width >= 32) EACH_32_COLUMNS(yuv_32_columns(rows, x, &m));
    yuv_columns(rows, width >= 32 ? width & -2 : 0, width, matrix);
}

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
    if (m.reverse)
        rows.u = given->v, rows.v = given->u, m = (ToBgr){m.y, m.red_v, m.green_v, m.green_u, m.blue_u, m.black, 0};
    if (width >= 32) EACH_32_COLUMNS(bgr_32_columns(rows, x, &m, shuffles));
    bgr_columns(*given, width >= 32 ? width & -2 : 0, width, matrix);
}
#endif
