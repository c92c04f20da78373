# Finding the leaves of planned intra trees. Each is predicted from the finished pixels above it and to its left, so
# they go in generations: diagonals, from the top left. One generation's leaves do not depend on each other, and are
# looked up together.

cdef struct Schedule:
    # Each leaf is its place plus its scale. Its turn is twice its generation, plus 1 if it is above 4x4.
    int32_t* leaves
    int32_t* turns
    size_t count
    int generations


cdef struct Frontier:
    # For a row or a column of cells: where its last tree ends, and the first generation for a tree that starts there.
    int32_t end, generation


cdef inline void schedule_leaf(Schedule* schedule, ptrdiff_t place, int scale, int corner) noexcept nogil:
    """`corner` is the generation of the leaf's first cell. The leaf has that of the cells on its own diagonal."""
    schedule.leaves[schedule.count] = place + scale
    schedule.turns[schedule.count] = 2 * (corner + (1 << scale) - 1) + (scale > 0)
    schedule.count += 1


cdef inline void schedule_region(Schedule* schedule, ptrdiff_t stride, ptrdiff_t place, int corner,
                                 bint split) noexcept nogil:
    """Without a branch: a whole region takes the place of its first cell."""
    cdef size_t i, first = schedule.count
    for i in range(4):
        schedule_leaf(schedule, place + quarter_offset(stride, 1, i), 0, corner + ((i + 1) >> 1))
    schedule.leaves[first] += not split
    schedule.turns[first] += 3 * (not split)
    schedule.count = first + 1 + 3 * split


cdef void schedule_node(const Search* search, Schedule* target, bint chroma, ptrdiff_t place, int scale,
                        int corner) noexcept nogil:
    cdef ptrdiff_t quarter, stride = search.band.stride
    cdef const Leaf* regions = choices_of(search, chroma, 1)
    cdef bint split = choices_of(search, chroma, scale)[place >> 2].code != 0
    cdef Schedule schedule = target[0]
    cdef int i
    if not split:
        schedule_leaf(&schedule, place, scale, corner)
    elif scale == 1:
        schedule_region(&schedule, stride, place, corner, True)
    elif scale == 2:
        for i in range(4):
            quarter = place + quarter_offset(stride, 2, i)
            schedule_region(&schedule, stride, quarter, corner + 2 * ((i + 1) >> 1), regions[quarter >> 2].code != 0)
    else:
        for i in range(4):
            schedule_node(search, target, chroma, place + quarter_offset(stride, 3, i), 2, corner + 4 * ((i + 1) >> 1))
        return
    target.count = schedule.count


