/* Kernels that measure how far a prediction is from the source. */
#include "common.h"

/* Sums of products of the source's slopes, x and y, with each other and with the error e. */
typedef struct { int32_t xx, xy, yy, xe, ye, unused[3]; } Slopes;
/* An 8x8 region of a residual. `fine` and `coarse` are the energies left after averaging over 2x2 and over 4x4. */
typedef struct { int32_t energy, fine, coarse, sum; } Region;

/* Sum of absolute differences over a square of 8 or 16. */
static int sad_portable(const uint8_t *source, const uint8_t *guess, ptrdiff_t stride, int size) {
    int sum = 0;
    for (int y = 0; size == 16 && y < 16; y++, source += BLOCK_STRIDE, guess += stride)
        VECTORISE for (int x = 0; x < 16; x++) sum += abs(source[x] - guess[x]);
    for (int y = 0; size == 8 && y < 8; y++, source += BLOCK_STRIDE, guess += stride)
        VECTORISE for (int x = 0; x < 8; x++) sum += abs(source[x] - guess[x]);
    return sum;
}

/* The same for each 16x16 quarter of a superblock. */
static void quarter_sads_portable(const uint8_t *source, const uint8_t *guess, ptrdiff_t stride, int32_t *sads) {
    for (int i = 0; i < 4; i++)
        sads[i] = sad_portable(source + 8 * (i & 2) * BLOCK_STRIDE + 16 * (i & 1), guess + 8 * (i & 2) * stride + 16 * (i & 1), stride, 16);
}

/* For each 8x8 quarter of a 16x16 block. It samples every other row, and leaves the block's outer pixels out. */
static void slopes_portable(const uint8_t *source, const uint8_t *guess, ptrdiff_t stride, Slopes *quarters) {
    for (int quarter = 0; quarter < 4; quarter++) {
        int16_t across[32], down[32], error[32];
        Slopes sums = {0};
        for (int row = 0; row < 4; row++) {
            int left = 8 * (quarter & 1), y = 2 * row + (quarter < 2 ? 1 : 8);
            const uint8_t *here = source + y * BLOCK_STRIDE + left;
            for (int x = 0; x < 8; x++) {
                across[8 * row + x] = here[x + 1] - here[x - 1];
                down[8 * row + x] = here[x + BLOCK_STRIDE] - here[x - BLOCK_STRIDE];
                error[8 * row + x] = here[x] - guess[y * stride + left + x];
            }
            across[8 * row + (left ? 7 : 0)] = 0;
        }
        for (int i = 0; i < 32; i++) {
            sums.xx += across[i] * across[i], sums.xy += across[i] * down[i], sums.yy += down[i] * down[i];
            sums.xe += across[i] * error[i], sums.ye += down[i] * error[i];
        }
        quarters[quarter] = sums;
    }
}

/* Fill the four regions of a 16x16 block. Returns four bits for each: its 4x4 cells whose energy is above `least`. */
static int survey_portable(const uint8_t *source, const uint8_t *guess, ptrdiff_t stride, int least, Region *regions) {
    int loud = 0;
    for (int half = 0; half < 2; half++) {
        int16_t pairs[4][16] = {{0}};
        int32_t squares[2][16] = {{0}};
        for (int row = 0; row < 8; row++, source += BLOCK_STRIDE, guess += stride)
            for (int x = 0; x < 16; x++) {
                int16_t error = source[x] - guess[x];
                pairs[row / 2][x] += error;
                squares[row / 4][x] += (uint16_t)(error * error);
            }
        for (int side = 0; side < 2; side++) {
            Region region = {0};
            for (int cell = 0; cell < 4; cell++) {
                int x = 8 * side + 4 * (cell & 1);
                const int16_t *upper = pairs[cell & 2] + x, *lower = pairs[cell | 1] + x;
                const int32_t *column = squares[cell / 2] + x;
                int a = upper[0] + upper[1], b = upper[2] + upper[3], c = lower[0] + lower[1], d = lower[2] + lower[3];
                int energy = column[0] + column[1] + column[2] + column[3], sum = a + b + c + d;
                region.energy += energy, region.sum += sum;
                region.fine += a * a + b * b + c * c + d * d, region.coarse += sum * sum;
                loud |= (energy > least) << (8 * half + 4 * side + cell);
            }
            region.fine >>= 2, region.coarse >>= 4;
            regions[2 * half + side] = region;
        }
    }
    return loud;
}

#ifdef HVQ_AVX2
AVX2 int sad_avx2(const uint8_t *source, const uint8_t *guess, ptrdiff_t stride, int size) {
    __m128i sum = _mm_setzero_si128();
    if (size == 8) {
        for (int y = 0; y < 8; y++) sum = _mm_add_epi32(sum, _mm_sad_epu8(load8(guess + y * stride), load16(source + y * BLOCK_STRIDE)));
        return _mm_cvtsi128_si32(sum);
    }
    for (int y = 0; y < 16; y++, source += BLOCK_STRIDE, guess += stride)
        sum = _mm_add_epi32(sum, _mm_sad_epu8(load16(guess), load16(source)));
    return _mm_cvtsi128_si32(_mm_add_epi32(sum, _mm_unpackhi_epi64(sum, sum)));
}

