# What a leaf's triple and escape add to its prediction.

cdef enum:
    NO_ESCAPE = 0
    SMALL_ESCAPE = 1    # every level is -1, 0 or 1
    LARGE_ESCAPE = 2

# The format's limits, which let the kernels work in bytes and words.
cdef enum:
    MAX_SMOOTH_LIMIT = 62
    MAX_DEQUANTISED = 32767    # of a level times the step

# Much less than a grey level would round away.
cdef enum:
    MIN_BRIGHTNESS_STEP = 16
    MIN_CONTRAST_UNIT = 20

cdef struct Quantiser:
    int step    # all steps are in 16ths of a grey level
    int brightness_step[SCALES]
    int contrast_unit[SCALES]
    int16_t gains[SCALES][CONTRASTS]    # the deviation that each contrast gives a shape
    int level_limit
    int deblock_limit, smooth_limit     # of the two filters


cdef void set_quantiser(Quantiser* quantiser, int step_code, int deblock, int smoothing) noexcept nogil:
    cdef int scale, contrast, gain, step = (16 + (step_code & 15)) << (step_code >> 4)
    quantiser.step, quantiser.level_limit = step, MAX_DEQUANTISED // step
    quantiser.deblock_limit = (21 * step * deblock + 2048) >> 12
    quantiser.smooth_limit = min(MAX_SMOOTH_LIMIT, (step * smoothing + 16) >> 5)
    for scale in range(SCALES):
        # A shape has norm 1, so a block's pixels move by step / side.
        quantiser.brightness_step[scale] = max(MIN_BRIGHTNESS_STEP, step >> (2 + scale))
        quantiser.contrast_unit[scale] = max(MIN_CONTRAST_UNIT, step >> scale)
        for contrast in range(CONTRASTS):
            gain = (CONTRAST_NORMS[contrast] * quantiser.contrast_unit[scale]) >> 6
            quantiser.gains[scale][contrast] = min(MAX_GAIN, gain)
