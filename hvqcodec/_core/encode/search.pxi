# What the encoder's searches share. Every choice minimises squared error + lambda x bits.
# Like the kernels, they count that in 16ths: a rate, in 16ths of a bit, times lambda is a price.

cdef enum:
    BIT = 16

cdef struct Effort:
    # How hard to search. codec/presets.py explains each field.
    int candidates
    float leaf_bits, lost_bits, escape_bits
    int mode_pixels
    float intra_split_bits, intra_leaf_bits, intra_bits, intra_texture
    float rest_bits, settle_bits, leap_bits, backdrop_bits, walk_bits, slide_bits, quarter_bits
    int polishes, sweep_wait

cdef struct Exchange:
    # What bits are worth in luma or in chroma.
    Tariff tariff
    float per_bit        # lambda
    int64_t per_rate     # the same in 256ths
    int least_energy     # a residual below this is not worth a leaf
    int bound            # the most squared error that a cell may be left with, before the filters
    int rest_peak        # how much worse its worst cell must get, for a square to need another look
    int least_bias       # of a square, that is worth a look
    int intra_total      # the most error of an intra leaf above 4x4, for each cell of its side
    int most_lost        # in shrinking, of a node that is tried whole
    int rounding         # of the escape
    int split_prices[SCALES][16]
    int mode_price

cdef struct Aim:
    Exchange exchanges[2]    # luma, chroma
    float per_bit            # lambda, for judging motion
    int sad_per_rate         # in 256ths
    bint finer               # than the reference, so that blocks that have not changed deserve another look too
    int settle_sad, leap_sad, backdrop_sad, walk_sad, intra_sad
    int most_settled         # a block with a greater SAD was coded at a far coarser step

cdef struct Plan:
    # How a superblock is predicted. Its vectors are in the slice's field.
    uint8_t whole          # FIRST_MOTION stands for any vector
    uint8_t quarters[4]    # if `whole` is QUARTERS
    uint8_t planes         # a bit for each that has a tree
    uint8_t looked_at      # a bit for each 16x16 square whose residual is surveyed: four of Y, then U and V
    uint8_t intra          # a bit for each quarter that is
    uint16_t backdrops     # a bit for each 8x8, where a quarter is QUARTERS

ctypedef uint32_t Travel    # 65536 * y + x, which can be summed as one number

cdef struct Notes:
    # What later frames want to know of a superblock.
    Mismatch settled[6]    # of its quarters, U and V, from when their residual was last looked at
    uint16_t searched[4]   # and the quarters' SADs from when their motion was
    Travel travels[4]      # each quarter's vectors, summed from the key frame on
    Travel velocities[4]   # from one frame to the next

cdef struct Sweeps:
    Motion found    # by the last sweep that succeeded
    int lost        # blocks, since the last sweep
    int wait        # how many of them start the next
    bint needed     # a block of this frame has been lost

cdef struct Pace:
    int moving, racing    # how many superblocks have moved at all, and far

cdef struct Search:
    # One thread's room for the slice that it has in hand.
    Batch batch
    int count               # of patches in it
    Slice* band
    const Effort* effort
    const Cascade* cascade
    const Aim* aim
    uint8_t* sources[2]     # laid out like the canvases
    Leaf* choices[2]        # for each canvas, a map for each scale: how each node would be coded
    int32_t* savings        # and what that would save, for the superblock row and the canvas in hand
    ptrdiff_t row_start     # that row's first place
    uint8_t* trial          # room for a prediction
    Plan* plans
    Mismatch* mismatches    # of a row of chroma squares
    Places lists[4]         # for any one step's own use
    void* frontiers         # for ordering intra leaves
    int32_t levels_used
    int worst               # the squared error of the worst cell among the superblocks that have leaves
    Pace pace
    Sweeps sweeps
    # The slice's share of three frames' notes.
    Notes* notes
    const Notes* reference_notes
    const Notes* last_notes


