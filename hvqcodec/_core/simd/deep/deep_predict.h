/* Predicts one line of a 16-bit strip, and finds its contexts: docs/lossless.md, "16-bit strips". Differences of
   samples wrap round at 65536. */
#pragma once
#include "../lossless/rans.h"
#include "../lossless/taps.h"

enum { CLASSES = 8 };
/* A context is a level of activity. Each of the quiet ones has a second, for predictions that were rounded far. All
   of those come again for samples whose left or upper neighbour repeats the corner. */
enum { DEEP_LEVELS = 17, QUIET_LEVELS = 5, FAR_ROUNDING = 12, FIRST_FLAT = DEEP_LEVELS + QUIET_LEVELS };
enum { DEEP_CONTEXTS = 2 * FIRST_FLAT };

typedef struct {
    const uint16_t *samples, *reference; /* which may be NULL */
    ptrdiff_t stride; /* from one line of those to the next */
    const uint16_t *magnitudes[4]; /* of the errors, 1 to 4 lines back */
    const int16_t *weights; /* by tap, and then by class; 0 for class 0 */
    uint16_t background; /* the own tap, which counts for nothing in the class */
    unsigned weighted; /* a bit for each class whose weights are not all 0 */
    int groups;
} DeepLine;

/* Of a number below 2^23. The compiler can vectorise this, unlike a count of leading zeros. */
static inline int bit_length(int value) { return (float_bits(2 * value + 1) >> 23) - 127; }
static inline uint16_t magnitude(int16_t difference) { return max_word(difference, -difference); }
static inline uint16_t add_capped(uint16_t a, uint16_t b) { return (uint16_t)(a + b) | -((uint16_t)(a + b) < a); }

static inline uint16_t deep_median(const uint16_t *here, ptrdiff_t stride) {
    uint16_t corner = here[-3 * stride - 1];
    int16_t a = here[-stride] - corner, b = here[-2 * stride - 1] - corner;
    return corner + a + b - max_word(min_word(a, b), min_word(max_word(a, b), 0));
}

/* Only the highest bit of the largest magnitude counts, so `spread` may be all of them or-ed together. */
static inline int class_of(uint16_t spread) { return min_word((bit_length(spread) + 1) >> 1, CLASSES - 1); }

/* For fitting weights: a sample's taps, less the median prediction. Returns its class. */
SPECIALISED int deep_taps(const DeepLine *line, int row, int temporal, int16_t *taps, uint16_t *median) {
    const uint16_t *here = line->samples + row, *there = temporal ? line->reference + row : here;
    uint16_t spread = 0;
    *median = deep_median(here, line->stride);
#define GATHER_DEEP(tap, at) spread |= magnitude(taps[tap] = *(at) - *median);
    EACH_TAP(GATHER_DEEP, here, there, line->stride)
    taps[OWN_TAP] = line->background - *median;
    return class_of(spread);
}

