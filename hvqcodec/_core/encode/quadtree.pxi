# Choosing the quadtrees over a superblock's inter residual: list the nodes that could be worth a leaf, find their
# triples in one batch, then decide from the leaves up.
#
# Forks 0 to 23 are the 8x8 regions: 16 of Y, 4 of U and 4 of V. Forks 24 to 29 are the 16x16 squares that each hold
# four of them, and fork 30 is the 32x32 of Y. So the quarters of fork f are forks 4 * (f - 24) and on.

cdef enum:
    FIRST_SQUARE = 24
    LUMA_ROOT = 30
    TYPICAL_CROWD = 2    # the real context is not known until a node's siblings are decided


cdef inline int first_quarter(int fork) noexcept nogil:
    return 4 * (fork - FIRST_SQUARE)


cdef inline int list_whole(Search* search, int kind, const uint8_t* source, const uint8_t* guess,
                           ptrdiff_t stride) noexcept nogil:
    cdef int slot = search.count
    kernels.shrink(source, guess, stride, 4 << (kind & 3), search.batch.patches[slot])
    search.batch.kinds[slot] = kind
    search.count = slot + 1
    return slot


cdef inline void list_region(Search* search, int number, int loud, int least, const uint8_t* source,
                             const uint8_t* guess, ptrdiff_t stride) noexcept nogil:
    """A shape sees only what survives shrinking. If that is little of the energy, only the cells are tried."""
    cdef const Region* region = &search.regions[number]
    cdef Fork* fork = &search.forks[number]
    cdef int chroma = 4 * (number >= 16)
    cdef bint whole = region.fine > least and (not loud or region.fine > region.energy * search.effort.least_smooth)
    fork.listed, fork.first_cell = loud, search.count
    if loud:
        kernels.cut_cells(source, guess, stride, loud, search.batch.patches[search.count])
        memset(&search.batch.kinds[search.count], chroma, 4)
        search.count += BITS_SET[loud]
    fork.slot = list_whole(search, chroma + 1, source, guess, stride) if whole else -1


cdef void list_square(Search* search, int number, int p, int x, int y, bint is_node) noexcept nogil:
    """Survey a 16x16 square of a plane, and list its regions and, if the tree has it as a node, itself."""
    cdef const Plane* plane = &search.band.planes[p]
    cdef const uint8_t* source = source_at(search, p, x, y)
    cdef const uint8_t* guess = pixel_at(plane, x, y)
    cdef Region* regions = &search.regions[first_quarter(number)]
    cdef Fork* fork = &search.forks[number]
    cdef int i, fine = 0, coarse = 0, listed = 0, least = search.aim.exchanges[p > 0].least_energy
    cdef int loud = kernels.survey(source, guess, plane.stride, least, regions)
    cdef int least_fine = INT_MAX if search.aim.exact else least
    for i in range(4):
        listed |= ((loud >> 4 * i & 15 > 0) | (regions[i].fine > least_fine)) << i
        fine += regions[i].fine
        coarse += regions[i].coarse
    fork.listed, fork.slot = listed, -1
    while listed:
        i = LOWEST_BIT[listed]
        listed &= listed - 1
        x, y = 8 * (i & 1), 4 * (i & 2)
        list_region(search, first_quarter(number) + i, loud >> 4 * i & 15, least_fine, source + y * BLOCK_STRIDE + x,
                    guess + y * plane.stride + x, plane.stride)
    if is_node and coarse > least_fine and coarse > fine * search.effort.least_smooth:
        fork.slot = list_whole(search, 4 * (p > 0) + 2, source, guess, plane.stride)


cdef void list_luma_root(Search* search, int x, int y) noexcept nogil:
    cdef const Plane* plane = &search.band.planes[0]
    cdef int64_t squares = 0
    cdef int i, coarse = 0
    for i in range(16):
        squares += search.regions[i].sum * search.regions[i].sum
        coarse += search.regions[i].coarse
    if (squares >> 6 > search.aim.exchanges[0].least_energy and squares >> 6 > coarse * search.effort.least_smooth
            and not search.aim.exact):
        search.forks[LUMA_ROOT].slot = list_whole(search, 3, search.source, pixel_at(plane, x, y), plane.stride)


