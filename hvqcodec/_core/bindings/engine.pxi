# What encoding and decoding a frame have in common. `spread(work, numbers)`, where it is given, calls work(number) for
# each slice, from several threads. The Python classes see to it that only one frame is coded at a time.

cdef enum:
    PICTURES = SLOTS + 2    # one for each slot, the golden frame and the current frame

cdef struct SliceState:
    # What is known of one slice, from frame to frame.
    int top, height
    SliceEdges edges
    const uint8_t* data
    size_t size    # of this frame's data or the last one's
    bint done      # in the current frame, when threads share it


cdef class FormatTables:
    """The data that is part of a format version."""

    cdef readonly int version
    cdef const VlcTable* contexts
    cdef const CellWeights* weights
    cdef const uint8_t* mode_lengths
    cdef Arena arena

    def __cinit__(self, int version, bytes lengths not None, bytes weights not None):
        self.version, self.arena = version, Arena()
        self.contexts = build_contexts(self.arena, V1_FAMILIES if version == 1 else FAMILIES, lengths)
        if version > 1:
            self.weights = arrange_weights(self.arena, weights)
            self.mode_lengths = gather_mode_lengths(self.arena, self.contexts)


cdef class ThreadContext:
    """One thread's working memory. The next slice uses it again, while it is still in the cache."""

    cdef SliceContext slice
    cdef void* enc    # an encoder's


