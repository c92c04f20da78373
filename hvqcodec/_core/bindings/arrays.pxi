# Pictures as NumPy arrays. This goes through NumPy's C interface: typed memoryviews would take a tenth of the time
# that a small frame has.

cnp.import_array()


cdef inline int plane_side(int side, int p) noexcept:
    return (side + chroma_shift(p)) >> chroma_shift(p)


cdef bint view_planes(Picture* picture, tuple planes, int width, int height) except -1:
    """Point at three arrays, which the caller keeps alive. False unless they can be read just as they are."""
    cdef cnp.ndarray array
    cdef int p, columns, rows
    for p in range(3):
        if not cnp.PyArray_Check(planes[p]):
            return False
        array, columns, rows = planes[p], plane_side(width, p), plane_side(height, p)
        if (cnp.PyArray_TYPE(array) != cnp.NPY_UINT8 or cnp.PyArray_NDIM(array) != 2
                or cnp.PyArray_DIM(array, 0) != rows or cnp.PyArray_DIM(array, 1) != columns or rows == 0
                or columns == 0 or (columns > 1 and cnp.PyArray_STRIDE(array, 1) != 1)):
            return False
        picture.planes[p] = Plane(<uint8_t*>cnp.PyArray_DATA(array), cnp.PyArray_STRIDE(array, 0), columns, rows)
    return True


cdef int require_planes(Picture* picture, tuple planes, int width, int height) except -1:
    if not view_planes(picture, planes, width, height):
        raise ValueError(f"expected the uint8 planes of a frame of {width}x{height}, with contiguous rows")
    return 0


cdef inline object new_plane(int width, int height, int p):
    cdef cnp.npy_intp[2] shape = [plane_side(height, p), plane_side(width, p)]
    return cnp.PyArray_SimpleNew(2, shape, cnp.NPY_UINT8)


cdef tuple new_planes(Picture* picture, int width, int height):
    cdef tuple planes = (new_plane(width, height, 0), new_plane(width, height, 1), new_plane(width, height, 2))
    require_planes(picture, planes, width, height)
    return planes


cdef int load_weights(void* matrix, size_t size, bytes weights) except -1:
    """From format/colour.py."""
    if <size_t>len(weights) != size:
        raise ValueError("the number of weights is wrong")
    memcpy(matrix, <const char*>weights, size)
    return 0


cpdef bint is_plain_image(image) noexcept:
    """Whether it has three bytes a pixel, side by side. A view may have reversed them."""
    if not cnp.PyArray_Check(image):
        return False
    cdef cnp.ndarray array = <cnp.ndarray>image
    if cnp.PyArray_TYPE(array) != cnp.NPY_UINT8 or cnp.PyArray_NDIM(array) != 3 or cnp.PyArray_DIM(array, 2) != 3:
        return False
    cdef bint side_by_side = cnp.PyArray_STRIDE(array, 1) == 3 or cnp.PyArray_DIM(array, 1) == 1
    return side_by_side and cnp.PyArray_STRIDE(array, 2) in (1, -1)


cdef bint view_pixels(Pixels* view, pixels, int width, int height) except -1:
    """Like view_planes, but for an image too. That has planes of the right size, with no pixels."""
    cdef int p
    view.image.pixels = NULL
    if isinstance(pixels, tuple):
        return view_planes(&view.picture, pixels, width, height)
    if not is_plain_image(pixels) or (cnp.PyArray_DIM(pixels, 0), cnp.PyArray_DIM(pixels, 1)) != (height, width):
        return False
    view.image = Plane(<uint8_t*>cnp.PyArray_DATA(pixels), cnp.PyArray_STRIDE(pixels, 0), width, height)
    view.red_first = cnp.PyArray_STRIDE(pixels, 2) < 0
    view.image.pixels -= 2 * view.red_first
    for p in range(3):
        view.picture.planes[p] = Plane(NULL, 0, plane_side(width, p), plane_side(height, p))
    return True


cdef cnp.ndarray image_for(out, int width, int height, int channels, int kind):
    """`out` if it is just such an array, and otherwise a new one."""
    cdef cnp.npy_intp[3] shape = [height, width, 3]
    cdef int dimensions = 2 + (channels == 3)
    if (cnp.PyArray_Check(out) and cnp.PyArray_ISCARRAY(out) and cnp.PyArray_TYPE(out) == kind
            and cnp.PyArray_NDIM(out) == dimensions
            and not memcmp(cnp.PyArray_DIMS(out), shape, dimensions * sizeof(cnp.npy_intp))):
        return out
    return cnp.PyArray_SimpleNew(dimensions, shape, kind)


cdef object view_output(Pixels* view, int width, int height, bytes weights, out):
    """An image for those weights to fill."""
    load_weights(&view.to_bgr, sizeof(ToBgr), weights)
    image = image_for(out, width, height, 3, cnp.NPY_UINT8)
    view_pixels(view, image, width, height)
    return image
