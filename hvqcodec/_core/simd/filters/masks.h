/* The masks that select the cells to filter: a byte for each, 0 or 255. */
#pragma once
#include "../common.h"

/* How many cells one word from marked_groups covers. */
#define CELLS_AT_ONCE (64 * 8)

/* These two fill a vector at once. Loading one that was stored in pieces would stall. */
static inline void limits_by_pixel(uint8_t limits[16], const uint8_t *mask, int limit) {
    const uint32_t ones = 0x01010101;
    VECTOR_OF(uint32_t, words) = {(mask[0] & limit) * ones, (mask[1] & limit) * ones, (mask[2] & limit) * ones,
                                  (mask[3] & limit) * ones};
    memcpy(limits, &words, 16);
}

static inline void limits_by_row(uint8_t limits[16], const uint8_t *mask, int limit) {
    uint32_t four;
    memcpy(&four, mask, 4);
    four &= 0x01010101u * limit;
    VECTOR_OF(uint32_t, words) = {four, four, four, four};
    memcpy(limits, &words, 16);
}

#ifdef HVQ_AVX2
AVX2_INLINE __m256i expand_mask(const uint8_t *mask, __m256i order) {
    return _mm256_shuffle_epi8(_mm256_broadcastq_epi64(load8(mask)), order);
}

AVX2_INLINE __m256i mask_by_pixel(const uint8_t *mask) {
    return expand_mask(mask, _mm256_setr_epi32(0, 0x01010101, 0x02020202, 0x03030303, 0x04040404, 0x05050505,
                                               0x06060606, 0x07070707));
}

/* A bit for each group of eight cells that the mask selects. With those the filter's loop has no branch to miss. */
AVX2_INLINE uint64_t marked_groups(const uint8_t *mask, int cells) {
    uint64_t groups = 0;
    for (int cell = (cells - 1) & -32; cell >= 0; cell -= 32) {
        __m256i empty = _mm256_cmpeq_epi64(load32(mask + cell), _mm256_setzero_si256());
        groups = (groups << 4) | (15 ^ _mm256_movemask_pd(_mm256_castsi256_pd(empty)));
    }
    return groups & (UINT64_MAX >> (64 - (cells + 7) / 8));
}
#endif

#ifdef HVQ_NEON
NEON_INLINE uint8x16_t mask_by_row(const uint8_t *mask) { return vreinterpretq_u8_u32(vdupq_n_u32(load4(mask))); }
NEON_INLINE uint8x16_t mask_by_pixel(const uint8_t *mask) {
    return vqtbl1q_u8(mask_by_row(mask), (uint8x16_t){0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3});
}
#endif
