/* Kernels that measure how far a prediction is from the source. */
#include "common.h"

/* Sums of products of a block's gradients, x and y, with each other and with the error e. */
typedef struct { int32_t xx, xy, yy, xe, ye, unused[3]; } StructureTensor;
/* A residual's energy as it is, and after averaging over 2x2, 4x4 and 8x8. */
typedef struct { int32_t whole, fine, coarse, coarsest; } Energies;

/* A block's SSE, and that of its worst 4x4 cell. */
typedef struct { int32_t total, peak; } Distortion;
/* A 16x16 block's SAD, and the SSE of its worst 4x4 cell. That is SATURATED if it would be more, and, to be quick, if
   any pixel is off by more than 127. Its bias is the size of the sum of its errors, which is right unless those above
   zero come to more than 255 in a column. */
typedef struct { uint16_t sad, peak, bias, unused; } BlockError;
#define SATURATED 65535
/* In a region's byte from residual_energy: a bit for each cell, and one for the whole. */
enum { CELL_FLAGS = 15, WHOLE_FLAG = 16 };

/* Over `height` rows, taken `step` apart. */
SPECIALISED int sad_rows_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int width, int height,
                                  int step) {
    uint8_t src[16 * 16], ref[16 * 16];
    int sum = 0;
    copy_pixels(src, width, source, step * stride, width, height);
    copy_pixels(ref, width, pred, step * stride, width, height);
    for (int i = 0; i < width * height; i++) sum += abs(src[i] - ref[i]);
    return sum;
}

/* Sum of absolute differences over a square of 8 or 16. */
static int sad_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int size) {
    return size == 8 ? sad_rows_portable(source, pred, stride, 8, 8, 1)
        : sad_rows_portable(source, pred, stride, 16, 16, 1);
}

/* Twice the sum over every other row of a 16x16 block. */
static int subsampled_sad_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride) {
    return 2 * sad_rows_portable(source, pred, stride, 16, 8, 2);
}

/* For a 16x16 block, with the prediction moved `radius` pixels left, right, up and down, and last not at all:
   subsampled SADs. */
static void diamond_sads_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int radius,
                                  int32_t *sads) {
    const uint8_t *preds[5] = {pred - radius, pred + radius, pred - radius * stride, pred + radius * stride, pred};
    for (int k = 0; k < 5; k++) sads[k] = subsampled_sad_portable(source, preds[k], stride);
}

/* The squared errors of a square of 8, 16 or 32. */
static Distortion distortion_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int size) {
    Distortion out = {0, 0};
    for (int y = 0; y < size; y += 4, source += 4 * stride, pred += 4 * stride) {
        int32_t columns[32];
        VECTORISE for (int x = 0; x < size; x++) {
            int16_t a = source[x] - pred[x], b = source[x + stride] - pred[x + stride];
            int16_t c = source[x + 2 * stride] - pred[x + 2 * stride];
            int16_t d = source[x + 3 * stride] - pred[x + 3 * stride];
            columns[x] = (uint16_t)(a * a) + (uint16_t)(b * b) + (uint16_t)(c * c) + (uint16_t)(d * d);
        }
        for (int x = 0; x < size; x += 4) {
            int cell = columns[x] + columns[x + 1] + columns[x + 2] + columns[x + 3];
            out.total += cell, out.peak = max_int(out.peak, cell);
        }
    }
    return out;
}

