/* Decodes one line of a 16-bit strip. */
#pragma once
#include "tokens.h"

/* The samples and the magnitudes of their errors. It may read 16 bytes past the words that it takes. */
static void deep_decode_portable(RansDecoder *rans, int groups, const uint16_t *preds, const uint16_t *contexts,
                                 uint16_t *restrict samples, uint16_t *restrict magnitudes) {
    const uint8_t *words = rans->words;
    const uint32_t *tables = rans->tables;
    for (int top = 0; top < GROUP * groups; top += GROUP) {
        uint32_t *states = rans->states + top % STATES, raws[GROUP], any_raw = 0;
        uint16_t numbers[GROUP];
        for (int i = 0; i < GROUP; i++) {
            uint32_t slot = tables[((contexts[top + i] & CONTEXT_MASK) << FREQUENCY_BITS) | (states[i] & SLOT_MASK)];
            numbers[i] = slot & TOP_BITS_MASK, any_raw |= raws[i] = (slot >> DEEP_RAW_SHIFT) & DEEP_RAW_MASK;
            states[i] = refill(after_token(states[i], slot), &words);
        }
        for (int i = 0; any_raw && i < GROUP; i++) {
            numbers[i] = (numbers[i] << raws[i]) | (states[i] & ((1 << raws[i]) - 1));
            states[i] = refill(states[i] >> raws[i], &words);
        }
        VECTORISE for (int i = 0; i < GROUP; i++) {
            uint16_t size = (numbers[i] >> 1) + (numbers[i] & 1);
            uint16_t negate = -((numbers[i] & 1) ^ (contexts[top + i] >> 15));
            samples[top + i] = preds[top + i] + ((size ^ negate) - negate), magnitudes[top + i] = size;
        }
    }
    rans->words = words;
}

#ifdef HVQ_AVX2
AVX2 void deep_decode_avx2(RansDecoder *rans, int groups, const uint16_t *preds, const uint16_t *contexts,
                           uint16_t *restrict samples, uint16_t *restrict magnitudes) {
    const uint8_t *words = rans->words;
    const uint32_t *tables = rans->tables;
    const __m256i zero = _mm256_setzero_si256();
    for (unsigned top = 0, end = GROUP * groups; top < end; top += GROUP) {
        uint32_t *stored = rans->states + top % STATES, at[GROUP];
        __m256i states[2], slots[2], numbers[2];
        for (int i = 0; i < 2; i++) {
            __m256i context = field(load_words(contexts + top + 8 * i), 0, CONTEXT_MASK);
            states[i] = load32(stored + 8 * i);
            store32(at + 8 * i, _mm256_or_si256(_mm256_slli_epi32(context, FREQUENCY_BITS),
                                                field(states[i], 0, SLOT_MASK)));
        }
        KEEP_IN_MEMORY(at);    /* loading them is quicker than extracting them */
        for (int i = 0; i < 2; i++) {
            slots[i] = look_up(tables, at + 8 * i), numbers[i] = field(slots[i], 0, TOP_BITS_MASK);
            states[i] = refill_eight(after_tokens(states[i], slots[i]), &words);
        }
        if (has_raw_bits(slots))
            for (int i = 0; i < 2; i++) {
                __m256i raw = field(slots[i], DEEP_RAW_SHIFT, DEEP_RAW_MASK);
                numbers[i] = _mm256_or_si256(_mm256_sllv_epi32(numbers[i], raw), low_bits(states[i], raw));
                states[i] = refill_eight(_mm256_srlv_epi32(states[i], raw), &words);
            }
        store32(stored, states[0]), store32(stored + 8, states[1]);
        __m256i number = _mm256_permute4x64_epi64(_mm256_packus_epi32(numbers[0], numbers[1]), 0xd8);
        __m256i size = _mm256_avg_epu16(number, zero);
        __m256i negate = _mm256_srai_epi16(_mm256_xor_si256(_mm256_slli_epi16(number, 15), load32(contexts + top)), 15);
        __m256i error = _mm256_sub_epi16(_mm256_xor_si256(size, negate), negate);
        store32(samples + top, _mm256_add_epi16(load32(preds + top), error)), store32(magnitudes + top, size);
    }
    rans->words = words;
}
#endif

#ifdef HVQ_NEON
static void deep_decode_neon(RansDecoder *rans, int groups, const uint16_t *preds, const uint16_t *contexts,
                             uint16_t *restrict samples, uint16_t *restrict magnitudes) {
    const uint8_t *words = rans->words;
    const uint32_t *tables = rans->tables;
    const uint16x8_t mask = vdupq_n_u16(CONTEXT_MASK);
    for (size_t top = 0, end = GROUP * groups; top < end; top += GROUP) {
        uint32_t *stored = rans->states + top % STATES;
        uint32x4_t states[4];
        uint16x8_t context[2], numbers[2];
        int16x8_t raw[2];
        for (int i = 0; i < 4; i++) states[i] = vld1q_u32(stored + 4 * i);
        UNROLL(2) for (int i = 0; i < 2; i++) {
            context[i] = vld1q_u16(contexts + top + 8 * i);
            const uint16x8_t slots = take_tokens(states + 2 * i, tables, vandq_u16(context[i], mask));
            numbers[i] = vandq_u16(slots, vdupq_n_u16(TOP_BITS_MASK)), raw[i] = raw_counts(slots);
            refill_eight(states + 2 * i, &words);
        }
        if (has_raw_bits(raw))
            UNROLL(2) for (int i = 0; i < 2; i++) {
                numbers[i] = vorrq_u16(vshlq_u16(numbers[i], raw[i]), take_raw_bits(states + 2 * i, raw[i]));
                refill_eight(states + 2 * i, &words);
            }
        for (int i = 0; i < 4; i++) vst1q_u32(stored + 4 * i, states[i]);
        for (int i = 0; i < 2; i++) {
            const uint16x8_t size = vrshrq_n_u16(numbers[i], 1);
            const uint16x8_t error = negate_where(size, veorq_u16(vshlq_n_u16(numbers[i], 15), context[i]));
            vst1q_u16(samples + top + 8 * i, vaddq_u16(vld1q_u16(preds + top + 8 * i), error));
            vst1q_u16(magnitudes + top + 8 * i, size);
        }
    }
    rans->words = words;
}
#endif
