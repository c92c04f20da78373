# Lossless coding, as Python drives it.

cdef class Strip:
    """Some rows of a grey or BGR image, or of a plane, sheared. It is filled once, by `load` or `decode`."""

    cdef ShearedStrip strip
    cdef Arena arena

    def __cinit__(self, int width, int rows, int planes):
        if not (0 < width <= MAX_SIDE and 0 < rows <= MAX_SIDE and planes in (1, 3)):
            raise ValueError("the size or the number of planes is out of range")
        self.strip, self.arena = strip_of(width, rows, planes), Arena()
        self.strip.samples = alloc_lines(self.arena, &self.strip, width)

    cdef View view(self, const uint8_t[:, :, :] array) except *:
        if (array.shape[0], array.shape[1], array.shape[2]) != (self.strip.rows, self.strip.width, self.strip.planes):
            raise ValueError("the array has the wrong shape")
        return View(<uint8_t*>&array[0, 0, 0], array.strides[0], array.strides[1], array.strides[2])

    cdef Arena start(self, StripContext* ctx, Strip reference, int error_lines):
        cdef Arena arena = Arena()
        if reference is not None and ((reference.strip.width, reference.strip.rows, reference.strip.planes)
                                      != (self.strip.width, self.strip.rows, self.strip.planes)):
            raise ValueError("the reference has another shape")
        init_strip_context(ctx, arena, &self.strip, NULL if reference is None else reference.strip.samples, error_lines)
        return arena

    def load(self, const uint8_t[:, :, :] array not None):
        cdef View view = self.view(array)
        with nogil:
            shear(&self.strip, view)

    def store(self, uint8_t[:, :, :] array not None):
        cdef View view = self.view(array)
        with nogil:
            unshear(&self.strip, view)

    def decode(self, const uint8_t[::1] data not None, Strip reference):
        """False if the data is damaged."""
        cdef StripContext ctx
        cdef Arena arena = self.start(&ctx, reference, ERROR_LINES_KEPT)
        cdef size_t size = len(data)
        cdef uint8_t* padded_data = <uint8_t*>arena.alloc_zeroed(size + strip_slack(&self.strip))
        cdef uint32_t* tables = <uint32_t*>arena.alloc((ERROR_CONTEXTS + 1) * TOTAL_FREQUENCY * sizeof(uint32_t))
        cdef uint8_t* contexts = <uint8_t*>arena.alloc_zeroed(self.strip.plane_stride)
        cdef bint done = False
        if size:
            with nogil:
                memcpy(padded_data, &data[0], size)
                done = decode_strip(&ctx, padded_data, size, tables, contexts)
        return done

    def estimate(self, Strip reference not None):
        cdef InterEstimate estimate = InterEstimate()
        estimate.strip, estimate.reference = self, reference
        estimate.arena = self.start(&estimate.ctx, reference, ERROR_LINES_KEPT)
        cdef size_t count = PREDICTORS * self.strip.plane_stride
        cdef uint16_t* costs = <uint16_t*>estimate.arena.alloc_zeroed(count * sizeof(uint16_t))
        with nogil:
            estimate.intra_cost, estimate.inter_cost = estimate_costs(&estimate.ctx, costs)
        return estimate

    def encode(self, InterEstimate estimate, bint inter):
        """With `inter` it uses the estimate's reference, and no bytes at all mean that it equals that."""
        if not inter:
            estimate = None
        if estimate is not None and estimate.strip is not self:
            raise ValueError("the estimate is of another strip")
        cdef StripContext ctx
        cdef Arena arena = self.start(&ctx, None if estimate is None else estimate.reference, 0)
        cdef size_t size = self.strip.width * self.strip.stride
        if estimate is not None:
            if not memcmp(self.strip.samples, ctx.reference, size):
                return b""
            ctx.model.mvs, ctx.offsets = estimate.ctx.model.mvs, estimate.ctx.offsets
            memcpy(ctx.model.weights[0], estimate.ctx.model.weights[0], sizeof(ctx.model.weights[0]))
        cdef StripEncoder* enc = <StripEncoder*>arena.alloc(sizeof(StripEncoder))
        enc.symbols = <uint16_t*>arena.alloc(size * sizeof(uint16_t))
        enc.contexts = <uint8_t*>arena.alloc_zeroed(self.strip.plane_stride)
        enc.costs = <uint16_t*>arena.alloc_zeroed(PREDICTORS * self.strip.plane_stride * sizeof(uint16_t))
        # A sample takes at most a word, a tile's modes and vector 16 bytes, and a weight or a frequency three.
        cdef size_t room = 2 * size + 16 * ctx.model.tiles + 2 * sizeof(Model) + 4 * STATES
        cdef uint8_t* out = <uint8_t*>arena.alloc(room)
        cdef uint8_t* words = out + room
        cdef BitWriter writer = BitWriter(out, 0, 0, NULL, NULL)
        with nogil:
            model_strip(&ctx, enc)
            write_model(&writer, &ctx)
            if has_errors(&ctx.model, self.strip.planes):
                words = rans_encode(&ctx, enc, words)
        return out[:writer.out - out + (writer.count > 0)] + words[:out + room - words]


cdef class InterEstimate:
    """What a reference is worth to a strip. It holds the vectors and weights found on the way, for `encode`."""

    cdef readonly int64_t intra_cost, inter_cost    # in proportion to the strip's size without it, and with it
    cdef Strip strip, reference
    cdef StripContext ctx
    cdef Arena arena
