# The encoder, as Python drives it.

cdef class EncodeEngine(Engine):
    cdef LookupTables lookup_tables
    cdef Effort effort
    cdef Aim aims[2]
    cdef int early_blocks
    cdef Search* searches
    cdef Picture source
    cdef bint attempted
    cdef double last_per_bit
    cdef list saved

    def __cinit__(self, int width, int height, int slice_count, ShapeTables shapes not None,
                  EntropyTables entropy not None, LookupTables lookup not None, Effort effort):
        cdef Search* search
        cdef int i
        if lookup.entries != shapes.shapes.entries:
            raise ValueError("the lookup tables belong to another codebook")
        if not 0 < effort.intra_trials <= INTRA_MODES:
            raise ValueError("the number of intra trials is out of range")
        self.allocate(width, height, slice_count, shapes, entropy)
        self.lookup_tables, self.effort, self.saved = lookup, effort, []
        self.searches = <Search*>self.arena.take(slice_count * sizeof(Search))
        for i in range(slice_count):
            search = &self.searches[i]
            search.band, search.model = &self.slices[i], entropy.model
            search.effort, search.cascade = &self.effort, &lookup.cascade
            search.settled = <int32_t*>self.arena.take(settled_bytes(search.band))

    def __dealloc__(self):
        cdef int i
        for i in range(self.slice_count if self.searches != NULL else 0):
            free(self.searches[i].writer.tokens)

    cdef bint code_slice(self, int number) noexcept nogil:
        cdef Search* search = &self.searches[number]
        cdef Writer* writer = &search.writer
        # The bytes are packed into the spare room after the tokens.
        if not (encode_slice(search, &self.source, self.aims, self.early_blocks)
                and reserve_tokens(writer, writer.end - writer.tokens + 4)):
            return False
        search.bytes = pack_tokens(writer, search.model, <uint8_t*>writer.end)
        return True

    cdef size_t slice_bytes(self, int number) noexcept:
        return self.searches[number].bytes

    def attempt(self, tuple planes not None, bytes layout not None, int slot, int distance, int deblock, target, spread):
        """The packet for a frame at a steps.Target; a key packet if `layout` has bytes. commit() makes it final."""
        cdef int step
        cdef double per_bit, early_per_bit
        step, per_bit, self.early_blocks, early_per_bit = target
        cdef Header header = Header(len(layout) > 0, slot & 7, distance, self.sequence & (SEQUENCE_PERIOD - 1))
        cdef Coding coding = Coding(step & 127, deblock & 3)
        require_planes(&self.source, planes, self.width, self.height)
        self.arrays = planes
        if self.attempted and self.saved:
            self.restore()
        self.attempted = True
        self.start_frame(header, coding)
        set_aim(&self.aims[1], &self.setting, &self.effort, per_bit, self.last_per_bit)
        if self.early_blocks > 0:
            set_aim(&self.aims[0], &self.setting, &self.effort, early_per_bit, self.last_per_bit)
        if not self.run_slices(spread):
            raise MemoryError("could not allocate room for a slice")
        return self.join(header, coding, layout)

    cdef bytes join(self, Header header, Coding coding, bytes layout):
        cdef size_t total = 0
        cdef int i
        for i in range(self.slice_count):
            total += self.searches[i].bytes
        cdef size_t most_before = HEADER_BYTES + len(layout) + CODING_BYTES + 4 * (self.slice_count - 1)
        cdef bytes room = PyBytes_FromStringAndSize(NULL, most_before + total)
        cdef uint8_t* start = room
        cdef uint8_t* out = start + HEADER_BYTES + len(layout)
        write_header(start, header)
        memcpy(start + HEADER_BYTES, <const char*>layout, len(layout))
        if total:
            out[0], out[1] = coding.step, coding.deblock
            out += CODING_BYTES
        for i in range(self.slice_count - 1 if total else 0):
            out = write_size(out, self.searches[i].bytes)
        for i in range(self.slice_count):
            memcpy(out, self.searches[i].writer.end, self.searches[i].bytes)
            out += self.searches[i].bytes
        return room[:out - start]

    def commit(self):
        if self.arrays is None:
            raise ValueError("no frame has been attempted")
        self.finish_frame()
        self.attempted, self.last_per_bit = False, self.aims[1].exchanges[0].per_bit

    def reconstruction(self):
        """The planes of the last committed frame."""
        return self.copy_out(self.setting.previous)

    def tokens(self):
        """The last frame's tokens, as 16-bit words."""
        cdef const Writer* writer
        cdef int i
        parts = []
        for i in range(self.slice_count):
            writer = &self.searches[i].writer
            if writer.tokens != NULL:
                parts.append((<char*>writer.tokens)[:2 * (writer.end - writer.tokens)])
        return b"".join(parts)

    def save(self):
        """Remember what the searches have learnt so far, so that every attempt at the next frame starts alike."""
        self.saved = [((<char*>self.slices[i].field)[:field_bytes(&self.slices[i])],
                       (<char*>self.searches[i].settled)[:settled_bytes(&self.slices[i])], self.searches[i].sweeps)
                      for i in range(self.slice_count)]

    cdef restore(self):
        for i, (field, settled, sweeps) in enumerate(self.saved):
            memcpy(self.slices[<int>i].field, <const char*>field, len(field))
            memcpy(self.searches[<int>i].settled, <const char*>settled, len(settled))
            self.searches[<int>i].sweeps = sweeps


cdef inline size_t settled_bytes(const Slice* band) noexcept:
    return sizeof(int32_t) * 5 * (band.width // SUPERBLOCK) * (band.height // SUPERBLOCK)


cdef inline size_t field_bytes(const Slice* band) noexcept:
    return sizeof(Motion) * (field_at(band, 0, band.height) - 1)
