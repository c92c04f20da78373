/* Predicts a block of chroma from another picture. */
#pragma once
#include "rows.h"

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
/* U is in the low lane and V in the high one. */
AVX2_INLINE void bilinear_chroma(uint8_t *out, const uint8_t *in, ptrdiff_t stride, ptrdiff_t to_v, int size,
                                 Taps taps) {
    Pairs upper = pairs_across(in, to_v, size);
    UNROLL(4) for (int y = 0; y < size; y++, out += stride) {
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

#ifdef HVQ_NEON
NEON_INLINE void bilinear_chroma(uint8_t *out, const uint8_t *in, ptrdiff_t stride, int size,
                                 const uint8x16_t taps[4]) {
    int width = max_int(size, 8);
    uint8x16_t a = load_row(in, width), b = load_row(in + 1, width);
    UNROLL(16) for (int y = 0; y < size; y++, out += stride) {
        KEEP_ORDER();
        uint8x16_t c = load_row(in += stride, width), d = load_row(in + 1, width);
#define WEIGHED(name, tap) vget_low_u8(name), vget_low_u8(taps[tap])
        uint16x8_t low = vmlal_u8(vmlal_u8(vmlal_u8(vmull_u8(WEIGHED(a, 0)), WEIGHED(b, 1)), WEIGHED(c, 2)),
                                  WEIGHED(d, 3));
        uint16x8_t high = vmlal_high_u8(vmull_high_u8(a, taps[0]), b, taps[1]);
        high = vmlal_high_u8(vmlal_high_u8(high, c, taps[2]), d, taps[3]);
        uint8x8_t first = vrshrn_n_u16(low, 6);
        if (size == 16) vst1q_u8(out, vrshrn_high_n_u16(first, high, 6));
        else if (size == 8) vst1_u8(out, first);
        else store4(out, vreinterpret_u32_u8(first)[0]);
        a = c, b = d;
    }
}

NEON_INLINE void mc_chroma_sized(uint8_t *out, const uint8_t *in, ptrdiff_t stride, ptrdiff_t to_v, int size, int right,
                                 int down) {
    const uint8x16_t taps[4] = {vdupq_n_u8((8 - right) * (8 - down)), vdupq_n_u8(right * (8 - down)),
                                vdupq_n_u8((8 - right) * down), vdupq_n_u8(right * down)};
    ROLLED for (int plane = 0; plane < 2; plane++, out += to_v, in += to_v)
        if (right | down) bilinear_chroma(out, in, stride, size, taps);
        else copy_pixels(out, stride, in, stride, size, size);
}

static void mc_chroma_neon(uint8_t *out, const uint8_t *in, ptrdiff_t stride, ptrdiff_t to_v, int size, int phase_x,
                           int phase_y) {
    if (size == 16) mc_chroma_sized(out, in, stride, to_v, 16, phase_x, phase_y);
    else if (size == 8) mc_chroma_sized(out, in, stride, to_v, 8, phase_x, phase_y);
    else mc_chroma_sized(out, in, stride, to_v, 4, phase_x, phase_y);
}
#endif
