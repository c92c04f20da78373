# The decoder, as Python drives it.

cdef class DecodeEngine(Engine):
    cdef Trace* trace
    cdef uint8_t* data     # a copy of the packet, with slack after it
    cdef size_t capacity
    cdef size_t* bounds
    cdef int version

    def __cinit__(self, int version, int width, int height, int slice_count, ShapeTables shapes not None,
                  EntropyTables entropy not None):
        self.version = version
        self.allocate(width, height, slice_count, shapes, entropy)
        self.bounds = <size_t*>self.arena.take((slice_count + 1) * sizeof(size_t))

    def __dealloc__(self):
        free(self.data)

    cdef bint code_slice(self, int number) noexcept nogil:
        cdef size_t start = self.bounds[number]
        return decode_slice(&self.slices[number], self.data + start, self.bounds[number + 1] - start, self.trace)

    cdef size_t slice_bytes(self, int number) noexcept:
        return self.bounds[number + 1] - self.bounds[number]

    cdef int load(self, bytes packet) except -1:
        cdef size_t size = len(packet)
        if size + READ_SLACK > self.capacity:
            free(self.data)
            self.data, self.capacity = <uint8_t*>calloc(size + size // 4 + READ_SLACK, 1), 0
            if self.data == NULL:
                raise MemoryError("could not allocate room for a packet")
            self.capacity = size + size // 4 + READ_SLACK
        memcpy(self.data, <const char*>packet, size)
        return 0

    def decode(self, bytes packet not None, size_t position, spread, bint wanted):
        """The frame's three planes, if they are wanted. The slices, or their sizes, start at `position`."""
        if not HEADER_BYTES <= position <= <size_t>len(packet):
            raise DamageError("the packet is cut short")
        cdef const uint8_t* data = packet
        cdef Header header = read_header(data, self.version)
        cdef Coding coding = Coding((data[0] & 31) << 2 | data[1] >> 6, data[0] >> 5 & 3)
        if self.version > 1 and position < <size_t>len(packet):
            if position + CODING_BYTES >= <size_t>len(packet):
                raise DamageError("the packet is cut short")
            coding = Coding(data[position] & 127, data[position + 1] & 3)
            position += CODING_BYTES
        if not find_slices(packet, position, len(packet), self.slice_count, self.bounds):
            raise DamageError("the packet is cut short, or the sizes of its slices are damaged")
        self.load(packet)
        memset(&self.setting.output, 0, sizeof(Picture))
        planes = self.arrays = new_planes(&self.setting.output, self.width, self.height) if wanted else ()
        if self.trace != NULL:
            self.trace.count, spread = 0, None
        self.start_frame(header, coding)
        if not self.run_slices(spread):
            raise DamageError("the packet is damaged")
        self.finish_frame()
        return planes

    def recall(self, int slot):
        """The planes of the frame that a slot holds."""
        if not 0 <= slot < SLOTS or self.numbers[slot] < 0:
            raise ValueError("the slot holds no frame")
        return self.copy_out(self.kept[slot])

    def start_trace(self):
        """From now on, record each leaf and its prediction."""
        cdef const Plane* luma = &self.pictures[0].planes[0]
        cdef Trace* trace = <Trace*>self.arena.take(sizeof(Trace))
        trace.leaves = <int16_t*>self.arena.take(sizeof(int16_t) * TRACE_FIELDS * (luma.width * luma.height // 32) * 3)
        allocate_picture(&trace.prediction, self.arena, luma.width, luma.height)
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
