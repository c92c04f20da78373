# Users' pixels: three planes, or an image with three bytes a pixel. An image is converted a few rows at a time, on its
# way into the codec or out of it, while those rows are in the cache.

cdef struct Pixels:
    Picture picture
    Plane image       # in place of the picture, unless its pixels are NULL
    bint red_first    # of an image on its way in
    ToYuv to_yuv
    ToBgr to_bgr


cdef inline Rows pair_rows(const Plane* image, int y, const Plane* planes, int row) noexcept nogil:
    """Row `y` of the image and the next, beside `row` of the planes and the next. A last row pairs with itself."""
    cdef Rows rows
    cdef int i, below
    for i in range(2):
        below = i * (y + 1 < image.height)
        rows.image[i], rows.y[i] = pixel_at(image, 0, y + below), pixel_at(&planes[0], 0, row + below)
    rows.u, rows.v = pixel_at(&planes[1], 0, row >> 1), pixel_at(&planes[2], 0, row >> 1)
    return rows


cdef void image_to_planes(const Pixels* pixels, int top, int bottom, const Plane* planes) noexcept nogil:
    """Row `top` of the image, which is even, goes to the first row of the planes."""
    cdef Rows rows
    cdef ToYuv weights = pixels.to_yuv
    cdef int y
    if pixels.red_first:
        weights.y[0], weights.u[0], weights.v[0] = pixels.to_yuv.y[2], pixels.to_yuv.u[2], pixels.to_yuv.v[2]
        weights.y[2], weights.u[2], weights.v[2] = pixels.to_yuv.y[0], pixels.to_yuv.u[0], pixels.to_yuv.v[0]
    for y in range(top, min(bottom, pixels.image.height), 2):
        rows = pair_rows(&pixels.image, y, planes, y - top)
        kernels.to_yuv(&rows, pixels.image.width, &weights)


cdef void planes_to_image(const Pixels* pixels, int top, int bottom, const Plane* planes) noexcept nogil:
    cdef Rows rows
    cdef int y
    for y in range(top, min(bottom, pixels.image.height), 2):
        rows = pair_rows(&pixels.image, y, planes, y - top)
        kernels.to_bgr(&rows, pixels.image.width, &pixels.to_bgr)


cdef inline Picture rows_of(uint8_t* luma, uint8_t* chroma, ptrdiff_t stride, ptrdiff_t to_v) noexcept nogil:
    """Planes that start there, and have no size."""
    cdef Picture picture
    picture.planes[0], picture.planes[1] = Plane(luma, stride, 0, 0), Plane(chroma, stride, 0, 0)
    picture.planes[2] = Plane(chroma + to_v, stride, 0, 0)
    return picture


cdef inline void prefetch_source(const Pixels* source, int x, int top) noexcept nogil:
    """A superblock's share of the rows that are imported next. They mostly lie end to end."""
    cdef const Plane* planes = &source.picture.planes[0]
    cdef int p
    if top >= planes[0].height or source.image.pixels != NULL:    # converting an image hides the wait already
        return
    prefetch_chunk(pixel_at(&planes[0], 0, top), in_superblocks(x), SUPERBLOCK * SUPERBLOCK)
    for p in range(1, 3):
        prefetch_chunk(pixel_at(&planes[p], 0, top >> 1), in_superblocks(x), SUPERBLOCK * SUPERBLOCK // 4)


cdef void import_rows(const Pixels* source, const Plane* out, int width, int top) noexcept nogil:
    """A row of superblocks. The source's last row and column repeat where those run past them."""
    cdef const Plane* plane
    cdef uint8_t* row
    cdef int p, y, shift, rows
    if source.image.pixels != NULL:
        image_to_planes(source, top, top + SUPERBLOCK, out)
    for p in range(3):
        plane = &source.picture.planes[p]
        shift = chroma_shift(p)
        rows = min(SUPERBLOCK >> shift, plane.height - (top >> shift))
        if source.image.pixels == NULL:
            kernels.copy_rows(out[p].pixels, out[p].stride, pixel_at(plane, 0, top >> shift), plane.stride, plane.width,
                              rows)
        for y in range(rows if (width >> shift) > plane.width else 0):
            row = pixel_at(&out[p], plane.width, y)
            memset(row, row[-1], (width >> shift) - plane.width)
        for y in range(rows, SUPERBLOCK >> shift):
            memcpy(pixel_at(&out[p], 0, y), pixel_at(&out[p], 0, y - 1), width >> shift)
