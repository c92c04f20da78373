# Seeing three Python arrays as a Picture. Typed memoryviews would do, at several times the cost for each frame.

cdef object empty = numpy.empty, BYTE = numpy.dtype(numpy.uint8)


cdef class Views:
    """Holds the arrays' buffers, so their memory stays put for as long as this object lives."""

    cdef Py_buffer buffers[3]
    cdef int held
    cdef Picture picture

    def __cinit__(self, tuple planes not None, int width, int height, bint writable):
        cdef Py_buffer* view
        cdef int p, columns, rows
        for p in range(3):
            view = &self.buffers[p]
            PyObject_GetBuffer(planes[p], view, PyBUF_RECORDS if writable else PyBUF_RECORDS_RO)
            self.held += 1
            columns, rows = (width + chroma_shift(p)) >> chroma_shift(p), (height + chroma_shift(p)) >> chroma_shift(p)
            if (view.ndim != 2 or strcmp(view.format, b"B") or view.shape[0] != rows or view.shape[1] != columns
                    or rows == 0 or columns == 0 or (columns > 1 and view.strides[1] != 1)):
                raise ValueError(f"expected a uint8 plane of {columns}x{rows} with contiguous rows")
            self.picture.planes[p] = Plane(<uint8_t*>view.buf, view.strides[0], columns, rows)

    def __dealloc__(self):
        cdef int p
        for p in range(self.held):
            PyBuffer_Release(&self.buffers[p])


cpdef tuple empty_planes(int width, int height):
    chroma = ((height + 1) // 2, (width + 1) // 2)
    return empty((height, width), BYTE), empty(chroma, BYTE), empty(chroma, BYTE)


def view(tuple planes not None, int width, int height):
    """Views of three arrays, or None unless they can be read as a frame of this size just as they are."""
    try:
        return Views.__new__(Views, planes, width, height, False)
    except (BufferError, TypeError, ValueError):
        return None