SPECIALISED void deep_predict_group(const DeepLine *line, int top, int temporal, uint16_t *restrict preds,
                                    uint16_t *restrict contexts) {
    const ptrdiff_t stride = line->stride;
    const uint16_t *here = line->samples + top, *there = temporal ? line->reference + top : here;
    const uint16_t *const *errors = line->magnitudes;
    int16_t taps[ALL_TAPS][GROUP], classes[GROUP];
    int32_t totals[GROUP];
    uint16_t present = 0;    /* a bit for each class */
    VECTORISE for (int i = 0; i < GROUP; i++) {
        uint16_t median = deep_median(here + i, stride), spread = 0;
#define GATHER_ROW(tap, at) spread |= magnitude(taps[tap][i] = (at)[i] - median);
        EACH_TAP(GATHER_ROW, here, there, stride)
        preds[i] = median, taps[OWN_TAP][i] = line->background - median, totals[i] = 32, classes[i] = class_of(spread);
    }
    for (int i = 0; i < GROUP; i++) present |= 1 << classes[i];
    /* A group has few classes, and each can be done for all its rows at once. */
    for (int kind = 0; kind < CLASSES; kind++) {
        const int16_t *weights = line->weights + kind;
        if (!((present & line->weighted) >> kind & 1)) continue;
        VECTORISE for (int i = 0; i < GROUP; i++) {
            int32_t total = 0;
            const int count = temporal ? ALL_TAPS : SPATIAL_TAPS;
            UNROLL(12) for (int tap = 0; tap < count; tap++)
                total += weights[tap * CLASSES] * taps[tap][i];
            totals[i] += total & -(classes[i] == kind);
        }
    }
    VECTORISE for (int i = 0; i < GROUP; i++) {
        int row = top + i;
        uint16_t change = add_capped(add_capped(magnitude(taps[0][i] - taps[2][i]), magnitude(taps[1][i] - taps[2][i])),
                                     magnitude(taps[3][i] - taps[1][i]));
        if (temporal) {
            uint16_t other = add_capped(magnitude(taps[0][i] - taps[8][i]), magnitude(taps[1][i] - taps[9][i]));
            other = add_capped(other, magnitude(here[i - stride - 1] - there[i - stride - 1]));
            change = other < change ? other : change;
        }
        int activity = change + 2 * (errors[0][row] + errors[1][row - 1]) + errors[0][row - 1] + errors[1][row]
                       + errors[2][row - 1] + errors[3][row - 2];
        int16_t level = min_word(bit_length(activity), DEEP_LEVELS - 1), rounding = (totals[i] & 63) - 32;
        level += DEEP_LEVELS * ((level < QUIET_LEVELS) & (magnitude(rounding) > FAR_ROUNDING));
        level += FIRST_FLAT * ((taps[0][i] == taps[2][i]) | (taps[1][i] == taps[2][i]));
        preds[i] += totals[i] >> 6, contexts[i] = level | (rounding & 0x8000);
    }
}

/* Each sample's prediction, and the context of its error, whose top bit is set if that is to be negated. It reads no
   sample of the line itself. */
static void deep_predict_portable(const DeepLine *given, uint16_t *restrict preds, uint16_t *restrict contexts) {
    const DeepLine line = *given;
    for (int top = 0; top < GROUP * line.groups; top += GROUP)
        if (line.reference) deep_predict_group(&line, top, 1, preds + top, contexts + top);
        else deep_predict_group(&line, top, 0, preds + top, contexts + top);
}

#ifdef HVQ_AVX2
AVX2_INLINE __m256i bit_lengths(__m256i words) {
    const __m256i nibble = _mm256_set1_epi8(15);
    const __m256i low = _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 4, 4, 4, 4));
    const __m256i high = _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 5, 6, 6, 7, 7, 7, 7, 8, 8, 8, 8, 8, 8, 8, 8));
    __m256i upper = _mm256_srli_epi16(words, 8), small = _mm256_cmpeq_epi16(upper, _mm256_setzero_si256());
    __m256i byte = _mm256_or_si256(upper, _mm256_and_si256(small, words));
    __m256i length = _mm256_max_epu8(_mm256_shuffle_epi8(low, _mm256_and_si256(byte, nibble)),
                                     _mm256_shuffle_epi8(high, _mm256_srli_epi16(byte, 4)));
    return _mm256_add_epi16(length, _mm256_andnot_si256(small, _mm256_set1_epi16(8)));
}

AVX2_INLINE __m256i distance(__m256i a, __m256i b) { return _mm256_abs_epi16(_mm256_sub_epi16(a, b)); }
AVX2_INLINE __m256i add_three(__m256i a, __m256i b, __m256i c) { return _mm256_adds_epu16(_mm256_adds_epu16(a, b), c); }

