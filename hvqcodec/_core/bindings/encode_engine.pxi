# The encoder, as Python drives it. It is a decoder too, for the pixels of frames that it does not keep.

cdef enum:
    MOST_BYTES_PER_CELL = 48

cdef struct Memory:
    # What the encoding of a frame leaves for later ones.
    Notes* notes
    Sweeps sweeps[MOST_SLICES]
    double per_bit


cdef class EncodeEngine(DecodeEngine):
    cdef LookupTables lookup
    cdef Effort effort
    cdef Aims aims
    cdef Pixels source
    cdef bint encoding
    cdef Memory memories[SLOTS + 2]    # one for each slot, and the two below
    cdef Memory* fresh
    cdef Memory* last
    cdef size_t notes_bytes
    cdef uint8_t* outputs[MOST_SLICES]
    cdef bytes preamble    # what lies between the header and the slices
    cdef size_t packet_size
    cdef Pace paces[MOST_SLICES]
    cdef int worsts[MOST_SLICES]
    cdef int64_t* tally
    cdef public int sequence    # the number that the next packet has

    def __init__(self, int width, int height, int slice_count, ShapeTables shapes not None,
                 FormatTables tables not None, LookupTables lookup not None, Effort effort, bytes weights not None):
        """`weights` convert the sources that are images."""
        cdef int i
        if lookup.entries != shapes.shapes.entries or tables.version == 1:
            raise ValueError("the tables belong to another codebook or another format")
        if effort.candidates not in (16, 32) or effort.mode_pixels not in (8, 16):
            raise ValueError("the number of candidates or of pixels is out of range")
        super().__init__(width, height, slice_count, shapes, tables)
        self.lookup, self.effort = lookup, effort
        load_weights(&self.source.to_yuv, sizeof(ToYuv), weights)
        self.notes_bytes = sizeof(Notes) * (padded(width) * padded(height) // SUPERBLOCK ** 2)
        for i in range(SLOTS + 2):
            self.memories[i].notes = <Notes*>self.arena.borrow(self.notes_bytes)
        self.fresh, self.last = &self.memories[SLOTS], &self.memories[SLOTS + 1]
        for i in range(slice_count):
            self.outputs[i] = <uint8_t*>self.arena.borrow(
                padded(width) * self.parts[i].height * 3 // 32 * MOST_BYTES_PER_CELL)

    cdef int furnish(self, Desk desk) except -1:
        cdef Search* search = <Search*>self.arena.take(sizeof(Search))
        allocate_search(search, self.arena, &desk.band)
        search.effort, search.cascade, desk.search = &self.effort, &self.lookup.cascade, search
        return 0

    cdef bint code_slice(self, Desk desk, int number) noexcept nogil:
        if not self.encoding:
            return DecodeEngine.code_slice(self, desk, number)
        cdef Search* search = <Search*>desk.search
        cdef Part* part = &self.parts[number]
        cdef size_t first = (part.top // SUPERBLOCK) * (desk.band.width // SUPERBLOCK)
        search.notes, search.last_notes = self.fresh.notes + first, self.last.notes + first
        search.reference_notes = self.memories[self.reference_slot].notes + first
        search.sweeps = self.last.sweeps[number]
        begin_slice(&desk.band, part.top, part.height)
        part.size = encode_slice(search, &self.source, &self.aims, self.outputs[number], self.tally)
        finish_slice(&desk.band, &part.seams)
        settle_slice(search)
        self.fresh.sweeps[number], self.paces[number], self.worsts[number] = search.sweeps, search.pace, search.worst
        return True

    def takes(self, pixels):
        """Whether these planes, or this image, can be read just as they are."""
        cdef Pixels view
        return view_pixels(&view, pixels, self.width, self.height)

    cdef int view_source(self, pixels) except -1:
        if not view_pixels(&self.source, pixels, self.width, self.height):
            raise ValueError("the pixels have the wrong size, type or layout")
        return 0

    cdef Search* idle_search(self) except NULL:
        self.desks.append(self.take_desk())
        return <Search*>(<Desk>self.desks[-1]).search

    def noise(self, pixels):
        """About the deviation of the noise in a frame's luma."""
        self.view_source(pixels)
        return measure_noise(self.idle_search(), &self.source, self.width, self.height)

    def sketch(self, pixels):
        """A few bytes that are alike for frames of one scene."""
        self.view_source(pixels)
        return sketch_luma(self.idle_search(), &self.source, self.width, self.height)

    def attempt(self, pixels, bytes layout not None, int slot, int distance, bint all_intra, filters, target, spread):
        """Encode a frame at a steps.Target, and return its packet's length. A key frame has a `layout`."""
        cdef Coding coding
        cdef double per_bit, early_per_bit, chroma_weight, error_limit
        coding.deblock, coding.smoothing = filters
        (coding.step, coding.finer_chroma, per_bit, chroma_weight, error_limit, self.aims.early_blocks,
         early_per_bit) = target
        coding = Coding(coding.step & 127, coding.finer_chroma & 15, coding.deblock & 3, coding.smoothing & 3,
                        distance > 1)
        if not (0 <= slot <= NO_SLOT and 0 < distance <= MAX_DISTANCE):
            raise ValueError("the slot or the distance is out of range")
        self.view_source(pixels)
        self.start_frame(Header(len(layout) > 0, slot, distance, self.sequence & (SEQUENCE_PERIOD - 1)), coding)
        self.arrays, self.encoding, self.fresh.per_bit = pixels, True, per_bit
        cdef double reference_per_bit = self.memories[self.reference_slot].per_bit
        set_aim(&self.aims.late, &self.setting, &self.effort, per_bit, chroma_weight, error_limit, reference_per_bit)
        if self.aims.early_blocks > 0:
            set_aim(&self.aims.early, &self.setting, &self.effort, early_per_bit, chroma_weight, error_limit,
                    reference_per_bit)
        self.aims.all_intra = all_intra
        self.run_slices(spread if self.tally == NULL else None)
        return self.begin_packet(coding, layout)

    cdef size_t begin_packet(self, Coding coding, bytes layout) except 0:
        cdef uint8_t sizes[CODING_BYTES + 4 * MOST_SLICES]
        cdef uint8_t* end = &sizes[0]
        cdef size_t total = 0
        cdef int i
        for i in range(self.slice_count):
            total += self.parts[i].size
        if total:
            write_coding(end, coding)
            end += CODING_BYTES
            for i in range(self.slice_count - 1):
                end = write_size(end, self.parts[i].size)
        self.preamble = layout + (<char*>sizes)[:end - &sizes[0]]
        self.packet_size = HEADER_BYTES + len(self.preamble) + total
        return self.packet_size

    cdef bytes finish_packet(self):
        cdef bytes packet = PyBytes_FromStringAndSize(NULL, self.packet_size)
        cdef uint8_t* out = packet
        cdef int i
        write_header(out, self.header)
        out = copy_on(out + HEADER_BYTES, self.preamble, len(self.preamble))
        for i in range(self.slice_count):
            out = copy_on(out, self.outputs[i], self.parts[i].size)
        return packet

    def commit(self, int slot):
        """The last attempt's packet. A frame that was to be kept may go to another slot, or to none."""
        if self.arrays is None or not self.encoding:
            raise ValueError("no frame has been attempted")
        if not (0 <= slot <= NO_SLOT if self.setting.kept else slot == NO_SLOT):
            raise ValueError("the frame cannot go to that slot")
        if slot == NO_SLOT and self.setting.kept:    # a finer look has found nothing, so none need look again
            self.memories[self.reference_slot].per_bit = min(self.memories[self.reference_slot].per_bit,
                                                             self.fresh.per_bit)
        self.header.slot, self.setting.kept = slot, slot != NO_SLOT
        self.finish_frame()
        if self.setting.kept:
            memcpy(self.memories[self.header.slot].notes, self.fresh.notes, self.notes_bytes)
            self.memories[self.header.slot].per_bit = self.fresh.per_bit
        self.fresh, self.last = self.last, self.fresh
        self.encoding, self.sequence = False, (self.header.sequence + 1) % SEQUENCE_PERIOD
        return self.finish_packet()

    def worst_error(self):
        """The most RMS error that a 4x4 cell of the last attempt can have, in the superblocks with leaves. It is
        measured before the edges between slices are deblocked. The bound keeps the others within the limit."""
        cdef const Quantiser* quantiser = &self.setting.quantisers[0]
        cdef int i, worst = 0
        for i in range(self.slice_count):
            worst = max(worst, self.worsts[i])
        return sqrt(worst / 16.0) + edge_shift(quantiser) * (self.slice_count > 1)

    def pace(self):
        """The shares of the last attempt that moved at all, and that moved far."""
        cdef int i, moving = 0, racing = 0
        cdef double blocks = padded(self.width) * padded(self.height) // SUPERBLOCK ** 2
        for i in range(self.slice_count):
            moving, racing = moving + self.paces[i].moving, racing + self.paces[i].racing
        return moving / blocks, racing / blocks

    def reconstruction(self, bytes packet not None, size_t position):
        """The planes of the last committed frame, whose packet this is."""
        if len(packet) < HEADER_BYTES:
            raise ValueError("the packet is cut short")
        cdef Header header = read_header(packet, self.tables.version)
        self.encoding = False
        return self.decode(packet, position, None, True) if header.slot == NO_SLOT else self.frame_in_slot(header.slot)

    def start_tally(self):
        """From now on, count the symbols that are written."""
        self.tally = <int64_t*>self.arena.take(CONTEXTS * MOST_SYMBOLS * sizeof(int64_t))

    def tallied(self):
        """As 64-bit words, by context and then by symbol."""
        return (<char*>self.tally)[:CONTEXTS * MOST_SYMBOLS * sizeof(int64_t)] if self.tally != NULL else b""


cdef inline uint8_t* copy_on(uint8_t* out, const uint8_t* data, size_t size) noexcept:
    return <uint8_t*>memcpy(out, data, size) + size
