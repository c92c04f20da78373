/* Kernels that predict a block from the previous picture. */
#include "common.h"

/* Luma has six taps for each quarter of a pixel, and chroma four for each eighth. They are in 64ths. */
static const int8_t LUMA_TAPS[4][6] = {
    {0, 0, 64, 0, 0, 0}, {2, -9, 57, 18, -5, 1}, {2, -10, 40, 40, -10, 2}, {1, -5, 18, 57, -9, 2}};
static const int8_t CHROMA_TAPS[8][4] = {{0, 64, 0, 0},    {-4, 62, 7, -1},  {-5, 56, 15, -2}, {-6, 48, 26, -4},
                                         {-5, 37, 37, -5}, {-4, 26, 48, -6}, {-2, 15, 56, -5}, {-1, 7, 62, -4}};

SPECIALISED void filter_portable(uint8_t *restrict out, ptrdiff_t out_stride, const uint8_t *restrict in,
                                   ptrdiff_t stride, ptrdiff_t pitch, int width, int height, const int8_t *taps,
                                   int length) {
    int16_t weights[6];
    for (int k = 0; k < length; k++) weights[k] = taps[k];
    in -= (length / 2 - 1) * pitch;
    for (int y = 0; y < height; y++, out += out_stride, in += stride)
        VECTORISE for (int x = 0; x < width; x++) {
            /* 16-bit arithmetic is enough, and lets the compiler vectorise. */
            int16_t sum = 32;
            for (int k = 0; k < length; k++) sum += (int16_t)(weights[k] * in[x + k * pitch]);
            out[x] = clip_word(sum >> 6);
        }
}

/* Filter across, round to bytes, then filter down. A null `across` or `down` means a whole pixel. */
SPECIALISED void shift_portable(uint8_t *out, ptrdiff_t out_stride, const uint8_t *in, ptrdiff_t stride, int size,
                                  const int8_t *across, const int8_t *down, int length) {
    uint8_t rows[37 * 32];
    int above = length / 2 - 1;
    if (across && down) {
        filter_portable(rows, size, in - above * stride, stride, 1, size, size + length - 1, across, length);
        filter_portable(out, out_stride, rows + above * size, size, size, size, size, down, length);
    } else if (across) {
        filter_portable(out, out_stride, in, stride, 1, size, size, across, length);
    } else if (down) {
        filter_portable(out, out_stride, in, stride, stride, size, size, down, length);
    } else {
        for (int y = 0; y < size; y++) memcpy(out + y * out_stride, in + y * stride, size);
    }
}

/* Copy a square of 8, 16 or 32 pixels a side from a position given in quarters of a pixel. */
static void move_luma_portable(uint8_t *out, ptrdiff_t out_stride, const uint8_t *in, ptrdiff_t stride, int size,
                               int phase_x, int phase_y) {
    const int8_t *across = phase_x ? LUMA_TAPS[phase_x] : NULL, *down = phase_y ? LUMA_TAPS[phase_y] : NULL;
    if (size == 32) shift_portable(out, out_stride, in, stride, 32, across, down, 6);
    else if (size == 16) shift_portable(out, out_stride, in, stride, 16, across, down, 6);
    else shift_portable(out, out_stride, in, stride, 8, across, down, 6);
}

/* The same for U and V at once: 4, 8 or 16 pixels a side, in eighths. V lies `to_v` bytes after U. */
static void move_chroma_portable(uint8_t *out, const uint8_t *in, ptrdiff_t stride, ptrdiff_t to_v, int size,
                                 int phase_x, int phase_y) {
    const int8_t *across = phase_x ? CHROMA_TAPS[phase_x] : NULL, *down = phase_y ? CHROMA_TAPS[phase_y] : NULL;
    for (int plane = 0; plane < 2; plane++, out += to_v, in += to_v) {
        if (size == 16) shift_portable(out, stride, in, stride, 16, across, down, 4);
        else if (size == 8) shift_portable(out, stride, in, stride, 8, across, down, 4);
        else shift_portable(out, stride, in, stride, 4, across, down, 4);
    }
}

#ifdef HVQ_AVX2
typedef struct { __m256i first, middle, last; } TapPairs;

