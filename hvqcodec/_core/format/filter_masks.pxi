# Masks of where the loop filters work. Deblocking takes the edges of every intra leaf, and of coded inter leaves above
# 4x4: those of 4x4 lie in fine detail, which it would only blur. Smoothing takes the luma cells of every leaf.

cdef enum:
    FILTERED = 255    # all ones, as the kernels mask their limits with it


cdef inline void mark_corner(const SlicePlane* plane, ptrdiff_t offset, int cells) noexcept nogil:
    """A square's top and its left side."""
    cdef ptrdiff_t i, stride = plane.stride
    cdef uint8_t* left = plane.left_mask + (offset >> 2)
    memset(plane.top_mask + (offset >> 2), FILTERED, cells)
    for i in range(cells):
        left[i * stride] = FILTERED


cdef inline void outline_square(const SlicePlane* plane, ptrdiff_t offset, int cells) noexcept nogil:
    cdef ptrdiff_t i, stride = plane.stride
    cdef uint8_t* right = plane.left_mask + (offset >> 2) + cells
    mark_corner(plane, offset, cells)
    memset(plane.top_mask + (offset >> 2) + cells * stride, FILTERED, cells)
    for i in range(cells):
        right[i * stride] = FILTERED


cdef inline void mark_outline(const SlicePlane* plane, ptrdiff_t offset, int scale) noexcept nogil:
    # With a constant size, the loop unrolls.
    if scale == 0:
        outline_square(plane, offset, 1)
    elif scale == 1:
        outline_square(plane, offset, 2)
    elif scale == 2:
        outline_square(plane, offset, 4)
    else:
        outline_square(plane, offset, 8)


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


cdef inline void mark_scale(const SliceContext* slice, const SlicePlane* plane, int scale, bint intra) noexcept nogil:
    cdef SlicePlane masks
    masks.left_mask, masks.top_mask = plane.left_mask, plane.top_mask
    masks.smooth_mask, masks.stride = plane.smooth_mask, plane.stride
    cdef const Leaf* leaves = slice.leaves[scale]
    cdef size_t i, count = slice.leaf_counts[scale]
    for i in range(count if plane.quantiser.deblock_limit and (scale or intra) else 0):
        if intra:    # its other sides are the next leaves', or its root's
            mark_corner(&masks, leaves[i].offset, 1 << scale)
        else:
            outline_square(&masks, leaves[i].offset, 1 << scale)
    for i in range(count if plane.quantiser.smooth_limit and not intra else 0):
        fill_cells(masks.smooth_mask + (leaves[i].offset >> 2), masks.stride, 1 << scale, FILTERED)


cdef inline void mark_leaves(const SliceContext* slice, const SlicePlane* plane, bint intra) noexcept nogil:
    mark_scale(slice, plane, 0, intra)
    mark_scale(slice, plane, 1, intra)
    mark_scale(slice, plane, 2, intra)
    mark_scale(slice, plane, 3, intra)


cdef void mark_inter(const SliceContext* slice, SlicePlane* plane) noexcept nogil:
    plane.masks_used |= slice.roots[False][plane.chroma].count > 0
    mark_leaves(slice, plane, False)


cdef void mark_intra(const SliceContext* slice, const SlicePlane* plane) noexcept nogil:
    cdef const OffsetList* roots = &slice.roots[True][plane.chroma]
    cdef int scale = root_scale(slice, True, plane.chroma)
    cdef size_t i
    mark_leaves(slice, plane, True)
    for i in range(roots.count):
        mark_outline(plane, roots.items[i], scale)
        fill_map(plane.smooth_mask + (roots.items[i] >> 2), plane.stride, scale, FILTERED)
