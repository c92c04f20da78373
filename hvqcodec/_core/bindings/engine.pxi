# What encoding and decoding a frame have in common. `spread(work, numbers)`, where it is given, calls work(number)
# for each slice, from several threads. The Python classes see to it that only one frame is in hand at a time.

cdef enum:
    PICTURES = SLOTS + 2    # one for each slot, the key frame's, and the frame in hand

cdef struct Part:
    # One slice of the frames.
    int top, height
    Seams seams
    const uint8_t* data
    size_t size    # of this frame's data or the last one's
    bint done      # in the frame in hand, when threads share it


cdef class FormatTables:
    """The data that is part of a format version."""

    cdef readonly int version
    cdef const Context* contexts
    cdef const CellWeights* weights
    cdef const uint8_t* mode_lengths
    cdef Arena arena

    def __cinit__(self, int version, bytes lengths not None, bytes weights not None):
        self.version, self.arena = version, Arena()
        self.contexts = build_contexts(self.arena, V1_FAMILIES if version == 1 else FAMILIES, lengths)
        if version > 1:
            self.weights = arrange_weights(self.arena, weights)
            self.mode_lengths = gather_mode_lengths(self.arena, self.contexts)


cdef class Desk:
    """One thread's room for a slice. The next slice uses it again, while it is still in the cache."""

    cdef Slice band
    cdef void* search    # an encoder's


