# A leaf of the quadtree: its triple, its escape, and what they add to the prediction.

cdef enum:
    NO_ESCAPE = 0
    SMALL_ESCAPE = 1    # every level is -1, 0 or 1
    LARGE_ESCAPE = 2

cdef struct Leaf:
    int brightness, contrast, index, escape
    int mode
    int16_t* levels    # 16 of them, if there is an escape


cdef inline int brightness_offset(const Quantiser* quantiser, int scale, int brightness) noexcept nogil:
    """In grey levels."""
    return clamp((brightness * quantiser.brightness_step[scale] + 8) >> 4, -255, 255)


cdef inline int contrast_gain(const Quantiser* quantiser, int scale, int contrast) noexcept nogil:
    """The deviation that the shape gets, in 16ths of a grey level."""
    return min(4095, contrast * quantiser.contrast_step[scale])


cdef inline void paint_leaf(const Setting* setting, uint8_t* block, ptrdiff_t stride, int scale,
                            const Leaf* leaf) noexcept nogil:
    cdef const Quantiser* quantiser = &setting.quantiser
    kernels.paint(block, stride, 4 << scale, shape_at(&setting.shapes, scale, leaf.index),
                  contrast_gain(quantiser, scale, leaf.contrast), brightness_offset(quantiser, scale, leaf.brightness),
                  leaf.levels if leaf.escape else NULL, quantiser.step)
