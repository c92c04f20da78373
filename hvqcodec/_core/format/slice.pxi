# A slice is a band of superblock rows with its own entropy stream. Slices share nothing that they write,
# so threads can code them at once. Within a slice, y counts from the slice's top.

cdef struct Quantiser:
    int step    # all steps are in 16ths of a grey level
    int brightness_step[SCALES]
    int contrast_step[SCALES]
    int level_limit
    int edge_limit

cdef struct Edges:
    # A byte for each 4x4 cell of one plane in the superblock row in hand, set where the deblocking filter is to work.
    # Both arrays also have a row of cells above it and one below.
    uint8_t* left
    uint8_t* top
    uint8_t* seam    # `top` for the slice's first row of cells
    ptrdiff_t stride
    int rows

ctypedef int32_t Motion

cdef struct Setting:
    # What all the slices of a frame have in common.
    Picture* picture
    Picture* previous
    Picture output    # where finished rows are copied to, if anywhere
    Shapes shapes
    const Model* model
    Quantiser quantiser
    bint key

cdef struct Slice:
    const Setting* setting
    int top, width, height
    Plane planes[3]
    Edges edges[3]
    uint8_t* outside  # room for gather_block
    Motion* field     # for each 8x8, with a border of zeros to the left
    uint8_t* kinds    # what note_block records, laid out like `field`
    ptrdiff_t field_stride
    int last_mode     # of the latest intra leaf
    bint done         # in the frame in hand, when threads share it


cdef void set_quantiser(Quantiser* quantiser, int step_code, int deblock_strength) noexcept nogil:
    cdef int scale
    quantiser.step = (16 + (step_code & 15)) << (step_code >> 4)
    quantiser.level_limit = 32767 // quantiser.step
    quantiser.edge_limit = (21 * quantiser.step * deblock_strength + 2048) >> 12
    for scale in range(SCALES):
        # A shape has norm 1, so a block's pixels move by step / side. Much less than a grey level would round away.
        quantiser.brightness_step[scale] = max(16, quantiser.step >> 2 + scale)
        quantiser.contrast_step[scale] = max(8, 5 * quantiser.step >> 4 + scale)


cdef int allocate_slice(Slice* band, Arena arena) except -1:
    cdef Edges* edges
    cdef int p
    for p in range(3):
        edges = &band.edges[p]
        edges.stride = (band.width >> 2 + chroma_shift(p)) + 32 & -32
        edges.rows = SUPERBLOCK >> 2 + chroma_shift(p)
        edges.left = <uint8_t*>arena.take((edges.rows + 2) * edges.stride) + edges.stride
        edges.top = <uint8_t*>arena.take((edges.rows + 2) * edges.stride) + edges.stride
        edges.seam = <uint8_t*>arena.take(edges.stride)
    cdef ptrdiff_t stride = band.setting.picture.planes[0].stride
    band.outside = <uint8_t*>arena.take((SUPERBLOCK + 5) * stride) + 2 * stride + 16
    band.field_stride = (band.width >> 3) + 2
    cdef size_t places = band.field_stride * ((band.height >> 3) + 1)
    band.field = <Motion*>arena.take(places * sizeof(Motion)) + band.field_stride + 1
    band.kinds = <uint8_t*>arena.take(places) + band.field_stride + 1
    return 0


cdef inline void prefetch_pictures(const Slice* band, int x, int y) noexcept nogil:
    """Large pictures do not stay in the cache, so fetch a share of the superblock row at `y` from both."""
    cdef const Picture* previous = band.setting.previous
    cdef const Picture* picture = band.setting.picture
    cdef int column = x // SUPERBLOCK, top = band.top + y
    if y < band.height < picture.planes[0].height:
        prefetch_share(&previous.planes[0], top + 8, column, 1024)
        prefetch_share(&previous.planes[1], top // 2 + 4, column, 512)
        prefetch_share(&picture.planes[0], top, column, 1024)
        prefetch_share(&picture.planes[1], top // 2, column, 512)


cdef void begin_slice(Slice* band) noexcept nogil:
    cdef int p, x
    band.last_mode = 0
    for p in range(3):
        band.planes[p] = band.setting.picture.planes[p]
        band.planes[p].pixels += (band.top >> chroma_shift(p)) * band.planes[p].stride
        band.planes[p].height = band.height >> chroma_shift(p)
        memset(band.edges[p].left, 0, band.edges[p].rows * band.edges[p].stride)
        memset(band.edges[p].top, 0, (band.edges[p].rows + 1) * band.edges[p].stride)
    for x in range(0, band.width, 32):
        prefetch_pictures(band, x, 0)


cdef inline ptrdiff_t field_at(const Slice* band, int x, int y) noexcept nogil:
    return (y >> 3) * band.field_stride + (x >> 3)


cdef inline int block_scale(int size) noexcept nogil:
    """Of a block of 16 or 32."""
    return 1 + (size >> 4)
