/* The samples that a lossless coder weighs, in a sheared strip. Tap 6 is not a sample, and each coder has its own. */
#pragma once

enum { ALL_TAPS = 12, SPATIAL_TAPS = 7, OWN_TAP = 6 };

/* Left, above, corner, above right, far left and far above; and the reference's middle, left, above, right, below. */
#define EACH_TAP(DO, here, there, stride) \
    DO(0, here - stride) DO(1, here - 2 * stride - 1) DO(2, here - 3 * stride - 1) DO(3, here - stride - 1) \
    DO(4, here - 2 * stride) DO(5, here - 4 * stride - 2) \
    if (temporal) { DO(7, there) DO(8, there - stride) DO(9, there - 2 * stride - 1) DO(10, there + stride) \
                    DO(11, there + 2 * stride + 1) }
