# A slice is a band of superblock rows with its own stream of bits. Slices share nothing that they write, so threads
# can code them at once. Within a slice, y counts from the slice's top.
#
# A canvas is a slice's Y, or its U and V side by side. A "place" is a pixel's offset in its canvas. A map has an
# entry for each 4x4 cell at place / 4, so it fills a quarter of each of its rows, and four maps lie side by side.

ctypedef int32_t Motion

cdef struct Setting:
    # What all the slices of a frame have in common.
    Picture* picture
    const Picture* reference
    const Picture* backdrop    # the key frame
    Pixels output              # where finished rows are copied to, if anywhere
    Shapes shapes
    const Context* contexts
    const CellWeights* weights
    const uint8_t* mode_lengths
    Quantiser quantisers[2]    # luma, chroma
    bint key, kept
    bint far                   # the vectors have the codes that suit a distant reference

cdef struct Canvas:
    uint8_t* pixels
    ptrdiff_t stride
    int width, height
    bint chroma
    const Quantiser* quantiser
    # Maps: 255 where a cell's left or top edge is to be deblocked, or the cell smoothed; and each intra cell's mode.
    uint8_t* left
    uint8_t* top
    uint8_t* noisy
    uint8_t* modes
    bint marked
    Palette palettes[SCALES]

cdef struct Places:
    int32_t* items
    size_t count

cdef struct Slice:
    # One thread's room for the slice that it has in hand.
    const Setting* setting
    int top, width, height
    ptrdiff_t stride, to_v
    int share            # of a superblock row's luma bytes, for each superblock
    Canvas canvases[2]
    uint8_t* outside     # for gather_block
    Picture scratch      # in place of the picture, for a frame that is not kept
    Motion* field        # for each 8x8, with a border of zeros to the left
    uint8_t* kinds       # how eventful each block was, laid out like `field`
    ptrdiff_t field_stride
    bint copied          # the superblock row in hand began as a copy of the reference
    int unmoved          # how many of its superblocks have stayed where they were
    Places roots[2][2]   # of the trees: inter and intra, in luma and chroma
    # One canvas's trees.
    int32_t* nodes[2]
    Leaf* leaves[SCALES]
    size_t leaf_counts[SCALES]
    int16_t* levels      # 16 for each escape, after 16 zeros
    int32_t quarters[SCALES][16][4]    # by a split's mask: from its node to each of its quarters in the next list


cdef inline size_t most_cells(const Slice* band) noexcept nogil:
    return band.width * band.height // 16


