# From a slice's painted leaves to finished rows: deblocked, smoothed, with margins, and copied to the output.

cdef enum:
    FILTER_REACH = 2    # the deblocking filter changes this many pixels on each side of an edge
    SEAM_REACH = 2 * FILTER_REACH    # and so, through chroma, this many rows of an image

cdef struct Seams:
    # A slice's marks on its top edge and on its bottom edge, in luma and in chroma.
    uint8_t* top[2]
    uint8_t* bottom[2]


cdef inline void deblock_row(const Slice* band, const Canvas* canvas, ptrdiff_t row) noexcept nogil:
    """The planes' own edges are never filtered, and the slice's top waits for finish_seam."""
    cdef ptrdiff_t stride = canvas.stride
    cdef int cells = canvas.width >> 2, limit = canvas.quantiser.edge_limit
    cdef uint8_t* left = canvas.left + row * stride
    left[0] = left[cells] = 0
    if canvas.chroma:
        left[band.width >> 3] = left[band.to_v >> 2] = 0
    kernels.deblock(canvas.pixels + 4 * row * stride, stride, left, cells, limit, True)
    if row:
        kernels.deblock(canvas.pixels + 4 * row * stride, stride, canvas.top + row * stride, cells, limit, False)


cdef inline void smooth_row(const Canvas* canvas, ptrdiff_t row) noexcept nogil:
    """Beyond the slice, each pixel is its own neighbour."""
    cdef ptrdiff_t y, stride = canvas.stride, width = canvas.width
    cdef uint8_t* pixels = canvas.pixels + 4 * row * stride
    cdef const uint8_t* marks = canvas.noisy + row * stride
    if marks[0] | marks[(width >> 2) - 1]:
        for y in range(4):
            pixels[y * stride - 1], pixels[y * stride + width] = pixels[y * stride], pixels[y * stride + width - 1]
    kernels.smooth(pixels, stride, pixels - stride * (row > 0), pixels + stride * (3 + (4 * row + 4 < canvas.height)),
                   marks, width >> 2, canvas.quantiser.noise_limit)


cdef void publish_rows(const Setting* setting, bint chroma, const uint8_t* rows, int top, int bottom) noexcept nogil:
    """`rows` is the canvas's row `top`, which is counted from the top of the picture."""
    cdef const Plane* planes = setting.picture.planes
    cdef const Plane* output = &setting.output.picture.planes[0]
    cdef int p
    for p in range(chroma, 1 + 2 * chroma):
        if setting.kept:
            fill_margins(setting.picture, p, top, bottom)
        if output[p].pixels != NULL:
            export_rows(&output[p], rows + (planes[p].pixels - planes[chroma].pixels), planes[p].stride, top, bottom)


cdef void publish_image(const Setting* setting, uint8_t* luma, uint8_t* chroma, int top, int bottom) noexcept nogil:
    cdef const Plane* planes = setting.picture.planes
    cdef Picture rows = rows_of(luma, chroma, planes[0].stride, planes[2].pixels - planes[1].pixels)
    if setting.output.image.pixels != NULL:
        planes_to_image(&setting.output, top, bottom, rows.planes)


cdef void publish_band(const Slice* band, const Canvas* canvas, int first, int end) noexcept nogil:
    """Chroma is finished before luma."""
    cdef uint8_t* rows = canvas.pixels + first * canvas.stride
    cdef int top = band.top >> canvas.chroma
    publish_rows(band.setting, canvas.chroma, rows, top + first, top + end)
    if not canvas.chroma:
        publish_image(band.setting, rows, band.canvases[1].pixels + first // 2 * canvas.stride, top + first, top + end)


cdef void finish_canvas(const Slice* band, const Canvas* canvas) noexcept nogil:
    """A few rows at a time go through all the steps, while they are in the nearest cache."""
    cdef int row, done = 0, rows = canvas.height >> 2
    for row in range(rows + 1 if canvas.marked else 0):
        if canvas.quantiser.edge_limit and row < rows:
            deblock_row(band, canvas, row)
        if canvas.quantiser.noise_limit and row:
            smooth_row(canvas, row - 1)
        if (4 * row - done) * canvas.stride > 8192:
            publish_band(band, canvas, done, 4 * row)
            done = 4 * row
    if done < canvas.height:
        publish_band(band, canvas, done, canvas.height)


cdef void finish_slice(const Slice* band, const Seams* seams) noexcept nogil:
    cdef const Canvas* canvas
    cdef uint8_t* rows
    cdef ptrdiff_t last, edge
    cdef int chroma
    for chroma in range(1, -1, -1):
        canvas = &band.canvases[chroma]
        finish_canvas(band, canvas)
        memcpy(seams.top[chroma], canvas.top, canvas.width >> 2)
        memcpy(seams.bottom[chroma], canvas.top + (canvas.height >> 2) * canvas.stride, canvas.width >> 2)
        if not band.setting.kept:    # the seams are filtered in the picture
            rows, edge = pixel_at(&band.setting.picture.planes[chroma], 0, band.top >> chroma), SEAM_REACH >> chroma
            last = (canvas.height - edge) * canvas.stride
            memcpy(rows, canvas.pixels, (edge - 1) * canvas.stride + canvas.width)
            memcpy(rows + last, canvas.pixels + last, (edge - 1) * canvas.stride + canvas.width)


cdef void finish_seam(const Setting* setting, const Seams* upper, const Seams* lower, int top) noexcept nogil:
    cdef const Plane* planes = setting.picture.planes
    cdef uint8_t* marks
    cdef int chroma, i, first, cells, marked, changed = 0
    for chroma in range(2):
        marks, marked, cells = lower.top[chroma], 0, (planes[0].width + MARGIN * chroma) >> 2
        for i in range(cells):
            marks[i] |= upper.bottom[chroma][i]
            marked |= marks[i]
        if marked:
            kernels.deblock(pixel_at(&planes[chroma], 0, top >> chroma), planes[0].stride, marks, cells,
                            setting.quantisers[chroma].edge_limit, False)
            first, changed = (top >> chroma) - FILTER_REACH, True
            publish_rows(setting, chroma, pixel_at(&planes[chroma], 0, first), first, first + 2 * FILTER_REACH)
    if changed:
        first = top - SEAM_REACH
        publish_image(setting, pixel_at(&planes[0], 0, first), pixel_at(&planes[1], 0, first >> 1), first,
                      top + SEAM_REACH)
