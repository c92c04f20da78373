/* The lossless coder works on one line of a strip, a group of 16 samples at a time: docs/lossless.md. All sums and
   differences of samples wrap round at 256. */
#pragma once
#include "rans.h"
#include "taps.h"

enum { LEVELS = 14, NEGATED = 128 };
/* A tile's mode is a predictor, plus SKIP if that is right for all its samples. */
enum { MEDIAN, SPATIAL, TEMPORAL, COPY, PREDICTORS, SKIP = PREDICTORS };

typedef struct {
    const uint8_t *samples, *reference;
    ptrdiff_t stride; /* from one line of those to the next */
    const uint8_t *errors[5]; /* the previous plane's in this line, and then this plane's, 1 to 4 lines back */
    const uint8_t *modes; /* one for each group */
    const int32_t *offsets; /* likewise: its motion vector, in bytes */
    const int16_t *weights; /* for SPATIAL and TEMPORAL: by tap, in even and odd rows */
    uint8_t first_contexts[2]; /* in even and odd rows */
    int groups;
} Line;
