# From a slice's reconstructed leaves to output rows: deblocked, smoothed, with margins, and copied out.

cdef enum:
    FILTER_REACH = 2                       # the deblocking filter changes this many pixels on each side of an edge
    SLICE_EDGE_REACH = 2 * FILTER_REACH    # and so, through chroma, this many rows of an image
    OUTPUT_BYTES = 8192                    # are output together, while they are still in the nearest cache

cdef struct SliceEdges:
    # A slice's deblocking masks on its top edge and on its bottom edge, in luma and in chroma.
    uint8_t* top[2]
    uint8_t* bottom[2]


cdef inline void deblock_row(const SliceContext* slice, const SlicePlane* plane, ptrdiff_t row) noexcept nogil:
    """The planes' own edges are never filtered, and the slice's top waits for filter_slice_edge."""
    cdef ptrdiff_t stride = plane.stride
    cdef int cells = plane.width >> 2, limit = plane.quantiser.deblock_limit
    cdef uint8_t* left = plane.left_mask + row * stride
    left[0] = left[cells] = 0
    if plane.chroma:
        left[slice.width >> 3] = left[slice.to_v >> 2] = 0
    kernels.deblock(plane.pixels + 4 * row * stride, stride, left, cells, limit, True)
    if row:
        kernels.deblock(plane.pixels + 4 * row * stride, stride, plane.top_mask + row * stride, cells, limit, False)


cdef inline void smooth_row(const SlicePlane* plane, ptrdiff_t row) noexcept nogil:
    """Beyond the slice, each pixel is its own neighbour."""
    cdef ptrdiff_t y, stride = plane.stride, width = plane.width
    cdef uint8_t* pixels = plane.pixels + 4 * row * stride
    cdef const uint8_t* mask = plane.smooth_mask + row * stride
    if mask[0] | mask[(width >> 2) - 1]:
        for y in range(4):
            pixels[y * stride - 1], pixels[y * stride + width] = pixels[y * stride], pixels[y * stride + width - 1]
    kernels.smooth(pixels, stride, pixels - stride * (row > 0), pixels + stride * (3 + (4 * row + 4 < plane.height)),
                   mask, width >> 2, plane.quantiser.smooth_limit)


cdef void output_rows(const FrameContext* frame, bint chroma, const uint8_t* rows, int top, int bottom) noexcept nogil:
    """`rows` is the plane's row `top`, which is counted from the top of the picture."""
    cdef const Plane* planes = frame.picture.planes
    cdef const Plane* output = &frame.output.picture.planes[0]
    cdef int p
    for p in range(chroma, 1 + 2 * chroma):
        if frame.is_reference:
            fill_margins(frame.picture, p, top, bottom)
        if output[p].pixels != NULL:
            export_rows(&output[p], rows + (planes[p].pixels - planes[chroma].pixels), planes[p].stride, top, bottom)


cdef void output_image(const FrameContext* frame, uint8_t* luma, uint8_t* chroma, int top, int bottom) noexcept nogil:
    cdef const Plane* planes = frame.picture.planes
    cdef Picture rows = rows_of(luma, chroma, planes[0].stride, planes[2].pixels - planes[1].pixels)
    if frame.output.image.pixels != NULL:
        planes_to_image(&frame.output, top, bottom, rows.planes)


cdef void output_slice_rows(const SliceContext* slice, const SlicePlane* plane, int first, int end) noexcept nogil:
    """Chroma is filtered before luma."""
    cdef uint8_t* rows = plane.pixels + first * plane.stride
    cdef int top = slice.top >> plane.chroma
    output_rows(slice.frame, plane.chroma, rows, top + first, top + end)
    if not plane.chroma:
        output_image(slice.frame, rows, slice.planes[1].pixels + first // 2 * plane.stride, top + first, top + end)


cdef void filter_plane(const SliceContext* slice, const SlicePlane* plane) noexcept nogil:
    """A few rows at a time go through all the steps, while they are in the nearest cache."""
    cdef int row, done = 0, rows = plane.height >> 2
    for row in range(rows + 1 if plane.masks_used else 0):
        if plane.quantiser.deblock_limit and row < rows:
            deblock_row(slice, plane, row)
        if plane.quantiser.smooth_limit and row:
            smooth_row(plane, row - 1)
        if (4 * row - done) * plane.stride > OUTPUT_BYTES:
            output_slice_rows(slice, plane, done, 4 * row)
            done = 4 * row
    if done < plane.height:
        output_slice_rows(slice, plane, done, plane.height)


cdef void filter_slice(const SliceContext* slice, const SliceEdges* edges) noexcept nogil:
    cdef const SlicePlane* plane
    cdef uint8_t* rows
    cdef ptrdiff_t last, edge
    cdef int chroma
    for chroma in range(1, -1, -1):
        plane = &slice.planes[chroma]
        filter_plane(slice, plane)
        memcpy(edges.top[chroma], plane.top_mask, plane.width >> 2)
        memcpy(edges.bottom[chroma], plane.top_mask + (plane.height >> 2) * plane.stride, plane.width >> 2)
        if not slice.frame.is_reference:    # the edges between slices are filtered in the picture
            rows = pixel_at(&slice.frame.picture.planes[chroma], 0, slice.top >> chroma)
            edge = SLICE_EDGE_REACH >> chroma
            last = (plane.height - edge) * plane.stride
            memcpy(rows, plane.pixels, (edge - 1) * plane.stride + plane.width)
            memcpy(rows + last, plane.pixels + last, (edge - 1) * plane.stride + plane.width)


cdef void filter_slice_edge(const FrameContext* frame, const SliceEdges* upper, const SliceEdges* lower,
                            int top) noexcept nogil:
    cdef const Plane* planes = frame.picture.planes
    cdef uint8_t* mask
    cdef int chroma, i, first, cells, marked, changed = 0
    for chroma in range(2):
        mask, marked, cells = lower.top[chroma], 0, (planes[0].width + MARGIN * chroma) >> 2
        for i in range(cells):
            mask[i] |= upper.bottom[chroma][i]
            marked |= mask[i]
        if marked:
            kernels.deblock(pixel_at(&planes[chroma], 0, top >> chroma), planes[0].stride, mask, cells,
                            frame.quantisers[chroma].deblock_limit, False)
            first, changed = (top >> chroma) - FILTER_REACH, True
            output_rows(frame, chroma, pixel_at(&planes[chroma], 0, first), first, first + 2 * FILTER_REACH)
    if changed:
        first = top - SLICE_EDGE_REACH
        output_image(frame, pixel_at(&planes[0], 0, first), pixel_at(&planes[1], 0, first >> 1), first,
                     top + SLICE_EDGE_REACH)