cdef void* take_maps(const Slice* band, Arena arena, size_t entry_size) except NULL:
    """Four maps, with a row to spare above and below."""
    return <uint8_t*>arena.borrow((band.height // 4 + 3) * band.stride * entry_size) + band.stride * entry_size


cdef int allocate_slice(Slice* band, Arena arena, const Setting* setting, int width, int height) except -1:
    cdef Canvas* canvas
    cdef int i
    band.setting, band.width, band.height = setting, width, height
    band.stride, band.to_v = picture_stride(width), width // 2 + MARGIN
    band.share = min(2048, SUPERBLOCK * SUPERBLOCK * band.stride // width)
    for i in range(2):
        canvas = &band.canvases[i]
        canvas.stride, canvas.width = band.stride, width + MARGIN * i
        canvas.chroma = i
        canvas.quantiser = &setting.quantisers[i]
        canvas.left = <uint8_t*>take_maps(band, arena, 1)
        memset(canvas.left - band.stride, 0, ((height >> i) // 4 + 3) * band.stride)
        canvas.top = canvas.left + band.stride // 4
        canvas.noisy = canvas.top + band.stride // 4
        canvas.modes = canvas.noisy + band.stride // 4
        band.nodes[i] = <int32_t*>arena.borrow((most_cells(band) + 4) * sizeof(int32_t))
    for i in range(4):
        band.roots[i >> 1][i & 1].items = <int32_t*>arena.borrow((most_cells(band) // 8 + 2) * sizeof(int32_t))
    for i in range(SCALES):
        band.leaves[i] = <Leaf*>arena.borrow(((most_cells(band) >> (2 * i)) + 1) * sizeof(Leaf))
    band.levels = <int16_t*>arena.borrow((2 * most_cells(band) + 2) * 16 * sizeof(int16_t))
    band.outside = <uint8_t*>arena.borrow((SUPERBLOCK + 5) * band.stride) + 2 * band.stride + 16
    memset(band.levels, 0, 16 * sizeof(int16_t))
    allocate_picture(&band.scratch, arena, width, height)
    band.field_stride = (width >> 3) + 2
    cdef size_t blocks = band.field_stride * ((height >> 3) + 1)
    band.field = <Motion*>arena.take(blocks * sizeof(Motion)) + band.field_stride + 1
    band.kinds = <uint8_t*>arena.take(blocks) + band.field_stride + 1
    list_quarters(band)
    return 0


cdef inline ptrdiff_t quarter_offset(ptrdiff_t stride, int scale, int quarter) noexcept nogil:
    return ((quarter & 1) + (quarter >> 1) * stride) << (scale + 1)


cdef void list_quarters(Slice* band) noexcept:
    """A listed node is its place, plus the number of its siblings that are listed too."""
    cdef int scale, mask, quarter, count
    for scale in range(1, SCALES):
        for mask in range(16):
            count = 0
            for quarter in range(4):
                if (mask >> quarter) & 1:
                    band.quarters[scale][mask][count] = quarter_offset(band.stride, scale, quarter) + BITS_SET[mask] - 1
                    count += 1


cdef inline void prefetch_pictures(const Slice* band, int x, int y) noexcept nogil:
    """The pictures do not all stay in the cache, so fetch a share of the superblock row at `y`."""
    cdef const Plane* reference = &band.setting.reference.planes[0]
    cdef const Plane* picture = &band.setting.picture.planes[0]
    cdef int column = x >> 5, top = band.top + y, share = band.share
    if top < picture.height and not band.copied:
        prefetch_share(pixel_at(&reference[0], 0, top + 8), column, share)
        prefetch_share(pixel_at(&reference[1], 0, top // 2 + 4), column, share >> 1)
        if band.setting.kept:
            prefetch_share(pixel_at(&picture[0], 0, top), column, share)
            prefetch_share(pixel_at(&picture[1], 0, top // 2), column, share >> 1)


cdef void begin_slice(Slice* band, int top, int height) noexcept nogil:
    cdef const Setting* setting = band.setting
    cdef Canvas* canvas
    cdef int chroma, scale
    band.top, band.height, band.copied = top, height, False
    for chroma in range(2):
        canvas = &band.canvases[chroma]
        if canvas.marked:
            memset(canvas.left, 0, (canvas.height // 4 + 1) * band.stride)
        canvas.pixels = (pixel_at(&setting.picture.planes[chroma], 0, top >> chroma) if setting.kept
                         else band.scratch.planes[chroma].pixels)
        canvas.height, canvas.marked = height >> chroma, False
        for scale in range(SCALES):
            canvas.palettes[scale] = Palette(setting.shapes.pixels[scale], band.levels,
                                             canvas.quantiser.brightness_step[scale], canvas.quantiser.step)
        band.roots[False][chroma].count = band.roots[True][chroma].count = 0


cdef inline ptrdiff_t place_of(const Slice* band, int p, int x, int y) noexcept nogil:
    """In plane `p`, from a position in luma."""
    return y * band.stride + x if p == 0 else ((y * band.stride + x) >> 1) + (p - 1) * band.to_v


cdef inline void append(Places* places, ptrdiff_t place, bint wanted) noexcept nogil:
    """Without a branch, as `wanted` is hard to predict."""
    places.items[places.count] = place
    places.count += wanted


cdef inline void add_roots(Slice* band, bint intra, int x, int y, int planes) noexcept nogil:
    cdef int p
    for p in range(3):
        append(&band.roots[intra][chroma_shift(p)], place_of(band, p, x, y), (planes >> p) & 1)


cdef inline int root_scale(const Slice* band, bint intra, bint chroma) noexcept nogil:
    """An intra block of an inter frame is 16x16. All other trees cover a superblock."""
    return 3 - chroma - (intra and not band.setting.key)


cdef inline ptrdiff_t field_at(const Slice* band, int x, int y) noexcept nogil:
    return (y >> 3) * band.field_stride + (x >> 3)
