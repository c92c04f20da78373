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

#ifdef HVQ_NEON
/* The NEON coders hold eight states or slots in two vectors, and most of their fields in one. */
NEON_INLINE uint16x8_t low_halves(const uint32x4_t eight[2]) {
    return vuzp1q_u16(vreinterpretq_u16_u32(eight[0]), vreinterpretq_u16_u32(eight[1]));
}
NEON_INLINE uint16x8_t high_halves(const uint32x4_t eight[2]) {
    return vuzp2q_u16(vreinterpretq_u16_u32(eight[0]), vreinterpretq_u16_u32(eight[1]));
}
NEON_INLINE void join_halves(uint32x4_t eight[2], uint16x8_t low, uint16x8_t high) {
    eight[0] = vreinterpretq_u32_u16(vzip1q_u16(low, high)), eight[1] = vreinterpretq_u32_u16(vzip2q_u16(low, high));
}

NEON_INLINE uint32x4_t look_up_four(const uint32_t *table, size_t a, size_t b, size_t c, size_t d) {
    const uint32x4_t two = vld1q_lane_u32(table + b, vld1q_dup_u32(table + a), 1);
    return vld1q_lane_u32(table + d, vld1q_lane_u32(table + c, two, 2), 3);
}

NEON_INLINE uint32x4_t slot_ranks(uint32x4_t slots) {
    return vandq_u32(vshrq_n_u32(slots, RANK_SHIFT), vdupq_n_u32(SLOT_MASK));
}

/* Takes a token from each of eight states, and returns the low halves of their slots. */
NEON_INLINE uint16x8_t take_tokens(uint32x4_t states[2], const uint32_t *tables, uint16x8_t contexts) {
    uint32x4_t indices[2], slots[2];
    join_halves(indices, vsliq_n_u16(low_halves(states), contexts, FREQUENCY_BITS),
                vshrq_n_u16(contexts, 16 - FREQUENCY_BITS));
    UNROLL(2) for (int i = 0; i < 2; i++) {
        const uint64x2_t pairs = vreinterpretq_u64_u32(indices[i]);
        const uint64_t first = vgetq_lane_u64(pairs, 0), second = vgetq_lane_u64(pairs, 1);
        slots[i] = look_up_four(tables, (uint32_t)first, first >> 32, (uint32_t)second, second >> 32);
        states[i] = vmlaq_u32(slot_ranks(slots[i]), vshrq_n_u32(slots[i], FREQUENCY_SHIFT),
                              vshrq_n_u32(states[i], FREQUENCY_BITS));
    }
    return low_halves(slots);
}

NEON_INLINE uint16x8_t low_bits(uint16x8_t values, int16x8_t counts) {
    return vbicq_u16(values, vshlq_u16(vdupq_n_u16(65535), counts));
}

NEON_INLINE uint16x8_t take_raw_bits(uint32x4_t states[2], int16x8_t counts) {
    const uint16x8_t bits = low_bits(low_halves(states), counts);
    const int16x8_t right = vnegq_s16(counts);
    states[0] = vshlq_u32(states[0], vmovl_s16(vget_low_s16(right)));
    states[1] = vshlq_u32(states[1], vmovl_high_s16(right));
    return bits;
}

NEON_INLINE void refill_eight(uint32x4_t states[2], const uint8_t **words) {
    const uint16x8_t low = low_halves(states), high = high_halves(states), taking = vceqzq_u16(high);
    /* The product's bytes are running totals of the bytes taken, so each is where a lane's word ends. */
    const uint64_t takers = vget_lane_u64(vreinterpret_u64_u8(vmovn_u16(taking)), 0);
    const uint64_t totals = (takers & 0x0202020202020202) * 0x0101010101010101;
    const uint8x16_t ends = vreinterpretq_u8_u64(vdupq_n_u64(totals));
    const uint8x16_t at = vsubq_u8(vzip1q_u8(ends, ends), vreinterpretq_u8_u16(vdupq_n_u16(0x0102)));
    const uint16x8_t fresh = vreinterpretq_u16_u8(vqtbl1q_u8(vld1q_u8(*words), at));
    *words += totals >> 56;
    join_halves(states, vbslq_u16(taking, fresh, low), vbslq_u16(taking, low, high));
}
#endif