cdef class Engine:
    cdef Arena arena
    cdef FormatTables tables
    cdef ShapeTables shapes
    cdef Setting setting
    cdef Header header
    cdef Picture pictures[PICTURES]    # each allocated when it is first needed
    cdef const Picture* kept[SLOTS]
    cdef int sequences[SLOTS]          # of the frames in the slots
    cdef int reference_slot
    cdef Part* parts
    cdef int width, height, slice_count
    cdef list desks        # those that are free
    cdef object arrays     # that the frame in hand is read from or written to

    def __init__(self, int width, int height, int slice_count, ShapeTables shapes not None,
                 FormatTables tables not None):
        cdef int i, chroma, rows = padded(height) // SUPERBLOCK
        if self.slice_count:
            raise ValueError("an engine is set up only once")
        if not (0 < width <= 16384 and 0 < height <= 16384 and 0 < slice_count <= min(rows, MOST_SLICES)):
            raise ValueError("the frame size or the number of slices is out of range")
        self.arena, self.shapes, self.tables, self.desks = Arena(), shapes, tables, []
        self.width, self.height = width, height
        self.setting.shapes, self.setting.contexts = shapes.shapes, tables.contexts
        self.setting.weights, self.setting.mode_lengths = tables.weights, tables.mode_lengths
        self.parts = <Part*>self.arena.take(slice_count * sizeof(Part))
        cdef size_t cells = picture_stride(padded(width)) // 4 + 32
        cdef uint8_t* marks = <uint8_t*>self.arena.take(4 * slice_count * cells)
        for i in range(slice_count):
            self.parts[i].top = i * rows // slice_count * SUPERBLOCK
            self.parts[i].height = (i + 1) * rows // slice_count * SUPERBLOCK - self.parts[i].top
            for chroma in range(2):
                self.parts[i].seams.top[chroma], self.parts[i].seams.bottom[chroma] = marks, marks + cells
                marks += 2 * cells
        self.slice_count = slice_count

    cdef Desk take_desk(self):
        if self.desks:
            return self.desks.pop()
        cdef Desk desk = Desk()
        cdef int tallest = self.parts[self.slice_count - 1].height
        allocate_slice(&desk.band, self.arena, &self.setting, padded(self.width), tallest)
        self.furnish(desk)
        return desk

    cdef int furnish(self, Desk desk) except -1:
        return 0

    cdef bint code_slice(self, Desk desk, int number) noexcept nogil:
        """Each direction has its own. False means that it failed."""
        return False

    cdef void join_slices(self, int lower) noexcept nogil:
        cdef const Pixels* output = &self.setting.output
        if self.setting.kept or output.picture.planes[0].pixels != NULL or output.image.pixels != NULL:
            finish_seam(&self.setting, &self.parts[lower - 1].seams, &self.parts[lower].seams, self.parts[lower].top)

    def run_slice(self, int number):
        """Code a slice, and join it to those beside it that are done."""
        cdef bint done, above, below
        if not 0 <= number < self.slice_count or self.arrays is None:
            raise IndexError("no such slice has begun")
        cdef Desk desk = self.take_desk()
        with nogil:
            done = self.code_slice(desk, number)
        self.desks.append(desk)
        # With the GIL held, exactly one of two neighbours finds the other done.
        self.parts[number].done = done
        above = done and number > 0 and self.parts[number - 1].done
        below = done and number + 1 < self.slice_count and self.parts[number + 1].done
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
                self.parts[number].done = False
            # The longest go first, so that the threads end together.
            by_size = sorted([(self.parts[number].size, number) for number in range(self.slice_count)], reverse=True)
            return all(spread(self.run_slice, [pair[1] for pair in by_size]))
        cdef Desk desk = self.take_desk()
        with nogil:
            for number in range(self.slice_count):
                done = done and self.code_slice(desk, number)
                if done and number > 0:
                    self.join_slices(number)
        self.desks.append(desk)
        return done

    cdef Picture* spare_picture(self) except NULL:
        cdef Picture* picture = &self.pictures[0]
        cdef int slot = 0
        while slot < SLOTS:
            if picture == self.kept[slot] or picture == self.setting.backdrop:
                picture, slot = picture + 1, 0
            else:
                slot += 1
        if picture.planes[0].pixels == NULL:
            allocate_picture(picture, self.arena, padded(self.width), padded(self.height))
        return picture

    cdef int find_slot(self, int sequence) noexcept:
        cdef int slot
        for slot in range(SLOTS):
            if self.kept[slot] != NULL and self.sequences[slot] == (sequence & (SEQUENCE_PERIOD - 1)):
                return slot
        return -1

    cdef int start_frame(self, Header header, Coding coding) except -1:
        cdef Setting* setting = &self.setting
        cdef int slot = 0 if header.key else self.find_slot(header.sequence - header.distance)
        if slot < 0:
            raise DamageError("the frame that this one is predicted from is missing")
        if header.key:
            memset(self.kept, 0, sizeof(self.kept))
            setting.backdrop = NULL
        self.header, self.reference_slot, setting.picture = header, slot, self.spare_picture()
        setting.reference = self.kept[slot]
        if header.key:    # so that prefetching has somewhere to point
            setting.reference = setting.picture
        memset(&setting.output, 0, sizeof(Pixels))
        setting.key, setting.kept, setting.far = header.key, header.slot != NO_SLOT, coding.far
        set_quantiser(&setting.quantisers[0], coding.step, coding.deblock, coding.smoothing)
        set_quantiser(&setting.quantisers[1], max(0, coding.step - 2 * coding.finer_chroma), coding.deblock, 0)
        return 0

    cdef void finish_frame(self) noexcept:
        cdef int namesake = self.find_slot(self.header.sequence)
        if self.setting.kept:
            if namesake >= 0:    # from before the numbers wrapped round
                self.kept[namesake] = NULL
            self.kept[self.header.slot], self.sequences[self.header.slot] = self.setting.picture, self.header.sequence
        if self.header.key:
            self.setting.backdrop = self.setting.picture
        self.arrays = None

    cdef tuple copy_out(self, const Picture* picture):
        cdef Picture out
        cdef tuple planes = new_planes(&out, self.width, self.height)
        cdef int p
        for p in range(3):
            export_rows(&out.planes[p], picture.planes[p].pixels, picture.planes[p].stride, 0, out.planes[p].height)
        return planes