cdef int allocate_search(Search* search, Arena arena, Slice* band) except -1:
    cdef int i
    search.band = band
    for i in range(2):
        search.sources[i] = <uint8_t*>arena.borrow(((band.height >> i) + 10) * band.stride) + band.stride
        search.choices[i] = <Leaf*>take_maps(band, arena, sizeof(Leaf))
    search.savings = <int32_t*>arena.borrow(SUPERBLOCK // 4 * band.stride * sizeof(int32_t))
    search.trial = <uint8_t*>arena.borrow(SUPERBLOCK * band.stride)
    search.plans = <Plan*>arena.take(most_cells(band) // 64 * sizeof(Plan))
    search.mismatches = <Mismatch*>arena.take((band.width // 16 + 4) * sizeof(Mismatch))
    for i in range(4):
        search.lists[i].items = <int32_t*>arena.borrow((2 * most_cells(band) + 4) * sizeof(int32_t))
    search.frontiers = arena.take((band.stride + band.height) // 4 * 2 * sizeof(int32_t))
    return 0


cdef inline int worth(double bits, double per_bit) noexcept nogil:
    """Capped, so that sums of a few prices cannot overflow."""
    return <int>min(5e7, bits * per_bit)


cdef void set_tariff(Tariff* tariff, const Quantiser* quantiser, double per_bit, int index_bits,
                     double escape_bits) noexcept nogil:
    cdef int scale
    for scale in range(SCALES):
        tariff.brightness_step[scale] = quantiser.brightness_step[scale]
        tariff.contrast_unit[scale] = quantiser.contrast_unit[scale]
        tariff.per_brightness[scale] = 1.0 / 16 / quantiser.brightness_step[scale]
        tariff.per_contrast[scale] = 1.0 / 8 / quantiser.contrast_unit[scale]
    # About what a leaf's symbol and a shape cost.
    tariff.leaf_price, tariff.shape_price = worth(3 * BIT, per_bit), worth((index_bits + 2) * BIT, per_bit)
    tariff.level_price, tariff.least_left = worth(BIT, per_bit), worth(BIT * escape_bits, per_bit)
    for scale in range(SCALES):
        # No shape removes all of a patch's detail.
        tariff.least_spread[scale] = <int>min(2e9, (256 >> (2 * scale)) * (index_bits + 10) * per_bit)


cdef inline double edge_shift(const Quantiser* quantiser) noexcept nogil:
    """The most that deblocking one side moves a cell, as an RMS: a row by the limit, and the next by half of it."""
    return quantiser.edge_limit * sqrt(1.25 / 4)


cdef void set_exchange(Exchange* exchange, const Setting* setting, const Effort* effort, bint chroma,
                       double per_bit, double error_limit) noexcept nogil:
    cdef const Quantiser* quantiser = &setting.quantisers[chroma]
    cdef const Context* typical
    cdef int scale, mask
    set_tariff(&exchange.tariff, quantiser, per_bit, setting.shapes.index_bits, effort.escape_bits)
    exchange.per_bit, exchange.per_rate = per_bit, worth(256, per_bit)
    exchange.least_energy, exchange.most_lost = worth(effort.leaf_bits, per_bit), worth(effort.lost_bits, per_bit)
    # Deblocking may add to a cell's error from two sides. A trace of colour shows more than one of luma.
    cdef double bound = max(0, min((0.5 if chroma else 0.8) * error_limit, error_limit - 2 * edge_shift(quantiser)))
    exchange.bound = <int>min(16 * bound * bound, 16 * 255 * 255)
    exchange.least_energy = min(exchange.least_energy, exchange.bound)
    exchange.tariff.least_left = min(exchange.tariff.least_left, 16 * exchange.bound)
    exchange.rest_peak = worth(effort.rest_bits, per_bit)
    # A change of brightness must be worth about three bits, and round to a grey level.
    exchange.least_bias = max(140, worth(28, sqrt(per_bit)))
    exchange.intra_total = worth(effort.intra_leaf_bits, per_bit)
    # Rounding towards zero saves more in bits than it costs in error.
    exchange.rounding = quantiser.step * 7 // 20
    exchange.mode_price = worth(1.5 * effort.mode_pixels, per_bit)
    for scale in range(1, SCALES - chroma):
        # The real context is not known until a node's siblings are decided.
        typical = &setting.contexts[first_node_context(chroma, scale, False) + node_context(1, False, 2)]
        for mask in range(16):
            exchange.split_prices[scale][mask] = worth(BIT * typical.codes[SPLIT + mask].length, per_bit)


cdef void set_aim(Aim* aim, const Setting* setting, const Effort* effort, double per_bit, double chroma_weight,
                  double error_limit, double reference_per_bit) noexcept nogil:
    set_exchange(&aim.exchanges[0], setting, effort, False, per_bit, error_limit)
    set_exchange(&aim.exchanges[1], setting, effort, True, per_bit / chroma_weight, error_limit)
    # Near lossless, motion is still judged as if the error were to be quantised.
    aim.per_bit = min(1e7, max(0.25, per_bit))
    cdef double sad_per_bit = 0.7 * sqrt(aim.per_bit)
    aim.sad_per_rate = worth(256 // BIT, sad_per_bit)
    aim.finer = per_bit < 0.99 * reference_per_bit
    aim.most_settled = worth(2 * 16 * 16, sad_per_bit) + 100
    # At a fine step, noise alone would pass the next thresholds, so they have a constant part.
    aim.settle_sad = worth(effort.settle_bits, sad_per_bit) + 20
    aim.leap_sad = worth(effort.leap_bits, sad_per_bit) + 30
    aim.backdrop_sad = worth(effort.backdrop_bits, sad_per_bit)
    aim.walk_sad = worth(effort.walk_bits, sad_per_bit) + 280
    aim.intra_sad = worth(effort.intra_bits, sad_per_bit) + 40


cdef inline int price_of(const Exchange* exchange, int rate) noexcept nogil:
    return (rate * exchange.per_rate) >> 8


cdef inline Leaf* choices_of(const Search* search, bint chroma, int scale) noexcept nogil:
    """A map."""
    return search.choices[chroma] + scale * (search.band.stride >> 2)


cdef inline int32_t* savings_of(const Search* search, int scale) noexcept nogil:
    """A map, of which only one superblock row exists."""
    return search.savings + ((scale * search.band.stride - search.row_start) >> 2)


cdef void import_source(const Search* search, const Pixels* source, int y) noexcept nogil:
    cdef const Slice* band = search.band
    cdef Picture rows = rows_of(search.sources[0] + y * band.stride, search.sources[1] + y // 2 * band.stride,
                                band.stride, band.to_v)
    import_rows(source, rows.planes, band.width, band.top + y)
    grey_borders(band, search.sources[0], search.sources[1], y, SUPERBLOCK)
