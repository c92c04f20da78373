# Finding the leaves of the chosen intra trees. Each is predicted from the reconstructed pixels above it and to its
# left, so they go in wavefronts: diagonals, from the top left. One wavefront's leaves do not depend on each other, and
# are looked up together.

cdef struct Schedule:
    # Each leaf is its offset plus its scale. Its sort key is twice its wavefront, plus 1 if it is above 4x4.
    int32_t* leaves
    int32_t* keys
    size_t count
    int wavefronts


cdef struct WavefrontEdge:
    # For a row or a column of cells: where its last tree ends, and the first wavefront for a tree that starts there.
    int32_t end, wavefront


cdef inline void schedule_leaf(Schedule* schedule, ptrdiff_t offset, int scale, int corner) noexcept nogil:
    """`corner` is the wavefront of the leaf's first cell. The leaf has that of the cells on its own diagonal."""
    schedule.leaves[schedule.count] = offset + scale
    schedule.keys[schedule.count] = 2 * (corner + (1 << scale) - 1) + (scale > 0)
    schedule.count += 1


cdef inline void schedule_region(Schedule* schedule, ptrdiff_t stride, ptrdiff_t offset, int corner,
                                 bint split) noexcept nogil:
    """Without a branch: a whole region takes the place of its first cell."""
    cdef size_t i, first = schedule.count
    for i in range(4):
        schedule_leaf(schedule, offset + quarter_offset(stride, 1, i), 0, corner + ((i + 1) >> 1))
    schedule.leaves[first] += not split
    schedule.keys[first] += 3 * (not split)
    schedule.count = first + 1 + 3 * split


cdef void schedule_node(const EncoderContext* enc, Schedule* target, bint chroma, ptrdiff_t offset, int scale,
                        int corner) noexcept nogil:
    cdef ptrdiff_t quarter, stride = enc.slice.stride
    cdef const Leaf* regions = choices_of(enc, chroma, 1)
    cdef bint split = choices_of(enc, chroma, scale)[offset >> 2].code != 0
    cdef Schedule schedule = target[0]
    cdef int i
    if not split:
        schedule_leaf(&schedule, offset, scale, corner)
    elif scale == 1:
        schedule_region(&schedule, stride, offset, corner, True)
    elif scale == 2:
        for i in range(4):
            quarter = offset + quarter_offset(stride, 2, i)
            schedule_region(&schedule, stride, quarter, corner + 2 * ((i + 1) >> 1), regions[quarter >> 2].code != 0)
    else:
        for i in range(4):
            schedule_node(enc, target, chroma, offset + quarter_offset(stride, 3, i), 2, corner + 4 * ((i + 1) >> 1))
        return
    target.count = schedule.count