AVX2_INLINE __m256i tap_pair(const int8_t *taps) {
    int16_t pair;
    memcpy(&pair, taps, 2);
    return _mm256_set1_epi16(pair);
}

/* Shuffles a row into the neighbouring pairs that start at pixel `first` and at the seven after it. */
AVX2_INLINE __m256i pairs_from(char first) {
    return _mm256_add_epi8(_mm256_set1_epi8(first), _mm256_setr_epi8(0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8,
                                                                     0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8));
}

AVX2_INLINE TapPairs tap_pairs(int phase) {
    return (TapPairs){tap_pair(LUMA_TAPS[phase]), tap_pair(LUMA_TAPS[phase] + 2), tap_pair(LUMA_TAPS[phase] + 4)};
}

AVX2_INLINE __m256i apply_taps(__m256i first, __m256i middle, __m256i last, TapPairs taps) {
    __m256i outer = _mm256_add_epi16(_mm256_maddubs_epi16(first, taps.first), _mm256_maddubs_epi16(last, taps.last));
    return _mm256_mulhrs_epi16(_mm256_add_epi16(outer, _mm256_maddubs_epi16(middle, taps.middle)),
                               _mm256_set1_epi16(512));
}

AVX2_INLINE __m256i filter_across8(const uint8_t *in, ptrdiff_t stride, TapPairs taps) {
    __m256i rows = load16x2(in - 2, stride);
    return apply_taps(_mm256_shuffle_epi8(rows, pairs_from(0)), _mm256_shuffle_epi8(rows, pairs_from(2)),
                      _mm256_shuffle_epi8(rows, pairs_from(4)), taps);
}

AVX2_INLINE void store_row(uint8_t *out, __m128i row, int width) {
    if (width == 16) store16(out, row);
    else if (width == 8) store8(out, row);
    else store4(out, _mm_cvtsi128_si32(row));
}

AVX2_INLINE void store_two_rows(uint8_t *out, ptrdiff_t stride, __m256i rows, int width) {
    store_row(out, low_lane(rows), width);
    store_row(out + stride, high_lane(rows), width);
}

AVX2_INLINE __m256i filter_across(const uint8_t *in, ptrdiff_t stride, int width, TapPairs taps) {
    __m256i left = filter_across8(in, stride, taps);
    return _mm256_packus_epi16(left, width == 16 ? filter_across8(in + 8, stride, taps) : left);
}

/* Takes the rows two at a time: straight from the picture, or filtered across if `across` is given. */
AVX2_INLINE __m256i two_rows(const uint8_t *in, ptrdiff_t stride, int width, const TapPairs *across) {
    return across ? filter_across(in, stride, width, *across) : load16x2(in, stride);
}

AVX2_INLINE void filter_down(uint8_t *out, ptrdiff_t out_stride, const uint8_t *in, ptrdiff_t stride, int width,
                             int height, const TapPairs *across, TapPairs taps) {
    __m256i rows = two_rows(in - 2 * stride, stride, width, across), left[3] = {rows, rows}, right[3] = {rows, rows};
#pragma GCC unroll 3
    for (int y = -4; y < height; y += 2, in += 2 * stride) {
        __m256i next = two_rows(in, stride, width, across), between = _mm256_permute2x128_si256(rows, next, 0x21);
        left[2] = _mm256_unpacklo_epi8(rows, between), right[2] = _mm256_unpackhi_epi8(rows, between);
        if (y >= 0) {
            __m256i first = apply_taps(left[0], left[1], left[2], taps);
            __m256i second = width == 16 ? apply_taps(right[0], right[1], right[2], taps) : first;
            store_two_rows(out, out_stride, _mm256_packus_epi16(first, second), width);
            out += 2 * out_stride;
        }
        rows = next, left[0] = left[1], left[1] = left[2], right[0] = right[1], right[1] = right[2];
    }
}

AVX2_INLINE void move_strip(uint8_t *out, ptrdiff_t out_stride, const uint8_t *in, ptrdiff_t stride, int width,
                            int height, int phase_x, int phase_y) {
    TapPairs across = tap_pairs(phase_x);
    if (phase_x && phase_y) {
        filter_down(out, out_stride, in, stride, width, height, &across, tap_pairs(phase_y));
    } else if (phase_x) {
        for (int y = 0; y < height; y += 2, in += 2 * stride, out += 2 * out_stride)
            store_two_rows(out, out_stride, filter_across(in, stride, width, across), width);
    } else if (phase_y) {
        filter_down(out, out_stride, in, stride, width, height, NULL, tap_pairs(phase_y));
    } else {
        for (int y = 0; y < height; y++, in += stride, out += out_stride) store_row(out, load16(in), width);
    }
}

