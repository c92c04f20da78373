/* The lossless coder's work on one line of a strip, a group of 16 samples at a time: docs/lossless.md. All sums and
   differences of samples wrap round at 256. */
#include "rans.h"
#include "taps.h"

enum { LEVELS = 14, NEGATED = 128 };
/* A tile's mode is a predictor, plus SKIP if that is right for all its samples. */
enum { MEDIAN, SPATIAL, TEMPORAL, COPY, PREDICTORS, SKIP = PREDICTORS };
/* Below this activity level, a prediction that was rounded by more than this many 64ths has contexts of its own. */
enum { LOW_LEVELS = 5, UNCERTAIN_FRACTION = 12, FIRST_UNCERTAIN = LEVELS - LOW_LEVELS };

typedef struct {
    const uint8_t *samples, *reference;
    ptrdiff_t stride; /* from one line of those to the next */
    const uint8_t *errors[5]; /* the previous plane's in this line, and then this plane's, 1 to 4 lines back */
    const uint8_t *modes; /* one for each group */
    const int32_t *offsets; /* likewise: its motion vector, in bytes */
    const int16_t (*weights)[ALL_TAPS][2]; /* for SPATIAL and TEMPORAL, in even and odd rows */
    uint8_t first_contexts[2]; /* in even and odd rows */
    int groups;
} Line;

/* Below its rank, a slot has its token's base (8 bits) and how many raw bits go with it (3). */
enum { RAW_SHIFT = 8, RAW_MASK = 7 };

static inline uint8_t min_byte(uint8_t a, uint8_t b) { return a < b ? a : b; }
static inline uint8_t max_byte(uint8_t a, uint8_t b) { return a > b ? a : b; }
static inline uint8_t wrapped_abs(uint8_t difference) { return min_byte(difference, -difference); }

static inline const uint8_t *reference_at(const Line *line, unsigned row) {
    return line->reference + line->offsets[row / GROUP] + row;
}

/* The median of left, above and left + above - corner, as it would be if the corner were 128. */
static inline uint8_t median_pred(const uint8_t *here, ptrdiff_t stride) {
    uint8_t left = here[-stride], above = here[-2 * stride - 1], shift = here[-3 * stride - 1] - 128;
    uint8_t a = left - shift, b = above - shift;
    return left + above - shift - max_byte(min_byte(a, b), min_byte(max_byte(a, b), 128));
}

/* For fitting weights: a sample's taps, and then the sample itself, all less the median prediction. */
static inline void gather_taps(const Line *line, int row, int temporal, int16_t *out, int spacing) {
    const uint8_t *here = line->samples + row, *there = reference_at(line, row);
    uint8_t median = median_pred(here, line->stride);
#define GATHER(tap, at) out[tap * spacing] = (int8_t)(*(at) - median);
    EACH_TAP(GATHER, here, there, line->stride)
    GATHER(ALL_TAPS, here)
    out[6 * spacing] = (int8_t)line->errors[0][row];
}

/* `fractions` are what rounding leaves, in 64ths, plus 32. */
SPECIALISED void add_weighed(const Line *line, int top, int temporal, uint8_t *restrict preds,
                             uint8_t *restrict fractions) {
    const uint8_t *here = line->samples + top, *there = reference_at(line, top);
    int16_t weights[ALL_TAPS][GROUP];
    for (int tap = 0; tap < (temporal ? ALL_TAPS : SPATIAL_TAPS); tap++)
        for (int i = 0; i < GROUP; i += 2) memcpy(&weights[tap][i], line->weights[temporal][tap], 4);
    VECTORISE for (int i = 0; i < GROUP; i++) {
        uint16_t sum = 32 + weights[6][i] * (int8_t)line->errors[0][top + i];
#define WEIGH(tap, at) sum += weights[tap][i] * (int8_t)((at)[i] - preds[i]);
        EACH_TAP(WEIGH, here, there, line->stride)
        preds[i] += sum >> 6, fractions[i] = sum & 63;
    }
}