AVX2_INLINE __m256i deep_levels(const DeepLine *line, int top, int temporal) {
    const ptrdiff_t stride = line->stride;
    const uint16_t *const *errors = line->magnitudes, *before = line->samples + top - stride;
    __m256i left = load32(before), above = load32(before - stride - 1), right = load32(before - 1);
    __m256i corner = load32(before - 2 * stride - 1);
    __m256i change = add_three(distance(left, corner), distance(above, corner), distance(right, above));
    if (temporal) {
        const uint16_t *there = line->reference + top - stride;
        change = _mm256_min_epu16(change, add_three(distance(left, load32(there)), distance(right, load32(there - 1)),
                                                    distance(above, load32(there - stride - 1))));
    }
    __m256i near = _mm256_adds_epu16(load32(errors[0] + top), load32(errors[1] + top - 1));
    __m256i far = add_three(load32(errors[0] + top - 1), load32(errors[1] + top), load32(errors[2] + top - 1));
    return bit_lengths(add_three(add_three(near, near, change), far, load32(errors[3] + top - 2)));
}

/* Adds the weighed taps to `pred`, and returns what rounding leaves. */
AVX2_INLINE __m256i weigh_taps(const DeepLine *line, int top, int temporal, __m256i *pred) {
    const uint16_t *here = line->samples + top, *there = temporal ? line->reference + top : here;
    const __m256i zero = _mm256_setzero_si256();
    __m256i taps[ALL_TAPS], spread = zero, low = _mm256_set1_epi32(32), high = low;
#define LOAD_TAP(tap, at) \
    taps[tap] = _mm256_sub_epi16(load32(at), *pred), spread = _mm256_or_si256(spread, _mm256_abs_epi16(taps[tap]));
    EACH_TAP(LOAD_TAP, here, there, line->stride)
    if (_mm256_testz_si256(spread, spread)) return zero;    /* class 0 has no weights, and is common in depth */
    taps[OWN_TAP] = _mm256_sub_epi16(_mm256_set1_epi16(line->background), *pred);
    if (!temporal) taps[SPATIAL_TAPS] = zero;
    __m256i classes = _mm256_min_epi16(_mm256_avg_epu16(bit_lengths(spread), zero), _mm256_set1_epi16(CLASSES - 1));
    __m256i bytes = _mm256_add_epi16(_mm256_mullo_epi16(classes, _mm256_set1_epi16(0x202)), _mm256_set1_epi16(0x100));
#define WEIGHTS(tap) _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(load16(line->weights + (tap) * CLASSES)), bytes)
    const int count = temporal ? ALL_TAPS : SPATIAL_TAPS;
    UNROLL(6) for (int tap = 0; tap < count; tap += 2) {
        __m256i first = WEIGHTS(tap), second = temporal || tap < OWN_TAP ? WEIGHTS(tap + 1) : zero;
        low = _mm256_add_epi32(low, _mm256_madd_epi16(_mm256_unpacklo_epi16(taps[tap], taps[tap + 1]),
                                                      _mm256_unpacklo_epi16(first, second)));
        high = _mm256_add_epi32(high, _mm256_madd_epi16(_mm256_unpackhi_epi16(taps[tap], taps[tap + 1]),
                                                        _mm256_unpackhi_epi16(first, second)));
    }
    *pred = _mm256_add_epi16(*pred, _mm256_packus_epi32(field(low, 6, 65535), field(high, 6, 65535)));
    return _mm256_sub_epi16(_mm256_packus_epi32(field(low, 0, 63), field(high, 0, 63)), _mm256_set1_epi16(32));
}

