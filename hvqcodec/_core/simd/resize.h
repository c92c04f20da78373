/* The two passes that resize an image. Each takes weighted means, whose weights add up to 1 << WEIGHT_BITS. */
#include "common.h"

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

/* Output row `y`, from the input rows of its taps. */
static void mix_rows_portable(int16_t *out, const uint8_t *const *rows, int width, const MixTaps *taps, int y) {
    enum { RUN = 256 };
    for (int x = 0; x < width; x += RUN) {
        int32_t sums[RUN] = {0};
        const int run = min_int(RUN, width - x);
        for (int tap = 0; tap < taps->taps; tap++) {
            const int16_t weight = taps->weights[tap_index(taps, y, tap)];
            const uint8_t *row = rows[tap] + x;
            for (int i = 0; i < (weight ? run : 0); i++) sums[i] += weight * (int16_t)row[i];
        }
        for (int i = 0; i < run; i++) out[x + i] = (int16_t)((sums[i] + (1 << (ROW_SHIFT - 1))) >> ROW_SHIFT);
    }
}

SPECIALISED void mix_pixels(uint8_t *restrict out, const int16_t *row, int channels, const MixTaps taps) {
    for (int x = 0; x < taps.count; x++) {
        const int16_t *in = row + channels * taps.starts[x], *pair = taps.weights + 2 * x;
        int32_t sums[3] = {0};
        for (int tap = 0; tap < taps.taps; tap += 2, in += 2 * channels, pair += 2 * taps.count)
            for (int c = 0; c < channels; c++) sums[c] += pair[0] * in[c] + pair[1] * in[channels + c];
        for (int c = 0; c < channels; c++)
            out[channels * x + c] = (uint8_t)((sums[c] + (1 << (COLUMN_SHIFT - 1))) >> COLUMN_SHIFT);
    }
}

/* A row of pixels with one channel or three, from what mix_rows gives. */
static void mix_columns_portable(uint8_t *out, const int16_t *row, int channels, const MixTaps *taps) {
    if (channels == 3) mix_pixels(out, row, 3, *taps);
    else mix_pixels(out, row, 1, *taps);
}

/* What the two passes give for half the size, in `count` pixels of three bytes. */
static void halve_colours_portable(uint8_t *restrict out, const uint8_t *upper, const uint8_t *lower, int count) {
    for (int x = 0; x < count; x++, out += 3, upper += 6, lower += 6)
        for (int c = 0; c < 3; c++) out[c] = (uint8_t)((upper[c] + upper[c + 3] + lower[c] + lower[c + 3] + 2) >> 2);
}

#ifdef HVQ_AVX2
AVX2 void mix_rows_avx2(int16_t *out, const uint8_t *const *rows, int width, const MixTaps *given, int y) {
    if (width < 32) return mix_rows_portable(out, rows, width, given, y);
    const MixTaps taps = *given;
    const __m256i zero = _mm256_setzero_si256(), half = _mm256_set1_epi32(1 << (ROW_SHIFT - 1));
    for (int next = 0; next < width; next += 32) {
        const ptrdiff_t x = min_int(next, width - 32);
        const int16_t *pair = taps.weights + 2 * y;
        __m256i sums[4] = {half, half, half, half}, words[2];
        for (int tap = 0; tap < taps.taps; tap += 2, pair += 2 * taps.count) {
            __m256i upper = load32(rows[tap] + x), lower = load32(rows[tap + 1] + x);
            __m256i weights = _mm256_broadcastd_epi32(load4(pair));
            __m256i both[2] = {_mm256_unpacklo_epi8(upper, lower), _mm256_unpackhi_epi8(upper, lower)};
            for (int k = 0; k < 4; k++) {
                __m256i bytes = both[k / 2];
                __m256i pairs = k & 1 ? _mm256_unpackhi_epi8(bytes, zero) : _mm256_unpacklo_epi8(bytes, zero);
                sums[k] = _mm256_add_epi32(sums[k], _mm256_madd_epi16(pairs, weights));
            }
        }
        for (int k = 0; k < 2; k++)
            words[k] = _mm256_packs_epi32(_mm256_srai_epi32(sums[2 * k], ROW_SHIFT),
                                          _mm256_srai_epi32(sums[2 * k + 1], ROW_SHIFT));
        for (int k = 0; k < 2; k++) store16(out + x + 8 * k, low_lane(words[k]));
        for (int k = 0; k < 2; k++) store16(out + x + 16 + 8 * k, high_lane(words[k]));
    }
}

/* From the first 12 bytes of each lane. */
AVX2_INLINE void store_8_colours(uint8_t *out, __m256i bytes) {
    store16(out, low_lane(bytes));
    store16(out + 8, _mm_alignr_epi8(high_lane(bytes), _mm_slli_si128(low_lane(bytes), 4), 12));
}