static inline BlockError block_error_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride) {
    uint16_t columns[64], bits[16] = {0}, sads[16] = {0};
    int16_t sums[16] = {0};
    int sad = 0, above = 0, peak = 0, large = 0;
    for (int cell_row = 0; cell_row < 4; cell_row++, source += 4 * stride, pred += 4 * stride)
        VECTORISE for (int x = 0; x < 16; x++) {
            uint16_t a = abs_difference(source[x], pred[x]), b = abs_difference(source[x + stride], pred[x + stride]);
            uint16_t c = abs_difference(source[x + 2 * stride], pred[x + 2 * stride]);
            uint16_t d = abs_difference(source[x + 3 * stride], pred[x + 3 * stride]);
            columns[16 * cell_row + x] = (uint16_t)(a * a + b * b + c * c + d * d), bits[x] |= a | b | c | d,
                sads[x] += a + b + c + d;
            sums[x] += source[x] + source[x + stride] + source[x + 2 * stride] + source[x + 3 * stride];
            sums[x] -= pred[x] + pred[x + stride] + pred[x + 2 * stride] + pred[x + 3 * stride];
        }
    VECTORISE for (int i = 0; i < 16; i++) {
        peak = max_int(peak, columns[4 * i] + columns[4 * i + 1] + columns[4 * i + 2] + columns[4 * i + 3]);
        sad += sads[i], large |= bits[i], above += min_int((sads[i] + sums[i]) >> 1, 255);
    }
    return (BlockError){(uint16_t)sad, (uint16_t)(large > 127 ? SATURATED : min_int(peak, SATURATED)),
                      (uint16_t)abs(2 * above - sad), 0};
}

/* Pairs of 16x16 blocks that lie side by side. Each pair starts `gap` bytes after the last. */
static void block_errors_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, ptrdiff_t gap,
                                  int pairs, BlockError *out) {
    for (ptrdiff_t i = 0; i < 2 * pairs; i++)
        out[i] = block_error_portable(source + (i >> 1) * gap + 16 * (i & 1), pred + (i >> 1) * gap + 16 * (i & 1),
                                      stride);
}

/* For each 8x8 quarter of a 16x16 block, and last for the whole of it. The gradients are those of the mean of source
   and prediction, which hold for the whole way from one to the other. They span two pixels, and are taken between each
   pair of rows, whose errors are added. */
static void structure_tensor_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride,
                                      StructureTensor *out) {
    static const int16_t INNER[16] = {0, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, 0};
    int16_t across[8][16], down[8][16], error[8][16], total[18] = {0};
    for (int y = 0; y < 8; y++, source += 2 * stride, pred += 2 * stride) {
        VECTORISE for (int x = 0; x < 16; x++) {
            int16_t upper = source[x] + pred[x], lower = source[x + stride] + pred[x + stride];
            total[x + 1] = (int16_t)(upper + lower) >> 2, down[y][x] = lower - upper;
            error[y][x] = source[x] - pred[x] + source[x + stride] - pred[x + stride];
        }
        VECTORISE for (int x = 0; x < 16; x++) across[y][x] = (total[x + 2] - total[x]) & INNER[x];
    }
    StructureTensor whole = {0};
    for (int quarter = 0; quarter < 4; quarter++) {
        int16_t a[32], d[32], e[32];
        int xx = 0, xy = 0, yy = 0, xe = 0, ye = 0, top = 4 * (quarter >> 1), left = 8 * (quarter & 1);
        for (int row = 0; row < 4; row++) {
            memcpy(a + 8 * row, &across[top + row][left], 16), memcpy(d + 8 * row, &down[top + row][left], 16);
            memcpy(e + 8 * row, &error[top + row][left], 16);
        }
        for (int i = 0; i < 32; i++)
            xx += a[i] * a[i], xy += a[i] * d[i], yy += d[i] * d[i], xe += a[i] * e[i], ye += d[i] * e[i];
        out[quarter] = (StructureTensor){xx, xy, yy, xe, ye, {0}};
        whole.xx += xx, whole.xy += xy, whole.yy += yy, whole.xe += xe, whole.ye += ye;
    }
    out[4] = whole;
}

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
AVX2_INLINE int sad_rows(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int width, int height) {
    __m128i sum = _mm_setzero_si128();
#pragma GCC unroll 16
    for (ptrdiff_t y = 0, at = 0; y < height; y++, at += stride) {
        /* One offset serves both blocks, if the compiler is not left to make two pointers of it. */
        __asm__("" : "+r"(at));
        sum = _mm_add_epi32(sum, _mm_sad_epu8(load16(pred + at), load16(source + at)));
    }
    return _mm_cvtsi128_si32(width == 8 ? sum : _mm_add_epi32(sum, _mm_unpackhi_epi64(sum, sum)));
}