SPECIALISED void find_contexts(const Line *line, int top, int temporal, const uint8_t *fractions,
                               uint8_t *restrict contexts) {
    const ptrdiff_t stride = line->stride;
    const uint8_t *left = line->samples + top - stride, *above = left - stride - 1;
    const uint8_t *there = reference_at(line, top) - stride;
    const uint8_t *const *errors = line->errors;
    for (int i = 0; i < GROUP; i += 2) memcpy(contexts + i, line->first_contexts, 2);
    VECTORISE for (int i = 0; i < GROUP; i++) {
        int row = top + i;
        uint16_t sum =
            2 * (wrapped_abs(errors[0][row]) + wrapped_abs(errors[1][row]) + wrapped_abs(errors[2][row - 1]));
        sum += wrapped_abs(errors[1][row - 1]) + wrapped_abs(errors[2][row]);
        sum += wrapped_abs(errors[3][row - 1]) + wrapped_abs(errors[4][row - 2]);
        if (temporal)
            sum += wrapped_abs(left[i] - there[i]) + wrapped_abs(above[i] - there[i - stride - 1]);
        else
            sum += wrapped_abs(left[i] - above[i - stride]) + wrapped_abs(above[i] - above[i - stride])
                   + wrapped_abs(left[i - 1] - above[i]);
        uint8_t activity = min_word(sum, 255), level = 0;
#pragma GCC unroll 8
        for (int bit = 0; bit < 8; bit++) level += activity >= (1 << bit);
        uint8_t uncertain = (wrapped_abs(fractions[i] - 32) > UNCERTAIN_FRACTION) & (level < LOW_LEVELS);
        contexts[i] += level + FIRST_UNCERTAIN * uncertain + NEGATED * (fractions[i] < 32);
    }
}

/* Each sample's prediction, and outside skipped tiles the context of its error, plus NEGATED if that is to be negated.
   It reads no sample of the line itself. */
static void predict_line_portable(const Line *given, uint8_t *restrict preds, uint8_t *restrict contexts) {
    const Line line = *given;
    for (int top = 0; top < GROUP * line.groups; top += GROUP) {
        int mode = line.modes[top / GROUP], predictor = mode % SKIP;
        uint8_t fractions[GROUP];
        memset(fractions, 32, GROUP);
        if (predictor == COPY) memcpy(preds + top, reference_at(&line, top), GROUP);
        else VECTORISE for (int i = 0; i < GROUP; i++)
            preds[top + i] = median_pred(line.samples + top + i, line.stride);
        if (predictor == SPATIAL) add_weighed(&line, top, 0, preds + top, fractions);
        if (predictor == TEMPORAL) add_weighed(&line, top, 1, preds + top, fractions);
        if (mode < TEMPORAL) find_contexts(&line, top, 0, fractions, contexts + top);
        else if (mode < SKIP) find_contexts(&line, top, 1, fractions, contexts + top);
    }
}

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
AVX2_INLINE __m128i abs_at(const uint8_t *error) { return _mm_abs_epi8(load16(error)); }
AVX2_INLINE __m128i abs_between(__m128i a, __m128i b) { return _mm_abs_epi8(_mm_sub_epi8(a, b)); }

/* What to add to the median prediction, in the high byte of each word; the fraction is in the low one, times four. */
AVX2_INLINE __m256i weighed(const Line *line, int top, int temporal, __m128i median) {
    const uint8_t *here = line->samples + top, *there = reference_at(line, top);
#define PRODUCT(tap, bytes) \
    _mm256_mullo_epi16(_mm256_cvtepi8_epi16(bytes), _mm256_broadcastd_epi32(load4(line->weights[temporal][tap])))
#define ADD_PRODUCT(tap, at) sum = _mm256_add_epi16(sum, PRODUCT(tap, _mm_sub_epi8(load16(at), median)));
    __m256i sum = _mm256_add_epi16(_mm256_set1_epi16(32), PRODUCT(6, load16(line->errors[0] + top)));
    EACH_TAP(ADD_PRODUCT, here, there, line->stride)
    return _mm256_slli_epi16(sum, 2);
}

