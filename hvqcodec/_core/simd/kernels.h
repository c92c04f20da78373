/* The table of kernels, filled once at start-up. */
#include "colour.h"
#include "deblock.h"
#include "intra.h"
#include "measure.h"
#include "motion.h"
#include "paint.h"
#include "patch.h"
#include "triples.h"

typedef struct {
    void (*move_luma)(uint8_t *, ptrdiff_t, const uint8_t *, ptrdiff_t, int, int, int);
    void (*move_chroma)(uint8_t *, const uint8_t *, ptrdiff_t, ptrdiff_t, int, int, int);
    void (*extend)(uint8_t *, ptrdiff_t, int, const Border *, const int8_t *);
    void (*try_modes)(const uint8_t *, int, const Border *, const int8_t *, Moments *);
    int (*sad)(const uint8_t *, const uint8_t *, ptrdiff_t, int);
    void (*cross_sads)(const uint8_t *, const uint8_t *, ptrdiff_t, int, int32_t *);
    void (*quarter_sads)(const uint8_t *, const uint8_t *, ptrdiff_t, int32_t *);
    void (*slopes)(const uint8_t *, const uint8_t *, ptrdiff_t, Slopes *);
    int (*survey)(const uint8_t *, const uint8_t *, ptrdiff_t, int, Region *);
    void (*shrink)(const uint8_t *, const uint8_t *, ptrdiff_t, int, int16_t *);
    void (*cut_cells)(const uint8_t *, const uint8_t *, ptrdiff_t, int, int16_t *);
    void (*normalise)(Batch *, int);
    int (*best_of_eight)(const int16_t *, const int8_t *, const uint16_t *);
    void (*fit)(Batch *, const int8_t *, const Tariff *, int);
    void (*paint)(uint8_t *, ptrdiff_t, int, const int8_t *, int, int, const int16_t *, int);
    Escape (*escape)(const int16_t *, const int8_t *, int, int, int, int, int, int16_t *);
    void (*deblock)(uint8_t *, ptrdiff_t, const uint8_t *, int, int, int);
    void (*to_yuv)(const uint8_t *, const uint8_t *, int, const ToYuv *, uint8_t *, uint8_t *, uint8_t *, uint8_t *);
    void (*to_bgr)(const uint8_t *, const uint8_t *, const uint8_t *, int, const ToBgr *, uint8_t *);
} Kernels;

#define KERNELS(level) (Kernels){ \
    move_luma_##level, move_chroma_##level, extend_##level, try_modes_##level, sad_##level, cross_sads_##level, \
    quarter_sads_##level, slopes_##level, survey_##level, shrink_##level, cut_cells_##level, normalise_##level, \
    best_of_eight_##level, fit_##level, paint_##level, escape_##level, deblock_##level, to_yuv_##level, to_bgr_##level}

/* Returns whether the table now holds the AVX2 kernels. */
static int choose_kernels(Kernels *table, int allow_avx2) {
#ifdef HVQ_AVX2
    if (allow_avx2 && __builtin_cpu_supports("avx2")) {
        *table = KERNELS(avx2);
        return 1;
    }
#endif
    *table = KERNELS(portable);
    return 0;
}