AVX2 void quarter_sads_avx2(const uint8_t *source, const uint8_t *guess, ptrdiff_t stride, int32_t *sads) {
    for (int half = 0; half < 2; half++) {
        __m256i sum = _mm256_setzero_si256();
        for (int y = 0; y < 16; y++, source += BLOCK_STRIDE, guess += stride)
            sum = _mm256_add_epi32(sum, _mm256_sad_epu8(load32(guess), load32(source)));
        sum = _mm256_add_epi32(sum, _mm256_unpackhi_epi64(sum, sum));
        store8(sads + 2 * half, _mm_unpacklo_epi32(low_lane(sum), high_lane(sum)));
    }
}

AVX2 void slopes_avx2(const uint8_t *source, const uint8_t *guess, ptrdiff_t stride, Slopes *quarters) {
    const __m256i inner = _mm256_setr_epi16(0, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, 0);
    for (int half = 0; half < 2; half++, quarters += 2) {
        __m256i zero = _mm256_setzero_si256(), xx = zero, xy = zero, yy = zero, xe = zero, ye = zero;
        for (int row = 0; row < 4; row++) {
            int y = 2 * row + (half ? 8 : 1);
            const uint8_t *here = source + y * BLOCK_STRIDE;
            __m256i across = _mm256_and_si256(difference(load16(here + 1), load16(here - 1)), inner);
            __m256i down = difference(load16(here + BLOCK_STRIDE), load16(here - BLOCK_STRIDE));
            __m256i error = difference(load16(here), load16(guess + y * stride));
            xx = _mm256_add_epi32(xx, _mm256_madd_epi16(across, across));
            xy = _mm256_add_epi32(xy, _mm256_madd_epi16(across, down));
            yy = _mm256_add_epi32(yy, _mm256_madd_epi16(down, down));
            xe = _mm256_add_epi32(xe, _mm256_madd_epi16(across, error));
            ye = _mm256_add_epi32(ye, _mm256_madd_epi16(down, error));
        }
        __m256i first = _mm256_hadd_epi32(_mm256_hadd_epi32(xx, xy), _mm256_hadd_epi32(yy, xe));
        __m256i last = _mm256_hadd_epi32(_mm256_hadd_epi32(ye, zero), zero);
        store32(quarters, _mm256_permute2x128_si256(first, last, 0x20));
        store32(quarters + 1, _mm256_permute2x128_si256(first, last, 0x31));
    }
}

/* Two regions side by side, one in each lane. */
AVX2_INLINE int survey16x8(const uint8_t *source, const uint8_t *guess, ptrdiff_t stride, int least, Region *regions) {
    __m256i energies[2], sums[2], fine = _mm256_setzero_si256();
    for (int half = 0; half < 2; half++) {
        __m256i rows[4];
        energies[half] = _mm256_setzero_si256();
        for (int row = 0; row < 4; row++, source += BLOCK_STRIDE, guess += stride) {
            rows[row] = difference(load16(source), load16(guess));
            energies[half] = _mm256_add_epi32(energies[half], _mm256_madd_epi16(rows[row], rows[row]));
        }
        __m256i upper = add_word_pairs(_mm256_add_epi16(rows[0], rows[1]));
        __m256i lower = add_word_pairs(_mm256_add_epi16(rows[2], rows[3]));
        __m256i both = _mm256_packs_epi32(upper, lower);
        sums[half] = _mm256_add_epi32(upper, lower);
        fine = _mm256_add_epi32(fine, _mm256_madd_epi16(both, both));
    }
    __m256i energy = _mm256_hadd_epi32(energies[0], energies[1]), sum = _mm256_hadd_epi32(sums[0], sums[1]);
    __m256i size = _mm256_abs_epi32(sum);
    __m256i totals = _mm256_hadd_epi32(_mm256_hadd_epi32(energy, fine), _mm256_hadd_epi32(_mm256_madd_epi16(size, size), sum));
    store32(regions, _mm256_srav_epi32(totals, _mm256_setr_epi32(0, 2, 4, 0, 0, 2, 4, 0)));
    return _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_cmpgt_epi32(energy, _mm256_set1_epi32(least))));
}

AVX2 int survey_avx2(const uint8_t *source, const uint8_t *guess, ptrdiff_t stride, int least, Region *regions) {
    int upper = survey16x8(source, guess, stride, least, regions);
    return upper | survey16x8(source + 8 * BLOCK_STRIDE, guess + 8 * stride, stride, least, regions + 2) << 8;
}
#endif
