# Cropping and resizing, as Python drives them.

cdef inline Plane plane_of(cnp.ndarray image):
    return Plane(<uint8_t*>cnp.PyArray_DATA(image), cnp.PyArray_STRIDE(image, 0), cnp.PyArray_DIM(image, 1),
                 cnp.PyArray_DIM(image, 0))


@cython.final
cdef class Region:
    """A rectangle of a frame, and the size that its image is to have. Threads may share it.

    An image goes to `out` if that has the right shape and type, and otherwise to a new array.
    """

    cdef readonly int x, y, width, height, out_width, out_height
    cdef readonly bint resizes
    cdef Axis axes[2]
    cdef Arena arena

    def __cinit__(self, int x, int y, int width, int height, int out_width, int out_height):
        if (min(x, y) < 0 or min(width, height, out_width, out_height) < 1
                or max(x, y, width, height, out_width, out_height) > MAX_SIDE):
            raise ValueError("the region or its size is out of range")
        self.x, self.y, self.width, self.height = x, y, width, height
        self.out_width, self.out_height, self.arena = out_width, out_height, Arena()
        self.resizes = width != out_width or height != out_height
        if self.resizes:
            plan_axis(&self.axes[0], self.arena, width, out_width)
            plan_axis(&self.axes[1], self.arena, height, out_height)

    cdef int check_within(self, int width, int height) except -1:
        if self.x + self.width > width or self.y + self.height > height:
            raise ValueError("the region is not within the frame")
        return 0

    cdef object render(self, RowSource* source, int kind, out):
        image = image_for(out, self.out_width, self.out_height, source.channels, kind)
        cdef Plane plane = plane_of(image)
        cdef bint done = True
        with nogil:
            if self.resizes:
                done = resize_rows(&plane, source, self.axes, kind == cnp.NPY_UINT16)
            else:
                source.image = plane
                make_rows(source, self.height, self.height)
        if not done:
            raise MemoryError("could not allocate room to resize a frame")
        return image

    cdef object of_picture(self, const Picture* picture, bytes conversion, out):
        cdef RowSource source
        source.planes, source.x, source.y, source.made = picture.planes, self.x, self.y, 0
        source.channels = 1 if len(conversion) == sizeof(source.levels) else 3
        if source.channels == 1:
            load_weights(source.levels, sizeof(source.levels), conversion)
        else:
            load_weights(&source.to_bgr, sizeof(ToBgr), conversion)
        return self.render(&source, cnp.NPY_UINT8, out)

    def of_planes(self, tuple planes not None, bytes conversion not None, out):
        """`conversion` is the weights for colour, or 256 levels for grey."""
        cdef Picture picture
        cdef int width = planes[0].shape[1], height = planes[0].shape[0]
        require_planes(&picture, planes, width, height)
        self.check_within(width, height)
        return self.of_picture(&picture, conversion, out)

    def resized(self, cnp.ndarray pixels not None, out):
        """From pixels that are cropped already, and lie side by side: grey of 8 or 16 bits, or three bytes each."""
        cdef RowSource source
        cdef int kind = cnp.PyArray_TYPE(pixels)
        cdef tuple shape = (<object>pixels).shape
        source.planes, source.channels = NULL, 3 if len(shape) == 3 else 1
        if not (self.resizes and shape == (self.height, self.width, 3)[:2 + (source.channels == 3)]
                and (kind == cnp.NPY_UINT8 or (kind == cnp.NPY_UINT16 and source.channels == 1))
                and cnp.PyArray_ISBEHAVED_RO(pixels) and pixels[0].flags.c_contiguous):
            raise ValueError("these pixels cannot be resized")
        source.image = plane_of(pixels)
        return self.render(&source, kind, out)