cdef inline void decide_fork(Search* search, Fork* fork, int p, int scale, int mask, int split) noexcept nogil:
    """`split` is what the quarters in `mask` save."""
    cdef int whole = max(0, search.batch.saving[fork.slot]) if fork.slot >= 0 else 0
    split -= price_of(&search.aim.exchanges[p > 0],
                      search.model.rates[node_context(p, scale, False, TYPICAL_CROWD)][SPLIT + mask])
    fork.mask = mask * (split > whole)
    fork.saving = max(split, whole)


cdef inline void decide_region(Search* search, Fork* fork, int p) noexcept nogil:
    cdef const Exchange* exchange = &search.aim.exchanges[p > 0]
    cdef int saving, mask = 0, split = 0, listed = fork.listed, slot = fork.first_cell
    while listed:
        saving = max(0, cell_saving(search, &search.batch, slot, exchange))
        mask |= (listed & -listed) * (saving > 0)
        split += saving
        listed &= listed - 1
        slot += 1
    decide_fork(search, fork, p, 1, mask, split)


cdef void decide_parent(Search* search, int number, int p) noexcept nogil:
    cdef Fork* fork = &search.forks[number]
    cdef Fork* quarters = &search.forks[first_quarter(number)]
    cdef int i, mask = 0, split = 0, listed = fork.listed
    while listed:
        i = LOWEST_BIT[listed]
        listed &= listed - 1
        if number != LUMA_ROOT:
            decide_region(search, &quarters[i], p)
        mask |= (quarters[i].saving > 0) << i
        split += quarters[i].saving
    decide_fork(search, fork, p, 3 if number == LUMA_ROOT else 2, mask, split)


cdef void plan_residual(Search* search, int x, int y, int squares, bint whole) noexcept nogil:
    """Decide the trees of a superblock whose prediction is in the picture, as one block if `whole` or else as four.

    `squares` has a bit for each of the six 16x16 squares that is worth a look.
    """
    cdef Fork* forks = search.forks
    cdef int i
    search.count = 0
    forks[LUMA_ROOT].slot, forks[LUMA_ROOT].listed = -1, squares & 15
    for i in range(6):
        forks[FIRST_SQUARE + i].saving = forks[FIRST_SQUARE + i].listed = 0
        if squares >> i & 1 and i < 4:
            list_square(search, FIRST_SQUARE + i, 0, x + 16 * (i & 1), y + 8 * (i & 2), True)
        elif squares >> i & 1:
            list_square(search, FIRST_SQUARE + i, i - 3, x >> 1, y >> 1, whole)
    if whole and squares & 15 == 15:
        list_luma_root(search, x, y)
    forks[LUMA_ROOT].saving = 0
    if search.count == 0:
        return
    find_triples(search, &search.batch, search.count, False)
    for i in range(6):
        if squares >> i & 1:
            decide_parent(search, FIRST_SQUARE + i, max(0, i - 3))
    if whole:
        decide_parent(search, LUMA_ROOT, 0)


cdef inline int root_fork(int p, int quarter) noexcept nogil:
    """The fork at the top of a block's tree. `quarter` is -1 for a whole superblock."""
    if p == 0:
        return LUMA_ROOT if quarter < 0 else FIRST_SQUARE + quarter
    return FIRST_SQUARE + 3 + p if quarter < 0 else 12 + 4 * p + quarter


cdef inline int root_saving(const Search* search, int p, int quarter) noexcept nogil:
    if p > 0 and quarter >= 0 and not search.forks[root_fork(p, -1)].listed >> quarter & 1:
        return 0
    return search.forks[root_fork(p, quarter)].saving
