# The parts of a packet that every frame has: three bytes of header, how it is coded, and the slices with their sizes.
# format/packet.py handles what key packets add after the header.

cpdef enum:
    HEADER_BYTES = 3
    SEQUENCE_PERIOD = 1 << 14
    SLOTS = 7            # for the reference frames
    NO_SLOT = 7          # in place of a slot
    MAX_DISTANCE = 64    # that a reference may lie back
    MAX_SLICES = 32
    # Where the header's fields start.
    KEY_SHIFT = 23
    SLOT_SHIFT = 20
    DISTANCE_SHIFT = 14
    # The greatest values of the coding parameters, which are their masks too.
    MAX_STEP_CODE = 127
    MAX_FINER_CHROMA = 15
    MAX_STRENGTH = 3

cdef enum:
    CODING_BYTES = 2
    VARINT_MORE = 128    # in each byte of a size but its last
    VARINT_MASK = 127

cdef struct Header:
    bint key
    int slot, distance, sequence

cdef struct CodingParams:
    int step, finer_chroma, deblock, smoothing
    bint far


cdef inline Header read_header(const uint8_t* data, int version) noexcept:
    cdef int bits = (data[0] << 16) | (data[1] << 8) | data[2]
    if version == 1:
        return Header(bits >> KEY_SHIFT, 0, 1, bits % SEQUENCE_PERIOD)
    return Header(bits >> KEY_SHIFT, (bits >> SLOT_SHIFT) & NO_SLOT,
                  ((bits >> DISTANCE_SHIFT) & (MAX_DISTANCE - 1)) + 1, bits % SEQUENCE_PERIOD)


cdef inline void write_header(uint8_t* out, Header header) noexcept:
    cdef int bits = ((header.key << KEY_SHIFT) | (header.slot << SLOT_SHIFT) | ((header.distance - 1) << DISTANCE_SHIFT)
                     | header.sequence)
    out[0], out[1], out[2] = bits >> 16, <uint8_t>(bits >> 8), <uint8_t>bits


cdef inline CodingParams read_coding(const uint8_t* data) noexcept:
    cdef int bits = (data[0] << 8) | data[1]
    return CodingParams(bits >> 9, (bits >> 5) & MAX_FINER_CHROMA, (bits >> 3) & MAX_STRENGTH,
                        (bits >> 1) & MAX_STRENGTH, bits & 1)


cdef inline void write_coding(uint8_t* out, CodingParams coding) noexcept:
    out[0] = (coding.step << 1) | (coding.finer_chroma >> 3)
    out[1] = ((coding.finer_chroma & 7) << 5) | (coding.deblock << 3) | (coding.smoothing << 1) | coding.far


cdef uint8_t* write_size(uint8_t* out, size_t size) noexcept:
    while size > VARINT_MASK:
        out[0] = (size & VARINT_MASK) | VARINT_MORE
        out, size = out + 1, size >> 7
    out[0] = size
    return out + 1


cdef bint find_slices(const uint8_t* data, size_t position, size_t end, int count, size_t* bounds) noexcept:
    """Slice i is to be data[bounds[i]:bounds[i + 1]]. False if the sizes do not fit the packet."""
    cdef int i, length
    memset(bounds, 0, count * sizeof(size_t))
    for i in range(1, count if position < end else 0):
        bounds[i] = bounds[i - 1]
        for length in range(5):
            if position == end or length == 4:
                return False
            bounds[i] += <size_t>(data[position] & VARINT_MASK) << (7 * length)
            position += 1
            if data[position - 1] < VARINT_MORE:
                break
    for i in range(count):
        bounds[i] += position
    bounds[count] = end
    return bounds[count - 1] <= end
