/* Predicts a block of luma from another picture. */
#pragma once
#include "rows.h"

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

#ifdef HVQ_AVX2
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
        UNROLL(4) for (int y = 0; y < 4; y++, in += stride, out += stride) {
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
#endif

#ifdef HVQ_NEON
/* The sizes of the four taps, of which the outer two are negative. */
typedef struct { uint8x16_t a, b, c, d; } Taps;
/* Up to 16 pixels. Joining the halves would only make the compiler copy them. */
typedef struct { uint8x8_t low, high; } Row;

NEON_INLINE Taps luma_taps(int phase) {
    uint8x16x4_t taps = vld4q_dup_u8((const uint8_t *)TAPS[phase]);
    return (Taps){-taps.val[0], taps.val[1], taps.val[2], -taps.val[3]};
}

NEON_INLINE uint8x8_t apply_taps(uint8x8_t a, uint8x8_t b, uint8x8_t c, uint8x8_t d, Taps taps) {
    uint16x8_t inner = vmlal_u8(vmull_u8(b, vget_low_u8(taps.b)), c, vget_low_u8(taps.c));
    return vqrshrun_n_s16(as_signed(vmlsl_u8(vmlsl_u8(inner, a, vget_low_u8(taps.a)), d, vget_low_u8(taps.d))), 6);
}

NEON_INLINE Row luma_row(const uint8_t *in, int width, int across, Taps taps) {
    if (!across) return (Row){vld1_u8(in), vld1_u8(in + width - 8)};
    uint8x16_t a = load_row(in - 1, width), b = load_row(in, width), c = load_row(in + 1, width);
    uint8x16_t d = load_row(in + 2, width);
    uint16x8_t inner = vmlal_high_u8(vmull_high_u8(b, taps.b), c, taps.c);
    return (Row){apply_taps(vget_low_u8(a), vget_low_u8(b), vget_low_u8(c), vget_low_u8(d), taps),
                 vqrshrun_n_s16(as_signed(vmlsl_high_u8(vmlsl_high_u8(inner, a, taps.a), d, taps.d)), 6)};
}

/* A column of 8 or 16 pixels. Unrolled, the rows take turns in the registers without being copied. */
NEON_INLINE void filter_luma(uint8_t *out, const uint8_t *in, ptrdiff_t stride, int width, int height, int across,
                             int down, Taps x_taps, Taps y_taps) {
    Row rows[4];
    in -= down * stride;
    for (int y = 0; y < 3 * down; y++, in += stride) {
        KEEP_ORDER();
        rows[y] = luma_row(in, width, across, x_taps);
    }
    do {
        UNROLL(8) for (int y = 0; y < 8; y++, in += stride, out += stride) {
            KEEP_IN_REGISTER(in);
            KEEP_IN_REGISTER(out);
            KEEP_ORDER();
            Row row = rows[(y + 3) % 4] = luma_row(in, width, across, x_taps);
            Row a = rows[y % 4], b = rows[(y + 1) % 4], c = rows[(y + 2) % 4];
            vst1_u8(out, down ? apply_taps(a.low, b.low, c.low, row.low, y_taps) : row.low);
            if (width == 16) vst1_u8(out + 8, down ? apply_taps(a.high, b.high, c.high, row.high, y_taps) : row.high);
        }
    } while (height -= 8);
}

NEON_INLINE void mc_luma_column(uint8_t *out, const uint8_t *in, ptrdiff_t stride, int width, int height, int phase_x,
                                int phase_y) {
    Taps x_taps = luma_taps(phase_x), y_taps = luma_taps(phase_y);
    if (phase_x && phase_y) filter_luma(out, in, stride, width, height, 1, 1, x_taps, y_taps);
    else if (phase_x) filter_luma(out, in, stride, width, height, 1, 0, x_taps, y_taps);
    else if (phase_y) filter_luma(out, in, stride, width, height, 0, 1, x_taps, y_taps);
    else filter_luma(out, in, stride, width, height, 0, 0, x_taps, y_taps);
}

static void mc_luma_neon(uint8_t *out, const uint8_t *in, ptrdiff_t stride, int size, int phase_x, int phase_y) {
    if (size == 8) mc_luma_column(out, in, stride, 8, 8, phase_x, phase_y);
    else
        for (ptrdiff_t x = size - 16; x >= 0; x -= 16)
            mc_luma_column(out + x, in + x, stride, 16, size, phase_x, phase_y);
}
#endif
