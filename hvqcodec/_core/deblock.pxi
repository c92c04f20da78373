# Which edges the deblocking filter works on: those of every intra leaf, and of every inter leaf that is coded.

cdef inline void mark_square(const Edges* edges, int x, int y, int cells) noexcept nogil:
    cdef ptrdiff_t i, stride = edges.stride, first = (y >> 2) * stride + (x >> 2)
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
    cdef ptrdiff_t i, stride = edges.stride, first = (y >> 2) * stride + (x >> 2), half = 1 << scale - 1
    cdef uint8_t* left = edges.left + first + half
    cdef uint8_t* top = edges.top + first + half * stride
    for i in range(2 * half):
        left[i * stride] = top[i] = 255


cdef void clear_inside(const Edges* edges, int x, int y, int scale) noexcept nogil:
    cdef ptrdiff_t i, stride = edges.stride, first = (y >> 2) * stride + (x >> 2), cells = 1 << scale
    for i in range(cells):
        memset(edges.left + first + i * stride + 1, 0, cells - 1)
        memset(edges.top + first + i * stride, 0, cells * (i > 0))


cdef void deblock_slice(const Slice* band, int p) noexcept nogil:
    """Filter every marked edge of a plane's slice, except the picture's own and the seam at the top."""
    cdef const Plane* plane = &band.planes[p]
    cdef const Edges* edges = &band.edges[p]
    cdef int row, cells = plane.width >> 2, limit = band.setting.quantiser.edge_limit
    for row in range(plane.height >> 2 if limit else 0):
        edges.left[row * edges.stride] = edges.left[row * edges.stride + cells] = 0
        kernels.deblock(pixel_at(plane, 0, 4 * row), plane.stride, edges.left + row * edges.stride, cells, limit, True)
        if row > 0:
            kernels.deblock(pixel_at(plane, 0, 4 * row), plane.stride, edges.top + row * edges.stride, cells, limit,
                            False)


cdef void deblock_seam(const Slice* upper, const Slice* lower, int p) noexcept nogil:
    cdef const Plane* plane = &lower.planes[p]
    cdef const uint8_t* from_above = upper.edges[p].top + (upper.planes[p].height >> 2) * upper.edges[p].stride
    cdef uint8_t* marks = lower.edges[p].top
    cdef int i, cells = plane.width >> 2
    for i in range(cells):
        marks[i] |= from_above[i]
    kernels.deblock(plane.pixels, plane.stride, marks, cells, lower.setting.quantiser.edge_limit, False)
