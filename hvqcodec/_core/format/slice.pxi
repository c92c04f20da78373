# A slice is a run of superblock rows with its own stream of bits. Slices share nothing that they write, so threads can
# code them at once. Within a slice, y counts from the slice's top.
#
# A SlicePlane is a slice's Y, or its U and V side by side, and an offset counts from its first pixel. A map has an
# entry for each 4x4 cell at offset / 4, so it fills a quarter of each of its rows, and four maps lie side by side.

ctypedef int32_t MotionVector

cdef enum:
    # Masks with a bit for each of Y, U and V.
    LUMA_PLANE = 1
    CHROMA_PLANES = 6
    ALL_PLANES = 7
    MAX_PREFETCH_BYTES = 2048    # for one superblock: a narrow picture's rows are mostly margin

cdef struct FrameContext:
    # What all the slices of a frame have in common.
    Picture* picture
    const Picture* reference
    const Picture* golden    # the last key frame
    Pixels output            # where finished rows are copied to, if anywhere
    Shapes shapes
    const VlcTable* contexts
    const CellWeights* weights
    const uint8_t* mode_lengths
    Quantiser quantisers[2]    # luma, chroma
    bint key, is_reference
    bint far                   # the vectors have the codes that suit a distant reference

cdef struct SlicePlane:
    uint8_t* pixels
    ptrdiff_t stride
    int width, height
    bint chroma
    const Quantiser* quantiser
    # Maps: FILTERED where a cell's left or top edge is deblocked, or the cell smoothed; and each intra cell's mode.
    uint8_t* left_mask
    uint8_t* top_mask
    uint8_t* smooth_mask
    uint8_t* modes
    bint masks_used
    Dequantiser dequantisers[SCALES]

cdef struct OffsetList:
    int32_t* items
    size_t count

cdef struct SliceContext:
    # One thread's working memory for its current slice.
    const FrameContext* frame
    int top, width, height
    ptrdiff_t stride, to_v
    int prefetch_bytes        # of a superblock row's luma bytes, for each superblock
    SlicePlane planes[2]
    uint8_t* edge_buffer      # for emulate_edges
    Picture scratch           # in place of the picture, for a non-reference frame
    MotionVector* mv_field    # for each 8x8, with a border of zeros to the left
    uint8_t* activity         # how much each block coded, laid out like `mv_field`
    ptrdiff_t mv_stride
    bint copied               # the current superblock row began as a copy of the reference
    int zero_mvs              # how many of its superblocks have a zero vector
    OffsetList roots[2][2]    # of the trees: inter and intra, in luma and chroma
    # One plane's trees.
    int32_t* nodes[2]
    Leaf* leaves[SCALES]
    size_t leaf_counts[SCALES]
    int16_t* levels                    # 16 for each escape, after 16 zeros
    int32_t quarters[SCALES][16][4]    # by a split's mask: from its node to each of its quarters in the next list


cdef inline size_t cell_count(const SliceContext* slice) noexcept nogil:
    return slice.width * slice.height // 16


cdef inline size_t superblock_count(const SliceContext* slice) noexcept nogil:
    return cell_count(slice) // 64