cdef Schedule plan_intra(const Search* search, bint chroma, const int32_t* roots, size_t count) noexcept nogil:
    """A tree starts as soon as those beside it allow, so scattered blocks share their generations."""
    cdef const Slice* band = search.band
    cdef Schedule schedule = Schedule(search.lists[0].items, search.lists[1].items, 0, 0)
    cdef int x, y, corner, scale = root_scale(band, True, chroma), cells = 1 << scale, stride = band.stride
    cdef Frontier* columns = <Frontier*>search.frontiers
    cdef Frontier* row
    cdef size_t i
    memset(columns, 0, ((stride >> 2) + (band.height >> 2)) * sizeof(Frontier))
    for i in range(count):
        x, y = (roots[i] % stride) >> 2, (roots[i] // stride) >> 2
        row = columns + (stride >> 2) + y + (band.height >> 3) * (chroma and 4 * x >= band.to_v)
        corner = max(columns[x].generation * (columns[x].end == y), row.generation * (row.end == x))
        columns[x], row[0] = Frontier(y + cells, corner + cells), Frontier(x + cells, corner + cells)
        plan_tree(search, chroma, roots[i], scale)
        schedule_node(search, &schedule, chroma, roots[i], scale, corner)
        schedule.generations = max(schedule.generations, corner + 2 * cells - 1)
    return schedule


cdef void sort_by_turn(const Schedule* schedule, int32_t* ends, int32_t* out) noexcept nogil:
    """`ends` gets where each turn's leaves end."""
    cdef size_t i
    cdef int turn, total = 0
    memset(ends, 0, 2 * schedule.generations * sizeof(int32_t))
    for i in range(schedule.count):
        ends[schedule.turns[i]] += 1
    for turn in range(2 * schedule.generations):
        ends[turn], total = total, total + ends[turn]
    for i in range(schedule.count):
        out[ends[schedule.turns[i]]] = schedule.leaves[i]
        ends[schedule.turns[i]] += 1


cdef inline void predict_cells(Search* search, const Canvas* canvas, const int32_t* places, int count) noexcept nogil:
    """Choose their modes, and put them in the batch."""
    cdef const Setting* setting = search.band.setting
    cdef Batch* batch = &search.batch
    cdef ModeSearch modes = ModeSearch(
        search.sources[canvas.chroma], canvas.pixels, canvas.modes, canvas.stride, setting.weights,
        setting.mode_lengths, search.aim.exchanges[canvas.chroma].mode_price, search.effort.mode_pixels >> 1)
    memcpy(batch.places, places, count * sizeof(int32_t))
    kernels.choose_modes(&modes, places, count, batch.modes, batch.patches[0])
    search.count = count


cdef inline void predict_whole(Search* search, const Canvas* canvas, ptrdiff_t place, int scale) noexcept nogil:
    cdef uint8_t spare[SUPERBLOCK]
    cdef Border border = find_border(canvas.pixels, canvas.stride, place, spare)
    cdef Moments moments[INTRA_MODES]
    cdef int64_t forgiven, lowest = INT64_MAX
    cdef int mode
    kernels.try_modes(search.sources[canvas.chroma] + place, canvas.stride, 4 << scale, &border, WEIGHTS[scale][BLEND],
                      moments)
    for mode in range(INTRA_MODES):
        # Brightness is cheap to code, so most of the error that it would remove is forgiven.
        forgiven = (3 * <int64_t>moments[mode].sum * moments[mode].sum) >> (7 + scale)
        lowest = min(lowest, 4 * (moments[mode].energy - forgiven) + mode)
    mode = search.batch.modes[search.count] = lowest & 3
    predict_intra(canvas, place, &border, scale, mode)
    fill_map(canvas.modes + (place >> 2), canvas.stride, scale, mode)
    add_whole(search, canvas, place, scale)


cdef inline bint is_too_coarse(const Search* search, const Canvas* canvas, ptrdiff_t place, int scale) noexcept nogil:
    """Its tree was planned from the source's borders, which the decoder does not have."""
    cdef const Exchange* exchange = &search.aim.exchanges[canvas.chroma]
    cdef Distortion error = kernels.distortion(search.sources[canvas.chroma] + place, canvas.pixels + place,
                                               canvas.stride, 4 << scale)
    return (error.peak > exchange.bound) | ((error.total >> scale) > exchange.intra_total)


cdef void code_together(Search* search, const Canvas* canvas, const int32_t* nodes, int cells,
                        int count) noexcept nogil:
    """Up to BATCH leaves of one generation, of which the first `cells` are 4x4."""
    cdef const Leaf* leaves = search.batch.leaves
    cdef Leaf* choices = search.choices[canvas.chroma]
    cdef int32_t failures[BATCH]
    cdef ptrdiff_t i, stride = canvas.stride
    cdef int some, failed = 0
    predict_cells(search, canvas, nodes, cells)
    for i in range(cells, count):
        predict_whole(search, canvas, nodes[i] & -4, nodes[i] & 3)
    find_triples(search, canvas)
    search.count = 0
    paint_leaves(canvas, 0, leaves, cells)
    for i in range(cells):
        choices[nodes[i] >> 2] = leaves[i]
    for i in range(cells, count):
        choices[map_entry(nodes[i], stride)] = leaves[i]
        if leaves[i].gain | leaves[i].brightness:
            paint_leaves(canvas, nodes[i] & 3, &leaves[i], 1)
    for i in range(cells, count):
        failures[failed] = nodes[i]
        failed += is_too_coarse(search, canvas, nodes[i] & -4, nodes[i] & 3)
    while failed:
        some = min(failed, BATCH // 2)
        failed -= some
        code_quarters(search, canvas, failures + failed, some)


cdef void code_quarters(Search* search, const Canvas* canvas, const int32_t* nodes, int count) noexcept nogil:
    """Split leaves of one generation after all. Their quarters make three generations of their own."""
    cdef int32_t quarters[BATCH]
    cdef int i, diagonal, quarter, scale, cells, end
    for i in range(count):
        search.choices[canvas.chroma][map_entry(nodes[i], canvas.stride)].code = ALL_QUARTERS
    for diagonal in range(3):
        cells, end = 0, count << (diagonal == 1)
        for i in range(count):
            scale = nodes[i] & 3
            for quarter in range(diagonal + (diagonal == 2), diagonal + (diagonal > 0) + 1):
                end -= scale > 1
                quarters[end if scale > 1 else cells] = nodes[i] - 1 + quarter_offset(canvas.stride, scale, quarter)
                cells += scale == 1
        code_together(search, canvas, quarters, cells, count << (diagonal == 1))


cdef void code_intra(Search* search, const Canvas* canvas, const int32_t* roots, size_t count) noexcept nogil:
    cdef Schedule schedule = plan_intra(search, canvas.chroma, roots, count)
    cdef int32_t* ends = search.lists[2].items
    cdef int32_t* leaves = search.lists[3].items
    cdef int generation, some, first = 0
    sort_by_turn(&schedule, ends, leaves)
    for generation in range(schedule.generations):
        while first < ends[2 * generation + 1]:
            some = min(BATCH, ends[2 * generation + 1] - first)
            code_together(search, canvas, leaves + first, clamp(ends[2 * generation] - first, 0, some), some)
            first += some
