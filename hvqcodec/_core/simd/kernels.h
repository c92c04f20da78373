/* Each kernel NAME has a file of that name, which holds NAME_portable, NAME_avx2 and NAME_neon. They give the same
   bytes. A folder's other files hold what its kernels share. */
#include "deep/deep_decode.h"
#include "deep/deep_encode.h"
#include "deep/deep_predict.h"
#include "deep/deep_tokenise.h"
#include "filters/deblock.h"
#include "filters/smooth.h"
#include "image/copy_rows.h"
#include "image/halve_colours.h"
#include "image/mix_columns.h"
#include "image/mix_rows.h"
#include "image/to_bgr.h"
#include "image/to_yuv.h"
#include "intra/choose_cell_modes.h"
#include "intra/estimate_intra.h"
#include "intra/intra_errors.h"
#include "intra/intra_pred.h"
#include "intra/reconstruct_cells.h"
#include "leaves/add_leaves.h"
#include "leaves/quantise_escapes.h"
#include "lossless/predict_line.h"
#include "lossless/rans_decode.h"
#include "measure/block_errors.h"
#include "measure/diamond_sads.h"
#include "measure/distortion.h"
#include "measure/residual_energy.h"
#include "measure/sad.h"
#include "measure/structure_tensor.h"
#include "measure/subsampled_sad.h"
#include "motion/mc_chroma.h"
#include "motion/mc_luma.h"
#include "triples/best_of_eight.h"
#include "triples/cell_residuals.h"
#include "triples/normalise.h"
#include "triples/quantise_triples.h"
#include "triples/refine.h"
#include "triples/shrink.h"

/* setup.py defines EACH_KERNEL from the table in base/kernels.pxi. */
#define NAME_AND_SPACE(name) #name " "
static const char KERNEL_LIST[] = EACH_KERNEL(NAME_AND_SPACE);

/* prepare_simd names the SIMD kernels, if this CPU can run them. */
#define PORTABLE_TWIN(name) name##_portable,
#if defined(HVQ_AVX2)
#define SIMD_TWIN(name) name##_avx2,
static const char *prepare_simd(void) { fill_spills(); return cpu_has_avx2() ? "avx2" : NULL; }
#elif defined(HVQ_NEON)
#define SIMD_TWIN(name) name##_neon,
static const char *prepare_simd(void) { fill_spills(); return "neon"; }
#else
#define SIMD_TWIN PORTABLE_TWIN
static const char *prepare_simd(void) { return NULL; }
#endif

/* Macros, because Cython declares the table's type after it includes this file. */
#define PORTABLE_KERNELS ((Kernels){EACH_KERNEL(PORTABLE_TWIN)})
#define SIMD_KERNELS ((Kernels){EACH_KERNEL(SIMD_TWIN)})
