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


def planes_fit(tuple planes not None, int width, int height):
    cdef Picture picture
    return view_planes(&picture, planes, width, height)
