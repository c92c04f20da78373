# What encoding and decoding a frame have in common. `spread(work, numbers)`, where it is given, calls work(number)
# for each slice, from several threads. The Python classes see to it that only one frame is in hand at a time.

cdef class Engine:
    cdef Arena arena
    cdef object tables
    cdef Picture pictures[SLOTS + 1]
    cdef Picture* kept[SLOTS]
    cdef int numbers[SLOTS]
    cdef Header header
    cdef Setting setting
    cdef Slice* slices
    cdef int width, height, slice_count
    cdef tuple arrays      # that the frame in hand is read from or written to
    cdef public int sequence    # the number that the next packet has

    cdef int allocate(self, int width, int height, int slice_count, ShapeTables shapes,
                      EntropyTables entropy) except -1:
        cdef int i, columns = (width + SUPERBLOCK - 1) // SUPERBLOCK, rows = (height + SUPERBLOCK - 1) // SUPERBLOCK
        if not (0 < width <= 16384 and 0 < height <= 16384 and 0 < slice_count <= rows):
            raise ValueError("the frame size or the number of slices is out of range")
        self.arena, self.tables = Arena(), (shapes, entropy)
        self.width, self.height = width, height
        for i in range(SLOTS + 1):
            allocate_picture(&self.pictures[i], self.arena, columns * SUPERBLOCK, rows * SUPERBLOCK)
        for i in range(SLOTS):
            self.kept[i], self.numbers[i] = &self.pictures[i], -1
        self.setting.picture, self.setting.previous = &self.pictures[SLOTS], &self.pictures[0]
        self.setting.shapes, self.setting.model = shapes.shapes, entropy.model
        self.slices = <Slice*>self.arena.take(slice_count * sizeof(Slice))
        for i in range(slice_count):
            self.slices[i].setting = &self.setting
            self.slices[i].width = columns * SUPERBLOCK
            self.slices[i].top = i * rows // slice_count * SUPERBLOCK
            self.slices[i].height = (i + 1) * rows // slice_count * SUPERBLOCK - self.slices[i].top
            allocate_slice(&self.slices[i], self.arena)
        self.slice_count = slice_count
        return 0

    cdef bint code_slice(self, int number) noexcept nogil:
        """Each direction has its own. False means that it failed."""
        return False

    cdef size_t slice_bytes(self, int number) noexcept:
        """Of this frame or the last: a guide to how long the slice will take."""
        return 0

    def run_slice(self, int number):
        """Code a slice, and join it to those beside it that are done."""
        cdef bint done, above, below
        if not 0 <= number < self.slice_count or self.arrays is None:
            raise IndexError("no such slice has begun")
        with nogil:
            done = self.code_slice(number)
        # With the GIL held, exactly one of two neighbours finds the other done.
        self.slices[number].done = done
        above = done and number > 0 and self.slices[number - 1].done
        below = done and number + 1 < self.slice_count and self.slices[number + 1].done
        with nogil:
            if above:
                finish_seam(&self.slices[number - 1], &self.slices[number])
            if below:
                finish_seam(&self.slices[number], &self.slices[number + 1])
        return done

    cdef int start_frame(self, Header header, Coding coding) except -1:
        cdef int slot
        self.setting.key, self.header = header.key, header
        set_quantiser(&self.setting.quantiser, coding.step, coding.deblock)
        for slot in range(SLOTS):
            if header.key:
                self.numbers[slot] = -1
            elif self.numbers[slot] == (header.sequence - header.distance) & SEQUENCE_PERIOD - 1:
                self.setting.previous = self.kept[slot]
                return 0
        if not header.key:
            raise DamageError("the frame that this one is predicted from is missing")
        return 0

    cdef bint run_slices(self, spread) except -1:
        cdef bint done = True
        cdef int number
        if spread is not None and self.slice_count > 1:
            for number in range(self.slice_count):
                self.slices[number].done = False
            # The longest go first, so that the threads end together.
            by_size = sorted([(self.slice_bytes(number), number) for number in range(self.slice_count)], reverse=True)
            return all(spread(self.run_slice, [pair[1] for pair in by_size]))
        with nogil:
            for number in range(self.slice_count):
                done = done and self.code_slice(number)
                if done and number > 0:
                    finish_seam(&self.slices[number - 1], &self.slices[number])
        return done

    cdef void finish_frame(self) noexcept:
        cdef int slot = self.header.slot
        self.setting.previous = self.setting.picture
        if slot != NOT_KEPT:
            self.setting.picture, self.kept[slot] = self.kept[slot], self.setting.picture
            self.numbers[slot] = self.header.sequence
        self.arrays, self.sequence = None, (self.header.sequence + 1) % SEQUENCE_PERIOD

    cdef tuple copy_out(self, const Picture* picture):
        cdef Picture out
        cdef tuple planes = new_planes(&out, self.width, self.height)
        cdef int p
        for p in range(3):
            export_rows(&out.planes[p], &picture.planes[p], 0, out.planes[p].height)
        return planes
