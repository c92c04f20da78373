/* Motion compensation: kernels that predict a block from another picture. */
#include "common.h"

/* Four taps, in 64ths, for each quarter of a luma pixel. Sharper ones would amplify noise from frame to frame. */
static const int8_t TAPS[4][4] = {{0, 64, 0, 0}, {-4, 54, 16, -2}, {-5, 37, 37, -5}, {-2, 16, 54, -4}};

/* The taps lie `pitch` bytes apart. */
SPECIALISED void filter_portable(uint8_t *restrict out, ptrdiff_t out_stride, const uint8_t *restrict in,
                                 ptrdiff_t stride, ptrdiff_t pitch, int width, int height, int phase) {
    int16_t a = TAPS[phase][0], b = TAPS[phase][1], c = TAPS[phase][2], d = TAPS[phase][3];
    for (int y = 0; y < height; y++, out += out_stride, in += stride)
        /* 16-bit arithmetic is enough, and lets the compiler vectorise. */
        VECTORISE for (int x = 0; x < width; x++)
            out[x] = clip_word((int16_t)(a * in[x - pitch] + b * in[x] + c * in[x + pitch] + d * in[x + 2 * pitch] + 32)
                               >> 6);
}

/* Filter across, round to bytes, then filter down. */
SPECIALISED void mc_luma_sized_portable(uint8_t *out, const uint8_t *in, ptrdiff_t stride, int size, int phase_x,
                                        int phase_y) {
    uint8_t rows[35 * 32];
    if (phase_x && phase_y) {
        filter_portable(rows, size, in - stride, stride, 1, size, size + 3, phase_x);
        filter_portable(out, stride, rows + size, size, size, size, size, phase_y);
    } else if (phase_x | phase_y) {
        filter_portable(out, stride, in, stride, phase_x ? 1 : stride, size, size, phase_x | phase_y);
    } else {
        copy_pixels(out, stride, in, stride, size, size);
    }
}

/* Copy a square of 8, 16 or 32 pixels a side from a position given in quarters of a pixel. */
static void mc_luma_portable(uint8_t *out, const uint8_t *in, ptrdiff_t stride, int size, int phase_x, int phase_y) {
    if (size == 32) mc_luma_sized_portable(out, in, stride, 32, phase_x, phase_y);
    else if (size == 16) mc_luma_sized_portable(out, in, stride, 16, phase_x, phase_y);
    else mc_luma_sized_portable(out, in, stride, 8, phase_x, phase_y);
}

SPECIALISED void bilinear_portable(uint8_t *restrict out, const uint8_t *restrict in, ptrdiff_t stride, int size,
                                   int right, int down) {
    uint16_t a = (8 - right) * (8 - down), b = right * (8 - down), c = (8 - right) * down, d = right * down;
    for (int y = 0; y < size; y++, out += stride, in += stride)
        if (a == 64) memcpy(out, in, size);
        else VECTORISE for (int x = 0; x < size; x++)
            out[x] = (uint8_t)((uint16_t)(a * in[x] + b * in[x + 1] + c * in[x + stride] + d * in[x + stride + 1] + 32)
                               >> 6);
}

/* The same for U and V at once, but bilinear: 4, 8 or 16 pixels a side, in eighths. V lies `to_v` bytes after U. */
static void mc_chroma_portable(uint8_t *out, const uint8_t *in, ptrdiff_t stride, ptrdiff_t to_v, int size, int phase_x,
                               int phase_y) {
    for (int plane = 0; plane < 2; plane++, out += to_v, in += to_v) {
        if (size == 16) bilinear_portable(out, in, stride, 16, phase_x, phase_y);
        else if (size == 8) bilinear_portable(out, in, stride, 8, phase_x, phase_y);
        else bilinear_portable(out, in, stride, 4, phase_x, phase_y);
    }
}

#ifdef HVQ_AVX2
/* A vector holds one row of 32 pixels, or a narrower row in each lane. Those two lie `gap` bytes apart. */
AVX2_INLINE __m256i load_row(const uint8_t *in, ptrdiff_t gap, int width) {
    return width == 32 ? load32(in) : load16x2(in, gap);
}

AVX2_INLINE void store_row(uint8_t *out, ptrdiff_t gap, int width, __m256i row) {
    if (width == 32) store32(out, row);
    else if (width == 16) store16(out, low_lane(row)), store16(out + gap, high_lane(row));
    else if (width == 8) store8(out, low_lane(row)), store8(out + gap, high_lane(row));
    else store4(out, _mm_cvtsi128_si32(low_lane(row))), store4(out + gap, _mm_cvtsi128_si32(high_lane(row)));
}

/* Each pixel of a row beside a neighbour, in two halves. A row of 8 or fewer needs only the first. */
typedef struct { __m256i first, second; } Pairs;

/* Wide rows are split into even and odd pixels, which takes no shuffle. `in_order` undoes that at the end. */
AVX2_INLINE Pairs pairs_across(const uint8_t *in, ptrdiff_t gap, int width) {
    const __m256i neighbours =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8));
    __m256i row = load_row(in, gap, width);
    return width > 8 ? (Pairs){row, load_row(in + 1, gap, width)} : (Pairs){_mm256_shuffle_epi8(row, neighbours), row};
}

AVX2_INLINE __m256i in_order(__m256i row, int width) {
    const __m256i order =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15));
    return width > 8 ? _mm256_shuffle_epi8(row, order) : row;
}