AVX2 int sad_avx2(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int size) {
    return size == 8 ? sad_rows(source, pred, stride, 8, 8) : sad_rows(source, pred, stride, 16, 16);
}

AVX2 int subsampled_sad_avx2(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride) {
    return 2 * sad_rows(source, pred, 2 * stride, 16, 8);
}

AVX2 void diamond_sads_avx2(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int radius, int32_t *sads) {
    __m256i across = _mm256_setzero_si256(), down = across;
    __m128i centre = _mm_setzero_si128();
    ROLLED for (int y = 0; y < 8; y++, source += 2 * stride, pred += 2 * stride) {
        __m256i row = _mm256_broadcastsi128_si256(load16(source));
        across = _mm256_add_epi32(across, _mm256_sad_epu8(row, load16x2(pred - radius, 2 * radius)));
        down = _mm256_add_epi32(down, _mm256_sad_epu8(row, load16x2(pred - radius * stride, 2 * radius * stride)));
        centre = _mm_add_epi32(centre, _mm_sad_epu8(low_lane(row), load16(pred)));
    }
    __m256i both = _mm256_or_si256(across, _mm256_slli_epi64(down, 32));
    both = _mm256_add_epi32(both, _mm256_unpackhi_epi64(both, both));
    store16(sads, _mm_slli_epi32(_mm_unpacklo_epi32(low_lane(both), high_lane(both)), 1));
    sads[4] = 2 * _mm_cvtsi128_si32(_mm_add_epi32(centre, _mm_unpackhi_epi64(centre, centre)));
}

AVX2_INLINE Distortion distortion_sized(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int size) {
    __m256i total = _mm256_setzero_si256(), peak = total;
    /* An 8x8 has a row of cells in each lane. */
    for (int y = 0; y < (size == 8 ? 4 : size); y += 4)
        for (int x = 0; x < size; x += 16) {
            __m256i halves = _mm256_setzero_si256();
            for (int row = 0; row < 4; row++) {
                const uint8_t *src = source + (y + row) * stride + x, *ref = pred + (y + row) * stride + x;
                __m256i error = size == 8 ? difference(load8x2(src, 4 * stride), load8x2(ref, 4 * stride))
                    : difference(load16(src), load16(ref));
                halves = _mm256_add_epi32(halves, _mm256_madd_epi16(error, error));
            }
            total = _mm256_add_epi32(total, halves);
            peak = _mm256_max_epi32(peak, _mm256_add_epi32(halves, _mm256_srli_epi64(halves, 32)));
        }
    __m128i most = _mm_max_epi32(low_lane(peak), high_lane(peak));
    return (Distortion){_mm_cvtsi128_si32(total_two(total, total)),
                        _mm_cvtsi128_si32(_mm_max_epi32(most, _mm_unpackhi_epi64(most, most)))};
}

AVX2 Distortion distortion_avx2(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, int size) {
    return size == 8 ? distortion_sized(source, pred, stride, 8) : size == 16
        ? distortion_sized(source, pred, stride, 16) : distortion_sized(source, pred, stride, 32);
}

