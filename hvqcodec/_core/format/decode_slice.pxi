# From the bytes of a slice to its pixels.

cdef struct Painter:
    const Slice* band
    const Canvas* canvas
    Trace* trace
    const Leaf* next[SCALES]
    size_t waiting    # cells that are next, and are painted together


cdef inline void paint_leaves(const Canvas* canvas, int scale, const Leaf* leaves, size_t count) noexcept nogil:
    kernels.paint(canvas.pixels, canvas.stride, 4 << scale, leaves, count, &canvas.palettes[scale])


cdef void paint_inter(const Slice* band, const Canvas* canvas) noexcept nogil:
    cdef int scale
    for scale in range(SCALES):
        paint_leaves(canvas, scale, band.leaves[scale], band.leaf_counts[scale])


cdef inline void paint_cells(const Slice* band, const Canvas* canvas, const Leaf* cells, size_t count) noexcept nogil:
    kernels.paint_cells(canvas.pixels, canvas.stride, cells, count, band.setting.weights, &canvas.palettes[0])


cdef void paint_traced_cells(Painter* painter, size_t count) noexcept nogil:
    cdef const Leaf* cell = painter.next[0]
    cdef Leaf blank
    for _ in range(count):
        blank = Leaf(cell.place, 0, 0, 0, 0, cell.mode, 0)
        paint_cells(painter.band, painter.canvas, &blank, 1)
        trace_leaf(painter.trace, painter.band, painter.canvas, cell, 0, True)
        paint_cells(painter.band, painter.canvas, cell, 1)
        cell += 1


cdef inline void paint_waiting_cells(Painter* painter) noexcept nogil:
    if unlikely(painter.trace != NULL):
        paint_traced_cells(painter, painter.waiting)
    elif painter.waiting:
        paint_cells(painter.band, painter.canvas, painter.next[0], painter.waiting)
    painter.next[0], painter.waiting = painter.next[0] + painter.waiting, 0


cdef void paint_whole(Painter* painter, int scale) noexcept nogil:
    cdef const Canvas* canvas = painter.canvas
    cdef const Leaf* leaf = painter.next[scale]
    cdef uint8_t spare[SUPERBLOCK]
    paint_waiting_cells(painter)
    cdef Border border = find_border(canvas.pixels, canvas.stride, leaf.place, spare)
    predict_intra(canvas, leaf.place, &border, scale, leaf.mode)
    if unlikely(painter.trace != NULL):
        trace_leaf(painter.trace, painter.band, canvas, leaf, scale, True)
    if leaf.gain | leaf.brightness:
        paint_leaves(canvas, scale, leaf, 1)
    painter.next[scale] += 1


cdef inline void paint_region(Painter* painter, ptrdiff_t place) noexcept nogil:
    if painter.next[1].place == place:
        paint_whole(painter, 1)
    else:
        painter.waiting += 4


cdef void paint_intra(Painter* painter, ptrdiff_t place, int scale) noexcept nogil:
    """Each intra leaf is predicted from those before it in depth-first order, so the lists are merged back into that.
    A node is a leaf if it is next in the list for its scale."""
    cdef int i
    if scale == 1:
        paint_region(painter, place)
    elif painter.next[scale].place == place:
        paint_whole(painter, scale)
    elif scale == 2:
        for i in range(4):
            paint_region(painter, place + quarter_offset(painter.canvas.stride, 2, i))
    else:
        for i in range(4):
            paint_intra(painter, place + quarter_offset(painter.canvas.stride, 3, i), 2)


cdef bint decode_intra(Reader* reader, Slice* band, Canvas* canvas, Trace* trace) noexcept nogil:
    cdef const Places* roots = &band.roots[True][canvas.chroma]
    cdef Painter painter
    cdef size_t i, cells = 0
    cdef int scale, top_scale = root_scale(band, True, canvas.chroma)
    painter.band, painter.canvas, painter.trace, painter.waiting = band, canvas, trace, 0
    canvas.marked = True
    read_trees(reader, band, canvas, True)
    read_modes(reader, band, canvas)
    for scale in range(SCALES):
        painter.next[scale] = band.leaves[scale]
        cells += band.leaf_counts[scale] << (2 * scale)
    # An intra split that leaves a quarter out is an error.
    if overrun(reader) or cells != (roots.count << (2 * top_scale)):
        return False
    for i in range(roots.count):
        paint_intra(&painter, roots.items[i], top_scale)
    paint_waiting_cells(&painter)
    mark_intra(band, canvas)
    return True


cdef void add_key_roots(Slice* band) noexcept nogil:
    cdef int x, y
    for y in range(0, band.height, 32):
        for x in range(0, band.width, 32):
            add_intra_roots(band, x, y, SUPERBLOCK)


cdef bint decode_slice(Slice* band, Reader reader, Trace* trace) noexcept nogil:
    """Returns whether the bytes were a whole slice. READ_SLACK bytes after them must be readable."""
    cdef Canvas* canvas
    cdef int chroma
    if not (reader.end or band.setting.key or band.setting.kept or trace != NULL):
        # Nothing changes and nothing is kept, so the output can come straight from the reference.
        for chroma in range(2):
            band.canvases[chroma].pixels = pixel_at(&band.setting.reference.planes[chroma], 0, band.top >> chroma)
        return True
    if band.setting.key:
        add_key_roots(band)
    else:
        read_blocks(&reader, band)
    for chroma in range(0 if band.setting.key else 2):
        canvas = &band.canvases[chroma]
        read_trees(&reader, band, canvas, False)
        if overrun(&reader):
            return False
        if trace != NULL:
            trace_inter(trace, band, canvas)
        paint_inter(band, canvas)
        mark_inter(band, canvas)
    for chroma in range(2):
        if band.roots[True][chroma].count and not decode_intra(&reader, band, &band.canvases[chroma], trace):
            return False
    return in_last_byte(&reader)
