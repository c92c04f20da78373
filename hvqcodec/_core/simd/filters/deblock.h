/* The deblocking filter. It reads and changes two pixels on each side, so no two edges of one direction interact. */
#pragma once
#include "masks.h"

/* `lines` are the pixels a, b | c, d across each of 16 edges. */
static inline void filter_edges(uint8_t lines[4][16], const uint8_t *limits) {
    VECTORISE for (int i = 0; i < 16; i++) {
        int16_t a = lines[0][i], b = lines[1][i], c = lines[2][i], d = lines[3][i], limit = limits[i];
        int16_t jump = a - 3 * b + 3 * c - d, size = min_word((int16_t)(3 * max_word(jump, -jump) + 8) >> 4, 255);
        /* A jump far beyond the limit is part of the picture, so the correction fades out. */
        int16_t inner = max_word(0, min_word(min_word(size, limit), 2 * limit - (size >> 1))), outer = inner >> 1;
        inner = jump < 0 ? -inner : inner, outer = jump < 0 ? -outer : outer;
        lines[0][i] = clip_word(a + outer), lines[1][i] = clip_word(b + inner);
        lines[2][i] = clip_word(c - inner), lines[3][i] = clip_word(d - outer);
    }
}

/* Filter the left edges, or else the top edges, of those 4x4 cells in a row whose mask is 255. `cells` is a multiple of
   4, and zeros follow the mask up to a multiple of 8. `limit` is below 128. */
static void deblock_portable(uint8_t *row, ptrdiff_t stride, const uint8_t *mask, int cells, int limit,
                             int left_edges) {
    uint8_t lines[4][16], limits[16], pixels[64];
    for (; cells > 0; cells -= 4, mask += 4, row += 16) {
        if (!(mask[0] | mask[1] | mask[2] | mask[3])) continue;
        if (left_edges) {
            for (int k = 0; k < 4; k++) memcpy(pixels + 16 * k, row + k * stride - 2, 16);
            limits_by_row(limits, mask, limit);
            VECTORISE for (int i = 0; i < 16; i++) for (int k = 0; k < 4; k++) lines[k][i] = pixels[4 * i + k];
            filter_edges(lines, limits);
            VECTORISE for (int i = 0; i < 16; i++) for (int k = 0; k < 4; k++) pixels[4 * i + k] = lines[k][i];
            for (int k = 0; k < 4; k++) memcpy(row + k * stride - 2, pixels + 16 * k, 16);
        } else {
            for (int k = 0; k < 4; k++) memcpy(lines[k], row + (k - 2) * stride, 16);
            limits_by_pixel(limits, mask, limit);
            filter_edges(lines, limits);
            for (int k = 0; k < 4; k++) memcpy(row + (k - 2) * stride, lines[k], 16);
        }
    }
}

#ifdef HVQ_AVX2
typedef struct { __m256i inner, outer; } Corrections;

AVX2_INLINE __m256i halve_bytes(__m256i v) { return _mm256_and_si256(_mm256_srli_epi16(v, 1), _mm256_set1_epi8(127)); }

/* Signed bytes for 32 edges, from their jumps. */
AVX2_INLINE Corrections correct(__m256i first, __m256i second, __m256i limit) {
    const __m256i three_16ths = _mm256_set1_epi16(3 * 2048);
    __m256i size = _mm256_packus_epi16(_mm256_mulhrs_epi16(_mm256_abs_epi16(first), three_16ths),
                                       _mm256_mulhrs_epi16(_mm256_abs_epi16(second), three_16ths));
    __m256i fade = _mm256_subs_epu8(_mm256_add_epi8(limit, limit), halve_bytes(size));
    __m256i inner = _mm256_min_epu8(_mm256_min_epu8(size, limit), fade), signs = _mm256_packs_epi16(first, second);
    return (Corrections){_mm256_sign_epi8(inner, signs), _mm256_sign_epi8(halve_bytes(inner), signs)};
}

AVX2_INLINE void add_clipped(uint8_t *p, __m256i pixels, __m256i change, __m256i direction) {
    const __m256i flip = _mm256_set1_epi8(-128);
    store32(p, _mm256_xor_si256(_mm256_adds_epi8(_mm256_xor_si256(pixels, flip), _mm256_sign_epi8(change, direction)),
                                flip));
}

AVX2_INLINE void filter_left_edges(uint8_t *p, ptrdiff_t stride, const uint8_t *mask, __m256i limit) {
    const __m256i order = _mm256_setr_epi32(0x03020100, 0x03020100, 0x03020100, 0x03020100,
                                            0x07060504, 0x07060504, 0x07060504, 0x07060504);
    const __m256i weights = _mm256_set1_epi32((int)0xff03fd01), directions = _mm256_set1_epi32((int)0xffff0101);
    const __m256i outer_inner_inner_outer = _mm256_setr_epi32(0x00010100, 0x02030302, 0x04050504, 0x06070706,
                                                              0x00010100, 0x02030302, 0x04050504, 0x06070706);
    __m256i rows[4], halves[4];
    for (int i = 0; i < 4; i++) halves[i] = _mm256_maddubs_epi16(rows[i] = load32(p + i * stride), weights);
    Corrections by = correct(_mm256_hadd_epi16(halves[0], halves[1]), _mm256_hadd_epi16(halves[2], halves[3]),
                             _mm256_and_si256(limit, expand_mask(mask, order)));
    __m256i both[2] = {_mm256_unpacklo_epi8(by.outer, by.inner), _mm256_unpackhi_epi8(by.outer, by.inner)};
    for (int i = 0; i < 4; i++) {
        __m256i shuffle = _mm256_add_epi8(outer_inner_inner_outer, _mm256_set1_epi8(8 * (i & 1)));
        add_clipped(p + i * stride, rows[i], _mm256_shuffle_epi8(both[i / 2], shuffle), directions);
    }
}

