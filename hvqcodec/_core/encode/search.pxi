# What the encoder's searches share. Every choice minimises squared error + lambda x bits.
# Like the kernels, they count that in 16ths: a rate, in 16ths of a bit, times lambda is a price.

cdef enum:
    BIT = 16
    CHROMA_WEIGHT = 3    # an error in a chroma pixel shows in four of the picture's
    EVERY_BLOCK = -(1 << 20)    # below any difference of SADs
    FORKS = 31    # the nodes above 4x4 in a superblock's three quadtrees

cdef struct Effort:
    # How hard to search. codec/presets.py explains each field.
    int candidate_rounds
    float leaf_bits, escape_bits, least_smooth
    int intra_trials
    float intra_split_bits, intra_whole_bits, intra_bits, intra_bias, sure_bits, sure_bias, break_bits
    float rest_bits, settle_bits, walk_bits, slide_bits, quarter_bits
    int slides, polishes, sweep_wait

cdef struct Exchange:
    # What bits are worth in luma or in chroma.
    float per_bit       # lambda
    int64_t per_rate    # the same in 256ths
    int least_energy    # a residual below this is not worth a leaf
    int least_left      # what a triple must leave for an escape to be worth a try

cdef struct Aim:
    Tariff tariffs[2]        # inter, intra
    Exchange exchanges[2]    # luma, chroma
    int per_step, rounding   # of the escape
    int sad_per_rate         # in 256ths
    int rest_sad, settle_sad, walk_sad, quarter_sad, intra_sad, sure_sad, break_sad
    float slide_energy, quarter_energy
    bint exact               # lossless or nearly: estimates must never pass for the truth

cdef struct Fork:
    int saving
    int slot           # in the batch, of this node as one leaf; or -1
    int first_cell     # at 8x8: the slot of the first listed cell
    uint8_t listed     # a bit for each quarter that is in the batch, or has something below it that is
    uint8_t mask       # a bit for each quarter that is coded; 0 if the node is not split

cdef struct Sweeps:
    Motion found    # by the last sweep that succeeded
    int lost        # blocks, since the last sweep
    int wait        # how many of them start the next
    bint needed     # a block of this frame has been lost

cdef struct Search:
    # The arrays that kernels use come first, where they are aligned.
    uint8_t source[2 * BLOCK_STRIDE * SUPERBLOCK]    # Y; then U and V side by side; then a spare half
    Batch batch
    Batch intra_batch
    Region regions[24]
    Fork forks[FORKS]
    Sweeps sweeps
    int count          # of patches in `batch`
    Slice* band
    const Model* model
    const Effort* effort
    const Cascade* cascade
    const Aim* aim
    Writer writer
    size_t bytes       # packed after the tokens
    int32_t* settled   # five SADs for each superblock, from when it was last coded: its quarters' and its chroma's
    bint still         # nothing in the slice has changed so far


cdef inline int worth(double bits, double per_bit) noexcept nogil:
    """Capped, so that sums of a few prices cannot overflow."""
    return <int>min(5e7, bits * per_bit)


cdef void set_tariff(Tariff* tariff, const Quantiser* quantiser, const Exchange* exchanges,
                     double leaf_bits, double shape_bits) noexcept nogil:
    cdef int kind, scale
    cdef double per_bit
    for kind in range(8):
        scale, per_bit = kind & 3, exchanges[kind >> 2].per_bit
        tariff.brightness_step[kind] = quantiser.brightness_step[scale]
        tariff.contrast_step[kind] = quantiser.contrast_step[scale]
        tariff.per_brightness[kind] = 1.0 / 16 / quantiser.brightness_step[scale]
        tariff.per_contrast[kind] = 1.0 / 512 / quantiser.contrast_step[scale]
        tariff.leaf_price[kind] = worth(BIT * leaf_bits, per_bit)
        tariff.shape_price[kind] = worth(BIT * shape_bits, per_bit)
        tariff.level_price[kind] = worth(BIT, per_bit)


cdef void set_aim(Aim* aim, const Setting* setting, const Effort* effort, double per_bit,
                  double last_per_bit) noexcept nogil:
    cdef double value
    cdef int chroma, index_bits = setting.shapes.index_bits
    for chroma in range(2):
        value = per_bit / (CHROMA_WEIGHT if chroma else 1)
        aim.exchanges[chroma] = Exchange(value, worth(256, value), worth(effort.leaf_bits, value),
                                         worth(BIT * effort.escape_bits, value))
    # About what a leaf's symbol and a shape cost. An intra leaf costs less extra, as an empty one has a mode too.
    set_tariff(&aim.tariffs[False], &setting.quantiser, aim.exchanges, 4, index_bits + 1)
    set_tariff(&aim.tariffs[True], &setting.quantiser, aim.exchanges, 2, index_bits)
    aim.per_step = (1 << 19) // setting.quantiser.step
    # Rounding towards zero saves more in bits than it costs in error.
    aim.rounding = setting.quantiser.step // 4
    aim.exact = per_bit < 0.01
    # Near lossless, motion is still judged as if the error were to be quantised.
    value = min(1e7, max(0.25, per_bit))
    cdef double sad_per_bit = 0.7 * sqrt(value)
    aim.sad_per_rate = worth(256 // BIT, sad_per_bit)
    # When bits have become cheaper, blocks that have not changed deserve another look too.
    aim.rest_sad = EVERY_BLOCK if aim.exact or per_bit < 0.99 * last_per_bit else worth(effort.rest_bits, sad_per_bit)
    aim.settle_sad = worth(effort.settle_bits, sad_per_bit)
    aim.walk_sad = worth(effort.walk_bits, sad_per_bit)
    aim.quarter_sad = worth(effort.quarter_bits / 2, sad_per_bit)
    aim.intra_sad = worth(effort.intra_bits, sad_per_bit)
    aim.sure_sad = worth(effort.sure_bits, sad_per_bit)
    aim.break_sad = worth(effort.break_bits, sad_per_bit)
    aim.slide_energy, aim.quarter_energy = effort.slide_bits * value, effort.quarter_bits * value


cdef inline int price_of(const Exchange* exchange, int rate) noexcept nogil:
    return rate * exchange.per_rate >> 8


cdef inline int source_offset(int p) noexcept nogil:
    return 0 if p == 0 else BLOCK_STRIDE * SUPERBLOCK + 16 * (p - 1)


cdef inline const uint8_t* source_at(const Search* search, int p, int x, int y) noexcept nogil:
    cdef int mask = (SUPERBLOCK >> chroma_shift(p)) - 1
    return &search.source[source_offset(p) + (y & mask) * BLOCK_STRIDE + (x & mask)]
