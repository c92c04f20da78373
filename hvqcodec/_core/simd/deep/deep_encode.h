/* Encodes the tokens of one line of a 16-bit strip. */
#pragma once
#include "tokens.h"

typedef struct { uint32_t states[STATES]; uint8_t *words; const uint32_t *table; } RansEncoder;

static inline uint32_t spill(uint32_t state, uint32_t full, uint8_t **words) {
    (*words)[-2] = (uint8_t)state, (*words)[-1] = (uint8_t)(state >> 8);    /* kept only if full, to save a branch */
    *words -= 2 * full;
    return state >> (16 * full);
}

/* From the last to the first, putting words before those that there are. It may spoil 16 bytes before them. */
static void deep_encode_portable(RansEncoder *rans, int groups, const uint16_t *symbols, const uint16_t *numbers) {
    uint8_t *words = rans->words;
    for (int top = GROUP * (groups - 1); top >= 0; top -= GROUP) {
        uint32_t *states = rans->states + top % STATES, entries[GROUP], any = 0;
        for (int i = 0; i < GROUP; i++) any |= entries[i] = rans->table[symbols[top + i]];
        for (int i = GROUP - 1; (any >> DEEP_RAW_SHIFT) & DEEP_RAW_MASK && i >= 0; i--) {
            uint32_t raw = (entries[i] >> DEEP_RAW_SHIFT) & DEEP_RAW_MASK;
            uint32_t state = spill(states[i], states[i] >> 16 >> (16 - raw) != 0, &words);
            states[i] = (state << raw) | (numbers[top + i] & ((1 << raw) - 1));
        }
        for (int i = GROUP - 1; i >= 0; i--) {
            uint32_t frequency = entries[i] >> FREQUENCY_SHIFT, start = (entries[i] >> RANK_SHIFT) & SLOT_MASK;
            uint32_t state = spill(states[i], states[i] >> (32 - FREQUENCY_BITS) >= frequency, &words);
            states[i] = ((state / frequency) << FREQUENCY_BITS) + state % frequency + start;
        }
    }
    rans->words = words;
}

#if defined(HVQ_AVX2) || defined(HVQ_NEON)
/* For each set of the eight lanes that spill a word: a shuffle that puts those words last, in order. */
static uint8_t SPILLS[256][16];

static void fill_spills(void) {
    for (int set = 0; set < 256; set++)
        for (int lane = 7, end = 16; lane >= 0; lane--)
            if (set >> lane & 1) SPILLS[set][--end] = 2 * lane + 1, SPILLS[set][--end] = 2 * lane;
}
#endif

#ifdef HVQ_AVX2
AVX2_INLINE __m256i spill_eight(__m256i states, __m256i fits, uint8_t **words) {
    unsigned set = 255 - _mm256_movemask_ps(_mm256_castsi256_ps(fits));
    __m256i low = field(states, 0, 65535);
    store16(*words - 16, _mm_shuffle_epi8(_mm_packus_epi32(low_lane(low), high_lane(low)), load16(SPILLS[set])));
    *words -= 2 * count_bits(set);
    return _mm256_blendv_epi8(_mm256_srli_epi32(states, 16), states, fits);
}

/* The quotient is below 2^22, so floats miss it by at most 1 either way, and the remainder shows which. */
AVX2_INLINE __m256i divide(__m256i states, __m256i frequency) {
    __m256 half = _mm256_cvtepi32_ps(_mm256_srli_epi32(states, 1));
    __m256i quotient = _mm256_cvtps_epi32(_mm256_div_ps(_mm256_add_ps(half, half), _mm256_cvtepi32_ps(frequency)));
    __m256i rest = _mm256_sub_epi32(states, _mm256_mullo_epi32(quotient, frequency));
    __m256i short_by_one = _mm256_add_epi32(_mm256_cmpgt_epi32(frequency, rest), _mm256_set1_epi32(1));
    return _mm256_add_epi32(_mm256_add_epi32(quotient, _mm256_srai_epi32(rest, 31)), short_by_one);
}

AVX2 void deep_encode_avx2(RansEncoder *rans, int groups, const uint16_t *symbols, const uint16_t *numbers) {
    uint8_t *words = rans->words;
    const uint32_t *table = rans->table;
    for (int top = GROUP * (groups - 1); top >= 0; top -= GROUP) {
        uint32_t *stored = rans->states + top % STATES, at[GROUP];
        __m256i states[2], entries[2];
        for (int i = 0; i < 2; i++) store32(at + 8 * i, load_words(symbols + top + 8 * i));
        KEEP_IN_MEMORY(at);
        for (int i = 0; i < 2; i++) states[i] = load32(stored + 8 * i), entries[i] = look_up(table, at + 8 * i);
        if (has_raw_bits(entries))
            for (int i = 1; i >= 0; i--) {
                __m256i raw = field(entries[i], DEEP_RAW_SHIFT, DEEP_RAW_MASK);
                __m256i over = _mm256_srlv_epi32(states[i], _mm256_sub_epi32(_mm256_set1_epi32(32), raw));
                states[i] = spill_eight(states[i], _mm256_cmpeq_epi32(over, _mm256_setzero_si256()), &words);
                states[i] = _mm256_or_si256(_mm256_sllv_epi32(states[i], raw),
                                            low_bits(load_words(numbers + top + 8 * i), raw));
            }
        for (int i = 1; i >= 0; i--) {
            __m256i frequency = _mm256_srli_epi32(entries[i], FREQUENCY_SHIFT);
            __m256i fits = _mm256_cmpgt_epi32(frequency, _mm256_srli_epi32(states[i], 32 - FREQUENCY_BITS));
            __m256i state = spill_eight(states[i], fits, &words);
            __m256i others = _mm256_sub_epi32(_mm256_set1_epi32(1 << FREQUENCY_BITS), frequency);
            state = _mm256_add_epi32(state, _mm256_mullo_epi32(divide(state, frequency), others));
            store32(stored + 8 * i, _mm256_add_epi32(state, field(entries[i], RANK_SHIFT, SLOT_MASK)));
        }
    }
    rans->words = words;
}
#endif

