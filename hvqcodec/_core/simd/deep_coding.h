/* The errors in one line of a 16-bit strip, to and from rANS. A group's tokens come first, and then its raw bits. */
#include "rans.h"

/* Below its rank, a slot has the top bits of its token's numbers (4 bits) and how many raw bits follow them (5). The
   encoder's table has an entry like that for each symbol, with the token's first slot in place of a rank. */
enum { DEEP_TOKENS = 64, DEEP_RAW_SHIFT = 4, DEEP_RAW_MASK = 31, TOP_BITS_MASK = 15, CONTEXT_MASK = 63 };
/* A float's exponent and first two bits of mantissa, less this, are the token of a number from 16 up. */
enum { TOKEN_BIAS = 4 * 127 };
typedef struct { uint32_t states[STATES]; uint8_t *words; const uint32_t *table; } RansEncoder;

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

/* Each error's number and magnitude. `symbols` come with its context, and leave with that and its token. */
static void deep_tokenise_portable(int groups, const uint16_t *samples, const uint16_t *preds,
                                   uint16_t *restrict symbols, uint16_t *restrict numbers,
                                   uint16_t *restrict magnitudes) {
    for (int i = 0; i < GROUP * groups; i++) {
        uint16_t negate = -(symbols[i] >> 15);
        int16_t error = ((samples[i] - preds[i]) ^ negate) - negate;
        uint16_t number = 2 * error ^ (error >> 15);
        int token = min_int(number, max_int((float_bits(number) >> 21) - TOKEN_BIAS, 16));
        symbols[i] = (symbols[i] & CONTEXT_MASK) * DEEP_TOKENS + token;
        numbers[i] = number, magnitudes[i] = (number >> 1) + (number & 1);
    }
}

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

#ifdef HVQ_AVX2
AVX2_INLINE __m256i low_bits(__m256i values, __m256i counts) {
    return _mm256_andnot_si256(_mm256_sllv_epi32(_mm256_set1_epi32(-1), counts), values);
}
AVX2_INLINE __m256i load_words(const uint16_t *p) { return _mm256_cvtepu16_epi32(load16(p)); }
AVX2_INLINE int has_raw_bits(const __m256i slots[2]) {
    return !_mm256_testz_si256(_mm256_or_si256(slots[0], slots[1]), _mm256_set1_epi32(DEEP_RAW_MASK << DEEP_RAW_SHIFT));
}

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
        __asm__("" : "+m"(at));    /* loading them is quicker than extracting them */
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

AVX2 void deep_tokenise_avx2(int groups, const uint16_t *samples, const uint16_t *preds, uint16_t *restrict symbols,
                             uint16_t *restrict numbers, uint16_t *restrict magnitudes) {
    const __m256i zero = _mm256_setzero_si256();
    for (int top = 0; top < GROUP * groups; top += GROUP) {
        __m256i context = load32(symbols + top), negate = _mm256_srai_epi16(context, 15);
        __m256i error = _mm256_sub_epi16(load32(samples + top), load32(preds + top));
        error = _mm256_sub_epi16(_mm256_xor_si256(error, negate), negate);
        __m256i number = _mm256_xor_si256(_mm256_add_epi16(error, error), _mm256_srai_epi16(error, 15));
#define FLOAT_TOP(unpack) _mm256_srli_epi32(_mm256_castps_si256(_mm256_cvtepi32_ps(unpack(number, zero))), 21)
        __m256i token = _mm256_packus_epi32(FLOAT_TOP(_mm256_unpacklo_epi16), FLOAT_TOP(_mm256_unpackhi_epi16));
        token = _mm256_max_epi16(_mm256_sub_epi16(token, _mm256_set1_epi16(TOKEN_BIAS)), _mm256_set1_epi16(16));
        store32(symbols + top, _mm256_add_epi16(_mm256_mullo_epi16(context, _mm256_set1_epi16(DEEP_TOKENS)),
                                                _mm256_min_epu16(number, token)));
        store32(numbers + top, number), store32(magnitudes + top, _mm256_avg_epu16(number, zero));
    }
}

/* For each set of the eight lanes that spill a word: a shuffle that puts those words last, in order. */
static uint8_t SPILLS[256][16];

static void fill_spills(void) {
    for (int set = 0; set < 256; set++)
        for (int lane = 7, end = 16; lane >= 0; lane--)
            if (set >> lane & 1) SPILLS[set][--end] = 2 * lane + 1, SPILLS[set][--end] = 2 * lane;
}

AVX2_INLINE __m256i spill_eight(__m256i states, __m256i fits, uint8_t **words) {
    unsigned set = 255 - _mm256_movemask_ps(_mm256_castsi256_ps(fits));
    __m256i low = field(states, 0, 65535);
    store16(*words - 16, _mm_shuffle_epi8(_mm_packus_epi32(low_lane(low), high_lane(low)), load16(SPILLS[set])));
    *words -= 2 * __builtin_popcount(set);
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
        __asm__("" : "+m"(at));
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
