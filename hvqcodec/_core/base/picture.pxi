# Planes of pixels, with a margin of repeated edge pixels for vectors that point outside.

cpdef enum:
    SUPERBLOCK = 32
    MAX_SIDE = 16384

cdef enum:
    MARGIN = 16
    MID_GREY = 128
    ALL_QUARTERS = 15    # in masks with a bit for each quarter of a square

cdef struct Plane:
    uint8_t* pixels
    ptrdiff_t stride
    int width, height

cdef struct Picture:
    Plane planes[3]

# For each of those masks.
cdef uint8_t BITS_SET[16]
BITS_SET = [0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4]


cdef inline int chroma_shift(int plane) noexcept nogil:
    return plane > 0


cdef inline int clamp(int value, int low, int high) noexcept nogil:
    return min(max(value, low), high)


cdef inline int padded(int side) noexcept nogil:
    return (side + SUPERBLOCK - 1) & -SUPERBLOCK


cdef inline int in_superblocks(int pixels) noexcept nogil:
    return pixels >> 5


cdef inline uint8_t* pixel_at(const Plane* plane, int x, int y) noexcept nogil:
    return plane.pixels + y * plane.stride + x


cdef inline ptrdiff_t picture_stride(int width) noexcept nogil:
    """An odd multiple of 32 spreads a block's rows over the sets of the cache."""
    return (width + 2 * MARGIN) | 32


cdef inline size_t picture_bytes(int width, int height) noexcept nogil:
    return picture_stride(width) * (height + 2 * MARGIN) * 3 // 2 + 64


cdef inline uint8_t* picture_memory(const Picture* picture) noexcept nogil:
    return picture.planes[0].pixels - MARGIN * picture.planes[0].stride - 32


cdef int allocate_picture(Picture* picture, Arena arena, int width, int height) except -1:
    """U and V lie side by side under Y, so all three have one stride."""
    cdef ptrdiff_t stride = picture_stride(width), rows = height + 2 * MARGIN
    cdef uint8_t* start = <uint8_t*>arena.alloc(picture_bytes(width, height)) + 32
    cdef uint8_t* chroma = start + (rows + MARGIN // 2) * stride
    picture.planes[0] = Plane(start + MARGIN * stride, stride, width, height)
    picture.planes[1] = Plane(chroma, stride, width // 2, height // 2)
    picture.planes[2] = Plane(chroma + width // 2 + MARGIN, stride, width // 2, height // 2)
    return 0


cdef inline void repeat_edges(const Plane* plane, int top, int bottom, int margin) noexcept nogil:
    cdef uint8_t* row = pixel_at(plane, 0, top)
    cdef int y, width = plane.width
    cdef ptrdiff_t stride = plane.stride
    for _ in range(bottom - top):
        memset(row - margin, row[0], margin)
        memset(row + width, row[width - 1], margin)
        row += stride
    for y in range(margin):
        if top == 0:
            memcpy(pixel_at(plane, -margin, -1 - y), pixel_at(plane, -margin, 0), width + 2 * margin)
        if bottom == plane.height:
            memcpy(pixel_at(plane, -margin, bottom + y), pixel_at(plane, -margin, bottom - 1), width + 2 * margin)


cdef void fill_margins(const Picture* picture, int p, int top, int bottom) noexcept nogil:
    """Extend rows top..bottom of a plane sideways, and up or down where they end the plane."""
    if p == 0:
        repeat_edges(&picture.planes[p], top, bottom, MARGIN)
    else:
        repeat_edges(&picture.planes[p], top, bottom, MARGIN // 2)


cdef inline bint within_margin(const Plane* plane, int margin, int x, int y, int size) noexcept nogil:
    """The motion filters read up to two pixels beyond a block."""
    cdef int reach = margin - 2
    return (<unsigned>(x + reach) <= <unsigned>(plane.width + 2 * reach - size)
            and <unsigned>(y + reach) <= <unsigned>(plane.height + 2 * reach - size))


cdef void emulate_edges(uint8_t* out, const Plane* plane, int x, int y, int size) noexcept nogil:
    """Copy a block that reaches past the margin, and two pixels all round it, to rows of the same stride."""
    cdef int row, left = clamp(-x, -2, size + 2), right = clamp(plane.width - x, -2, size + 2)
    cdef const uint8_t* pixels
    for row in range(-2, size + 2):
        pixels = pixel_at(plane, 0, clamp(y + row, 0, plane.height - 1))
        memset(out + row * plane.stride - 2, pixels[0], left + 2)
        memcpy(out + row * plane.stride + left, pixels + clamp(x + left, 0, plane.width - 1), right - left)
        memset(out + row * plane.stride + right, pixels[plane.width - 1], size + 2 - right)


cdef void export_rows(const Plane* out, const uint8_t* rows, ptrdiff_t stride, int top, int bottom) noexcept nogil:
    if top < out.height:
        kernels.copy_rows(pixel_at(out, 0, top), out.stride, rows, stride, out.width, min(bottom, out.height) - top)


cdef inline void copy_block(uint8_t* out, const uint8_t* block, ptrdiff_t stride, int size) noexcept nogil:
    # With a constant size, each row is a single move.
    if size == 4:
        copy_pixels(out, stride, block, stride, 4, 4)
    elif size == 8:
        copy_pixels(out, stride, block, stride, 8, 8)
    elif size == 16:
        copy_pixels(out, stride, block, stride, 16, 16)
    else:
        copy_pixels(out, stride, block, stride, 32, 32)


cdef inline void prefetch_chunk(const uint8_t* rows, int column, int size) noexcept nogil:
    """Called for each column of superblocks with the size of its chunk, this brings a run of rows into the cache."""
    cdef const uint8_t* chunk = rows + column * size
    cdef int i
    for i in range(0, size, 128):
        prefetch(chunk + i)
        prefetch(chunk + i + CACHE_LINE)
