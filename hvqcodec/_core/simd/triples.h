/* Kernels that turn a batch of patches into triples, eight at a time. The cascade runs between the first two. */
#include "reconstruct.h"

/* Normalised pixels have mean 128 and this deviation. */
#define NORMAL_DEVIATION 40.0f

/* The order in which the cascade reads a patch: each level then pairs neighbouring bytes. */
static const uint8_t CASCADE_ORDER[16] = {0, 1, 4, 5, 2, 3, 6, 7, 8, 9, 12, 13, 10, 11, 14, 15};

/* The norm that each contrast gives a shape, in 16ths of a step. No shape fits well enough to deserve finer ones. */
#define CONTRASTS 12
static const int16_t CONTRAST_NORMS[CONTRASTS] = {0, 27, 40, 59, 88, 131, 196, 296, 448, 704, 1152, 1920};

/* Savings and costs are SSEs, times 16. Kernels may work on stale patches up to the next multiple of eight. */
typedef struct {
    int16_t patches[BATCH + 2][16];
    /* The patches with enough detail to pay for a shape, and their pixels: normalised, in cascade order. */
    uint8_t detailed[BATCH + 8], pixels[BATCH][16];
    Leaf leaves[BATCH];
    int32_t sums[BATCH], energies[BATCH];
    int32_t saving[BATCH];      /* the error that the triple removes, less the cost of its bits */
    int32_t offsets[BATCH + 4]; /* plus the scale */
    uint16_t indices[BATCH];
    uint8_t modes[BATCH];
    uint8_t escape_list[BATCH + 8];   /* the 4x4 blocks whose triple leaves enough error to try an escape */
} Batch;

/* Steps are by scale. Costs are of a leaf, of its shape, and of each level of brightness or contrast. */
typedef struct {
    int32_t brightness_step[4], contrast_unit[4];
    int32_t min_ac_energy[4]; /* that makes a patch detailed: its energy about its mean */
    float inverse_brightness_step[4], inverse_contrast_unit[4];
    int32_t leaf_cost, shape_cost, level_cost;
    int32_t escape_threshold; /* the error left by a triple, above which an escape is tried */
} QuantCosts;

/* The entries most like one that the cascade gives. Their pixels are in cascade order, halved and negated, by: eight
   entries, four pixels, entry, pixel. */
#define CANDIDATES 32
typedef struct { int8_t pixels[CANDIDATES / 8][4][8][4]; uint16_t indices[CANDIDATES]; } Candidates;

#define BRIGHTNESS_ROUNDING 0.39f         /* below a half, as smaller levels cost fewer bits */
#define MAX_BRIGHTNESS 280                /* the most that the format's classes hold */
#define MAX_GAIN 4095                     /* in 16ths of a grey level */
#define MAX_PROJECTION (2 * MAX_GAIN + 1) /* so that a saving cannot overflow */
#define MAX_COSTED_LEVEL 6                /* larger levels of brightness or contrast cost about the same */

/* Take brightness and contrast out of each patch with enough AC energy for its scale. Returns how many. */
static int normalise_portable(Batch *batch, const int32_t *min_ac_energy, int count) {
    int detailed = 0;
    for (int n = 0; n < count; n++) {
        const int16_t *patch = batch->patches[n];
        int sum = 0, energy = 0;
        VECTORISE for (int i = 0; i < 16; i++) sum += patch[i], energy += patch[i] * patch[i];
        float mean = (float)sum / 16, ac_energy = (float)energy - (float)sum * mean;
        batch->sums[n] = sum, batch->energies[n] = energy;
        if ((int)ac_energy <= min_ac_energy[batch->offsets[n] & TAG_MASK]) continue;
        float scale = 4 * NORMAL_DEVIATION / sqrtf(ac_energy > 16 ? ac_energy : 16);
        uint8_t pixels[16];
        VECTORISE for (int i = 0; i < 16; i++)
            pixels[i] = clip_word((int16_t)(128 + (int)(((float)patch[i] - mean) * scale)));
        for (int i = 0; i < 16; i += 2) memcpy(&batch->pixels[detailed][i], &pixels[CASCADE_ORDER[i]], 2);
        batch->detailed[detailed++] = (uint8_t)n;
    }
    return detailed;
}