AVX2_INLINE void filter_top_edges(uint8_t *p, ptrdiff_t stride, const uint8_t *mask, __m256i limit) {
    const __m256i before = _mm256_set1_epi16((int16_t)0xfd01), after = _mm256_set1_epi16((int16_t)0xff03);
    __m256i a = load32(p), b = load32(p + stride), c = load32(p + 2 * stride), d = load32(p + 3 * stride);
    Corrections by = correct(_mm256_add_epi16(_mm256_maddubs_epi16(_mm256_unpacklo_epi8(a, b), before),
                                              _mm256_maddubs_epi16(_mm256_unpacklo_epi8(c, d), after)),
                             _mm256_add_epi16(_mm256_maddubs_epi16(_mm256_unpackhi_epi8(a, b), before),
                                              _mm256_maddubs_epi16(_mm256_unpackhi_epi8(c, d), after)),
                             _mm256_and_si256(limit, mask_by_pixel(mask)));
    add_clipped(p, a, by.outer, _mm256_set1_epi8(1));
    add_clipped(p + stride, b, by.inner, _mm256_set1_epi8(1));
    add_clipped(p + 2 * stride, c, by.inner, _mm256_set1_epi8(-1));
    add_clipped(p + 3 * stride, d, by.outer, _mm256_set1_epi8(-1));
}

AVX2 void deblock_avx2(uint8_t *row, ptrdiff_t stride, const uint8_t *mask, int cells, int limit, int left_edges) {
    const __m256i limits = _mm256_set1_epi8((char)limit);
    for (; cells > 0; cells -= CELLS_AT_ONCE, mask += CELLS_AT_ONCE, row += 4 * CELLS_AT_ONCE)
        for (uint64_t groups = marked_groups(mask, min_int(cells, CELLS_AT_ONCE)); groups; groups &= groups - 1) {
            ptrdiff_t cell = 8 * trailing_zeros(groups);
            if (left_edges) filter_left_edges(row + 4 * cell - 2, stride, mask + cell, limits);
            else filter_top_edges(row + 4 * cell - 2 * stride, stride, mask + cell, limits);
        }
}
#endif

#ifdef HVQ_NEON
NEON_INLINE void filter_sixteen_edges(uint8x16_t lines[4], uint8x16_t limits) {
    Words outside = difference(lines[0], lines[3]), inside = difference(lines[2], lines[1]);
    int16x8_t low = vmlaq_n_s16(outside.low, inside.low, 3), high = vmlaq_n_s16(outside.high, inside.high, 3);
    uint8x16_t size = vqrshrun_high_n_s16(vqrshrun_n_s16(vabsq_s16(low) * 3, 4), vabsq_s16(high) * 3, 4);
    int8x16_t inner = vreinterpretq_s8_u8(vminq_u8(vminq_u8(size, limits), vqsubq_u8(limits + limits, size >> 1)));
    int8x16_t signs = (vuzp2q_s8(vreinterpretq_s8_s16(low), vreinterpretq_s8_s16(high)) >> 7) | 1;
    int8x16_t outer = (inner >> 1) * signs;
    inner *= signs;
    lines[0] = vsqaddq_u8(lines[0], outer), lines[1] = vsqaddq_u8(lines[1], inner);
    lines[2] = vsqaddq_u8(lines[2], -inner), lines[3] = vsqaddq_u8(lines[3], -outer);
}

/* Twice over, these turn four rows of four edges into the lines a, b, c and d, and back. */
NEON_INLINE void unzip_lines(uint8x16_t lines[4]) {
    uint8x16x2_t first = vuzpq_u8(lines[0], lines[1]), last = vuzpq_u8(lines[2], lines[3]);
    lines[0] = first.val[0], lines[1] = last.val[0], lines[2] = first.val[1], lines[3] = last.val[1];
}

NEON_INLINE void zip_lines(uint8x16_t lines[4]) {
    uint8x16x2_t first = vzipq_u8(lines[0], lines[2]), last = vzipq_u8(lines[1], lines[3]);
    lines[0] = first.val[0], lines[1] = first.val[1], lines[2] = last.val[0], lines[3] = last.val[1];
}

NEON_INLINE void filter_row(uint8_t *p, ptrdiff_t stride, const uint8_t *mask, int cells, int limit, int left_edges) {
    for (const uint8_t *end = mask + cells; mask < end; mask += 4, p += 16) {
        if (!load4(mask)) continue;
        uint8x16_t lines[4];
        for (int k = 0; k < 4; k++) lines[k] = vld1q_u8(p + k * stride);
        if (left_edges) unzip_lines(lines), unzip_lines(lines);
        filter_sixteen_edges(lines, (left_edges ? mask_by_row(mask) : mask_by_pixel(mask)) & (uint8_t)limit);
        if (left_edges) zip_lines(lines), zip_lines(lines);
        for (int k = 0; k < 4; k++) vst1q_u8(p + k * stride, lines[k]);
    }
}

static void deblock_neon(uint8_t *row, ptrdiff_t stride, const uint8_t *mask, int cells, int limit, int left_edges) {
    if (left_edges) filter_row(row - 2, stride, mask, cells, limit, 1);
    else filter_row(row - 2 * stride, stride, mask, cells, limit, 0);
}
#endif
