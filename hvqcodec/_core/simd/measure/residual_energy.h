/* Finds the parts of a residual that are worth coding. */
#pragma once
#include "../common.h"

/* A residual's energy as it is, and after averaging over 2x2, 4x4 and 8x8. */
typedef struct { int32_t whole, fine, coarse, coarsest; } Energies;

/* In a region's byte from residual_energy: a bit for each cell, and one for the whole. */
enum { CELL_FLAGS = 15, WHOLE_FLAG = 16 };

/* Measure a 16x16 residual. Returns a byte of flags for each 8x8 region. A 4x4 cell is flagged if its energy is above
   `min_energy`, and the whole region if more than that survives shrinking and less than `max_loss` does not. */
static uint32_t residual_energy_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int min_energy,
                                         int max_loss, Energies *out) {
    /* A cell's sums and energy, for each of its four columns and then for the whole of it. */
    int16_t upper[64], lower[64];
    int32_t columns[64], energies[16], fines[16], sums[16];
    uint32_t flags = 0;
    *out = (Energies){0};
    for (int cell_row = 0; cell_row < 4; cell_row++, source += 4 * stride, pred += 4 * stride)
        VECTORISE for (int x = 0; x < 16; x++) {
            int16_t a = source[x] - pred[x], b = source[x + stride] - pred[x + stride];
            int16_t c = source[x + 2 * stride] - pred[x + 2 * stride];
            int16_t d = source[x + 3 * stride] - pred[x + 3 * stride];
            upper[16 * cell_row + x] = a + b, lower[16 * cell_row + x] = c + d;
            columns[16 * cell_row + x] = (uint16_t)(a * a) + (uint16_t)(b * b) + (uint16_t)(c * c) + (uint16_t)(d * d);
        }
    VECTORISE for (int i = 0; i < 16; i++) {
        int16_t a = upper[4 * i] + upper[4 * i + 1], b = upper[4 * i + 2] + upper[4 * i + 3];
        int16_t c = lower[4 * i] + lower[4 * i + 1], d = lower[4 * i + 2] + lower[4 * i + 3];
        energies[i] = columns[4 * i] + columns[4 * i + 1] + columns[4 * i + 2] + columns[4 * i + 3];
        fines[i] = a * a + b * b + c * c + d * d, sums[i] = (int16_t)(a + b + c + d);
    }
    for (int number = 0; number < 4; number++) {
        int energy = 0, fine = 0, coarse = 0, sum = 0, active = 0;
        for (int cell = 0; cell < 4; cell++) {
            int i = 4 * (number & 2) + 2 * (number & 1) + 2 * (cell & 2) + (cell & 1);
            energy += energies[i], fine += fines[i], coarse += sums[i] * sums[i], sum += sums[i];
            active |= (energies[i] > min_energy) << cell;
        }
        int whole = (fine >> 2) > min_energy && energy - (fine >> 2) < max_loss;
        flags |= (uint32_t)(active + WHOLE_FLAG * whole) << (8 * number);
        out->whole += energy, out->fine += fine >> 2, out->coarse += coarse >> 4, out->coarsest += (sum * sum) >> 6;
    }
    return flags;
}

#ifdef HVQ_AVX2
/* Two regions side by side, one in each lane: their cells' energies, and their own first three energies and sum. */
typedef struct { __m256i cells, totals; } Regions;

