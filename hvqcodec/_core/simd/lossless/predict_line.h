/* Predicts one line of a lossless strip, and finds its contexts. */
#pragma once
#include "line.h"

/* Below this activity level, a prediction that was rounded by more than this many 64ths has contexts of its own. */
enum { LOW_LEVELS = 5, UNCERTAIN_FRACTION = 12, FIRST_UNCERTAIN = LEVELS - LOW_LEVELS };

static inline uint8_t min_byte(uint8_t a, uint8_t b) { return a < b ? a : b; }
static inline uint8_t max_byte(uint8_t a, uint8_t b) { return a > b ? a : b; }
static inline uint8_t wrapped_abs(uint8_t difference) { return min_byte(difference, -difference); }

static inline const uint8_t *reference_at(const Line *line, unsigned row) {
    return line->reference + line->offsets[row / GROUP] + row;
}

static inline const int16_t *tap_weights(const Line *line, int temporal, int tap) {
    return line->weights + 2 * (temporal * ALL_TAPS + tap);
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
        for (int i = 0; i < GROUP; i += 2) memcpy(&weights[tap][i], tap_weights(line, temporal, tap), 4);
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
        UNROLL(8) for (int bit = 0; bit < 8; bit++) level += activity >= (1 << bit);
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

#ifdef HVQ_AVX2
AVX2_INLINE __m128i abs_at(const uint8_t *error) { return _mm_abs_epi8(load16(error)); }
AVX2_INLINE __m128i abs_between(__m128i a, __m128i b) { return _mm_abs_epi8(_mm_sub_epi8(a, b)); }

/* What to add to the median prediction, in the high byte of each word; the fraction is in the low one, times four. */
AVX2_INLINE __m256i weighed(const Line *line, int top, int temporal, __m128i median) {
    const uint8_t *here = line->samples + top, *there = reference_at(line, top);
#define PRODUCT(tap, bytes) \
    _mm256_mullo_epi16(_mm256_cvtepi8_epi16(bytes), _mm256_broadcastd_epi32(load4(tap_weights(line, temporal, tap))))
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
#endif

#ifdef HVQ_NEON
NEON_INLINE int8x16_t signed_at(const uint8_t *p) { return vreinterpretq_s8_u8(vld1q_u8(p)); }
NEON_INLINE uint8x16_t wrapped_sizes(int8x16_t differences) { return vreinterpretq_u8_s8(vabsq_s8(differences)); }
NEON_INLINE uint8x16_t add_sizes(uint8x16_t sum, int8x16_t differences) {
    return vqaddq_u8(sum, wrapped_sizes(differences));
}

NEON_INLINE void add_tap(int16x8_t sums[2], int8x16_t tap, const int16_t *pair) {
    const int16x8_t weights = vreinterpretq_s16_u32(vdupq_n_u32(load4(pair)));
    sums[0] = vmlaq_s16(sums[0], vmovl_s8(vget_low_s8(tap)), weights);
    sums[1] = vmlaq_s16(sums[1], vmovl_high_s8(tap), weights);
}

/* Adds the weighed taps to `pred`, and returns what rounding leaves, in 256ths. */
NEON_INLINE int8x16_t weigh_line_taps(const Line *line, const uint8_t *here, const uint8_t *there, int8x16_t own,
                                      int temporal, int8x16_t *pred) {
    int16x8_t sums[2] = {vdupq_n_s16(0), vdupq_n_s16(0)};
    add_tap(sums, own, tap_weights(line, temporal, OWN_TAP));
#define ADD_TAP(tap, at) add_tap(sums, vsubq_s8(signed_at(at), *pred), tap_weights(line, temporal, tap));
    EACH_TAP(ADD_TAP, here, there, line->stride)
    *pred = vaddq_s8(*pred, vrshrn_high_n_s16(vrshrn_n_s16(sums[0], 6), sums[1], 6));
    return vshlq_n_s8(vuzp1q_s8(vreinterpretq_s8_s16(sums[0]), vreinterpretq_s8_s16(sums[1])), 2);
}

static void predict_line_neon(const Line *given, uint8_t *restrict preds, uint8_t *restrict contexts) {
    const Line line = *given;
    const ptrdiff_t stride = line.stride;
    const uint8_t *const *errors = line.errors;
    const uint8x16_t first = vreinterpretq_u8_u16(vdupq_n_u16(line.first_contexts[0] | line.first_contexts[1] << 8));
    for (ptrdiff_t group = 0, top = 0; group < line.groups; group++, top += GROUP) {
        const int mode = line.modes[group], predictor = mode % SKIP;
        const uint8_t *here = line.samples + top, *there = line.reference + line.offsets[group] + top;
        const int8x16_t left = signed_at(here - stride), above = signed_at(here - 2 * stride - 1);
        const int8x16_t corner = signed_at(here - 3 * stride - 1), own = signed_at(errors[0] + top);
        const int8x16_t a = vsubq_s8(left, corner), b = vsubq_s8(above, corner), zero = vdupq_n_s8(0);
        int8x16_t pred = vsubq_s8(vaddq_s8(left, b), vmaxq_s8(vminq_s8(a, b), vminq_s8(vmaxq_s8(a, b), zero)));
        int8x16_t fractions = zero;
        if (predictor == TEMPORAL) fractions = weigh_line_taps(&line, here, there, own, 1, &pred);
        else if (predictor == SPATIAL) fractions = weigh_line_taps(&line, here, there, own, 0, &pred);
        else if (predictor == COPY) pred = signed_at(there);
        vst1q_u8(preds + top, vreinterpretq_u8_s8(pred));
        if (mode >= SKIP) continue;
        uint8x16_t sum = add_sizes(wrapped_sizes(own), signed_at(errors[1] + top));
        sum = add_sizes(sum, signed_at(errors[2] + top - 1));
        sum = add_sizes(add_sizes(vqaddq_u8(sum, sum), signed_at(errors[1] + top - 1)), signed_at(errors[2] + top));
        sum = add_sizes(add_sizes(sum, signed_at(errors[3] + top - 1)), signed_at(errors[4] + top - 2));
        if (predictor >= TEMPORAL)
            sum = add_sizes(add_sizes(sum, vsubq_s8(left, signed_at(there - stride))),
                            vsubq_s8(above, signed_at(there - 2 * stride - 1)));
        else
            sum = add_sizes(add_sizes(add_sizes(sum, a), b), vsubq_s8(signed_at(here - stride - 1), above));
        const uint8x16_t level = vsubq_u8(vdupq_n_u8(8), vclzq_u8(sum));
        const uint8x16_t uncertain = vandq_u8(vcgtq_u8(wrapped_sizes(fractions), vdupq_n_u8(4 * UNCERTAIN_FRACTION)),
                                              vcltq_u8(level, vdupq_n_u8(LOW_LEVELS)));
        const uint8x16_t context = vaddq_u8(vaddq_u8(first, level), vandq_u8(uncertain, vdupq_n_u8(FIRST_UNCERTAIN)));
        vst1q_u8(contexts + top, vbslq_u8(vdupq_n_u8(NEGATED), vreinterpretq_u8_s8(fractions), context));
    }
}
#endif
