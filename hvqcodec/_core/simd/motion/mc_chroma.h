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