cdef Schedule schedule_intra(const EncoderContext* enc, bint chroma, const int32_t* roots, size_t count) noexcept nogil:
    """A tree starts as soon as those beside it allow, so scattered blocks share their wavefronts."""
    cdef const SliceContext* slice = enc.slice
    cdef Schedule schedule = Schedule(enc.lists[0].items, enc.lists[1].items, 0, 0)
    cdef int x, y, corner, scale = root_scale(slice, True, chroma), cells = 1 << scale, stride = slice.stride
    cdef WavefrontEdge* columns = <WavefrontEdge*>enc.wavefront_edges
    cdef WavefrontEdge* row
    cdef size_t i
    memset(columns, 0, ((stride >> 2) + (slice.height >> 2)) * sizeof(WavefrontEdge))
    for i in range(count):
        x, y = (roots[i] % stride) >> 2, (roots[i] // stride) >> 2
        row = columns + (stride >> 2) + y + (slice.height >> 3) * (chroma and 4 * x >= slice.to_v)
        corner = max(columns[x].wavefront * (columns[x].end == y), row.wavefront * (row.end == x))
        columns[x], row[0] = WavefrontEdge(y + cells, corner + cells), WavefrontEdge(x + cells, corner + cells)
        decide_intra_tree(enc, chroma, roots[i], scale)
        schedule_node(enc, &schedule, chroma, roots[i], scale, corner)
        schedule.wavefronts = max(schedule.wavefronts, corner + 2 * cells - 1)
    return schedule


cdef void sort_by_wavefront(const Schedule* schedule, int32_t* ends, int32_t* out) noexcept nogil:
    """`ends` gets where each key's leaves end."""
    cdef size_t i
    cdef int key, total = 0
    memset(ends, 0, 2 * schedule.wavefronts * sizeof(int32_t))
    for i in range(schedule.count):
        ends[schedule.keys[i]] += 1
    for key in range(2 * schedule.wavefronts):
        ends[key], total = total, total + ends[key]
    for i in range(schedule.count):
        out[ends[schedule.keys[i]]] = schedule.leaves[i]
        ends[schedule.keys[i]] += 1


cdef inline void predict_cells(EncoderContext* enc, const SlicePlane* plane, const int32_t* offsets,
                               int count) noexcept nogil:
    """Choose their modes, and put them in the batch."""
    cdef const FrameContext* frame = enc.slice.frame
    cdef Batch* batch = &enc.batch
    cdef ModeSearch modes = ModeSearch(enc.sources[plane.chroma], plane.pixels, plane.modes, plane.stride,
                                       frame.weights, frame.mode_lengths, enc.rd.planes[plane.chroma].mode_lambda,
                                       enc.effort.mode_pixels >> 1)
    memcpy(batch.offsets, offsets, count * sizeof(int32_t))
    kernels.choose_cell_modes(&modes, offsets, count, batch.modes, batch.patches[0])
    enc.count = count


cdef inline void predict_leaf(EncoderContext* enc, const SlicePlane* plane, ptrdiff_t offset, int scale) noexcept nogil:
    cdef uint8_t spare[SUPERBLOCK]
    cdef Border border = find_border(plane.pixels, plane.stride, offset, spare)
    cdef Moments moments[INTRA_MODES]
    cdef int64_t dc_discount, best = INT64_MAX
    cdef int mode
    kernels.intra_errors(enc.sources[plane.chroma] + offset, plane.stride, 4 << scale, &border, WEIGHTS[scale][BLEND],
                         moments)
    for mode in range(INTRA_MODES):
        # Brightness is cheap to code, so most of the error that it would remove is discounted.
        dc_discount = (3 * <int64_t>moments[mode].sum * moments[mode].sum) >> (7 + scale)
        best = min(best, 4 * (moments[mode].energy - dc_discount) + mode)
    mode = enc.batch.modes[enc.count] = best & 3
    predict_intra(plane, offset, &border, scale, mode)
    fill_map(plane.modes + (offset >> 2), plane.stride, scale, mode)
    add_to_batch(enc, plane, offset, scale)


cdef inline bint is_too_coarse(const EncoderContext* enc, const SlicePlane* plane, ptrdiff_t offset,
                               int scale) noexcept nogil:
    """Its tree was chosen from the source's borders, which the decoder does not have."""
    cdef const PlaneRd* plane_rd = &enc.rd.planes[plane.chroma]
    cdef Distortion error = kernels.distortion(enc.sources[plane.chroma] + offset, plane.pixels + offset, plane.stride,
                                               4 << scale)
    return (error.peak > plane_rd.bound) | ((error.total >> scale) > plane_rd.max_intra_sse)


cdef void code_wavefront(EncoderContext* enc, const SlicePlane* plane, const int32_t* nodes, int cells,
                         int count) noexcept nogil:
    """Up to BATCH leaves of one wavefront, of which the first `cells` are 4x4."""
    cdef const Leaf* leaves = enc.batch.leaves
    cdef Leaf* choices = enc.choices[plane.chroma]
    cdef int32_t failures[BATCH]
    cdef ptrdiff_t i, stride = plane.stride
    cdef int batch_size, failed = 0
    predict_cells(enc, plane, nodes, cells)
    for i in range(cells, count):
        predict_leaf(enc, plane, nodes[i] & ~TAG_MASK, nodes[i] & TAG_MASK)
    find_triples(enc, plane)
    enc.count = 0
    add_leaves(plane, 0, leaves, cells)
    for i in range(cells):
        choices[nodes[i] >> 2] = leaves[i]
    for i in range(cells, count):
        choices[map_entry(nodes[i], stride)] = leaves[i]
        if leaves[i].gain | leaves[i].brightness:
            add_leaves(plane, nodes[i] & TAG_MASK, &leaves[i], 1)
    for i in range(cells, count):
        failures[failed] = nodes[i]
        failed += is_too_coarse(enc, plane, nodes[i] & ~TAG_MASK, nodes[i] & TAG_MASK)
    while failed:
        batch_size = min(failed, BATCH // 2)
        failed -= batch_size
        code_quarters(enc, plane, failures + failed, batch_size)


cdef void code_quarters(EncoderContext* enc, const SlicePlane* plane, const int32_t* nodes, int count) noexcept nogil:
    """Split leaves of one wavefront after all. Their quarters make three wavefronts of their own."""
    cdef int32_t quarters[BATCH]
    cdef int i, diagonal, quarter, scale, cells, end
    for i in range(count):
        enc.choices[plane.chroma][map_entry(nodes[i], plane.stride)].code = SPLIT_CODE
    for diagonal in range(3):
        cells, end = 0, count << (diagonal == 1)
        for i in range(count):
            scale = nodes[i] & TAG_MASK
            for quarter in range(diagonal + (diagonal == 2), diagonal + (diagonal > 0) + 1):
                end -= scale > 1
                quarters[end if scale > 1 else cells] = nodes[i] - 1 + quarter_offset(plane.stride, scale, quarter)
                cells += scale == 1
        code_wavefront(enc, plane, quarters, cells, count << (diagonal == 1))


cdef void code_intra(EncoderContext* enc, const SlicePlane* plane, const int32_t* roots, size_t count) noexcept nogil:
    cdef Schedule schedule = schedule_intra(enc, plane.chroma, roots, count)
    cdef int32_t* ends = enc.lists[2].items
    cdef int32_t* leaves = enc.lists[3].items
    cdef int wavefront, batch_size, first = 0
    sort_by_wavefront(&schedule, ends, leaves)
    for wavefront in range(schedule.wavefronts):
        while first < ends[2 * wavefront + 1]:
            batch_size = min(BATCH, ends[2 * wavefront + 1] - first)
            code_wavefront(enc, plane, leaves + first, clamp(ends[2 * wavefront] - first, 0, batch_size), batch_size)
            first += batch_size