AVX2_INLINE void deep_predict_groups(const DeepLine *line, int temporal, uint16_t *restrict preds,
                                     uint16_t *restrict contexts) {
    const ptrdiff_t stride = line->stride;
    const __m256i zero = _mm256_setzero_si256();
    for (int top = 0; top < GROUP * line->groups; top += GROUP) {
        const uint16_t *here = line->samples + top;
        __m256i left = load32(here - stride), corner = load32(here - 3 * stride - 1);
        __m256i a = _mm256_sub_epi16(left, corner), b = _mm256_sub_epi16(load32(here - 2 * stride - 1), corner);
        __m256i middle = _mm256_max_epi16(_mm256_min_epi16(a, b), _mm256_min_epi16(_mm256_max_epi16(a, b), zero));
        __m256i pred = _mm256_sub_epi16(_mm256_add_epi16(left, b), middle);
        __m256i flat = _mm256_or_si256(_mm256_cmpeq_epi16(a, zero), _mm256_cmpeq_epi16(b, zero));
        __m256i level = deep_levels(line, top, temporal), rounding = weigh_taps(line, top, temporal, &pred);
        __m256i rounded = _mm256_cmpgt_epi16(_mm256_abs_epi16(rounding), _mm256_set1_epi16(FAR_ROUNDING));
        __m256i second = _mm256_and_si256(rounded, _mm256_cmpgt_epi16(_mm256_set1_epi16(QUIET_LEVELS), level));
        level = _mm256_add_epi16(level, _mm256_and_si256(second, _mm256_set1_epi16(DEEP_LEVELS)));
        level = _mm256_add_epi16(level, _mm256_and_si256(flat, _mm256_set1_epi16(FIRST_FLAT)));
        store32(preds + top, pred);
        store32(contexts + top, _mm256_or_si256(level, _mm256_and_si256(rounding, _mm256_set1_epi16(-32768))));
    }
}

AVX2 void deep_predict_avx2(const DeepLine *given, uint16_t *restrict preds, uint16_t *restrict contexts) {
    const DeepLine line = *given;
    if (line.reference) deep_predict_groups(&line, 1, preds, contexts);
    else deep_predict_groups(&line, 0, preds, contexts);
}
#endif

#ifdef HVQ_NEON
NEON_INLINE int16x8_t ranks_at(const uint16_t *p) { return vreinterpretq_s16_u16(vld1q_u16(p)); }
NEON_INLINE uint16x8_t rank_sizes(int16x8_t differences) { return vreinterpretq_u16_s16(vabsq_s16(differences)); }
NEON_INLINE uint16x8_t distances(int16x8_t a, int16x8_t b) { return rank_sizes(vsubq_s16(a, b)); }
NEON_INLINE uint16x8_t add_three(uint16x8_t a, uint16x8_t b, uint16x8_t c) { return vqaddq_u16(vqaddq_u16(a, b), c); }

NEON_INLINE uint16x8_t deep_levels(const DeepLine *line, ptrdiff_t top, int temporal) {
    const ptrdiff_t stride = line->stride;
    const uint16_t *const *errors = line->magnitudes, *before = line->samples + top - stride;
    const int16x8_t left = ranks_at(before), above = ranks_at(before - stride - 1), right = ranks_at(before - 1);
    const int16x8_t corner = ranks_at(before - 2 * stride - 1);
    uint16x8_t change = add_three(distances(left, corner), distances(above, corner), distances(right, above));
    if (temporal) {
        const uint16_t *there = line->reference + top - stride;
        change = vminq_u16(change, add_three(distances(left, ranks_at(there)), distances(right, ranks_at(there - 1)),
                                             distances(above, ranks_at(there - stride - 1))));
    }
    const uint16x8_t nearest = vqaddq_u16(vld1q_u16(errors[0] + top), vld1q_u16(errors[1] + top - 1));
    const uint16x8_t others =
        add_three(vld1q_u16(errors[0] + top - 1), vld1q_u16(errors[1] + top), vld1q_u16(errors[2] + top - 1));
    const uint16x8_t activity = add_three(add_three(nearest, nearest, change), others, vld1q_u16(errors[3] + top - 2));
    return vsubq_u16(vdupq_n_u16(16), vclzq_u16(activity));
}

