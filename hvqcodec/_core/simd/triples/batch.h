/* A batch of patches on their way to being triples. A patch is 16 words: a 4x4 picture in 16ths of a grey level.
   The kernels run in the order: shrink or cell_residuals, normalise, the cascade, refine, quantise_triples. */
#pragma once
#include "../leaves/leaf.h"

/* Savings and costs are SSEs, times 16. Kernels may work on stale patches up to the next multiple of eight. */
typedef struct {
    int16_t patches[BATCH + 2][16];
    /* The patches with enough detail to pay for a shape, and their pixels: normalised, in cascade order. */
    uint8_t detailed[BATCH + 8], pixels[BATCH][16];
    Leaf leaves[BATCH];
    int32_t sums[BATCH], energies[BATCH];
    int32_t saving[BATCH];      /* the error that the triple removes, less the cost of its bits */
    int32_t offsets[BATCH + 4]; /* plus the scale */
    uint16_t indices[BATCH];
    uint8_t modes[BATCH];
    uint8_t escape_list[BATCH + 8];   /* the 4x4 blocks whose triple leaves enough error to try an escape */
} Batch;

static inline int dot_portable(const int16_t *patch, const int8_t *shape) {
    int dot = 0;
    VECTORISE for (int i = 0; i < 16; i++) dot += patch[i] * (int16_t)shape[i];
    return dot;
}

/* For each set of four lanes: their numbers, a byte for each. */
static const uint32_t LISTS[16] = {0, 0, 1, 0x100, 2, 0x200, 0x201, 0x20100, 3, 0x300, 0x301, 0x30100, 0x302, 0x30200,
                                   0x30201, 0x3020100};

#ifdef HVQ_AVX2
/* Append `first` plus the number of each lane that is set, while that is below `end`. May write four bytes more. */
AVX2_INLINE int list_lanes(uint8_t *out, __m256i lanes, int first, int end) {
    int bits = _mm256_movemask_ps(_mm256_castsi256_ps(lanes)) & (255 >> max_int(0, first + 8 - end));
    store4(out, (int32_t)(LISTS[bits & 15] + 0x1010101u * first));
    store4(out + count_bits(bits & 15), (int32_t)(LISTS[bits >> 4] + 0x1010101u * (first + 4)));
    return count_bits(bits);
}
#endif

#ifdef HVQ_NEON
/* Append `first` plus the number of each lane that is set, while that is below `end`. May write four bytes more. */
NEON_INLINE int list_lanes(uint8_t *out, int32x4_t lanes, int first, int end) {
    /* A bit for each lane, and above those a count. */
    unsigned set = vaddvq_s32(lanes & ((int32x4_t){0, 1, 2, 3} < end - first) & (int32x4_t){17, 18, 20, 24});
    store4(out, LISTS[set & 15] + 0x1010101u * first);
    return set >> 4;
}

/* Picks from a table of four 32-bit values. */
NEON_INLINE int32x4_t by_scale(const void *table, int32x4_t scale) {
    return vreinterpretq_s32_u8(vqtbl1q_u8(vld1q_u8(table), vreinterpretq_u8_s32(scale * 0x04040404 + 0x03020100)));
}

NEON_INLINE int32x4_t dot_shape(const int16_t *patch, const int8_t *shape) {
    int8x16_t bytes = vld1q_s8(shape);
    return dot16(load_words16(patch), (Words){vmovl_s8(vget_low_s8(bytes)), vmovl_high_s8(bytes)});
}
#endif
