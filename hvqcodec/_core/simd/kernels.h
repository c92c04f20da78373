/* The table of kernels, filled once at start-up. setup.py defines EACH_KERNEL from the list in base/kernels.pxi. */
#include "cells.h"
#include "colour.h"
#include "copy.h"
#include "deblock.h"
#include "deep_coding.h"
#include "deep_prediction.h"
#include "intra.h"
#include "lossless.h"
#include "measure.h"
#include "motion.h"
#include "patch.h"
#include "reconstruct.h"
#include "resize.h"
#include "smooth.h"
#include "triples.h"

#define MEMBER(name) __typeof__(name##_portable) *name;
#define NAME_AND_SPACE(name) #name " "
#define PORTABLE_TWIN(name) name##_portable,
#define AVX2_TWIN(name) name##_avx2,

typedef struct { EACH_KERNEL(MEMBER) } Kernels;
static const char KERNEL_LIST[] = EACH_KERNEL(NAME_AND_SPACE);

/* Returns whether the table now holds the AVX2 kernels. */
static int choose_kernels(Kernels *table, int allow_avx2) {
#ifdef HVQ_AVX2
    if (allow_avx2 && __builtin_cpu_supports("avx2")) {
        fill_spills();
        *table = (Kernels){EACH_KERNEL(AVX2_TWIN)};
        return 1;
    }
#endif
    *table = (Kernels){EACH_KERNEL(PORTABLE_TWIN)};
    return 0;
}
