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
    image = new_image(&out, width, height, weights)
    with nogil:
        planes_to_image(&out, 0, height, source.planes)
    return image