cdef void* alloc_maps(const SliceContext* slice, Arena arena, size_t entry_size) except NULL:
    """Four maps, with a row to spare above and below."""
    return <uint8_t*>arena.alloc((slice.height // 4 + 3) * slice.stride * entry_size) + slice.stride * entry_size


cdef int allocate_slice(SliceContext* slice, Arena arena, const FrameContext* frame, int width, int height) except -1:
    cdef SlicePlane* plane
    cdef int i
    slice.frame, slice.width, slice.height = frame, width, height
    slice.stride, slice.to_v = picture_stride(width), width // 2 + MARGIN
    slice.prefetch_bytes = min(MAX_PREFETCH_BYTES, SUPERBLOCK * SUPERBLOCK * slice.stride // width)
    for i in range(2):
        plane = &slice.planes[i]
        plane.stride, plane.width = slice.stride, width + MARGIN * i
        plane.chroma = i
        plane.quantiser = &frame.quantisers[i]
        plane.left_mask = <uint8_t*>alloc_maps(slice, arena, 1)
        memset(plane.left_mask - slice.stride, 0, ((height >> i) // 4 + 3) * slice.stride)
        plane.top_mask = plane.left_mask + slice.stride // 4
        plane.smooth_mask = plane.top_mask + slice.stride // 4
        plane.modes = plane.smooth_mask + slice.stride // 4
        slice.nodes[i] = <int32_t*>arena.alloc((cell_count(slice) + 4) * sizeof(int32_t))
    for i in range(4):
        slice.roots[i >> 1][i & 1].items = <int32_t*>arena.alloc((cell_count(slice) // 8 + 2) * sizeof(int32_t))
    for i in range(SCALES):
        slice.leaves[i] = <Leaf*>arena.alloc(((cell_count(slice) >> (2 * i)) + 1) * sizeof(Leaf))
    slice.levels = <int16_t*>arena.alloc((2 * cell_count(slice) + 2) * 16 * sizeof(int16_t))
    slice.edge_buffer = <uint8_t*>arena.alloc((SUPERBLOCK + 5) * slice.stride) + 2 * slice.stride + 16
    memset(slice.levels, 0, 16 * sizeof(int16_t))
    allocate_picture(&slice.scratch, arena, width, height)
    slice.mv_stride = (width >> 3) + 2
    cdef size_t blocks = slice.mv_stride * ((height >> 3) + 1)
    slice.mv_field = <MotionVector*>arena.alloc_zeroed(blocks * sizeof(MotionVector)) + slice.mv_stride + 1
    slice.activity = <uint8_t*>arena.alloc_zeroed(blocks) + slice.mv_stride + 1
    list_quarters(slice)
    return 0


cdef inline ptrdiff_t quarter_offset(ptrdiff_t stride, int scale, int quarter) noexcept nogil:
    return ((quarter & 1) + (quarter >> 1) * stride) << (scale + 1)


cdef void list_quarters(SliceContext* slice) noexcept:
    """A listed node is its offset, plus the number of its siblings that are listed too."""
    cdef int scale, mask, quarter, count, siblings
    for scale in range(1, SCALES):
        for mask in range(16):
            count, siblings = 0, BITS_SET[mask] - 1
            for quarter in range(4):
                if (mask >> quarter) & 1:
                    slice.quarters[scale][mask][count] = quarter_offset(slice.stride, scale, quarter) + siblings
                    count += 1


cdef inline void prefetch_pictures(const SliceContext* slice, int x, int y) noexcept nogil:
    """The pictures do not all stay in the cache, so fetch a chunk of the superblock row at `y`."""
    cdef const Plane* reference = &slice.frame.reference.planes[0]
    cdef const Plane* picture = &slice.frame.picture.planes[0]
    cdef int column = in_superblocks(x), top = slice.top + y, prefetch_bytes = slice.prefetch_bytes
    if top < picture.height and not slice.copied:
        prefetch_chunk(pixel_at(&reference[0], 0, top + 8), column, prefetch_bytes)
        prefetch_chunk(pixel_at(&reference[1], 0, top // 2 + 4), column, prefetch_bytes >> 1)
        if slice.frame.is_reference:
            prefetch_chunk(pixel_at(&picture[0], 0, top), column, prefetch_bytes)
            prefetch_chunk(pixel_at(&picture[1], 0, top // 2), column, prefetch_bytes >> 1)


cdef void begin_slice(SliceContext* slice, int top, int height) noexcept nogil:
    cdef const FrameContext* frame = slice.frame
    cdef SlicePlane* plane
    cdef int chroma, scale
    slice.top, slice.height, slice.copied = top, height, False
    for chroma in range(2):
        plane = &slice.planes[chroma]
        if plane.masks_used:
            memset(plane.left_mask, 0, (plane.height // 4 + 1) * slice.stride)
        plane.pixels = (pixel_at(&frame.picture.planes[chroma], 0, top >> chroma) if frame.is_reference
                        else slice.scratch.planes[chroma].pixels)
        plane.height, plane.masks_used = height >> chroma, False
        for scale in range(SCALES):
            plane.dequantisers[scale] = Dequantiser(frame.shapes.pixels[scale], slice.levels,
                                                    plane.quantiser.brightness_step[scale], plane.quantiser.step)
        slice.roots[False][chroma].count = slice.roots[True][chroma].count = 0


cdef inline ptrdiff_t plane_offset(const SliceContext* slice, int p, int x, int y) noexcept nogil:
    """In plane `p`, from a position in luma."""
    return y * slice.stride + x if p == 0 else ((y * slice.stride + x) >> 1) + (p - 1) * slice.to_v


cdef inline void append(OffsetList* offsets, ptrdiff_t offset, bint wanted) noexcept nogil:
    """Without a branch, as `wanted` is hard to predict."""
    offsets.items[offsets.count] = offset
    offsets.count += wanted


cdef inline void add_roots(SliceContext* slice, bint intra, int x, int y, int planes) noexcept nogil:
    cdef int p
    for p in range(3):
        append(&slice.roots[intra][chroma_shift(p)], plane_offset(slice, p, x, y), (planes >> p) & 1)


cdef inline int root_scale(const SliceContext* slice, bint intra, bint chroma) noexcept nogil:
    """An intra block of an inter frame is 16x16. All other trees cover a superblock."""
    return 3 - chroma - (intra and not slice.frame.key)


cdef inline ptrdiff_t mv_index(const SliceContext* slice, int x, int y) noexcept nogil:
    return (y >> 3) * slice.mv_stride + (x >> 3)