AVX2_INLINE Pairs pairs_down(__m256i upper, __m256i lower) {
    return (Pairs){_mm256_unpacklo_epi8(upper, lower), _mm256_unpackhi_epi8(upper, lower)};
}

/* Two signed bytes for each pair of pixels. */
typedef struct { __m256i before, after; } Taps;

AVX2_INLINE __m256i apply_half(__m256i before, __m256i after, Taps taps) {
    __m256i sum = _mm256_add_epi16(_mm256_maddubs_epi16(before, taps.before), _mm256_maddubs_epi16(after, taps.after));
    return _mm256_mulhrs_epi16(sum, _mm256_set1_epi16(512));
}

AVX2_INLINE __m256i apply_taps(Pairs before, Pairs after, Taps taps, int width) {
    __m256i first = apply_half(before.first, after.first, taps);
    return _mm256_packus_epi16(first, width > 8 ? apply_half(before.second, after.second, taps) : first);
}

AVX2_INLINE Taps luma_taps(int phase) {
    return (Taps){_mm256_broadcastw_epi16(load4(TAPS[phase])),
                  _mm256_broadcastw_epi16(_mm_srli_epi32(load4(TAPS[phase]), 16))};
}

AVX2_INLINE __m256i luma_row(const uint8_t *in, ptrdiff_t gap, int width, int across, Taps taps) {
    return across ? apply_taps(pairs_across(in - 1, gap, width), pairs_across(in + 1, gap, width), taps, width)
                  : load_row(in, gap, width);
}

/* A block of 8 or 16 has its upper half in the low lane and its lower half in the high one. */
AVX2_INLINE void filter_luma(uint8_t *out, const uint8_t *in, ptrdiff_t stride, int size, int across,
                             int down, Taps x_taps, Taps y_taps) {
    int height = size == 32 ? 32 : size / 2;
    ptrdiff_t gap = height * stride;
    __m256i row = luma_row(in, gap, size, across, x_taps), next = row;
    Pairs above = {row, row}, here = above;
    if (down) {
        next = luma_row(in + stride, gap, size, across, x_taps);
        above = pairs_down(luma_row(in - stride, gap, size, across, x_taps), row), here = pairs_down(row, next);
    }
    /* Unrolled by four, the rows take turns in the registers without being copied. */
    for (int fours = height / 4; fours > 0; fours--)
#pragma GCC unroll 4
        for (int y = 0; y < 4; y++, in += stride, out += stride) {
            row = luma_row(in + 2 * down * stride, gap, size, across, x_taps);
            if (down) {
                Pairs below = pairs_down(next, row);
                next = row, row = apply_taps(above, below, y_taps, size);
                above = here, here = below;
            }
            store_row(out, gap, size, across ? in_order(row, size) : row);
        }
}

AVX2_INLINE void mc_luma_sized(uint8_t *out, const uint8_t *in, ptrdiff_t stride, int size, int phase_x, int phase_y) {
    Taps x_taps = luma_taps(phase_x), y_taps = luma_taps(phase_y);
    if (phase_x && phase_y) filter_luma(out, in, stride, size, 1, 1, x_taps, y_taps);
    else if (phase_x) filter_luma(out, in, stride, size, 1, 0, x_taps, y_taps);
    else if (phase_y) filter_luma(out, in, stride, size, 0, 1, x_taps, y_taps);
    else filter_luma(out, in, stride, size, 0, 0, x_taps, y_taps);
}

AVX2 void mc_luma_avx2(uint8_t *out, const uint8_t *in, ptrdiff_t stride, int size, int phase_x, int phase_y) {
    if (size == 32) mc_luma_sized(out, in, stride, 32, phase_x, phase_y);
    else if (size == 16) mc_luma_sized(out, in, stride, 16, phase_x, phase_y);
    else mc_luma_sized(out, in, stride, 8, phase_x, phase_y);
}

/* U is in the low lane and V in the high one. */
AVX2_INLINE void bilinear_chroma(uint8_t *out, const uint8_t *in, ptrdiff_t stride, ptrdiff_t to_v, int size,
                                 Taps taps) {
    Pairs upper = pairs_across(in, to_v, size);
#pragma GCC unroll 4
    for (int y = 0; y < size; y++, out += stride) {
        Pairs lower = pairs_across(in += stride, to_v, size);
        store_row(out, to_v, size, in_order(apply_taps(upper, lower, taps, size), size));
        upper = lower;
    }
}

AVX2 void mc_chroma_avx2(uint8_t *out, const uint8_t *in, ptrdiff_t stride, ptrdiff_t to_v, int size, int phase_x,
                         int phase_y) {
    int x_weights = 8 - phase_x + 256 * phase_x;
    Taps taps = {_mm256_set1_epi16((int16_t)(x_weights * (8 - phase_y))),
                 _mm256_set1_epi16((int16_t)(x_weights * phase_y))};
    if (size == 16 && !(phase_x | phase_y))
        for (int y = 0; y < 16; y++, in += stride, out += stride)
            store16(out, load16(in)), store16(out + to_v, load16(in + to_v));
    else if (size == 16) bilinear_chroma(out, in, stride, to_v, 16, taps);
    else if (size == 8) bilinear_chroma(out, in, stride, to_v, 8, taps);
    else bilinear_chroma(out, in, stride, to_v, 4, taps);
}
#endif
