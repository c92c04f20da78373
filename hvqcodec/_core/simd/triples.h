/* Kernels that turn a batch of patches into triples, eight at a time. The cascade runs between the first two. */
#include "common.h"

/* A superblock has 127 nodes. Kernels may work on stale patches up to the next multiple of eight. */
#define BATCH 128
/* Normalised pixels have mean 128 and this deviation. */
#define NORMAL_DEVIATION 40.0f

/* The order in which the cascade reads a patch: each level then pairs neighbouring bytes. */
static const uint8_t CASCADE_ORDER[16] = {0, 1, 4, 5, 2, 3, 6, 7, 8, 9, 12, 13, 10, 11, 14, 15};

/* Savings and prices are squared errors, times 16. */
typedef struct {
    int16_t patches[BATCH + 2][16];
    uint8_t pixels[BATCH][16]; /* normalised, in cascade order */
    int32_t sums[BATCH], energies[BATCH];
    int32_t brightness[BATCH], contrast[BATCH];
    int32_t saving[BATCH]; /* the error that the triple removes, less the price of its bits */
    int32_t left[BATCH];   /* for a 4x4 block, about the error that remains; 0 only if none does */
    uint16_t indices[BATCH];
    uint8_t kinds[BATCH + 8]; /* the block's scale, plus 4 for chroma */
} Batch;

/* For each kind. Prices are of a leaf, of its shape, and of each level of brightness or contrast up to the sixth. */
typedef struct {
    int32_t brightness_step[8], contrast_step[8];
    float per_brightness[8], per_contrast[8];
    int32_t leaf_price[8], shape_price[8], level_price[8];
} Tariff;

#define BRIGHTNESS_ROUNDING 0.35f
#define CONTRAST_ROUNDING 0.45f

/* Take brightness and contrast out of each patch. */
static void normalise_portable(Batch *batch, int count) {
    for (int n = 0; n < count; n++) {
        const int16_t *patch = batch->patches[n];
        int sum = 0, energy = 0;
        VECTORISE for (int i = 0; i < 16; i++) sum += patch[i], energy += patch[i] * patch[i];
        float mean = (float)sum / 16, spread = (float)energy - (float)sum * mean;
        float scale = 4 * NORMAL_DEVIATION / sqrtf(spread > 16 ? spread : 16);
        uint8_t pixels[16];
        VECTORISE for (int i = 0; i < 16; i++) pixels[i] = clip_word((int16_t)(128 + (int)(((float)patch[i] - mean) * scale)));
        for (int i = 0; i < 16; i += 2) memcpy(&batch->pixels[n][i], &pixels[CASCADE_ORDER[i]], 2);
        batch->sums[n] = sum, batch->energies[n] = energy;
    }
}

static inline int dot_portable(const int16_t *patch, const int8_t *shape) {
    int dot = 0;
    VECTORISE for (int i = 0; i < 16; i++) dot += patch[i] * (int16_t)shape[i];
    return dot;
}

/* Which of eight 4x4 shapes has the largest dot product with a patch: 8 times that product, plus its place. */
static int best_of_eight_portable(const int16_t *patch, const int8_t *shapes, const uint16_t *indices) {
    int best = INT32_MIN;
    for (int k = 0; k < 8; k++) best = max_int(best, 8 * dot_portable(patch, shapes + 16 * indices[k]) + k);
    return best;
}