/* Each vector of sums has the channels of two pixels, which are four apart. */
AVX2_INLINE void mix_8_colours(uint8_t *out, const int16_t *row, const int32_t *starts, const int16_t *pairs,
                               MixTaps taps) {
    const __m256i by_channel =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 6, 7, 2, 3, 8, 9, 4, 5, 10, 11, -1, -1, -1, -1));
    const __m256i close_up =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, -1, -1, -1, -1));
    const __m256i half = _mm256_set1_epi32(1 << (COLUMN_SHIFT - 1));
    __m256i sums[4] = {half, half, half, half};
    for (int tap = 0; tap < taps.taps; tap += 2, row += 6, pairs += 2 * taps.count) {
        __m256i all = load32(pairs);
        __m256i weights[4] = {_mm256_shuffle_epi32(all, 0x00), _mm256_shuffle_epi32(all, 0x55),
                              _mm256_shuffle_epi32(all, 0xaa), _mm256_shuffle_epi32(all, 0xff)};
        for (int k = 0; k < 4; k++) {
            __m256i pixels = join_lanes(load16(row + 3 * starts[k]), load16(row + 3 * starts[k + 4]));
            sums[k] = _mm256_add_epi32(sums[k], _mm256_madd_epi16(_mm256_shuffle_epi8(pixels, by_channel), weights[k]));
        }
    }
    for (int k = 0; k < 4; k++) sums[k] = _mm256_srai_epi32(sums[k], COLUMN_SHIFT);
    __m256i bytes = _mm256_packus_epi16(_mm256_packs_epi32(sums[0], sums[1]), _mm256_packs_epi32(sums[2], sums[3]));
    store_8_colours(out, _mm256_shuffle_epi8(bytes, close_up));
}

AVX2_INLINE __m128i load_four_pairs(const int16_t *row, const int32_t *starts) {
    return _mm_unpacklo_epi64(_mm_unpacklo_epi32(load4(row + starts[0]), load4(row + starts[1])),
                              _mm_unpacklo_epi32(load4(row + starts[2]), load4(row + starts[3])));
}

AVX2_INLINE void mix_8_greys(uint8_t *out, const int16_t *row, const int32_t *starts, const int16_t *pairs,
                             MixTaps taps) {
    __m256i sums = _mm256_set1_epi32(1 << (COLUMN_SHIFT - 1));
    for (int tap = 0; tap < taps.taps; tap += 2, row += 2, pairs += 2 * taps.count) {
        __m256i pixels = join_lanes(load_four_pairs(row, starts), load_four_pairs(row, starts + 4));
        sums = _mm256_add_epi32(sums, _mm256_madd_epi16(pixels, load32(pairs)));
    }
    sums = _mm256_srai_epi32(sums, COLUMN_SHIFT);
    __m128i words = _mm_packs_epi32(low_lane(sums), high_lane(sums));
    store8(out, _mm_packus_epi16(words, words));
}

AVX2 void mix_columns_avx2(uint8_t *out, const int16_t *row, int channels, const MixTaps *given) {
    const MixTaps taps = *given;
    if (taps.count < 8) return mix_columns_portable(out, row, channels, given);
    for (int next = 0; next < taps.count; next += 8) {
        const ptrdiff_t x = min_int(next, taps.count - 8);
        if (channels == 3) mix_8_colours(out + 3 * x, row, taps.starts + x, taps.weights + 2 * x, taps);
        else mix_8_greys(out + x, row, taps.starts + x, taps.weights + 2 * x, taps);
    }
}

AVX2 void halve_colours_avx2(uint8_t *out, const uint8_t *upper, const uint8_t *lower, int count) {
    if (count < 8) return halve_colours_portable(out, upper, lower, count);
    /* Each lane takes four pixels: the first 12 of the bytes that it loads, or the last 12. */
    const __m256i neighbours[2] = {
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 3, 1, 4, 2, 5, 6, 9, 7, 10, 8, 11, -1, -1, -1, -1)),
        _mm256_broadcastsi128_si256(_mm_setr_epi8(4, 7, 5, 8, 6, 9, 10, 13, 11, 14, 12, 15, -1, -1, -1, -1))};
    const __m256i close_up =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 2, 3, 4, 5, 8, 9, 10, 11, 12, 13, -1, -1, -1, -1));
    const uint8_t *rows[2] = {upper, lower};
    for (int next = 0; next < count; next += 8) {
        const ptrdiff_t x = min_int(next, count - 8);
        __m256i sums[2] = {_mm256_set1_epi16(2), _mm256_set1_epi16(2)};
        for (int k = 0; k < 4; k++) {
            __m256i pairs = _mm256_shuffle_epi8(load16x2(rows[k / 2] + 6 * x + 8 * (k % 2), 24), neighbours[k % 2]);
            sums[k % 2] = _mm256_add_epi16(sums[k % 2], _mm256_maddubs_epi16(pairs, _mm256_set1_epi8(1)));
        }
        __m256i bytes = _mm256_packus_epi16(_mm256_srli_epi16(sums[0], 2), _mm256_srli_epi16(sums[1], 2));
        store_8_colours(out + 3 * x, _mm256_shuffle_epi8(bytes, close_up));
    }
}
#endif
