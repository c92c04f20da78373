/* Measures blocks against a prediction without motion, to find those that have changed. */
#pragma once
#include "../common.h"

/* A 16x16 block's SAD, and the SSE of its worst 4x4 cell. That is SATURATED if it would be more, and, to be quick, if
   any pixel is off by more than 127. Its bias is the size of the sum of its errors, which is right unless those above
   zero come to more than 255 in a column. */
typedef struct { uint16_t sad, peak, bias, unused; } BlockError;
#define SATURATED 65535

static inline BlockError block_error_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride) {
    uint16_t columns[64], bits[16] = {0}, sads[16] = {0};
    int16_t sums[16] = {0};
    int sad = 0, above = 0, peak = 0, large = 0;
    for (int cell_row = 0; cell_row < 4; cell_row++, source += 4 * stride, pred += 4 * stride)
        VECTORISE for (int x = 0; x < 16; x++) {
            uint16_t a = abs_difference(source[x], pred[x]), b = abs_difference(source[x + stride], pred[x + stride]);
            uint16_t c = abs_difference(source[x + 2 * stride], pred[x + 2 * stride]);
            uint16_t d = abs_difference(source[x + 3 * stride], pred[x + 3 * stride]);
            columns[16 * cell_row + x] = (uint16_t)(a * a + b * b + c * c + d * d), bits[x] |= a | b | c | d,
                sads[x] += a + b + c + d;
            sums[x] += source[x] + source[x + stride] + source[x + 2 * stride] + source[x + 3 * stride];
            sums[x] -= pred[x] + pred[x + stride] + pred[x + 2 * stride] + pred[x + 3 * stride];
        }
    VECTORISE for (int i = 0; i < 16; i++) {
        peak = max_int(peak, columns[4 * i] + columns[4 * i + 1] + columns[4 * i + 2] + columns[4 * i + 3]);
        sad += sads[i], large |= bits[i], above += min_int((sads[i] + sums[i]) >> 1, 255);
    }
    return (BlockError){(uint16_t)sad, (uint16_t)(large > 127 ? SATURATED : min_int(peak, SATURATED)),
                      (uint16_t)abs(2 * above - sad), 0};
}

/* Pairs of 16x16 blocks that lie side by side. Each pair starts `gap` bytes after the last. */
static void block_errors_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, ptrdiff_t gap,
                                  int pairs, BlockError *out) {
    for (ptrdiff_t i = 0; i < 2 * pairs; i++)
        out[i] = block_error_portable(source + (i >> 1) * gap + 16 * (i & 1), pred + (i >> 1) * gap + 16 * (i & 1),
                                      stride);
}

#ifdef HVQ_AVX2
/* Each lane has a block. */
AVX2 void block_errors_avx2(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, ptrdiff_t gap, int pairs,
                            BlockError *out) {
    const __m256i zero = _mm256_setzero_si256();
    for (; pairs > 0; pairs--, source += gap, pred += gap, out += 2) {
        __m256i sad = zero, peak = zero, bits = zero, above = zero;
        ptrdiff_t at = 0;
        ROLLED for (int cell_row = 0; cell_row < 4; cell_row++) {
            __m256i halves = zero;
            UNROLL(4) for (int row = 0; row < 4; row++, at += stride) {
                __m256i src = load32(source + at), ref = load32(pred + at);
                KEEP_WITH_VECTORS(at, src, ref);    /* or each would be loaded twice */
                __m256i excess = _mm256_subs_epu8(src, ref);
                __m256i size = _mm256_or_si256(excess, _mm256_subs_epu8(ref, src));
                above = _mm256_adds_epu8(above, excess);
                __m256i squares = _mm256_maddubs_epi16(size, size);
                sad = _mm256_add_epi16(sad, _mm256_sad_epu8(src, ref)), bits = _mm256_or_si256(bits, size);
                halves = row ? _mm256_adds_epu16(halves, squares) : squares;
            }
            peak = _mm256_max_epu16(peak, _mm256_adds_epu16(halves, _mm256_slli_epi32(halves, 16)));
        }
        __m256i large = _mm256_cmpgt_epi32(_mm256_and_si256(_mm256_srli_epi32(bits, 7), _mm256_set1_epi8(1)), zero);
        peak = _mm256_or_si256(peak, large), peak = _mm256_max_epu16(peak, _mm256_shuffle_epi32(peak, 0x4e));
        peak = _mm256_max_epu16(peak, _mm256_shuffle_epi32(peak, 0xb1));
        __m256i bias = _mm256_sub_epi32(_mm256_slli_epi32(_mm256_sad_epu8(above, zero), 1), sad);
        __m256i sums = _mm256_or_si256(sad, _mm256_slli_epi64(bias, 32));
        sums = _mm256_abs_epi32(_mm256_add_epi32(sums, _mm256_unpackhi_epi64(sums, sums)));
        __m256i all = _mm256_blend_epi16(sums, peak, 2);
        store16(out, _mm_unpacklo_epi64(low_lane(all), high_lane(all)));
    }
}
#endif

#ifdef HVQ_NEON
/* Each array has the left block and the right one. */
static void block_errors_neon(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, ptrdiff_t gap, int pairs,
                              BlockError *out) {
    for (; pairs > 0; pairs--, source += gap, pred += gap, out += 2) {
        uint8x16_t above[2], largest[2];
        uint16x8_t sads[2], low[2], high[2];
        uint32x4_t peaks[2];
        UNROLL(16) for (ptrdiff_t y = 0, at = 0; y < 16; y++, at += stride) {
            KEEP_IN_REGISTER(at);
            for (int k = 0; k < 2; k++) {
                uint8x16_t a = vld1q_u8(source + 16 * k + at), b = vld1q_u8(pred + 16 * k + at);
                uint8x16_t sizes = vabdq_u8(a, b), excess = vqsubq_u8(a, b);
                uint8x8_t first = vget_low_u8(sizes);
                above[k] = y ? vqaddq_u8(above[k], excess) : excess;
                largest[k] = y ? vmaxq_u8(largest[k], sizes) : sizes;
                sads[k] = y ? vpadalq_u8(sads[k], sizes) : vpaddlq_u8(sizes);
                low[k] = y % 4 ? vmlal_u8(low[k], first, first) : vmull_u8(first, first);
                high[k] = y % 4 ? vmlal_high_u8(high[k], sizes, sizes) : vmull_high_u8(sizes, sizes);
                if (y % 4 < 3) continue;
                uint32x4_t cells = vpaddq_u32(vpaddlq_u16(low[k]), vpaddlq_u16(high[k]));
                peaks[k] = y > 3 ? vmaxq_u32(peaks[k], cells) : cells;
            }
            KEEP_ORDER();
        }
        for (int k = 0; k < 2; k++) {
            int sad = vaddlvq_u16(sads[k]), bias = abs(2 * vaddlvq_u8(above[k]) - sad);
            uint32x4_t large = vtstq_u32(vreinterpretq_u32_u8(largest[k]), vdupq_n_u32(0x80808080));
            uint16_t peak = vmaxv_u16(vqmovn_u32(peaks[k] | large));
            out[k] = (BlockError){(uint16_t)sad, peak, (uint16_t)bias, 0};
        }
    }
}
#endif