static inline int dot_portable(const int16_t *patch, const int8_t *shape) {
    int dot = 0;
    VECTORISE for (int i = 0; i < 16; i++) dot += patch[i] * (int16_t)shape[i];
    return dot;
}

/* Which of eight 4x4 shapes has the largest dot product with a patch: 8 times that product, plus its number. */
static int best_of_eight_portable(const int16_t *patch, const int8_t *shapes) {
    int best = INT32_MIN;
    for (int k = 0; k < 8; k++) best = max_int(best, 8 * dot_portable(patch, shapes + 16 * k) + k);
    return best;
}

/* Four times, in a form that the compiler keeps in vector registers. */
static inline void repeat_eight_bytes(void *out, const void *in) {
    uint64_t word;
    memcpy(&word, in, 8);
    uint64_t two __attribute__((vector_size(16))) = {word, word};
    memcpy(out, &two, 16), memcpy((char *)out + 16, &two, 16);
}

/* Give each detailed patch the best of the first `wanted` candidates for its index: 16 or 32. The low bits of a score
   are its rank. */
static void refine_portable(Batch *batch, const uint16_t *indices, const Candidates *lists, int wanted, int count) {
    for (int n = 0; n < count; n++) {
        const Candidates *list = &lists[indices[n]];
        int16_t words[16], pixels[4][16], sums[4 * CANDIDATES], best = INT16_MAX;
        VECTORISE for (int i = 0; i < 16; i++) words[i] = batch->pixels[n][i];
        for (int k = 0; k < 4; k++) repeat_eight_bytes(pixels[k], words + 4 * k);
        for (int four = 0; four < wanted / 4; four++) {
            const int8_t *shapes = list->pixels[four / 2][0][0] + 16 * (four & 1);
            VECTORISE for (int i = 0; i < 16; i++)
                sums[16 * four + i] = (int16_t)(pixels[0][i] * shapes[i] + pixels[1][i] * shapes[32 + i] +
                                                pixels[2][i] * shapes[64 + i] + pixels[3][i] * shapes[96 + i]);
        }
        VECTORISE for (int16_t k = 0; k < wanted; k++)
            best = min_word(best, (int16_t)(((sums[4 * k] + sums[4 * k + 1] + sums[4 * k + 2] + sums[4 * k + 3])
                                             & -CANDIDATES) | k));
        batch->indices[batch->detailed[n]] = list->indices[best & (CANDIDATES - 1)];
    }
}

static inline int contrast_threshold(int contrast) {
    return (7 * CONTRAST_NORMS[contrast - 1] + 9 * CONTRAST_NORMS[contrast]) >> 4;
}

/* Quantise each patch's mean and its projection on its shape. A shape that does not pay gets contrast 0. Returns how
   many blocks it lists for an escape. */
static int quantise_triples_portable(Batch *batch, const int8_t *shapes, const QuantCosts *costs, int count) {
    int escape_count = 0;
    for (int n = 0; n < count; n++) {
        int scale = batch->offsets[n] & TAG_MASK, sum = batch->sums[n];
        int size = min_int(MAX_BRIGHTNESS,
                           (int)((float)abs(sum) * costs->inverse_brightness_step[scale] + BRIGHTNESS_ROUNDING));
        int brightness = sum < 0 ? -size : size, dc = (brightness * costs->brightness_step[scale] + 8) >> 4;
        int flat = 2 * dc * (sum - 128 * dc), detail = (batch->energies[n] >> 4) - flat;

        int dot = max_int(0, dot_portable(batch->patches[n], shapes + 16 * batch->indices[n]));
        int norm = (int)((float)dot * costs->inverse_contrast_unit[scale]), contrast = 1;
        for (int next = 2; next < CONTRASTS; next++) contrast += norm > contrast_threshold(next);
        int gain = min_int(MAX_GAIN, (CONTRAST_NORMS[contrast] * costs->contrast_unit[scale]) >> 6);
        /* Rounding to whole grey levels spoils about 1/16 for each pixel. */
        int shaped = max_int(0, min_int(gain * (min_int(dot >> 8, MAX_PROJECTION) - gain), detail) - 16);
        int net_saving = (shaped << (2 * scale)) - costs->shape_cost
            - costs->level_cost * min_int(contrast, MAX_COSTED_LEVEL);
        if (net_saving <= 0) contrast = gain = shaped = net_saving = 0;

        batch->leaves[n] = (Leaf){batch->offsets[n] - scale, 0, (int16_t)brightness, (int16_t)gain, batch->indices[n],
                                  batch->modes[n], (uint8_t)contrast};
        batch->saving[n] = flat * (1 << (2 * scale)) + net_saving - costs->leaf_cost
            - costs->level_cost * min_int(size, MAX_COSTED_LEVEL);
        /* A shape's norm is rounded, so what it removes is known only to about 2%. */
        batch->escape_list[escape_count] = (uint8_t)n;
        escape_count += scale == 0 && detail - shaped + (shaped >> 6) > costs->escape_threshold;
    }
    return escape_count;
}

