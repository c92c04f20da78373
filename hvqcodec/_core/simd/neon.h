/* Loads, stores and sums for the NEON kernels. Those keep to ARMv8.0, which every 64-bit ARM has. */
#pragma once
#include "compiler.h"

NEON_INLINE uint32_t load4(const void *p) { uint32_t v; memcpy(&v, p, 4); return v; }
NEON_INLINE void store4(void *p, uint32_t v) { memcpy(p, &v, 4); }

/* A row of 16 pixels, or else of 8, which leaves the upper half zero. */
NEON_INLINE uint8x16_t load_row(const uint8_t *p, int width) {
    return width == 16 ? vld1q_u8(p) : vcombine_u8(vld1_u8(p), vdup_n_u8(0));
}

/* Sixteen pixels: four rows of 4, two of 8, or one of 16. */
NEON_INLINE uint8x16_t load_strip(const uint8_t *p, ptrdiff_t stride, int width) {
    if (width > 4) return width == 8 ? vcombine_u8(vld1_u8(p), vld1_u8(p + stride)) : vld1q_u8(p);
    uint32x4_t rows = vdupq_n_u32(load4(p));
    UNROLL(3) for (int y = 1; y < 4; y++) rows[y] = load4(p + y * stride);
    return vreinterpretq_u8_u32(rows);
}

NEON_INLINE void store_strip(uint8_t *p, ptrdiff_t stride, int width, uint8x16_t pixels) {
    if (width == 4) UNROLL(4) for (int y = 0; y < 4; y++) store4(p + y * stride, vreinterpretq_u32_u8(pixels)[y]);
    else if (width == 8) vst1_u8(p, vget_low_u8(pixels)), vst1_u8(p + stride, vget_high_u8(pixels));
    else vst1q_u8(p, pixels);
}

/* Sixteen words. */
typedef struct { int16x8_t low, high; } Words;

NEON_INLINE Words load_words16(const int16_t *p) { return (Words){vld1q_s16(p), vld1q_s16(p + 8)}; }
NEON_INLINE int16x8_t as_signed(uint16x8_t words) { return vreinterpretq_s16_u16(words); }
NEON_INLINE uint16x8_t as_unsigned(int16x8_t words) { return vreinterpretq_u16_s16(words); }
NEON_INLINE Words difference(uint8x16_t a, uint8x16_t b) {
    return (Words){as_signed(vsubl_u8(vget_low_u8(a), vget_low_u8(b))), as_signed(vsubl_high_u8(a, b))};
}
NEON_INLINE void store_residual(int16_t *patch, uint8x16_t source, uint8x16_t pred) {
    Words residual = difference(source, pred);
    vst1q_s16(patch, residual.low << 4), vst1q_s16(patch + 8, residual.high << 4);
}
NEON_INLINE Words sum_of(uint8x16_t a, uint8x16_t b) {
    return (Words){as_signed(vaddl_u8(vget_low_u8(a), vget_low_u8(b))), as_signed(vaddl_high_u8(a, b))};
}

/* Four parts of the dot product of eight words, alone or added to `sums`. */
NEON_INLINE int32x4_t dot8(int16x8_t a, int16x8_t b) {
    return vmlal_high_s16(vmull_s16(vget_low_s16(a), vget_low_s16(b)), a, b);
}
NEON_INLINE int32x4_t add_dot8(int32x4_t sums, int16x8_t a, int16x8_t b) {
    return vmlal_high_s16(vmlal_s16(sums, vget_low_s16(a), vget_low_s16(b)), a, b);
}
NEON_INLINE int32x4_t dot16(Words a, Words b) { return add_dot8(dot8(a.low, b.low), a.high, b.high); }

/* The totals of four vectors, in order. */
NEON_INLINE int32x4_t total_four(int32x4_t a, int32x4_t b, int32x4_t c, int32x4_t d) {
    return vpaddq_s32(vpaddq_s32(a, b), vpaddq_s32(c, d));
}
