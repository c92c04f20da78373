# Whole frames between BGR and YUV.

def bgr_to_yuv(image, bytes weights not None):
    cdef Pixels source
    cdef Picture out
    cdef int width = image.shape[1], height = image.shape[0]
    if not view_pixels(&source, image, width, height):
        raise ValueError("expected an image with three bytes a pixel")
    load_weights(&source.to_yuv, sizeof(ToYuv), weights)
    planes = new_planes(&out, width, height)
    with nogil:
        image_to_planes(&source, 0, height, out.planes)
    return planes


def yuv_to_bgr(tuple planes not None, bytes weights not None):
    cdef Pixels out
    cdef Picture source
    cdef int width = planes[0].shape[1], height = planes[0].shape[0]
    require_planes(&source, planes, width, height)
    image = view_output(&out, width, height, weights, None)
    with nogil:
        planes_to_image(&out, 0, height, source.planes)
    return image


def map_levels(const uint8_t[:, ::1] plane not None, const uint8_t[::1] levels not None):
    """A new plane, through a table of 256."""
    cdef Py_ssize_t count = plane.shape[0] * plane.shape[1]
    if len(levels) != 256 or count == 0:
        raise ValueError("expected some pixels, and 256 levels")
    mapped = new_plane(plane.shape[1], plane.shape[0], 0)
    cdef uint8_t* out = <uint8_t*>cnp.PyArray_DATA(mapped)
    cdef const uint8_t* source = &plane[0, 0]
    cdef const uint8_t* table = &levels[0]
    with nogil:
        map_row(out, source, count, table)
    return mapped
