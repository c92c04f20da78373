# Coding 16-bit frames, as Python drives it.

cdef class DeepStrip:
    """Like `Strip`, for a 16-bit grey image whose rows lie one after another."""

    cdef RankStrip strip
    cdef Arena arena

    def __cinit__(self, int width, int rows):
        if not (0 < width <= MAX_SIDE and 0 < rows <= MAX_SIDE):
            raise ValueError("the size is out of range")
        cdef int groups = (rows + GROUP - 1) // GROUP
        self.strip, self.arena = RankStrip(NULL, width, rows, groups, GROUP * (groups + 1), Palette(NULL, 0)), Arena()
        self.strip.ranks = alloc_deep_lines(self.arena, &self.strip, width)

    cdef uint16_t* pixels_of(self, const uint16_t[:, :, ::1] array) except NULL:
        if (array.shape[0], array.shape[1], array.shape[2]) != (self.strip.rows, self.strip.width, 1):
            raise ValueError("the array has the wrong shape")
        return <uint16_t*>&array[0, 0, 0]

    cdef int require(self, bint filled) except -1:
        """Ranks index the palette, so they must not be used without it, or change after it."""
        if (self.strip.palette.count > 0) != filled:
            raise ValueError("the strip is empty" if filled else "the strip has been filled already")
        return 0

    cdef int keep_palette(self, Palette palette) except -1:
        self.strip.palette.values = <uint16_t*>self.arena.copy(palette.values, palette.count * sizeof(uint16_t))
        self.strip.palette.count = palette.count
        return 0

    cdef int refer_to(self, DeepStrip reference, DeepContext* ctx, Arena arena) except -1:
        if (reference.strip.width, reference.strip.rows) != (self.strip.width, self.strip.rows):
            raise ValueError("the reference has another shape")
        reference.require(True)
        cdef uint16_t* ranks = alloc_values(arena)
        ctx.reference = alloc_deep_lines(arena, &self.strip, self.strip.width)
        with nogil:
            translate_reference(&reference.strip, &ctx.strip.palette, ctx.reference, ranks)
        return 0

    def load(self, const uint16_t[:, :, ::1] array not None):
        self.require(False)
        cdef const uint16_t* pixels = self.pixels_of(array)
        cdef Arena arena = Arena()
        cdef RankStrip strip = self.strip
        cdef uint8_t* used = <uint8_t*>arena.alloc(VALUES)
        cdef uint16_t* ranks = alloc_values(arena)
        strip.palette.values = alloc_values(arena)
        with nogil:
            load_ranks(&strip, pixels, used, ranks)
        self.keep_palette(strip.palette)

    def store(self, uint16_t[:, :, ::1] array not None):
        self.require(True)
        cdef uint16_t* pixels = self.pixels_of(array)
        with nogil:
            store_ranks(&self.strip, pixels)

    def decode(self, const uint8_t[::1] data not None, DeepStrip reference):
        """False if the data is damaged."""
        self.require(False)
        cdef Arena arena = Arena()
        cdef RankStrip strip = self.strip
        cdef DeepContext ctx
        cdef size_t size = len(data)
        if not size:
            return False
        cdef uint8_t* padded = <uint8_t*>arena.alloc_zeroed(size + deep_slack(&strip))
        cdef BitReader reader = BitReader(<uint8_t*>memcpy(padded, &data[0], size), 0, 8 * size, NULL)
        cdef bint done, temporal = get_bits(&reader, 1)
        strip.palette.values = alloc_values(arena)
        init_deep_context(&ctx, arena, &strip)
        if not (read_palette(&reader, &strip.palette) and read_deep_model(&reader, &ctx.model, temporal)):
            return False
        if temporal:
            if reference is None:
                return False
            self.refer_to(reference, &ctx, arena)
        cdef uint32_t* tables = <uint32_t*>arena.alloc((DEEP_CONTEXTS + 1) * TOTAL_FREQUENCY * sizeof(uint32_t))
        cdef uint16_t* contexts = alloc_deep_lines(arena, &strip, 0)
        with nogil:
            done = decode_ranks(&ctx, padded + ((reader.position + 7) >> 3), padded + size, tables, contexts)
        if done:
            self.keep_palette(strip.palette)
        return done

    def estimate(self, DeepStrip reference):
        """With None, only its intra cost counts."""
        self.require(True)
        cdef DeepEstimate estimate = DeepEstimate()
        estimate.strip, estimate.arena = self, Arena()
        cdef DeepTrainingSet* training = <DeepTrainingSet*>estimate.arena.alloc(sizeof(DeepTrainingSet))
        init_deep_context(&estimate.intra, estimate.arena, &self.strip)
        estimate.inter = estimate.intra
        with nogil:
            estimate.intra_cost = estimate.inter_cost = fit_deep_weights(&estimate.intra, training)
        if reference is None:
            return estimate
        self.refer_to(reference, &estimate.inter, estimate.arena)
        estimate.repeats = are_equal(&self.strip, &reference.strip)
        with nogil:
            estimate.inter_cost = 0 if estimate.repeats else fit_deep_weights(&estimate.inter, training)
        estimate.inter_cost = min(estimate.inter_cost, estimate.intra_cost)
        return estimate

    def encode(self, DeepEstimate estimate, bint inter):
        """With `inter` it may use the estimate's reference, and no bytes at all mean that it equals that."""
        if estimate is None:
            estimate = self.estimate(None)
        if estimate.strip is not self:
            raise ValueError("the estimate is of another strip, or has been used")
        estimate.strip = None
        if inter and estimate.repeats:
            return b""
        cdef bint temporal = inter and estimate.inter_cost < estimate.intra_cost
        cdef DeepContext* ctx = &estimate.inter if temporal else &estimate.intra
        cdef Arena arena = Arena()
        cdef size_t area = self.strip.width * self.strip.stride
        cdef DeepEncoder* enc = <DeepEncoder*>arena.alloc(sizeof(DeepEncoder))
        enc.symbols = <uint16_t*>arena.alloc(area * sizeof(uint16_t))
        enc.numbers = <uint16_t*>arena.alloc(area * sizeof(uint16_t))
        # A sample takes at most two words, a value of the palette five bytes, and a weight or a root three.
        cdef size_t room = 4 * area + 5 * VALUES + 4 * sizeof(DeepModel) + 4 * STATES
        cdef uint8_t* out = <uint8_t*>arena.alloc(room)
        cdef uint8_t* words
        cdef BitWriter writer = BitWriter(out, 0, 0, NULL, NULL)
        with nogil:
            words = encode_ranks(ctx, enc, out + room)
            add_bits(&writer, 1, temporal)
            write_palette(&writer, &self.strip.palette)
            write_deep_model(&writer, &ctx.model, temporal)
        return out[:writer.out - out + (writer.count > 0)] + words[:out + room - words]


cdef class DeepEstimate:
    """Like `InterEstimate`, but it holds weights for coding the strip either way."""

    cdef readonly int64_t intra_cost, inter_cost
    cdef bint repeats
    cdef DeepStrip strip
    cdef DeepContext intra, inter
    cdef Arena arena
