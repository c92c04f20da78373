/* An estimate of a block's SAD, for half the work. */
#pragma once
#include "sad.h"

/* Twice the sum over every other row of a 16x16 block. */
static int subsampled_sad_portable(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride) {
    return 2 * sad_rows_portable(source, pred, stride, 16, 8, 2);
}

#ifdef HVQ_AVX2
AVX2 int subsampled_sad_avx2(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride) {
    return 2 * sad_rows(source, pred, 2 * stride, 16, 8);
}
#endif

#ifdef HVQ_NEON
static int subsampled_sad_neon(const uint8_t *source, const uint8_t *pred, ptrdiff_t stride) {
    return 2 * sad_rows(source, pred, 2 * stride, 16, 8);
}
#endif