AVX2 void predict_line_avx2(const Line *given, uint8_t *restrict preds, uint8_t *restrict contexts) {
    const Line line = *given;
    const __m128i first = _mm_set1_epi16(line.first_contexts[0] | (line.first_contexts[1] << 8));
    const __m128i nibble = _mm_set1_epi8(15);
    const __m128i low_lengths = _mm_setr_epi8(0, 1, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 4, 4, 4, 4);
    const __m128i top_bit = _mm_set1_epi8(-128);
    const __m128i high_lengths = _mm_setr_epi8(0, 5, 6, 6, 7, 7, 7, 7, 8, 8, 8, 8, 8, 8, 8, 8);
    const __m256i low_bytes_first =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 2, 4, 6, 8, 10, 12, 14, 1, 3, 5, 7, 9, 11, 13, 15));
    for (int top = 0; top < GROUP * line.groups; top += GROUP) {
        int mode = line.modes[top / GROUP], predictor = mode % SKIP;
        const uint8_t *before = line.samples + top - line.stride, *there = reference_at(&line, top);
        __m128i left = load16(before), above = load16(before - line.stride - 1);
        __m128i corner = load16(before - 2 * line.stride - 1);
        __m128i a = _mm_sub_epi8(left, corner), b = _mm_sub_epi8(above, corner), fractions = _mm_setzero_si128();
        __m128i middle = _mm_max_epi8(_mm_min_epi8(a, b), _mm_min_epi8(_mm_max_epi8(a, b), _mm_setzero_si128()));
        __m128i pred = predictor == COPY ? load16(there) : _mm_sub_epi8(_mm_add_epi8(left, b), middle);
        if (predictor == SPATIAL || predictor == TEMPORAL) {
            __m256i sums = predictor == TEMPORAL ? weighed(&line, top, 1, pred) : weighed(&line, top, 0, pred);
            sums = _mm256_permute4x64_epi64(_mm256_shuffle_epi8(sums, low_bytes_first), 0xd8);
            pred = _mm_add_epi8(pred, high_lane(sums)), fractions = _mm_xor_si128(low_lane(sums), top_bit);
        }
        store16(preds + top, pred);
        if (mode >= SKIP) continue;
        __m128i sum = _mm_adds_epu8(abs_at(line.errors[1] + top), abs_at(line.errors[2] + top - 1));
        sum = _mm_adds_epu8(sum, abs_at(line.errors[0] + top));
        sum = _mm_adds_epu8(_mm_adds_epu8(sum, sum),
                            _mm_adds_epu8(abs_at(line.errors[1] + top - 1), abs_at(line.errors[2] + top)));
        sum = _mm_adds_epu8(sum, _mm_adds_epu8(abs_at(line.errors[3] + top - 1), abs_at(line.errors[4] + top - 2)));
        if (predictor >= TEMPORAL) {
            sum = _mm_adds_epu8(sum, abs_between(load16(there - line.stride), left));
            sum = _mm_adds_epu8(sum, abs_between(load16(there - 2 * line.stride - 1), above));
        } else {
            sum = _mm_adds_epu8(sum, _mm_adds_epu8(_mm_abs_epi8(a), _mm_abs_epi8(b)));
            sum = _mm_adds_epu8(sum, abs_between(load16(before - 1), above));
        }
        __m128i level = _mm_max_epu8(_mm_shuffle_epi8(low_lengths, _mm_and_si128(sum, nibble)),
                                     _mm_shuffle_epi8(high_lengths, _mm_and_si128(_mm_srli_epi16(sum, 4), nibble)));
        __m128i certain = _mm_cmpeq_epi8(_mm_subs_epu8(_mm_abs_epi8(fractions), _mm_set1_epi8(4 * UNCERTAIN_FRACTION)),
                                         _mm_setzero_si128());
        __m128i low = _mm_cmpgt_epi8(_mm_set1_epi8(LOW_LEVELS), level);
        __m128i uncertain = _mm_andnot_si128(certain, _mm_and_si128(low, _mm_set1_epi8(FIRST_UNCERTAIN)));
        store16(contexts + top,
                _mm_add_epi8(_mm_add_epi8(first, level), _mm_or_si128(uncertain, _mm_and_si128(fractions, top_bit))));
    }
}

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
        __asm__("" : "+m"(at));    /* loading them is quicker than extracting them */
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