#ifdef HVQ_NEON
NEON_INLINE void spill_eight(uint32x4_t states[2], uint16x8_t full, uint8_t **words) {
    /* The sum of these has the set of lanes in its low byte, and the number of bytes in its high one. */
    static const uint16_t LANES[8] = {0x201, 0x202, 0x204, 0x208, 0x210, 0x220, 0x240, 0x280};
    const size_t sum = vaddvq_u16(vandq_u16(full, vld1q_u16(LANES)));
    const uint16x8_t low = low_halves(states), high = high_halves(states);
    vst1q_u8(*words - 16, vqtbl1q_u8(vreinterpretq_u8_u16(low), vld1q_u8(SPILLS[sum & 255])));
    *words -= sum >> 8;
    join_halves(states, vbslq_u16(full, high, low), vbicq_u16(high, full));
}

NEON_INLINE void put_raw_bits(uint32x4_t states[2], uint16x8_t numbers, int16x8_t counts, uint8_t **words) {
    spill_eight(states, vcltq_u16(vclzq_u16(high_halves(states)), vreinterpretq_u16_s16(counts)), words);
    const uint16x8_t bits = low_bits(numbers, counts);
    states[0] = vaddw_u16(vshlq_u32(states[0], vmovl_s16(vget_low_s16(counts))), vget_low_u16(bits));
    states[1] = vaddw_high_u16(vshlq_u32(states[1], vmovl_high_s16(counts)), bits);
}

/* The quotient is below 2^22, so floats miss it by less than a half. Rounded, it is right or one too large. */
NEON_INLINE uint32x4_t divide_states(uint32x4_t states, uint32x4_t frequency) {
    const uint32x4_t quotient = vcvtnq_u32_f32(vdivq_f32(vcvtq_f32_u32(states), vcvtq_f32_u32(frequency)));
    return vaddq_u32(quotient, vcltzq_s32(vreinterpretq_s32_u32(vmlsq_u32(states, quotient, frequency))));
}

NEON_INLINE void put_tokens(uint32x4_t states[2], const uint32x4_t entries[2], uint8_t **words) {
    const uint16x8_t frequencies = vshrq_n_u16(high_halves(entries), FREQUENCY_SHIFT - 16);
    spill_eight(states, vcgeq_u16(vshrq_n_u16(high_halves(states), 16 - FREQUENCY_BITS), frequencies), words);
    for (int i = 0; i < 2; i++) {
        const uint32x4_t frequency = vshrq_n_u32(entries[i], FREQUENCY_SHIFT);
        states[i] = vmlaq_u32(vaddq_u32(states[i], slot_ranks(entries[i])), divide_states(states[i], frequency),
                              vsubq_u32(vdupq_n_u32(1 << FREQUENCY_BITS), frequency));
    }
}

static void deep_encode_neon(RansEncoder *rans, int groups, const uint16_t *symbols, const uint16_t *numbers) {
    uint8_t *words = rans->words;
    const uint32_t *table = rans->table;
    for (ptrdiff_t top = GROUP * (groups - 1); top >= 0; top -= GROUP) {
        uint32_t *stored = rans->states + (size_t)top % STATES;
        uint32x4_t states[4], entries[4];
        UNROLL(4) for (int i = 0; i < 4; i++) {
            const uint16_t *at = symbols + top + 4 * i;
            states[i] = vld1q_u32(stored + 4 * i), entries[i] = look_up_four(table, at[0], at[1], at[2], at[3]);
        }
        const int16x8_t raw[2] = {raw_counts(low_halves(entries)), raw_counts(low_halves(entries + 2))};
        if (has_raw_bits(raw)) {
            put_raw_bits(states + 2, vld1q_u16(numbers + top + 8), raw[1], &words);
            put_raw_bits(states, vld1q_u16(numbers + top), raw[0], &words);
        }
        put_tokens(states + 2, entries + 2, &words);
        put_tokens(states, entries, &words);
        for (int i = 0; i < 4; i++) vst1q_u32(stored + 4 * i, states[i]);
    }
    rans->words = words;
}
#endif