/* Adds the weighed taps to `pred`, and returns what rounding leaves, in 65536ths. */
NEON_INLINE int16x8_t weigh_deep_taps(const DeepLine *line, ptrdiff_t top, int temporal, int16x8_t *pred) {
    const uint16_t *here = line->samples + top, *there = temporal ? line->reference + top : here;
    int16x8_t taps[ALL_TAPS];
    uint16x8_t spread = vdupq_n_u16(0);
#define LOAD_TAP(tap, at) taps[tap] = vsubq_s16(ranks_at(at), *pred), spread = vorrq_u16(spread, rank_sizes(taps[tap]));
    EACH_TAP(LOAD_TAP, here, there, line->stride)
    if (!vmaxvq_u16(spread)) return vdupq_n_s16(0);    /* class 0 has no weights, and is common in depth */
    taps[OWN_TAP] = vsubq_s16(vreinterpretq_s16_u16(vdupq_n_u16(line->background)), *pred);
    const uint16x8_t classes = vminq_u16(vhsubq_u16(vdupq_n_u16(17), vclzq_u16(spread)), vdupq_n_u16(CLASSES - 1));
    const uint8x16_t bytes = vreinterpretq_u8_u16(vmlaq_n_u16(vdupq_n_u16(0x100), classes, 0x202));
    int32x4_t low = vdupq_n_s32(0), high = low;
    const int count = temporal ? ALL_TAPS : SPATIAL_TAPS;
    UNROLL(12) for (int tap = 0; tap < count; tap++) {
        const int8x16_t by_class = vreinterpretq_s8_s16(vld1q_s16(line->weights + tap * CLASSES));
        const int16x8_t weights = vreinterpretq_s16_s8(vqtbl1q_s8(by_class, bytes));
        low = vmlal_s16(low, vget_low_s16(taps[tap]), vget_low_s16(weights));
        high = vmlal_high_s16(high, taps[tap], weights);
    }
    *pred = vaddq_s16(*pred, vrshrn_high_n_s32(vrshrn_n_s32(low, 6), high, 6));
    return vshlq_n_s16(vuzp1q_s16(vreinterpretq_s16_s32(low), vreinterpretq_s16_s32(high)), 10);
}

NEON_INLINE void deep_predict_eights(const DeepLine *line, int temporal, uint16_t *restrict preds,
                                     uint16_t *restrict contexts) {
    const ptrdiff_t stride = line->stride;
    for (ptrdiff_t top = 0; top < GROUP * line->groups; top += 8) {
        const uint16_t *here = line->samples + top;
        const int16x8_t left = ranks_at(here - stride), corner = ranks_at(here - 3 * stride - 1);
        const int16x8_t a = vsubq_s16(left, corner), b = vsubq_s16(ranks_at(here - 2 * stride - 1), corner);
        const int16x8_t middle = vmaxq_s16(vminq_s16(a, b), vminq_s16(vmaxq_s16(a, b), vdupq_n_s16(0)));
        const uint16x8_t flat = vorrq_u16(vceqzq_s16(a), vceqzq_s16(b));
        uint16x8_t level = deep_levels(line, top, temporal);
        int16x8_t pred = vsubq_s16(vaddq_s16(left, b), middle);
        const int16x8_t rounding = weigh_deep_taps(line, top, temporal, &pred);
        const uint16x8_t second = vandq_u16(vcgtq_u16(rank_sizes(rounding), vdupq_n_u16(FAR_ROUNDING << 10)),
                                            vcltq_u16(level, vdupq_n_u16(QUIET_LEVELS)));
        level = vmlsq_n_u16(vmlsq_n_u16(level, second, DEEP_LEVELS), flat, FIRST_FLAT);    /* true is -1 */
        vst1q_u16(preds + top, vreinterpretq_u16_s16(pred));
        vst1q_u16(contexts + top, vbslq_u16(vdupq_n_u16(0x8000), vreinterpretq_u16_s16(rounding), level));
    }
}

static void deep_predict_neon(const DeepLine *given, uint16_t *restrict preds, uint16_t *restrict contexts) {
    const DeepLine line = *given;
    if (line.reference) deep_predict_eights(&line, 1, preds, contexts);
    else deep_predict_eights(&line, 0, preds, contexts);
}
#endif
