# Whole frames between BGR and YUV. `weights` are the words of the kernel's matrix, from format/colour.py.

def bgr_to_yuv(const uint8_t[:, :, ::1] image not None, const int16_t[::1] weights not None):
    cdef int y, below, width = image.shape[1], height = image.shape[0]
    check_lengths(image.shape[2], 3)
    check_lengths(2 * len(weights), sizeof(ToYuv))
    cdef Picture out
    planes = new_planes(&out, width, height)
    with nogil:
        for y in range(0, height, 2):
            below = min(y + 1, height - 1)
            kernels.to_yuv(&image[y, 0, 0], &image[below, 0, 0], width, <const ToYuv*>&weights[0],
                           pixel_at(&out.planes[0], 0, y), pixel_at(&out.planes[0], 0, below),
                           pixel_at(&out.planes[1], 0, y >> 1), pixel_at(&out.planes[2], 0, y >> 1))
    return planes


def yuv_to_bgr(tuple planes not None, const int16_t[::1] weights not None, uint8_t[:, :, ::1] image not None):
    cdef int y, width = image.shape[1], height = image.shape[0]
    check_lengths(image.shape[2], 3)
    check_lengths(2 * len(weights), sizeof(ToBgr))
    cdef Picture source
    require_planes(&source, planes, width, height)
    with nogil:
        for y in range(height):
            kernels.to_bgr(pixel_at(&source.planes[0], 0, y), pixel_at(&source.planes[1], 0, y >> 1),
                           pixel_at(&source.planes[2], 0, y >> 1), width, <const ToBgr*>&weights[0], &image[y, 0, 0])
