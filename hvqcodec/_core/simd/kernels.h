/* The table of kernels, filled once at start-up. */
#include "cells.h"
#include "colour.h"
#include "copy.h"
#include "deblock.h"
#include "intra.h"
#include "lines.h"
#include "measure.h"
#include "motion.h"
#include "paint.h"
#include "patch.h"
#include "smooth.h"
#include "triples.h"

#define EACH_KERNEL(DO) \
    DO(move_luma) DO(move_chroma) DO(extend) DO(try_modes) DO(choose_modes) DO(sad) DO(cross_sads) DO(compare) \
    DO(slopes) DO(survey) DO(shrink) DO(cut_cells) DO(normalise) DO(best_of_eight) DO(refine) DO(fit) DO(escape) \
    DO(paint) DO(paint_cells) DO(deblock) DO(smooth) DO(gauge) DO(rough_sad) DO(to_yuv) DO(to_bgr) \
    DO(copy_rows) DO(distortion) DO(foretell) DO(unpack)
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
