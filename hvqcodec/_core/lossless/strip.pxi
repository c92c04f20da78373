# A strip holds some rows of an image, sheared and transposed: the pixel at (x, y) is in line (x + 2y) % width. All that
# a sample is predicted from then lies in earlier lines, so the samples of a line can be coded side by side.

cdef enum:
    LINES_BEFORE = 4      # the furthest that taps reach
    LINES_AFTER = 2
    LINES_AT_ONCE = 32    # in transposing, so that they stay in the cache

cdef struct ShearedStrip:
    uint8_t* samples    # each line has each plane's rows in turn, with zeros around them
    int width, rows, planes, groups
    ptrdiff_t plane_stride, stride

cdef struct View:
    # A user's array.
    uint8_t* pixels
    ptrdiff_t row_stride, pixel_stride, channel_stride


cdef ShearedStrip strip_of(int width, int rows, int planes) noexcept:
    cdef int groups = (rows + GROUP - 1) // GROUP
    return ShearedStrip(NULL, width, rows, planes, groups, GROUP * (groups + 1), GROUP * (groups + 1) * planes)


cdef uint8_t* alloc_lines(Arena arena, const ShearedStrip* strip, int count) except NULL:
    """Zeroed, and with room for taps on every side."""
    cdef size_t size = (LINES_BEFORE + count + LINES_AFTER) * strip.stride + GROUP
    cdef uint8_t* block = <uint8_t*>arena.alloc(size)
    with nogil:
        memset(block, 0, size)
    return block + GROUP + LINES_BEFORE * strip.stride


cdef void repeat_first_line(const ShearedStrip* strip) noexcept nogil:
    cdef int back
    for back in range(1, LINES_BEFORE + 1):
        memcpy(strip.samples - back * strip.stride, strip.samples, strip.stride - GROUP)


cdef inline void shear_pixel(uint8_t* sample, ptrdiff_t plane_stride, uint8_t* pixel, View view, int planes,
                             bint inwards) noexcept nogil:
    """Three planes are green, blue less green, and red less green."""
    cdef uint8_t green
    if planes == 1 and inwards:
        sample[0] = pixel[0]
    elif planes == 1:
        pixel[0] = sample[0]
    elif inwards:
        green = pixel[view.channel_stride]
        sample[0], sample[plane_stride] = green, pixel[0] - green
        sample[2 * plane_stride] = pixel[2 * view.channel_stride] - green
    else:
        green = sample[0]
        pixel[0], pixel[view.channel_stride] = sample[plane_stride] + green, green
        pixel[2 * view.channel_stride] = sample[2 * plane_stride] + green


cdef inline void shear_run(uint8_t* sample, ptrdiff_t stride, ptrdiff_t plane_stride, uint8_t* pixel, View view,
                           int count, int planes, bint inwards) noexcept nogil:
    # With one pixel to a branch, speed depends on where the loop lands in memory. The compiler unrolls the inner one.
    cdef int unrolled = 8 if planes == 1 else 2
    for _ in range(count // unrolled):
        for _ in range(unrolled):
            shear_pixel(sample, plane_stride, pixel, view, planes, inwards)
            sample, pixel = sample + stride, pixel + view.pixel_stride
    for _ in range(count % unrolled):
        shear_pixel(sample, plane_stride, pixel, view, planes, inwards)
        sample, pixel = sample + stride, pixel + view.pixel_stride


cdef inline void shear_pixels(ShearedStrip strip, View view, int planes, bint inwards) noexcept nogil:
    cdef int block, first, count, x, y, unwrapped
    cdef uint8_t* sample
    cdef uint8_t* row
    for block in range((strip.width + LINES_AT_ONCE - 1) // LINES_AT_ONCE):
        x = first = block * LINES_AT_ONCE
        count = min(LINES_AT_ONCE, strip.width - first)
        for y in range(strip.rows):
            sample, row = strip.samples + first * strip.stride + y, view.pixels + y * view.row_stride
            unwrapped = min(count, strip.width - x)
            shear_run(sample, strip.stride, strip.plane_stride, row + x * view.pixel_stride, view, unwrapped, planes,
                      inwards)
            if unwrapped < count:
                shear_run(sample + unwrapped * strip.stride, strip.stride, strip.plane_stride, row, view,
                          count - unwrapped, planes, inwards)
            x = x - 2 if x >= 2 else (x + 2 * strip.width - 2) % strip.width


cdef void shear(const ShearedStrip* strip, View view) noexcept nogil:
    if strip.planes == 1:
        shear_pixels(strip[0], view, 1, True)
    else:
        shear_pixels(strip[0], view, 3, True)
    repeat_first_line(strip)


cdef void unshear(const ShearedStrip* strip, View view) noexcept nogil:
    if strip.planes == 1:
        shear_pixels(strip[0], view, 1, False)
    else:
        shear_pixels(strip[0], view, 3, False)