#ifdef HVQ_AVX2
/* Append `first` plus the number of each lane that is set, while that is below `end`. May write four bytes more. */
AVX2_INLINE int list_lanes(uint8_t *out, __m256i lanes, int first, int end) {
    static const uint32_t LISTS[16] = {0, 0, 1, 0x100, 2, 0x200, 0x201, 0x20100, 3, 0x300, 0x301, 0x30100, 0x302,
                                       0x30200, 0x30201, 0x3020100};
    int bits = _mm256_movemask_ps(_mm256_castsi256_ps(lanes)) & (255 >> max_int(0, first + 8 - end));
    store4(out, (int32_t)(LISTS[bits & 15] + 0x1010101u * first));
    store4(out + __builtin_popcount(bits & 15), (int32_t)(LISTS[bits >> 4] + 0x1010101u * (first + 4)));
    return __builtin_popcount(bits);
}

AVX2_INLINE __m256i scale_eight(const int16_t *words, __m256 mean, __m256 scale) {
    return _mm256_cvttps_epi32(_mm256_mul_ps(_mm256_sub_ps(_mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(load16(words))),
                                                           mean), scale));
}

AVX2 int normalise_avx2(Batch *batch, const int32_t *min_ac_energy, int count) {
    /* Undoes the packing's interleave and applies CASCADE_ORDER. */
    const __m128i order = _mm_setr_epi8(0, 1, 8, 9, 2, 3, 10, 11, 4, 5, 12, 13, 6, 7, 14, 15);
    float means[BATCH], scales[BATCH];
    int detailed = 0;
    for (int n = 0; n < count; n += 8) {
        __m256i sums[8], squares[8];
        for (int k = 0; k < 8; k++) {
            __m256i patch = load32(batch->patches[n + k]);
            sums[k] = add_word_pairs(patch), squares[k] = _mm256_madd_epi16(patch, patch);
        }
        __m256i sum = total_eight(sums), energy = total_eight(squares);
        __m256 mean = _mm256_mul_ps(_mm256_cvtepi32_ps(sum), _mm256_set1_ps(1.0f / 16));
        __m256 ac_energy = _mm256_sub_ps(_mm256_cvtepi32_ps(energy), _mm256_mul_ps(_mm256_cvtepi32_ps(sum), mean));
        _mm256_storeu_ps(means + n, mean);
        _mm256_storeu_ps(scales + n, _mm256_div_ps(_mm256_set1_ps(4 * NORMAL_DEVIATION),
                                                   _mm256_sqrt_ps(_mm256_max_ps(ac_energy, _mm256_set1_ps(16)))));
        store32(batch->sums + n, sum), store32(batch->energies + n, energy);
        __m256i minimum = _mm256_castps_si256(_mm256_permutevar_ps(_mm256_broadcast_ps((const __m128 *)min_ac_energy),
                                                                   load32(batch->offsets + n)));
        detailed += list_lanes(batch->detailed + detailed, _mm256_cmpgt_epi32(_mm256_cvttps_epi32(ac_energy), minimum),
                               n, count);
    }
    for (int i = 0; i < detailed; i++) {
        size_t n = batch->detailed[i];
        __m256 mean = _mm256_set1_ps(means[n]), scale = _mm256_set1_ps(scales[n]);
        __m256i words = _mm256_packs_epi32(scale_eight(batch->patches[n], mean, scale),
                                           scale_eight(batch->patches[n] + 8, mean, scale));
        store16(batch->pixels[i], _mm_shuffle_epi8(narrow(_mm256_add_epi16(words, _mm256_set1_epi16(128))), order));
    }
    return detailed;
}

