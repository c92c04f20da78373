/* Two passes resize an image. Each takes weighted means, whose weights add up to 1 << WEIGHT_BITS. */
#pragma once
#include "../common.h"

#define WEIGHT_BITS 14
/* Between the passes, samples have this many bits after the point. */
#define FRACTION_BITS 7
#define ROW_SHIFT (WEIGHT_BITS - FRACTION_BITS)
#define COLUMN_SHIFT (WEIGHT_BITS + FRACTION_BITS)
/* The second pass may load this many samples beyond those that it weighs. */
#define MIX_SLACK 8

/* For each of `count` outputs: its first input, and `taps` weights, which are even in number. The weights lie in
   pairs: the first pair of every output, then the second, and so on. */
typedef struct { int32_t *starts; int16_t *weights; int count, taps; } MixTaps;

static inline ptrdiff_t tap_index(const MixTaps *taps, int output, int tap) {
    return 2 * ((ptrdiff_t)(tap / 2) * taps->count + output) + tap % 2;
}

#ifdef HVQ_AVX2
/* From the first 12 bytes of each lane. */
AVX2_INLINE void store_8_colours(uint8_t *out, __m256i bytes) {
    store16(out, low_lane(bytes));
    store16(out + 8, _mm_alignr_epi8(high_lane(bytes), _mm_slli_si128(low_lane(bytes), 4), 12));
}
#endif
