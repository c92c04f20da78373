# Where the filters work. Deblocking takes the edges of every intra leaf, and of coded inter leaves above 4x4: those
# of 4x4 lie in fine detail, which it would only blur. Smoothing takes the luma cells of every leaf.

cdef inline void mark_corner(const Canvas* canvas, ptrdiff_t place, int cells) noexcept nogil:
    """A square's top and its left side."""
    cdef ptrdiff_t i, stride = canvas.stride
    cdef uint8_t* left = canvas.left + (place >> 2)
    memset(canvas.top + (place >> 2), 255, cells)
    for i in range(cells):
        left[i * stride] = 255


cdef inline void outline_square(const Canvas* canvas, ptrdiff_t place, int cells) noexcept nogil:
    cdef ptrdiff_t i, stride = canvas.stride
    cdef uint8_t* right = canvas.left + (place >> 2) + cells
    mark_corner(canvas, place, cells)
    memset(canvas.top + (place >> 2) + cells * stride, 255, cells)
    for i in range(cells):
        right[i * stride] = 255


cdef inline void mark_outline(const Canvas* canvas, ptrdiff_t place, int scale) noexcept nogil:
    # With a constant size, the loop unrolls.
    if scale == 0:
        outline_square(canvas, place, 1)
    elif scale == 1:
        outline_square(canvas, place, 2)
    elif scale == 2:
        outline_square(canvas, place, 4)
    else:
        outline_square(canvas, place, 8)


cdef inline void fill_cells(uint8_t* first, ptrdiff_t stride, int cells, int value) noexcept nogil:
    cdef ptrdiff_t i
    for i in range(cells):
        memset(first + i * stride, value, cells)


cdef inline void fill_map(uint8_t* first, ptrdiff_t stride, int scale, int value) noexcept nogil:
    if scale == 0:
        fill_cells(first, stride, 1, value)
    elif scale == 1:
        fill_cells(first, stride, 2, value)
    elif scale == 2:
        fill_cells(first, stride, 4, value)
    else:
        fill_cells(first, stride, 8, value)


cdef inline void mark_scale(const Slice* band, const Canvas* canvas, int scale, bint intra) noexcept nogil:
    cdef Canvas maps
    maps.left, maps.top, maps.noisy, maps.stride = canvas.left, canvas.top, canvas.noisy, canvas.stride
    cdef const Leaf* leaves = band.leaves[scale]
    cdef size_t i, count = band.leaf_counts[scale]
    for i in range(count if canvas.quantiser.edge_limit and (scale or intra) else 0):
        if intra:    # its other sides are the next leaves', or its root's
            mark_corner(&maps, leaves[i].place, 1 << scale)
        else:
            outline_square(&maps, leaves[i].place, 1 << scale)
    for i in range(count if canvas.quantiser.noise_limit and not intra else 0):
        fill_cells(maps.noisy + (leaves[i].place >> 2), maps.stride, 1 << scale, 255)


cdef inline void mark_leaves(const Slice* band, const Canvas* canvas, bint intra) noexcept nogil:
    mark_scale(band, canvas, 0, intra)
    mark_scale(band, canvas, 1, intra)
    mark_scale(band, canvas, 2, intra)
    mark_scale(band, canvas, 3, intra)


cdef void mark_inter(const Slice* band, Canvas* canvas) noexcept nogil:
    canvas.marked |= band.roots[False][canvas.chroma].count > 0
    mark_leaves(band, canvas, False)


cdef void mark_intra(const Slice* band, const Canvas* canvas) noexcept nogil:
    cdef const Places* roots = &band.roots[True][canvas.chroma]
    cdef int scale = root_scale(band, True, canvas.chroma)
    cdef size_t i
    mark_leaves(band, canvas, True)
    for i in range(roots.count):
        mark_outline(canvas, roots.items[i], scale)
        fill_map(canvas.noisy + (roots.items[i] >> 2), canvas.stride, scale, 255)
