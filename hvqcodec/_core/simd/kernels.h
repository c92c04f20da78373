/* The table of kernels, filled once at start-up. */
#include "cells.h"
#include "colour.h"
#include "copy.h"
#include "deblock.h"
#include "intra.h"
#include "lossless.h"
#include "measure.h"
#include "motion.h"
#include "patch.h"
#include "reconstruct.h"
#include "smooth.h"
#include "triples.h"

#define EACH_KERNEL(DO) \
    DO(mc_luma) DO(mc_chroma) DO(intra_pred) DO(intra_errors) DO(choose_cell_modes) DO(sad) DO(diamond_sads) \
    DO(block_errors) DO(structure_tensor) DO(residual_energy) DO(shrink) DO(cell_residuals) DO(normalise) \
    DO(best_of_eight) DO(refine) DO(quantise_triples) DO(quantise_escapes) DO(add_leaves) DO(reconstruct_cells) \
    DO(deblock) DO(smooth) DO(estimate_intra) DO(subsampled_sad) DO(to_yuv) DO(to_bgr) DO(copy_rows) DO(distortion) \
    DO(predict_line) DO(rans_decode)
#define MEMBER(name) __typeof__(name##_portable) *name;
#define PORTABLE_TWIN(name) name##_portable,
#define AVX2_TWIN(name) name##_avx2,

typedef struct { EACH_KERNEL(MEMBER) } Kernels;

/* Returns whether the table now holds the AVX2 kernels. */
static int choose_kernels(Kernels *table, int allow_avx2) {
#ifdef HVQ_AVX2
    if (allow_avx2 && __builtin_cpu_supports("avx2")) {
        *table = (Kernels){EACH_KERNEL(AVX2_TWIN)};
        return 1;
    }
#endif
    *table = (Kernels){EACH_KERNEL(PORTABLE_TWIN)};
    return 0;
}