AVX2_INLINE Regions residual_energy16x8(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride) {
    __m256i energies[2], sums[2], fine = _mm256_setzero_si256();
    for (int half = 0; half < 2; half++) {
        __m256i rows[4];
        energies[half] = _mm256_setzero_si256();
        for (int row = 0; row < 4; row++, source += stride, pred += stride) {
            rows[row] = difference(load16(source), load16(pred));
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
    __m256i totals = _mm256_hadd_epi32(_mm256_hadd_epi32(energy, fine),
                                       _mm256_hadd_epi32(_mm256_madd_epi16(size, size), sum));
    return (Regions){energy, totals};
}

AVX2 uint32_t residual_energy_avx2(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int min_energy,
                                   int max_loss, Energies *out) {
    const __m256i min_energies = _mm256_set1_epi32(min_energy), bits = _mm256_setr_epi32(1, 2, 4, 8, 1, 2, 4, 8);
    Regions upper = residual_energy16x8(source, pred, stride);
    Regions lower = residual_energy16x8(source + 8 * stride, pred + 8 * stride, stride);
    __m256i totals[2] = {upper.totals, lower.totals};
    for (int k = 0; k < 2; k++) {
        __m256i size = _mm256_abs_epi32(totals[k]);
        totals[k] = _mm256_srav_epi32(_mm256_blend_epi32(totals[k], _mm256_madd_epi16(size, size), 0x88),
                                      _mm256_setr_epi32(0, 2, 4, 6, 0, 2, 4, 6));
    }
    __m256i both = _mm256_add_epi32(totals[0], totals[1]);
    store16(out, _mm_add_epi32(low_lane(both), high_lane(both)));
    /* From here on each lane starts with its upper region and its lower one. */
    __m256i energy = _mm256_unpacklo_epi32(totals[0], totals[1]), fine = _mm256_unpackhi_epi64(energy, energy);
    __m256i active = _mm256_hadd_epi32(_mm256_and_si256(_mm256_cmpgt_epi32(upper.cells, min_energies), bits),
                                       _mm256_and_si256(_mm256_cmpgt_epi32(lower.cells, min_energies), bits));
    active = _mm256_hadd_epi32(active, active);
    __m256i whole = _mm256_and_si256(_mm256_cmpgt_epi32(fine, min_energies),
                                     _mm256_cmpgt_epi32(_mm256_set1_epi32(max_loss), _mm256_sub_epi32(energy, fine)));
    __m256i flags = _mm256_or_si256(active, _mm256_and_si256(whole, _mm256_set1_epi32(WHOLE_FLAG)));
    __m128i in_order = _mm_unpacklo_epi32(low_lane(flags), high_lane(flags));
    return (uint32_t)_mm_cvtsi128_si32(_mm_shuffle_epi8(in_order, _mm_cvtsi32_si128(0x0c080400)));
}
#endif

#ifdef HVQ_NEON
/* Adds the squares of eight words to the sums of the two cells that they lie in, or starts those. */
NEON_INLINE void add_squares(int32x4_t *sums, int16x8_t words, int start) {
    int16x4_t first = vget_low_s16(words);
    sums[0] = start ? vmull_s16(first, first) : vmlal_s16(sums[0], first, first);
    sums[1] = start ? vmull_high_s16(words, words) : vmlal_high_s16(sums[1], words, words);
}

static uint32_t residual_energy_neon(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int min_energy,
                                     int max_loss, Energies *out) {
    /* Each lane has a cell, and in the end a region. */
    int32x4_t energies[2], fines[2], coarses[2], sums[2], actives[2];
    UNROLL(4) for (int cell_row = 0; cell_row < 4; cell_row++) {
        int32x4_t cells[4], halves[2];
        int16x8_t twos[2];    /* the sums of 2x2 pixels */
        for (int pair = 0; pair < 2; pair++, source += 2 * stride, pred += 2 * stride) {
            KEEP_ORDER();
            Words upper = difference(vld1q_u8(source), vld1q_u8(pred));
            Words lower = difference(vld1q_u8(source + stride), vld1q_u8(pred + stride));
            add_squares(cells, upper.low, !pair), add_squares(cells + 2, upper.high, !pair);
            add_squares(cells, lower.low, 0), add_squares(cells + 2, lower.high, 0);
            twos[pair] = vpaddq_s16(upper.low + lower.low, upper.high + lower.high);
            add_squares(halves, twos[pair], !pair);
        }
        int32x4_t energy = total_four(cells[0], cells[1], cells[2], cells[3]), sum = vpaddlq_s16(twos[0] + twos[1]);
        int32x4_t active = (energy > min_energy) & (cell_row & 1 ? (int32x4_t){4, 8, 4, 8} : (int32x4_t){1, 2, 1, 2});
#define GATHER_CELLS(totals, cells) totals[cell_row / 2] = cell_row & 1 ? totals[cell_row / 2] + (cells) : (cells)
        GATHER_CELLS(energies, energy), GATHER_CELLS(fines, vpaddq_s32(halves[0], halves[1]));
        GATHER_CELLS(coarses, sum * sum), GATHER_CELLS(sums, sum), GATHER_CELLS(actives, active);
    }
    int32x4_t energy = vpaddq_s32(energies[0], energies[1]), fine = vpaddq_s32(fines[0], fines[1]) >> 2;
    int32x4_t sum = vpaddq_s32(sums[0], sums[1]), whole = (fine > min_energy) & (energy - fine < max_loss);
    vst1q_s32(&out->whole, total_four(energy, fine, vpaddq_s32(coarses[0], coarses[1]) >> 4, (sum * sum) >> 6));
    int32x4_t flags = vpaddq_s32(actives[0], actives[1]) | (whole & (int)WHOLE_FLAG);
    return (uint32_t)vaddvq_s32(flags << (int32x4_t){0, 8, 16, 24});
}
#endif