/* Quantise each patch's mean and its projection on its shape. A shape that does not pay gets contrast 0. */
static void fit_portable(Batch *batch, const int8_t *shapes, const Tariff *tariff, int count) {
    for (int n = 0; n < count; n++) {
        int kind = batch->kinds[n], twice_scale = 2 * (kind & 3), sum = batch->sums[n];
        int size = (int)((float)abs(sum) * tariff->per_brightness[kind] + BRIGHTNESS_ROUNDING);
        int brightness = sum < 0 ? -size : size;
        int offset = max_int(-255, min_int(255, (brightness * tariff->brightness_step[kind] + 8) >> 4));
        int flat = 2 * offset * (sum - 128 * offset);

        int dot = max_int(0, dot_portable(batch->patches[n], shapes + 16 * batch->indices[n]));
        int contrast = min_int(1023, (int)((float)dot * tariff->per_contrast[kind] + CONTRAST_ROUNDING));
        int gain = min_int(4095, contrast * tariff->contrast_step[kind]);
        /* Rounding to whole grey levels spoils about 1/16 for each pixel. */
        int shaped = min_int(gain * (min_int(dot >> 8, 8191) - gain) - 16, (batch->energies[n] >> 4) - flat - 16);
        int profit = shaped * (1 << twice_scale) - tariff->shape_price[kind] - tariff->level_price[kind] * min_int(contrast, 6);
        if (profit <= 0) contrast = shaped = profit = 0;

        batch->brightness[n] = brightness, batch->contrast[n] = contrast;
        batch->saving[n] = flat * (1 << twice_scale) + profit - tariff->leaf_price[kind] - tariff->level_price[kind] * min_int(size, 6);
        batch->left[n] = (batch->energies[n] >> 4) - flat - shaped;
    }
}

#ifdef HVQ_AVX2
/* The totals of eight vectors, in order. */
AVX2_INLINE __m256i total_eight(const __m256i p[8]) {
    __m256i first = _mm256_hadd_epi32(_mm256_hadd_epi32(p[0], p[1]), _mm256_hadd_epi32(p[2], p[3]));
    __m256i last = _mm256_hadd_epi32(_mm256_hadd_epi32(p[4], p[5]), _mm256_hadd_epi32(p[6], p[7]));
    return _mm256_add_epi32(_mm256_blend_epi32(first, last, 0xf0), _mm256_permute2x128_si256(first, last, 0x21));
}

AVX2_INLINE __m256i scale_eight(const int16_t *words, __m256 mean, __m256 scale) {
    return _mm256_cvttps_epi32(_mm256_mul_ps(_mm256_sub_ps(_mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(load16(words))), mean), scale));
}

AVX2 void normalise_avx2(Batch *batch, int count) {
    /* Undoes the packing's interleave and applies CASCADE_ORDER. */
    const __m128i order = _mm_setr_epi8(0, 1, 8, 9, 2, 3, 10, 11, 4, 5, 12, 13, 6, 7, 14, 15);
    float means[BATCH], scales[BATCH];
    for (int n = 0; n < count; n += 8) {
        __m256i sums[8], squares[8];
        for (int k = 0; k < 8; k++) {
            __m256i patch = load32(batch->patches[n + k]);
            sums[k] = add_word_pairs(patch), squares[k] = _mm256_madd_epi16(patch, patch);
        }
        __m256i sum = total_eight(sums), energy = total_eight(squares);
        __m256 mean = _mm256_mul_ps(_mm256_cvtepi32_ps(sum), _mm256_set1_ps(1.0f / 16));
        __m256 spread = _mm256_sub_ps(_mm256_cvtepi32_ps(energy), _mm256_mul_ps(_mm256_cvtepi32_ps(sum), mean));
        _mm256_storeu_ps(means + n, mean);
        _mm256_storeu_ps(scales + n, _mm256_div_ps(_mm256_set1_ps(4 * NORMAL_DEVIATION), _mm256_sqrt_ps(_mm256_max_ps(spread, _mm256_set1_ps(16)))));
        store32(batch->sums + n, sum), store32(batch->energies + n, energy);
    }
    for (int n = 0; n < count; n++) {
        __m256 mean = _mm256_set1_ps(means[n]), scale = _mm256_set1_ps(scales[n]);
        __m256i words = _mm256_packs_epi32(scale_eight(batch->patches[n], mean, scale), scale_eight(batch->patches[n] + 8, mean, scale));
        store16(batch->pixels[n], _mm_shuffle_epi8(narrow(_mm256_add_epi16(words, _mm256_set1_epi16(128))), order));
    }
}

