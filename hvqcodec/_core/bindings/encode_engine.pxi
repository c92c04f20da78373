# The encoder, as Python drives it. It is a decoder too, for the pixels of non-reference frames.

cdef enum:
    MAX_BYTES_PER_CELL = 48    # more than the longest codes can take

cdef struct FrameHistory:
    # What the encoding of a frame leaves for later ones.
    BlockHistory* blocks
    ExhaustiveState exhaustive[MAX_SLICES]
    double lambda_


cdef class EncodeEngine(DecodeEngine):
    cdef LookupTables lookup
    cdef Effort effort
    cdef RdSchedule rd_schedule
    cdef Pixels source
    cdef bint encoding
    cdef FrameHistory histories[SLOTS + 2]    # one for each slot, and the two below
    cdef FrameHistory* current
    cdef FrameHistory* last
    cdef size_t history_bytes
    cdef uint8_t* outputs[MAX_SLICES]
    cdef bytes preamble    # what lies between the header and the slices
    cdef size_t packet_size
    cdef MotionStats slice_stats[MAX_SLICES]
    cdef int worst_errors[MAX_SLICES]
    cdef int64_t* tally
    cdef public int sequence    # the number that the next packet has

    def __init__(self, int width, int height, int slice_count, ShapeTables shapes not None,
                 FormatTables tables not None, LookupTables lookup not None, Effort effort, bytes weights not None):
        """`weights` convert the sources that are images."""
        cdef int i, cells
        if lookup.entries != shapes.shapes.entries or tables.version == 1:
            raise ValueError("the tables belong to another codebook or another format")
        if effort.candidates not in (16, 32) or effort.mode_pixels not in (8, 16):
            raise ValueError("the number of candidates or of pixels is out of range")
        super().__init__(width, height, slice_count, shapes, tables)
        self.lookup, self.effort = lookup, effort
        load_weights(&self.source.to_yuv, sizeof(ToYuv), weights)
        self.history_bytes = sizeof(BlockHistory) * (padded(width) * padded(height) // SUPERBLOCK ** 2)
        for i in range(SLOTS + 2):
            self.histories[i].blocks = <BlockHistory*>self.arena.alloc(self.history_bytes)
        self.current, self.last = &self.histories[SLOTS], &self.histories[SLOTS + 1]
        for i in range(slice_count):
            cells = padded(width) * self.slices[i].height * 3 // 32
            self.outputs[i] = <uint8_t*>self.arena.alloc(cells * MAX_BYTES_PER_CELL)

    cdef int init_context(self, ThreadContext thread) except -1:
        cdef EncoderContext* enc = <EncoderContext*>self.arena.alloc_zeroed(sizeof(EncoderContext))
        allocate_encoder(enc, self.arena, &thread.slice)
        enc.effort, enc.cascade, thread.enc = &self.effort, &self.lookup.cascade, enc
        return 0

    cdef bint code_slice(self, ThreadContext thread, int number) noexcept nogil:
        if not self.encoding:
            return DecodeEngine.code_slice(self, thread, number)
        cdef EncoderContext* enc = <EncoderContext*>thread.enc
        cdef SliceState* state = &self.slices[number]
        cdef size_t first = (state.top // SUPERBLOCK) * (thread.slice.width // SUPERBLOCK)
        enc.history, enc.last_history = self.current.blocks + first, self.last.blocks + first
        enc.reference_history = self.histories[self.reference_slot].blocks + first
        enc.exhaustive = self.last.exhaustive[number]
        begin_slice(&thread.slice, state.top, state.height)
        state.size = encode_slice(enc, &self.source, &self.rd_schedule, self.outputs[number], self.tally)
        filter_slice(&thread.slice, &state.edges)
        update_baselines(enc)
        self.current.exhaustive[number] = enc.exhaustive
        self.slice_stats[number], self.worst_errors[number] = enc.motion_stats, enc.worst
        return True

    def accepts(self, pixels):
        """Whether these planes, or this image, can be read just as they are."""
        cdef Pixels view
        return view_pixels(&view, pixels, self.width, self.height)

    cdef int view_source(self, pixels) except -1:
        if not view_pixels(&self.source, pixels, self.width, self.height):
            raise ValueError("the pixels have the wrong size, type or layout")
        return 0

    cdef EncoderContext* idle_encoder(self) except NULL:
        self.idle_contexts.append(self.acquire_context())
        return <EncoderContext*>(<ThreadContext>self.idle_contexts[-1]).enc

    def noise(self, pixels):
        """About the deviation of the noise in a frame's luma."""
        self.view_source(pixels)
        return measure_noise(self.idle_encoder(), &self.source, self.width, self.height)

    def thumbnail(self, pixels):
        """A few bytes that are alike for frames of one scene."""
        self.view_source(pixels)
        return luma_thumbnail(self.idle_encoder(), &self.source, self.width, self.height)

    def attempt(self, pixels, bytes layout not None, int slot, int distance, bint all_intra, filters, target, spread):
        """Encode a frame at a steps.Target, and return its packet's length. A key frame has a `layout`."""
        cdef CodingParams coding
        cdef double lambda_, early_lambda, chroma_weight, error_limit
        coding.deblock, coding.smoothing = filters
        (coding.step, coding.finer_chroma, lambda_, chroma_weight, error_limit, self.rd_schedule.early_blocks,
         early_lambda) = target
        coding = CodingParams(coding.step & MAX_STEP_CODE, coding.finer_chroma & MAX_FINER_CHROMA,
                              coding.deblock & MAX_STRENGTH, coding.smoothing & MAX_STRENGTH, distance > 1)
        if not (0 <= slot <= NO_SLOT and 0 < distance <= MAX_DISTANCE):
            raise ValueError("the slot or the distance is out of range")
        self.view_source(pixels)
        self.start_frame(Header(len(layout) > 0, slot, distance, self.sequence & (SEQUENCE_PERIOD - 1)), coding)
        self.arrays, self.encoding, self.current.lambda_ = pixels, True, lambda_
        cdef double reference_lambda = self.histories[self.reference_slot].lambda_
        set_frame_rd(&self.rd_schedule.late, &self.frame, &self.effort, lambda_, chroma_weight, error_limit,
                     reference_lambda)
        if self.rd_schedule.early_blocks > 0:
            set_frame_rd(&self.rd_schedule.early, &self.frame, &self.effort, early_lambda, chroma_weight, error_limit,
                         reference_lambda)
        self.rd_schedule.all_intra = all_intra
        self.run_slices(spread if self.tally == NULL else None)
        return self.begin_packet(coding, layout)

    cdef size_t begin_packet(self, CodingParams coding, bytes layout) except 0:
        cdef uint8_t sizes[CODING_BYTES + 4 * MAX_SLICES]
        cdef uint8_t* end = &sizes[0]
        cdef size_t total = 0
        cdef int i
        for i in range(self.slice_count):
            total += self.slices[i].size
        if total:
            write_coding(end, coding)
            end += CODING_BYTES
            for i in range(self.slice_count - 1):
                end = write_size(end, self.slices[i].size)
        self.preamble = layout + (<char*>sizes)[:end - &sizes[0]]
        self.packet_size = HEADER_BYTES + len(self.preamble) + total
        return self.packet_size

    cdef bytes finish_packet(self):
        cdef bytes packet = PyBytes_FromStringAndSize(NULL, self.packet_size)
        cdef uint8_t* out = packet
        cdef int i
        write_header(out, self.header)
        out = append_bytes(out + HEADER_BYTES, self.preamble, len(self.preamble))
        for i in range(self.slice_count):
            out = append_bytes(out, self.outputs[i], self.slices[i].size)
        return packet

    def commit(self, int slot):
        """The last attempt's packet. A frame that was planned as a reference may go to another slot, or to none."""
        if self.arrays is None or not self.encoding:
            raise ValueError("no frame has been attempted")
        if not (0 <= slot <= NO_SLOT if self.frame.is_reference else slot == NO_SLOT):
            raise ValueError("the frame cannot go to that slot")
        if slot == NO_SLOT and self.frame.is_reference:    # a lower lambda found nothing, so need not be tried again
            self.histories[self.reference_slot].lambda_ = min(self.histories[self.reference_slot].lambda_,
                                                              self.current.lambda_)
        self.header.slot, self.frame.is_reference = slot, slot != NO_SLOT
        self.finish_frame()
        if self.frame.is_reference:
            memcpy(self.histories[self.header.slot].blocks, self.current.blocks, self.history_bytes)
            self.histories[self.header.slot].lambda_ = self.current.lambda_
        self.current, self.last = self.last, self.current
        self.encoding, self.sequence = False, (self.header.sequence + 1) % SEQUENCE_PERIOD
        return self.finish_packet()

    def worst_error(self):
        """The greatest RMS error that a 4x4 cell of the last attempt can have, in the superblocks with leaves. It is
        measured before the edges between slices are deblocked. The bound keeps the others within the limit."""
        cdef const Quantiser* quantiser = &self.frame.quantisers[0]
        cdef int i, worst = 0
        for i in range(self.slice_count):
            worst = max(worst, self.worst_errors[i])
        return sqrt(worst / 16.0) + edge_shift(quantiser) * (self.slice_count > 1)

    def motion_stats(self):
        """The shares of the last attempt's superblocks with any motion, and with high motion."""
        cdef int i, moving = 0, high_motion = 0
        cdef double blocks = padded(self.width) * padded(self.height) // SUPERBLOCK ** 2
        for i in range(self.slice_count):
            moving, high_motion = moving + self.slice_stats[i].moving, high_motion + self.slice_stats[i].high_motion
        return moving / blocks, high_motion / blocks

    def reconstruction(self, bytes packet not None, size_t position):
        """The planes of the last committed frame, whose packet this is."""
        if len(packet) < HEADER_BYTES:
            raise ValueError("the packet is cut short")
        cdef Header header = read_header(packet, self.tables.version)
        self.encoding = False
        return self.decode(packet, position, None, True) if header.slot == NO_SLOT else self.frame_in_slot(header.slot)

    def start_tally(self):
        """From now on, count the symbols that are written."""
        self.tally = <int64_t*>self.arena.alloc_zeroed(CONTEXTS * MAX_SYMBOLS * sizeof(int64_t))

    def tallied(self):
        """As 64-bit words, by context and then by symbol."""
        return (<char*>self.tally)[:CONTEXTS * MAX_SYMBOLS * sizeof(int64_t)] if self.tally != NULL else b""


cdef inline uint8_t* append_bytes(uint8_t* out, const uint8_t* data, size_t size) noexcept:
    return <uint8_t*>memcpy(out, data, size) + size