cdef class Engine:
    cdef Arena arena
    cdef FormatTables tables
    cdef ShapeTables shapes
    cdef FrameContext frame
    cdef Header header
    cdef Picture pictures[PICTURES]    # each allocated when it is first needed
    cdef const Picture* slots[SLOTS]
    cdef int sequences[SLOTS]          # of the frames in the slots
    cdef int reference_slot
    cdef SliceState* slices
    cdef int width, height, slice_count
    cdef list idle_contexts    # that no thread is using
    cdef object arrays         # that the current frame is read from or written to

    def __init__(self, int width, int height, int slice_count, ShapeTables shapes not None,
                 FormatTables tables not None):
        cdef int i, chroma, rows = padded(height) // SUPERBLOCK
        if self.slice_count:
            raise ValueError("an engine is set up only once")
        if not (0 < width <= MAX_SIDE and 0 < height <= MAX_SIDE and 0 < slice_count <= min(rows, MAX_SLICES)):
            raise ValueError("the frame size or the number of slices is out of range")
        self.arena, self.shapes, self.tables, self.idle_contexts = Arena(), shapes, tables, []
        self.width, self.height = width, height
        self.frame.shapes, self.frame.contexts = shapes.shapes, tables.contexts
        self.frame.weights, self.frame.mode_lengths = tables.weights, tables.mode_lengths
        self.slices = <SliceState*>self.arena.alloc_zeroed(slice_count * sizeof(SliceState))
        cdef size_t cells = picture_stride(padded(width)) // 4 + 32
        cdef uint8_t* mask = <uint8_t*>self.arena.alloc_zeroed(4 * slice_count * cells)
        for i in range(slice_count):
            self.slices[i].top = i * rows // slice_count * SUPERBLOCK
            self.slices[i].height = (i + 1) * rows // slice_count * SUPERBLOCK - self.slices[i].top
            for chroma in range(2):
                self.slices[i].edges.top[chroma], self.slices[i].edges.bottom[chroma] = mask, mask + cells
                mask += 2 * cells
        self.slice_count = slice_count

    cdef ThreadContext acquire_context(self):
        if self.idle_contexts:
            return self.idle_contexts.pop()
        cdef ThreadContext thread = ThreadContext()
        cdef int tallest = self.slices[self.slice_count - 1].height
        allocate_slice(&thread.slice, self.arena, &self.frame, padded(self.width), tallest)
        self.init_context(thread)
        return thread

    cdef int init_context(self, ThreadContext thread) except -1:
        return 0

    cdef bint code_slice(self, ThreadContext thread, int number) noexcept nogil:
        """Each direction has its own. False means that it failed."""
        return False

    cdef void join_slices(self, int lower) noexcept nogil:
        cdef const Pixels* output = &self.frame.output
        if self.frame.is_reference or output.picture.planes[0].pixels != NULL or output.image.pixels != NULL:
            filter_slice_edge(&self.frame, &self.slices[lower - 1].edges, &self.slices[lower].edges,
                              self.slices[lower].top)

    def run_slice(self, int number):
        """Code a slice, and join it to those beside it that are done."""
        cdef bint done, above, below
        if not 0 <= number < self.slice_count or self.arrays is None:
            raise IndexError("no such slice has begun")
        cdef ThreadContext thread = self.acquire_context()
        with nogil:
            done = self.code_slice(thread, number)
        self.idle_contexts.append(thread)
        # With the GIL held, exactly one of two neighbours finds the other done.
        self.slices[number].done = done
        above = done and number > 0 and self.slices[number - 1].done
        below = done and number + 1 < self.slice_count and self.slices[number + 1].done
        with nogil:
            if above:
                self.join_slices(number)
            if below:
                self.join_slices(number + 1)
        return done

    cdef bint run_slices(self, spread) except -1:
        cdef bint done = True
        cdef int number
        if spread is not None and self.slice_count > 1:
            for number in range(self.slice_count):
                self.slices[number].done = False
            # The longest go first, so that the threads end together.
            by_size = sorted([(self.slices[number].size, number) for number in range(self.slice_count)], reverse=True)
            return all(spread(self.run_slice, [pair[1] for pair in by_size]))
        cdef ThreadContext thread = self.acquire_context()
        with nogil:
            for number in range(self.slice_count):
                done = done and self.code_slice(thread, number)
                if done and number > 0:
                    self.join_slices(number)
        self.idle_contexts.append(thread)
        return done

    cdef Picture* unused_picture(self) except NULL:
        cdef Picture* picture = &self.pictures[0]
        cdef int slot = 0
        while slot < SLOTS:
            if picture == self.slots[slot] or picture == self.frame.golden:
                picture, slot = picture + 1, 0
            else:
                slot += 1
        if picture.planes[0].pixels == NULL:
            allocate_picture(picture, self.arena, padded(self.width), padded(self.height))
        return picture

    cdef int find_slot(self, int sequence) noexcept:
        cdef int slot
        for slot in range(SLOTS):
            if self.slots[slot] != NULL and self.sequences[slot] == (sequence & (SEQUENCE_PERIOD - 1)):
                return slot
        return -1

    cdef int start_frame(self, Header header, CodingParams coding) except -1:
        cdef FrameContext* frame = &self.frame
        cdef int slot = 0 if header.key else self.find_slot(header.sequence - header.distance)
        if slot < 0:
            raise DamageError("the frame that this one is predicted from is missing")
        if header.key:
            memset(self.slots, 0, sizeof(self.slots))
            frame.golden = NULL
        self.header, self.reference_slot, frame.picture = header, slot, self.unused_picture()
        frame.reference = self.slots[slot]
        if header.key:    # so that prefetching has somewhere to point
            frame.reference = frame.picture
        memset(&frame.output, 0, sizeof(Pixels))
        frame.key, frame.is_reference, frame.far = header.key, header.slot != NO_SLOT, coding.far
        set_quantiser(&frame.quantisers[0], coding.step, coding.deblock, coding.smoothing)
        set_quantiser(&frame.quantisers[1], max(0, coding.step - 2 * coding.finer_chroma), coding.deblock, 0)
        return 0

    cdef void fill_slot(self, int slot, int sequence, const Picture* picture) noexcept:
        cdef int stale_slot = self.find_slot(sequence)
        if stale_slot >= 0:    # from before the numbers wrapped round
            self.slots[stale_slot] = NULL
        self.slots[slot], self.sequences[slot] = picture, sequence

    cdef void finish_frame(self) noexcept:
        if self.frame.is_reference:
            self.fill_slot(self.header.slot, self.header.sequence, self.frame.picture)
        if self.header.key:
            self.frame.golden = self.frame.picture
        self.arrays = None

    cdef tuple copy_out(self, const Picture* picture):
        cdef Picture out
        cdef tuple planes = new_planes(&out, self.width, self.height)
        cdef int p
        for p in range(3):
            export_rows(&out.planes[p], picture.planes[p].pixels, picture.planes[p].stride, 0, out.planes[p].height)
        return planes