AVX2 int best_of_eight_avx2(const int16_t *patch, const int8_t *shapes, const uint16_t *indices) {
    __m256i words = load32(patch), products[8];
    for (int k = 0; k < 8; k++) products[k] = _mm256_madd_epi16(words, load_shape(shapes + 16 * (size_t)indices[k]));
    __m256i keys = _mm256_add_epi32(_mm256_slli_epi32(total_eight(products), 3), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    __m128i best = _mm_max_epi32(low_lane(keys), high_lane(keys));
    best = _mm_max_epi32(best, _mm_shuffle_epi32(best, 0x4e));
    return _mm_cvtsi128_si32(_mm_max_epi32(best, _mm_shuffle_epi32(best, 0xb1)));
}

/* The compiler's vector arithmetic lets the next kernel read like its twin. */
typedef int32_t Ints __attribute__((vector_size(32)));

AVX2_INLINE Ints min8(Ints a, Ints b) { return (Ints)_mm256_min_epi32((__m256i)a, (__m256i)b); }
AVX2_INLINE Ints at_most(Ints a, int limit) { return min8(a, (Ints)_mm256_set1_epi32(limit)); }
AVX2_INLINE Ints at_least(Ints a, int limit) { return (Ints)_mm256_max_epi32((__m256i)a, _mm256_set1_epi32(limit)); }
AVX2_INLINE Ints by_kind(const void *table, Ints kind) { return (Ints)_mm256_permutevar8x32_epi32(load32(table), (__m256i)kind); }
AVX2_INLINE Ints quantise(Ints amount, Ints per_step, float rounding) {
    return (Ints)_mm256_cvttps_epi32(_mm256_cvtepi32_ps((__m256i)amount) * (__m256)per_step + rounding);
}

AVX2 void fit_avx2(Batch *batch, const int8_t *shapes, const Tariff *tariff, int count) {
    for (int n = 0; n < count; n += 8) {
        Ints kind = (Ints)_mm256_cvtepu8_epi32(load8(batch->kinds + n)), twice_scale = (kind & 3) << 1;
        Ints sum = (Ints)load32(batch->sums + n), level_price = by_kind(tariff->level_price, kind);
        Ints size = quantise((Ints)_mm256_abs_epi32((__m256i)sum), by_kind(tariff->per_brightness, kind), BRIGHTNESS_ROUNDING);
        Ints brightness = (Ints)_mm256_sign_epi32((__m256i)size, (__m256i)sum);
        Ints offset = at_least(at_most((brightness * by_kind(tariff->brightness_step, kind) + 8) >> 4, 255), -255);
        Ints flat = 2 * offset * (sum - 128 * offset), detail = ((Ints)load32(batch->energies + n) >> 4) - flat;

        __m256i products[8];
        for (int k = 0; k < 8; k++)
            products[k] = _mm256_madd_epi16(load32(batch->patches[n + k]), load_shape(shapes + 16 * (size_t)batch->indices[n + k]));
        Ints dot = at_least((Ints)total_eight(products), 0);
        Ints contrast = at_most(quantise(dot, by_kind(tariff->per_contrast, kind), CONTRAST_ROUNDING), 1023);
        Ints gain = at_most(contrast * by_kind(tariff->contrast_step, kind), 4095);
        Ints shaped = min8(gain * (at_most(dot >> 8, 8191) - gain), detail) - 16;
        Ints profit = (Ints)_mm256_sllv_epi32((__m256i)shaped, (__m256i)twice_scale) - by_kind(tariff->shape_price, kind) - level_price * at_most(contrast, 6);
        Ints pays = profit > 0;

        Ints saving = (Ints)_mm256_sllv_epi32((__m256i)flat, (__m256i)twice_scale) + (profit & pays) - by_kind(tariff->leaf_price, kind) - level_price * at_most(size, 6);
        store32(batch->brightness + n, (__m256i)brightness), store32(batch->contrast + n, (__m256i)(contrast & pays));
        store32(batch->saving + n, (__m256i)saving), store32(batch->left + n, (__m256i)(detail - (shaped & pays)));
    }
}
#endif
