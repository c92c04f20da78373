# Which edges the deblocking filter works on: those of every intra leaf, and of coded inter leaves above 4x4.
# Inter leaves of 4x4 lie in fine detail, which the filter would only blur.

cdef inline ptrdiff_t cell_at(const Edges* edges, int x, int y) noexcept nogil:
    return (y >> 2 & edges.rows - 1) * edges.stride + (x >> 2)


cdef inline void mark_square(const Edges* edges, int x, int y, int cells) noexcept nogil:
    cdef ptrdiff_t i, stride = edges.stride, first = cell_at(edges, x, y)
    cdef uint8_t* left = edges.left + first
    cdef uint8_t* top = edges.top + first
    memset(top, 255, cells)
    memset(top + cells * stride, 255, cells)
    for i in range(cells):
        left[i * stride] = left[i * stride + cells] = 255


cdef inline void mark_outline(const Edges* edges, int x, int y, int scale) noexcept nogil:
    # With a constant size, the loop unrolls.
    if scale == 0:
        mark_square(edges, x, y, 1)
    elif scale == 1:
        mark_square(edges, x, y, 2)
    elif scale == 2:
        mark_square(edges, x, y, 4)
    else:
        mark_square(edges, x, y, 8)


cdef inline void mark_cross(const Edges* edges, int x, int y, int scale) noexcept nogil:
    """The edges between a node's quarters. With the block's outline, these give every intra leaf its own."""
    cdef ptrdiff_t i, stride = edges.stride, first = cell_at(edges, x, y), half = 1 << scale - 1
    cdef uint8_t* left = edges.left + first + half
    cdef uint8_t* top = edges.top + first + half * stride
    for i in range(2 * half):
        left[i * stride] = top[i] = 255


cdef void clear_inside(const Edges* edges, int x, int y, int scale) noexcept nogil:
    cdef ptrdiff_t i, stride = edges.stride, first = cell_at(edges, x, y), cells = 1 << scale
    for i in range(cells):
        memset(edges.left + first + i * stride + 1, 0, cells - 1)
        memset(edges.top + first + i * stride, 0, cells * (i > 0))


cdef inline void deblock_row(const Slice* band, int p, int y) noexcept nogil:
    """Filter the marked edges of the superblock row that starts at a plane's row `y`, and clear the marks.

    Intra leaves below are predicted from unfiltered pixels, so the last row of cells waits for the next call.
    The picture's own edges are never filtered, and the slice's top waits for deblock_seam.
    """
    cdef const Plane* plane = &band.planes[p]
    cdef const Edges* edges = &band.edges[p]
    cdef ptrdiff_t stride = edges.stride
    cdef int row, rows = edges.rows, cells = plane.width >> 2, limit = band.setting.quantiser.edge_limit
    cdef uint8_t* pixels
    for row in range(-1 if y else 0, rows - (y + 4 * rows < plane.height)):
        pixels = pixel_at(plane, 0, y + 4 * row)
        edges.left[row * stride] = edges.left[row * stride + cells] = 0
        kernels.deblock(pixels, plane.stride, edges.left + row * stride, cells, limit, True)
        if y or row:
            kernels.deblock(pixels, plane.stride, edges.top + row * stride, cells, limit, False)
    if y == 0:
        memcpy(edges.seam, edges.top, cells)
    memcpy(edges.left - stride, edges.left + (rows - 1) * stride, stride)
    memcpy(edges.top - stride, edges.top + (rows - 1) * stride, 2 * stride)
    memset(edges.left, 0, rows * stride)
    memset(edges.top + stride, 0, rows * stride)


cdef void deblock_seam(const Slice* upper, const Slice* lower, int p) noexcept nogil:
    cdef const Plane* plane = &lower.planes[p]
    cdef const uint8_t* from_above = upper.edges[p].top
    cdef uint8_t* marks = lower.edges[p].seam
    cdef int i, cells = plane.width >> 2
    for i in range(cells):
        marks[i] |= from_above[i]
    kernels.deblock(plane.pixels, plane.stride, marks, cells, lower.setting.quantiser.edge_limit, False)
