# The decoder, as Python drives it.

cdef class DecodeEngine(Engine):
    cdef Trace* trace
    cdef uint8_t* data    # a copy of the packet, with slack after it
    cdef size_t capacity
    cdef bint deferred    # the last frame is in a slot, but some of its slices are not decoded yet

    def __dealloc__(self):
        free(self.data)

    cdef bint code_slice(self, ThreadContext thread, int number) noexcept nogil:
        cdef const SliceState* state = &self.slices[number]
        cdef BitReader reader = BitReader(state.data, 0, 8 * state.size, self.frame.contexts)
        begin_slice(&thread.slice, state.top, state.height)
        if not (v1_decode_slice(&thread.slice, reader, self.trace) if self.tables.version == 1
                else decode_slice(&thread.slice, reader, self.trace)):
            return False
        filter_slice(&thread.slice, &state.edges)
        return True

    cdef int load(self, bytes packet, size_t position) except -1:
        cdef size_t size = len(packet)
        cdef size_t bounds[MAX_SLICES + 1]
        cdef int i
        if not find_slices(packet, position, size, self.slice_count, bounds):
            raise DamageError("the packet is cut short, or the sizes of its slices are damaged")
        if size + READ_SLACK > self.capacity:
            free(self.data)
            self.data, self.capacity = <uint8_t*>calloc(size + size // 4 + READ_SLACK, 1), 0
            if self.data == NULL:
                raise MemoryError("could not allocate room for a packet")
            self.capacity = size + size // 4 + READ_SLACK
        memcpy(self.data, <const char*>packet, size)
        for i in range(self.slice_count):
            self.slices[i].data, self.slices[i].size = self.data + bounds[i], bounds[i + 1] - bounds[i]
        return 0

    cdef int start_packet(self, bytes packet, size_t position, spread) except -1:
        cdef size_t size = len(packet)
        if not HEADER_BYTES <= position <= size:
            raise DamageError("the packet is cut short")
        cdef const uint8_t* data = packet
        cdef CodingParams coding = CodingParams(0, 0, 0, 0, False)
        if self.tables.version == 1:
            coding.step = ((data[0] << 2) | (data[1] >> 6)) & MAX_STEP_CODE
            coding.deblock = (data[0] >> 5) & MAX_STRENGTH
        elif position + CODING_BYTES < size:
            coding, position = read_coding(data + position), position + CODING_BYTES
        elif position < size:
            raise DamageError("the packet is cut short")
        cdef Header header = read_header(data, self.tables.version)
        if not header.key:
            self.catch_up(spread)
        self.start_frame(header, coding)
        self.deferred = False
        return self.load(packet, position)

    cdef int decode_rows(self, int top, int bottom, spread) except -1:
        """The slices that have any of those rows, unless they are done."""
        cdef const SliceState* state
        cdef list numbers = []
        cdef int number
        for number in range(self.slice_count):
            state = &self.slices[number]
            if not state.done and state.top < bottom and state.top + state.height > top:
                numbers.append(number)
        self.arrays = ()
        if not all(map(self.run_slice, numbers) if spread is None or len(numbers) < 2
                   else spread(self.run_slice, numbers)):
            raise DamageError("the packet is damaged")
        self.arrays = None
        return 0

    cdef int catch_up(self, spread) except -1:
        """If that fails, so does all else until a key packet."""
        if self.deferred:
            self.decode_rows(0, self.height, spread)
            self.deferred = False
        return 0

    def decode_region(self, bytes packet not None, size_t position, spread, Region region not None,
                      bytes conversion not None, out):
        """As `Region.of_planes` gives it. The slices outside it wait until something needs them."""
        cdef int number
        if self.trace != NULL:
            raise ValueError("a trace is of whole frames")
        region.check_within(self.width, self.height)
        self.start_packet(packet, position, spread)
        for number in range(self.slice_count):
            self.slices[number].done = False
        self.frame.is_reference = True    # so that it is decoded into its picture
        self.decode_rows(region.y - SLICE_EDGE_REACH, region.y + region.height + SLICE_EDGE_REACH, spread)
        image = region.of_picture(self.frame.picture, conversion, out)
        self.deferred = self.frame.is_reference = self.header.slot != NO_SLOT
        self.finish_frame()
        return image

    def decode(self, bytes packet not None, size_t position, spread, bint wanted, bytes weights=None, out=None):
        """The frame, if it is wanted: its planes, or the image that `weights` make of them, in `out` if that suits.
        What follows the header and any layout starts at `position`."""
        self.start_packet(packet, position, spread)
        if weights is not None:
            pixels = view_output(&self.frame.output, self.width, self.height, weights, out)
        else:
            pixels = new_planes(&self.frame.output.picture, self.width, self.height) if wanted else ()
        self.arrays = pixels
        if self.trace != NULL:
            self.trace.count, spread = 0, None
        if not self.run_slices(spread):
            raise DamageError("the packet is damaged")
        self.finish_frame()
        return pixels

    cdef const Picture* picture_in(self, int slot) except NULL:
        if not 0 <= slot < SLOTS or self.slots[slot] == NULL:
            raise ValueError("the slot holds no frame")
        self.catch_up(None)
        return self.slots[slot]

    def frame_in_slot(self, int slot):
        """The planes of the frame that a slot holds."""
        return self.copy_out(self.picture_in(slot))

    def save_slot(self, int slot):
        """Its whole picture, as later frames are predicted from the padding and the margins too."""
        return (<char*>picture_memory(self.picture_in(slot)))[:picture_bytes(padded(self.width), padded(self.height))]

    def restore_slot(self, int slot, int sequence, bytes saved not None):
        if not 0 <= slot < SLOTS or <size_t>len(saved) != picture_bytes(padded(self.width), padded(self.height)):
            raise ValueError("there is no such slot, or the picture has another size")
        self.catch_up(None)
        cdef Picture* picture = self.unused_picture()
        memcpy(picture_memory(picture), <const char*>saved, len(saved))
        self.fill_slot(slot, sequence, picture)

    def start_trace(self):
        """From now on, record each leaf and its prediction."""
        cdef int width = padded(self.width), height = padded(self.height)
        cdef Trace* trace = <Trace*>self.arena.alloc_zeroed(sizeof(Trace))
        # A cell may be in an inter leaf and in an intra one.
        trace.leaves = <int16_t*>self.arena.alloc(sizeof(int16_t) * TRACE_FIELDS * (width * height // 16) * 3)
        trace.covered = <uint8_t*>self.arena.alloc_zeroed(height // 4 * picture_stride(width))
        allocate_picture(&trace.prediction, self.arena, width, height)
        self.trace = trace

    cdef const Trace* started_trace(self) except NULL:
        if self.trace == NULL:
            raise ValueError("no trace was started")
        return self.trace

    def traced_leaves(self):
        cdef const Trace* trace = self.started_trace()
        return (<char*>trace.leaves)[:trace.count * TRACE_FIELDS * sizeof(int16_t)]

    def traced_prediction(self):
        return self.copy_out(&self.started_trace().prediction)
