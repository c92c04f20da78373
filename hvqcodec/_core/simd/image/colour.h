/* Conversion between BGR and YUV 4:2:0 goes two rows at a time. */
#pragma once
#include "../common.h"

/* Two rows of an image, their two rows of luma, and the rows of chroma that they share. */
typedef struct { uint8_t *image[2], *y[2], *u, *v; } Rows;

/* Runs `call` for each `x` where `run` pixels start. The last may overlap those before, and leave an odd column out. */
#define EACH_RUN_OF_COLUMNS(run, call) \
    for (int next = 0, last = (width & -2) - run; next < last + run; next += run) { \
        const ptrdiff_t x = min_int(next, last); \
        call; \
    }
