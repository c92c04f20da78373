/* Measures how far a decoded block is from the source. */
#pragma once
#include "../common.h"

/* A block's SSE, and that of its worst 4x4 cell. */
typedef struct { int32_t total, peak; } Distortion;

/* The squared errors of a square of 8, 16 or 32. */
static Distortion distortion_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int size) {
    Distortion out = {0, 0};
    for (int y = 0; y < size; y += 4, source += 4 * stride, pred += 4 * stride) {
        int32_t columns[32];
        VECTORISE for (int x = 0; x < size; x++) {
            int16_t a = source[x] - pred[x], b = source[x + stride] - pred[x + stride];
            int16_t c = source[x + 2 * stride] - pred[x + 2 * stride];
            int16_t d = source[x + 3 * stride] - pred[x + 3 * stride];
            columns[x] = (uint16_t)(a * a) + (uint16_t)(b * b) + (uint16_t)(c * c) + (uint16_t)(d * d);
        }
        for (int x = 0; x < size; x += 4) {
            int cell = columns[x] + columns[x + 1] + columns[x + 2] + columns[x + 3];
            out.total += cell, out.peak = max_int(out.peak, cell);
        }
    }
    return out;
}

#ifdef HVQ_AVX2
AVX2_INLINE Distortion distortion_sized(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int size) {
    __m256i total = _mm256_setzero_si256(), peak = total;
    /* An 8x8 has a row of cells in each lane. */
    for (int y = 0; y < (size == 8 ? 4 : size); y += 4)
        for (int x = 0; x < size; x += 16) {
            __m256i halves = _mm256_setzero_si256();
            for (int row = 0; row < 4; row++) {
                const uint8_t *src = source + (y + row) * stride + x, *ref = pred + (y + row) * stride + x;
                __m256i error = size == 8 ? difference(load8x2(src, 4 * stride), load8x2(ref, 4 * stride))
                    : difference(load16(src), load16(ref));
                halves = _mm256_add_epi32(halves, _mm256_madd_epi16(error, error));
            }
            total = _mm256_add_epi32(total, halves);
            peak = _mm256_max_epi32(peak, _mm256_add_epi32(halves, _mm256_srli_epi64(halves, 32)));
        }
    __m128i most = _mm_max_epi32(low_lane(peak), high_lane(peak));
    return (Distortion){_mm_cvtsi128_si32(total_two(total, total)),
                        _mm_cvtsi128_si32(_mm_max_epi32(most, _mm_unpackhi_epi64(most, most)))};
}

AVX2 Distortion distortion_avx2(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int size) {
    return size == 8 ? distortion_sized(source, pred, stride, 8) : size == 16
        ? distortion_sized(source, pred, stride, 16) : distortion_sized(source, pred, stride, 32);
}
#endif

#ifdef HVQ_NEON
NEON_INLINE Distortion distortion_sized(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int size) {
    uint32x4_t total = vdupq_n_u32(0), peak = total;
    /* An 8x8 has a row of cells in each half. */
    for (int y = 0; y < (size == 8 ? 4 : size); y += 4)
        for (int x = 0; x < size; x += 16) {
            uint32x4_t low = vdupq_n_u32(0), high = low;
            for (int row = 0; row < 4; row++) {
                ptrdiff_t at = (y + row) * stride + x;
                uint8x16_t sizes = vabdq_u8(load_strip(source + at, 4 * stride, size),
                                            load_strip(pred + at, 4 * stride, size));
                low = vpadalq_u16(low, vmull_u8(vget_low_u8(sizes), vget_low_u8(sizes)));
                high = vpadalq_u16(high, vmull_high_u8(sizes, sizes));
            }
            uint32x4_t cells = vpaddq_u32(low, high);
            total += cells, peak = vmaxq_u32(peak, cells);
        }
    return (Distortion){(int32_t)vaddvq_u32(total), (int32_t)vmaxvq_u32(peak)};
}

static Distortion distortion_neon(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int size) {
    return size == 8 ? distortion_sized(source, pred, stride, 8) : size == 16
        ? distortion_sized(source, pred, stride, 16) : distortion_sized(source, pred, stride, 32);
}
#endif
