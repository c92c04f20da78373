/* Decodes the errors in one line of a lossless strip. */
#pragma once
#include "line.h"

/* Below its rank, a slot has its token's base (8 bits) and how many raw bits go with it (3). */
enum { RAW_SHIFT = 8, RAW_MASK = 7 };

/* A line's errors, by rANS. It may read 16 bytes past the words that it takes. */
static void rans_decode_portable(RansDecoder *rans, const Line *line, const uint8_t *contexts,
                                 uint8_t *restrict errors) {
    const uint8_t *words = rans->words;
    const uint32_t *tables = rans->tables;
    for (int top = 0; top < GROUP * line->groups; top += GROUP) {
        if (line->modes[top / GROUP] >= SKIP) { memset(errors + top, 0, GROUP); continue; }
        uint32_t *states = rans->states + top % STATES;
        for (int i = 0; i < GROUP; i++) {
            uint32_t slot = tables[((contexts[top + i] % NEGATED) << FREQUENCY_BITS) | (states[i] & SLOT_MASK)];
            uint32_t raw = (slot >> RAW_SHIFT) & RAW_MASK;
            uint32_t state = after_token(states[i], slot);
            errors[top + i] = slot + (state & ((1 << raw) - 1));
            states[i] = refill(state >> raw, &words);
        }
        VECTORISE for (int i = top; i < top + GROUP; i++) {
            uint8_t negate = -(contexts[i] >= NEGATED);
            errors[i] = ((errors[i] >> 1) ^ -(errors[i] & 1) ^ negate) - negate;
        }
    }
    rans->words = words;
}

#ifdef HVQ_AVX2
/* Moves eight states on. Their numbers are in the low byte of each lane. */
AVX2_INLINE __m256i advance(uint32_t *states, __m256i slot, const uint8_t **words) {
    __m256i state = after_tokens(load32(states), slot);
    __m256i raw = _mm256_and_si256(_mm256_srli_epi32(slot, RAW_SHIFT), _mm256_set1_epi32(RAW_MASK));
    __m256i rest = _mm256_srlv_epi32(state, raw);
    store32(states, refill_eight(rest, words));
    return _mm256_and_si256(_mm256_add_epi32(slot, _mm256_xor_si256(state, _mm256_sllv_epi32(rest, raw))),
                            _mm256_set1_epi32(255));
}

AVX2 void rans_decode_avx2(RansDecoder *rans, const Line *line, const uint8_t *contexts, uint8_t *restrict errors) {
    const uint8_t *words = rans->words, *modes = line->modes;
    const uint32_t *tables = rans->tables;
    const __m128i one = _mm_set1_epi8(1), seven_bits = _mm_set1_epi8(127);
    for (unsigned top = 0, end = GROUP * line->groups; top < end; top += GROUP) {
        if (modes[top / GROUP] >= SKIP) { memset(errors + top, 0, GROUP); continue; }
        uint32_t *states = rans->states + top % STATES, at[GROUP];
        for (int i = 0; i < GROUP; i += 8) {
            __m256i context = _mm256_cvtepu8_epi32(_mm_and_si128(load8(contexts + top + i), seven_bits));
            store32(at + i, _mm256_or_si256(_mm256_slli_epi32(context, FREQUENCY_BITS),
                                            _mm256_and_si256(load32(states + i), _mm256_set1_epi32(SLOT_MASK))));
        }
        KEEP_IN_MEMORY(at);    /* loading them is quicker than extracting them */
        __m256i upper = look_up(tables, at), lower = look_up(tables, at + 8);
        upper = advance(states, upper, &words), lower = advance(states + 8, lower, &words);
        __m128i numbers = _mm_shuffle_epi32(narrow(_mm256_packus_epi32(upper, lower)), 0xd8);
        __m128i plain = _mm_xor_si128(_mm_and_si128(_mm_srli_epi16(numbers, 1), seven_bits),
                                      _mm_cmpeq_epi8(_mm_and_si128(numbers, one), one));
        store16(errors + top, _mm_sign_epi8(plain, _mm_or_si128(load16(contexts + top), one)));
    }
    rans->words = words;
}
#endif

#ifdef HVQ_NEON
/* Moves eight states on. Their numbers are in the low byte of each lane. */
NEON_INLINE uint8x16_t take_numbers(uint32_t *stored, const uint32_t *tables, uint16x8_t contexts,
                                    const uint8_t **words) {
    uint32x4_t states[2] = {vld1q_u32(stored), vld1q_u32(stored + 4)};
    const uint16x8_t slots = take_tokens(states, tables, contexts);
    const uint16x8_t raw = vandq_u16(vshrq_n_u16(slots, RAW_SHIFT), vdupq_n_u16(RAW_MASK));
    const uint16x8_t numbers = vaddq_u16(slots, take_raw_bits(states, vreinterpretq_s16_u16(raw)));
    refill_eight(states, words);
    vst1q_u32(stored, states[0]), vst1q_u32(stored + 4, states[1]);
    return vreinterpretq_u8_u16(numbers);
}

static void rans_decode_neon(RansDecoder *rans, const Line *line, const uint8_t *contexts, uint8_t *restrict errors) {
    const uint8_t *words = rans->words, *modes = line->modes;
    const uint32_t *tables = rans->tables;
    for (size_t top = 0, end = GROUP * line->groups; top < end; top += GROUP) {
        if (*modes++ >= SKIP) { memset(errors + top, 0, GROUP); continue; }
        uint32_t *states = rans->states + top % STATES;
        const uint8x16_t given = vld1q_u8(contexts + top), negated = vdupq_n_u8(NEGATED);
        const uint8x16_t context = vbicq_u8(given, negated), negate = vtstq_u8(given, negated);
        const uint8x16_t upper = take_numbers(states, tables, vmovl_u8(vget_low_u8(context)), &words);
        const uint8x16_t numbers = vuzp1q_u8(upper, take_numbers(states + 8, tables, vmovl_high_u8(context), &words));
        const uint8x16_t plain = veorq_u8(vshrq_n_u8(numbers, 1), vtstq_u8(numbers, vdupq_n_u8(1)));
        vst1q_u8(errors + top, vsubq_u8(veorq_u8(plain, negate), negate));
    }
    rans->words = words;
}
#endif
