# Writing the chosen inter quadtrees, and painting their leaves on the way.

cdef inline void put_inter_leaf(Search* search, int slot, int p, int x, int y, int scale, int crowd) noexcept nogil:
    cdef const Slice* band = search.band
    cdef Leaf leaf = leaf_in(&search.batch, slot, INTER)
    put_symbol(&search.writer, node_context(p, scale, False, crowd), leaf_symbol(&leaf))
    put_leaf(&search.writer, &leaf, scale, &band.setting.shapes)
    paint_leaf(band.setting, pixel_at(&band.planes[p], x, y), band.planes[p].stride, scale, &leaf)
    if scale and band.setting.quantiser.edge_limit:
        mark_outline(&band.edges[p], x, y, scale)


cdef void put_fork(Search* search, int number, int p, int x, int y, int scale, int crowd) noexcept nogil:
    cdef const Fork* fork = &search.forks[number]
    cdef int i, left, top, mask = fork.mask
    if not mask:
        put_inter_leaf(search, fork.slot, p, x, y, scale, crowd)
        return
    put_symbol(&search.writer, node_context(p, scale, False, crowd), SPLIT + mask)
    crowd = BITS_SET[mask]
    while mask:
        i = LOWEST_BIT[mask]
        mask &= mask - 1
        left, top = x + ((i & 1) << scale + 1), y + ((i & 2) << scale)
        if scale == 1:
            put_inter_leaf(search, fork.first_cell + BITS_SET[fork.listed & ((1 << i) - 1)], p, left, top, 0, crowd)
        else:
            put_fork(search, first_quarter(number) + i, p, left, top, scale - 1, crowd)


cdef void put_trees(Search* search, int x, int y, int quarter, int planes) noexcept nogil:
    cdef int p, shift, size = SUPERBLOCK if quarter < 0 else 16
    put_symbol(&search.writer, planes_context(size, False), planes)
    for p in range(3):
        if planes >> p & 1:
            shift = chroma_shift(p)
            put_fork(search, root_fork(p, quarter), p, x >> shift, y >> shift, block_scale(size) - shift, 0)
