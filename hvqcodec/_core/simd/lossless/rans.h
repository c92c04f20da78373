/* What the 8-bit and 16-bit lossless coders share: rANS with a state for each of 32 rows, which take words in turn. */
#pragma once
#include "../common.h"

enum { GROUP = 16, STATES = 32, FREQUENCY_BITS = 10 };
/* The top of each slot in a context's table has its rank among its token's slots (10 bits), and their number (11). */
enum { RANK_SHIFT = 11, FREQUENCY_SHIFT = 21, SLOT_MASK = (1 << FREQUENCY_BITS) - 1 };
typedef struct { uint32_t states[STATES]; const uint8_t *words; const uint32_t *tables; } RansDecoder;

static inline uint32_t after_token(uint32_t state, uint32_t slot) {
    return (slot >> FREQUENCY_SHIFT) * (state >> FREQUENCY_BITS) + ((slot >> RANK_SHIFT) & SLOT_MASK);
}

static inline uint32_t refill(uint32_t state, const uint8_t **words) {
    uint32_t low = state < (1 << 16);    /* too unpredictable to branch on */
    uint32_t word = (*words)[0] | ((*words)[1] << 8);
    *words += 2 * low;
    return (state << (16 * low)) | (word & -low);
}

#ifdef HVQ_AVX2
/* For each set of the eight lanes that take a word: how many of them come before each lane. */
#define TAKEN(set, lanes) ((((set) & ((1 << (lanes)) - 1)) * 0x08040201u >> 3 & 0x11111111) % 15)
#define QUEUE(n) {0, TAKEN(n, 1), TAKEN(n, 2), TAKEN(n, 3), TAKEN(n, 4), TAKEN(n, 5), TAKEN(n, 6), TAKEN(n, 7)}
#define QUEUES_4(n) QUEUE(n), QUEUE(n + 1), QUEUE(n + 2), QUEUE(n + 3)
#define QUEUES_32(n) QUEUES_4(n), QUEUES_4(n + 4), QUEUES_4(n + 8), QUEUES_4(n + 12), \
                     QUEUES_4(n + 16), QUEUES_4(n + 20), QUEUES_4(n + 24), QUEUES_4(n + 28)
static const _Alignas(32) int32_t QUEUES[256][8] = {
    QUEUES_32(0), QUEUES_32(32), QUEUES_32(64), QUEUES_32(96),
    QUEUES_32(128), QUEUES_32(160), QUEUES_32(192), QUEUES_32(224)};

/* The gather instruction is much slower than this on many CPUs. */
AVX2_INLINE __m256i look_up(const uint32_t *tables, const uint32_t *at) {
#define PAIR(i) _mm256_blend_epi32(_mm256_set1_epi32(tables[at[i]]), _mm256_set1_epi32(tables[at[i + 1]]), 0xaa)
    return _mm256_blend_epi32(_mm256_blend_epi32(PAIR(0), PAIR(2), 0xcc), _mm256_blend_epi32(PAIR(4), PAIR(6), 0xcc),
                              0xf0);
}

AVX2_INLINE __m256i field(__m256i lanes, int shift, int mask) {
    return _mm256_and_si256(_mm256_srli_epi32(lanes, shift), _mm256_set1_epi32(mask));
}

AVX2_INLINE __m256i after_tokens(__m256i states, __m256i slots) {
    return _mm256_add_epi32(
        _mm256_mullo_epi32(_mm256_srli_epi32(slots, FREQUENCY_SHIFT), _mm256_srli_epi32(states, FREQUENCY_BITS)),
        field(slots, RANK_SHIFT, SLOT_MASK));
}

AVX2_INLINE __m256i refill_eight(__m256i states, const uint8_t **words) {
    __m256i low = _mm256_cmpeq_epi32(_mm256_srli_epi32(states, 16), _mm256_setzero_si256());
    unsigned set = _mm256_movemask_ps(_mm256_castsi256_ps(low));
    __m256i fresh = _mm256_permutevar8x32_epi32(_mm256_cvtepu16_epi32(load16(*words)), load32(QUEUES[set]));
    *words += 2 * count_bits(set);
    return _mm256_blendv_epi8(states, _mm256_or_si256(_mm256_slli_epi32(states, 16), fresh), low);
}
#endif
