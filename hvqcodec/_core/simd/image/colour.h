/* Conversion between BGR and YUV 4:2:0 goes two rows at a time. */
#pragma once
#include "../common.h"

/* Two rows of an image, their two rows of luma, and the rows of chroma that they share. */
typedef struct { uint8_t *image[2], *y[2], *u, *v; } Rows;

/* Runs `call` for each `x` where 32 pixels start. The last 32 may overlap those before, and leave an odd column out. */
#define EACH_32_COLUMNS(call) \
    for (int next = 0, last = (width & -2) - 32; next < last + 32; next += 32) { \
        const ptrdiff_t x = min_int(next, last); \
        call; \
    }