/* Each lane has a block. */
AVX2 void block_errors_avx2(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, ptrdiff_t gap, int pairs,
                            BlockError *out) {
    const __m256i zero = _mm256_setzero_si256();
    for (; pairs > 0; pairs--, source += gap, pred += gap, out += 2) {
        __m256i sad = zero, peak = zero, bits = zero, above = zero;
        ptrdiff_t at = 0;
        ROLLED for (int cell_row = 0; cell_row < 4; cell_row++) {
            __m256i halves = zero;
#pragma GCC unroll 4
            for (int row = 0; row < 4; row++, at += stride) {
                __m256i src = load32(source + at), ref = load32(pred + at);
                __asm__("" : "+r"(at), "+x"(src), "+x"(ref));    /* or each would be loaded twice */
                __m256i excess = _mm256_subs_epu8(src, ref);
                __m256i size = _mm256_or_si256(excess, _mm256_subs_epu8(ref, src));
                above = _mm256_adds_epu8(above, excess);
                __m256i squares = _mm256_maddubs_epi16(size, size);
                sad = _mm256_add_epi16(sad, _mm256_sad_epu8(src, ref)), bits = _mm256_or_si256(bits, size);
                halves = row ? _mm256_adds_epu16(halves, squares) : squares;
            }
            peak = _mm256_max_epu16(peak, _mm256_adds_epu16(halves, _mm256_slli_epi32(halves, 16)));
        }
        __m256i large = _mm256_cmpgt_epi32(_mm256_and_si256(_mm256_srli_epi32(bits, 7), _mm256_set1_epi8(1)), zero);
        peak = _mm256_or_si256(peak, large), peak = _mm256_max_epu16(peak, _mm256_shuffle_epi32(peak, 0x4e));
        peak = _mm256_max_epu16(peak, _mm256_shuffle_epi32(peak, 0xb1));
        __m256i bias = _mm256_sub_epi32(_mm256_slli_epi32(_mm256_sad_epu8(above, zero), 1), sad);
        __m256i sums = _mm256_or_si256(sad, _mm256_slli_epi64(bias, 32));
        sums = _mm256_abs_epi32(_mm256_add_epi32(sums, _mm256_unpackhi_epi64(sums, sums)));
        __m256i all = _mm256_blend_epi16(sums, peak, 2);
        store16(out, _mm_unpacklo_epi64(low_lane(all), high_lane(all)));
    }
}

AVX2 void structure_tensor_avx2(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride, StructureTensor *out) {
    const __m256i zero = _mm256_setzero_si256();
    const __m256i inner = _mm256_setr_epi16(0, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, 0);
    __m256i whole = zero;
    ROLLED for (int half = 0; half < 2; half++, out += 2) {
        __m256i xx = zero, xy = zero, yy = zero, xe = zero, ye = zero;
        ROLLED for (int pair = 0; pair < 4; pair++, source += 2 * stride, pred += 2 * stride) {
            __m256i ref[2] = {widen(load16(pred)), widen(load16(pred + stride))};
            __m256i src[2] = {widen(load16(source)), widen(load16(source + stride))};
            __m256i upper = _mm256_add_epi16(src[0], ref[0]), lower = _mm256_add_epi16(src[1], ref[1]);
            __m256i down = _mm256_sub_epi16(lower, upper), total = _mm256_srli_epi16(_mm256_add_epi16(upper, lower), 2);
            __m256i error = _mm256_add_epi16(_mm256_sub_epi16(src[0], ref[0]), _mm256_sub_epi16(src[1], ref[1]));
            __m256i swapped = _mm256_permute2x128_si256(total, total, 1);
            __m256i across = _mm256_and_si256(inner, _mm256_sub_epi16(_mm256_alignr_epi8(swapped, total, 2),
                                                                      _mm256_alignr_epi8(total, swapped, 14)));
            xx = _mm256_add_epi32(xx, _mm256_madd_epi16(across, across));
            xy = _mm256_add_epi32(xy, _mm256_madd_epi16(across, down));
            yy = _mm256_add_epi32(yy, _mm256_madd_epi16(down, down));
            xe = _mm256_add_epi32(xe, _mm256_madd_epi16(across, error));
            ye = _mm256_add_epi32(ye, _mm256_madd_epi16(down, error));
        }
        __m256i first = _mm256_hadd_epi32(_mm256_hadd_epi32(xx, xy), _mm256_hadd_epi32(yy, xe));
        __m256i last = _mm256_hadd_epi32(_mm256_hadd_epi32(ye, zero), zero);
        __m256i left = _mm256_permute2x128_si256(first, last, 0x20);
        __m256i right = _mm256_permute2x128_si256(first, last, 0x31);
        store32(out, left), store32(out + 1, right);
        whole = _mm256_add_epi32(whole, _mm256_add_epi32(left, right));
    }
    store32(out, whole);
}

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