AVX2 int best_of_eight_avx2(const int16_t *patch, const int8_t *shapes) {
    __m256i words = load32(patch), products[8];
    for (int k = 0; k < 8; k++) products[k] = _mm256_madd_epi16(words, load_shape(shapes + 16 * k));
    __m256i keys = _mm256_add_epi32(_mm256_slli_epi32(total_eight(products), 3),
                                    _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    __m128i best = _mm_max_epi32(low_lane(keys), high_lane(keys));
    best = _mm_max_epi32(best, _mm_shuffle_epi32(best, 0x4e));
    return _mm_cvtsi128_si32(_mm_max_epi32(best, _mm_shuffle_epi32(best, 0xb1)));
}

AVX2_INLINE __m256i score_eight(const uint8_t *pixels, const int8_t *shapes) {
    __m256i products[4];
    for (int k = 0; k < 4; k++)
        products[k] = _mm256_maddubs_epi16(_mm256_broadcastd_epi32(load4(pixels + 4 * k)), load32(shapes + 32 * k));
    return _mm256_add_epi16(_mm256_add_epi16(products[0], products[1]), _mm256_add_epi16(products[2], products[3]));
}

AVX2_INLINE __m256i score_sixteen(const uint8_t *pixels, const Candidates *list, int first) {
    const __m256i ranks = _mm256_setr_epi16(0, 1, 2, 3, 8, 9, 10, 11, 4, 5, 6, 7, 12, 13, 14, 15);
    __m256i scores = _mm256_hadd_epi16(score_eight(pixels, list->pixels[first / 8][0][0]),
                                       score_eight(pixels, list->pixels[first / 8 + 1][0][0]));
    /* The top bit is flipped because the least is found among unsigned words. */
    return _mm256_xor_si256(_mm256_and_si256(scores, _mm256_set1_epi16(-CANDIDATES)),
                            _mm256_or_si256(ranks, _mm256_set1_epi16((int16_t)(0x8000 + first))));
}

AVX2 void refine_avx2(Batch *batch, const uint16_t *indices, const Candidates *lists, int wanted, int count) {
    for (int n = 0; n < count; n++) {
        const Candidates *list = &lists[indices[n]];
        __builtin_prefetch(list->indices);
        __m256i keys = score_sixteen(batch->pixels[n], list, 0);
        if (wanted > 16) keys = _mm256_min_epu16(keys, score_sixteen(batch->pixels[n], list, 16));
        int best = _mm_cvtsi128_si32(_mm_minpos_epu16(_mm_min_epu16(low_lane(keys), high_lane(keys))));
        batch->indices[batch->detailed[n]] = list->indices[best & (CANDIDATES - 1)];
    }
}

/* The compiler's vector arithmetic lets the next kernel read like its twin. */
typedef int32_t Ints __attribute__((vector_size(32)));

AVX2_INLINE Ints min8(Ints a, Ints b) { return (Ints)_mm256_min_epi32((__m256i)a, (__m256i)b); }
AVX2_INLINE Ints at_most(Ints a, int limit) { return min8(a, (Ints)_mm256_set1_epi32(limit)); }
AVX2_INLINE Ints at_least(Ints a, int limit) { return (Ints)_mm256_max_epi32((__m256i)a, _mm256_set1_epi32(limit)); }
AVX2_INLINE Ints by_scale(const void *table, Ints scale) {
    return (Ints)_mm256_permutevar_ps(_mm256_broadcast_ps(table), (__m256i)scale);
}
AVX2_INLINE Ints shifted(Ints a, Ints counts) { return (Ints)_mm256_sllv_epi32((__m256i)a, (__m256i)counts); }
AVX2_INLINE Ints quantise(Ints amount, Ints inverse_step, float rounding) {
    return (Ints)_mm256_cvttps_epi32(_mm256_cvtepi32_ps((__m256i)amount) * (__m256)inverse_step + rounding);
}

/* Eight leaves, from a vector for each of their four words. */
AVX2_INLINE void store_leaves(Leaf *out, Ints offsets, Ints brightness_gain, Ints codes) {
    __m256i zero = _mm256_setzero_si256();
    __m256i fronts[2] = {_mm256_unpacklo_epi32((__m256i)offsets, zero), _mm256_unpackhi_epi32((__m256i)offsets, zero)};
    __m256i backs[2] = {_mm256_unpacklo_epi32((__m256i)brightness_gain, (__m256i)codes),
                        _mm256_unpackhi_epi32((__m256i)brightness_gain, (__m256i)codes)};
    for (int k = 0; k < 4; k++) {
        __m256i two = k & 1 ? _mm256_unpackhi_epi64(fronts[k / 2], backs[k / 2])
            : _mm256_unpacklo_epi64(fronts[k / 2], backs[k / 2]);
        store16(out + k, low_lane(two)), store16(out + k + 4, high_lane(two));
    }
}

AVX2 int quantise_triples_avx2(Batch *batch, const int8_t *shapes, const QuantCosts *costs, int count) {
    int escape_count = 0;
    for (int n = 0; n < count; n += 8) {
        Ints offsets = (Ints)load32(batch->offsets + n), scale = offsets & TAG_MASK;
        Ints sum = (Ints)load32(batch->sums + n);
        Ints size = at_most(quantise((Ints)_mm256_abs_epi32((__m256i)sum),
                                     by_scale(costs->inverse_brightness_step, scale), BRIGHTNESS_ROUNDING),
                            MAX_BRIGHTNESS);
        Ints brightness = (Ints)_mm256_sign_epi32((__m256i)size, (__m256i)sum);
        Ints dc = (brightness * by_scale(costs->brightness_step, scale) + 8) >> 4;
        Ints flat = 2 * dc * (sum - 128 * dc), detail = ((Ints)load32(batch->energies + n) >> 4) - flat;

        __m256i products[8];
        for (int k = 0; k < 8; k++)
            products[k] = _mm256_madd_epi16(load32(batch->patches[n + k]),
                                            load_shape(shapes + 16 * (size_t)batch->indices[n + k]));
        Ints dot = at_least((Ints)total_eight(products), 0);
        Ints norm = quantise(dot, by_scale(costs->inverse_contrast_unit, scale), 0);
        /* The contrast rides in the low four bits of its norm. */
        Ints level = (Ints)_mm256_set1_epi32(16 * CONTRAST_NORMS[1] + 1);
#pragma GCC unroll 16
        for (int next = 2; next < CONTRASTS; next++)
            level += (norm > contrast_threshold(next)) & (16 * (CONTRAST_NORMS[next] - CONTRAST_NORMS[next - 1]) + 1);
        Ints contrast = level & 15;
        Ints gain = at_most(((level >> 4) * by_scale(costs->contrast_unit, scale)) >> 6, MAX_GAIN);
        Ints shaped = at_least(min8(gain * (at_most(dot >> 8, MAX_PROJECTION) - gain), detail) - 16, 0);
        Ints net_saving = shifted(shaped, 2 * scale) - costs->shape_cost
            - costs->level_cost * at_most(contrast, MAX_COSTED_LEVEL);
        Ints worthwhile = net_saving > 0;

        Ints saving = shifted(flat, 2 * scale) + (net_saving & worthwhile) - costs->leaf_cost
            - costs->level_cost * at_most(size, MAX_COSTED_LEVEL);
        Ints codes = (Ints)_mm256_cvtepu16_epi32(load16(batch->indices + n))
            | ((Ints)_mm256_cvtepu8_epi32(load8(batch->modes + n)) << 16);
        store_leaves(batch->leaves + n, offsets - scale, (brightness & 0xffff) | ((gain & worthwhile) << 16),
                     codes | ((contrast & worthwhile) << 24));
        Ints left = detail - ((shaped - (shaped >> 6)) & worthwhile);
        store32(batch->saving + n, (__m256i)saving);
        escape_count += list_lanes(batch->escape_list + escape_count,
                                   (__m256i)((scale == 0) & (left > costs->escape_threshold)), n, count);
    }
    return escape_count;
}
#endif
