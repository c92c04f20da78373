/* Copies rows. For rows as short as a small frame's, calling memcpy for each takes much longer. */
#pragma once
#include "../common.h"

static void copy_rows_portable(uint8_t *out, ptrdiff_t out_stride, const uint8_t *in, ptrdiff_t stride, int width,
                               int height) {
    for (int y = 0; y < height; y++) memcpy(out + y * out_stride, in + y * stride, width);
}

#ifdef HVQ_AVX2
AVX2 void copy_rows_avx2(uint8_t *out, ptrdiff_t out_stride, const uint8_t *in, ptrdiff_t stride, int width,
                         int height) {
    if (width < 64) { copy_rows_portable(out, out_stride, in, stride, width, height); return; }
    for (; height > 0; height--, out += out_stride, in += stride) {
        for (ptrdiff_t x = 0; x < width - 64; x += 64)
            store32(out + x, load32(in + x)), store32(out + x + 32, load32(in + x + 32));
        store32(out + width - 64, load32(in + width - 64)), store32(out + width - 32, load32(in + width - 32));
    }
}
#endif

#ifdef HVQ_NEON
static void copy_rows_neon(uint8_t *out, ptrdiff_t out_stride, const uint8_t *in, ptrdiff_t stride, int width,
                           int height) {
    if (width < 64) { copy_rows_portable(out, out_stride, in, stride, width, height); return; }
    for (; height > 0; height--, out += out_stride, in += stride) {
        const uint8_t *from = in, *last = in + width - 64;
        for (uint8_t *to = out; from < last; from += 64, to += 64) vst1q_u8_x4(to, vld1q_u8_x4(from));
        vst1q_u8_x4(out + width - 64, vld1q_u8_x4(last));
    }
}
#endif
