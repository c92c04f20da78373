# Lossless coding, as Python drives it.

cdef class Strip:
    """Some rows of a grey or BGR image, or of a plane, as a sheet. It is filled once, by `load` or `decode`."""

    cdef Sheet sheet
    cdef Arena arena

    def __cinit__(self, int width, int rows, int planes):
        if not (0 < width <= 16384 and 0 < rows <= 16384 and planes in (1, 3)):
            raise ValueError("the size or the number of planes is out of range")
        self.sheet, self.arena = sheet_of(width, rows, planes), Arena()
        self.sheet.samples = borrow_lines(self.arena, &self.sheet, width)

    cdef View view(self, const uint8_t[:, :, :] array) except *:
        if (array.shape[0], array.shape[1], array.shape[2]) != (self.sheet.rows, self.sheet.width, self.sheet.planes):
            raise ValueError("the array has the wrong shape")
        return View(<uint8_t*>&array[0, 0, 0], array.strides[0], array.strides[1], array.strides[2])

    cdef Arena start(self, Job* job, Strip reference, int error_lines):
        cdef Arena arena = Arena()
        if reference is not None and (reference.sheet.width, reference.sheet.rows, reference.sheet.planes) != (
                self.sheet.width, self.sheet.rows, self.sheet.planes):
            raise ValueError("the reference has another shape")
        start_job(job, arena, &self.sheet, NULL if reference is None else reference.sheet.samples, error_lines)
        return arena

    def load(self, const uint8_t[:, :, :] array not None):
        cdef View view = self.view(array)
        with nogil:
            fill_sheet(&self.sheet, view)

    def store(self, uint8_t[:, :, :] array not None):
        cdef View view = self.view(array)
        with nogil:
            copy_sheet_out(&self.sheet, view)

    def decode(self, const uint8_t[::1] data not None, Strip reference):
        """False if the data is damaged."""
        cdef Job job
        cdef Arena arena = self.start(&job, reference, ERROR_LINES_KEPT)
        cdef size_t size = len(data)
        cdef uint8_t* padded_data = <uint8_t*>arena.take(size + sheet_slack(&self.sheet))
        cdef uint32_t* tables = <uint32_t*>arena.borrow((ERROR_CONTEXTS + 1) * ALL_SLOTS * sizeof(uint32_t))
        cdef uint8_t* contexts = <uint8_t*>arena.take(self.sheet.plane_stride)
        cdef bint done = False
        if size:
            with nogil:
                memcpy(padded_data, &data[0], size)
                done = decode_sheet(&job, padded_data, size, tables, contexts)
        return done

    def estimate(self, Strip reference not None):
        """Two numbers in proportion to its size: without the reference, and with it."""
        cdef Job job
        cdef Arena arena = self.start(&job, reference, ERROR_LINES_KEPT)
        cdef uint16_t* costs = <uint16_t*>arena.take(QUIET * self.sheet.plane_stride * sizeof(uint16_t))
        cdef int64_t without, with_it
        with nogil:
            without, with_it = estimate_costs(&job, costs)
        return without, with_it

    def encode(self, Strip reference):
        """No bytes at all mean that it equals the reference."""
        cdef Job job
        cdef Arena arena = self.start(&job, reference, 0)
        cdef size_t size = self.sheet.width * self.sheet.stride
        if reference is not None and not memcmp(self.sheet.samples, job.reference, size):
            return b""
        cdef Packing* packing = <Packing*>arena.borrow(sizeof(Packing))
        packing.symbols = <uint16_t*>arena.borrow(size * sizeof(uint16_t))
        packing.contexts = <uint8_t*>arena.take(self.sheet.plane_stride)
        packing.costs = <uint16_t*>arena.take(QUIET * self.sheet.plane_stride * sizeof(uint16_t))
        # A sample takes at most a word, a tile's modes and shift 16 bytes, and a weight or a frequency three.
        cdef size_t room = 2 * size + 16 * job.model.tiles + 2 * sizeof(Model) + 4 * STATES
        cdef uint8_t* out = <uint8_t*>arena.borrow(room)
        cdef uint8_t* words = out + room
        cdef Writer writer = Writer(out, 0, 0, NULL, NULL)
        with nogil:
            model_sheet(&job, packing)
            write_model(&writer, &job)
            if has_errors(&job.model, self.sheet.planes):
                words = pack_errors(&job, packing, words)
        return out[:writer.out - out + (writer.count > 0)] + words[:out + room - words]