AVX2 void move_luma_avx2(uint8_t *out, ptrdiff_t out_stride, const uint8_t *in, ptrdiff_t stride, int size, int phase_x,
                         int phase_y) {
    if (size == 32 && !(phase_x | phase_y)) {
#pragma GCC unroll 8
        for (int y = 0; y < 32; y++, in += stride, out += out_stride) store32(out, load32(in));
    } else if (size == 8) {
        move_strip(out, out_stride, in, stride, 8, 8, phase_x, phase_y);
    } else {
        for (int x = 0; x < size; x += 16) move_strip(out + x, out_stride, in + x, stride, 16, size, phase_x, phase_y);
    }
}

AVX2_INLINE __m256i apply_four(__m256i first, __m256i last, const int8_t *taps) {
    __m256i sum = _mm256_add_epi16(_mm256_maddubs_epi16(first, tap_pair(taps)), _mm256_maddubs_epi16(last, tap_pair(taps + 2)));
    sum = _mm256_mulhrs_epi16(sum, _mm256_set1_epi16(512));
    return _mm256_packus_epi16(sum, sum);
}

/* Eight pixels of U in the low lane, and of V in the high one. */
AVX2_INLINE __m256i chroma_row(const uint8_t *in, ptrdiff_t to_v, const int8_t *across) {
    if (!across) return load16x2(in, to_v);
    __m256i row = load16x2(in - 1, to_v);
    return apply_four(_mm256_shuffle_epi8(row, pairs_from(0)), _mm256_shuffle_epi8(row, pairs_from(2)), across);
}

AVX2_INLINE void move_chroma_strip(uint8_t *restrict out, const uint8_t *in, ptrdiff_t stride, ptrdiff_t to_v, int width,
                                   int height, const int8_t *across, const int8_t *down) {
    if (!down) {
        for (int y = 0; y < height; y++, in += stride, out += stride)
            store_two_rows(out, to_v, chroma_row(in, to_v, across), width);
        return;
    }
    __m256i row = chroma_row(in, to_v, across), next = chroma_row(in + stride, to_v, across);
    __m256i first = _mm256_unpacklo_epi8(chroma_row(in - stride, to_v, across), row), second = _mm256_unpacklo_epi8(row, next);
#pragma GCC unroll 4
    for (int y = 0; y < height; y++, in += stride, out += stride) {
        row = next, next = chroma_row(in + 2 * stride, to_v, across);
        __m256i third = _mm256_unpacklo_epi8(row, next);
        store_two_rows(out, to_v, apply_four(first, third, down), width);
        first = second, second = third;
    }
}

AVX2_INLINE void move_chroma_phases(uint8_t *out, const uint8_t *in, ptrdiff_t stride, ptrdiff_t to_v, int width,
                                    int height, int phase_x, int phase_y) {
    const int8_t *down = phase_y ? CHROMA_TAPS[phase_y] : NULL;
    if (phase_x) move_chroma_strip(out, in, stride, to_v, width, height, CHROMA_TAPS[phase_x], down);
    else move_chroma_strip(out, in, stride, to_v, width, height, NULL, down);
}

AVX2 void move_chroma_avx2(uint8_t *out, const uint8_t *in, ptrdiff_t stride, ptrdiff_t to_v, int size, int phase_x,
                           int phase_y) {
    if (size == 16 && !(phase_x | phase_y)) {
        for (int y = 0; y < 16; y++, in += stride, out += stride) store16(out, load16(in)), store16(out + to_v, load16(in + to_v));
    } else if (size == 4) {
        move_chroma_phases(out, in, stride, to_v, 4, 4, phase_x, phase_y);
    } else {
        for (int x = 0; x < size; x += 8) move_chroma_phases(out + x, in + x, stride, to_v, 8, size, phase_x, phase_y);
    }
}
#endif
