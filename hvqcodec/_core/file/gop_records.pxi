# Checking and copying the records between two key frames in one call, as Python takes longer over a small record than a
# disk does. It gives up at anything unusual, and file/demuxer.py then goes through them one by one.

cdef enum:
    KEY_RECORD = 0xA7
    INTER_RECORD = 0xA5
    PAGE_RECORD = 0xC0
    DESCRIPTION_RECORD = 0xC1
    SOUND_RECORD = 0xC2
    DATA_RECORD = 0xC3
    TIMES_RECORD = 0xC5
    LAST_SIDE_RECORD = 0xCF
    CHECKSUM_BYTES = 4
    NUMBER_BYTES = 8     # of a varint here, so that sums cannot overflow
    MAX_TRACKS = 64

cdef struct HeldRecord:
    int64_t number, ticks        # counted from the key frame's
    uint32_t checksum, new_checksum


cdef inline int64_t read_number(const uint8_t** position, const uint8_t* end) noexcept:
    """-1 if it is cut short, too long or padded."""
    cdef int64_t value = 0, byte
    cdef int place
    for place in range(min(NUMBER_BYTES, end - position[0])):
        byte = position[0][place]
        value |= (byte & VARINT_MASK) << (7 * place)
        if byte < VARINT_MORE:
            position[0] += place + 1
            return value if byte or not place else -1
    return -1


cdef inline uint32_t crc_of(const uint8_t* start, const uint8_t* end, uint32_t seed) except? 0:
    return crc32(PyMemoryView_FromMemory(<char*>start, end - start, PyBUF_READ), seed)


cdef inline uint32_t stored_crc(const uint8_t* at) noexcept:
    return at[0] | (at[1] << 8) | (at[2] << 16) | (<uint32_t>at[3] << 24)


@cython.final
cdef class GopRecords:
    """One pass over what follows a key frame's record, up to the next one's.

    A copy leaves out pages, their times and descriptions, and a pass that only checks gives up at them.
    `steps` gets a varint for each frame: its ticks since the one before.
    `sound_ends` gets the ticks and the length of the last sound of each track that has any.
    """

    cdef HeldRecord slots[SLOTS + 1]
    cdef int version, sequence, tracks
    cdef int64_t key_number, number_shift, time_shift, earliest, latest
    cdef int64_t last_sound[MAX_TRACKS][2]
    cdef bint copying
    cdef uint8_t* out
    cdef readonly int64_t frames, ticks
    cdef readonly Py_ssize_t end
    cdef readonly bint ran_out
    cdef readonly bytes copy
    cdef readonly bytearray steps
    cdef readonly dict sound_ends

    def __init__(self, int version, int sequence, int slot, int64_t number, uint32_t checksum, int tracks):
        """Of the key frame."""
        cdef int each
        self.version, self.sequence, self.key_number, self.tracks = version, sequence, number, min(tracks, MAX_TRACKS)
        self.steps = bytearray()
        for each in range(SLOTS + 1):
            self.slots[each] = HeldRecord(0 if each == slot else -1, 0, checksum, 0)
        for each in range(MAX_TRACKS):
            self.last_sound[each][1] = -1

    def restamp(self, uint32_t checksum, int64_t number_shift, int64_t time_shift, int64_t earliest, int64_t latest):
        """Make a `copy` too, for a key frame with that checksum. All the sound must lie between those two times."""
        cdef int each
        self.copying, self.number_shift, self.time_shift = True, number_shift, time_shift
        self.earliest, self.latest = earliest, latest
        for each in range(SLOTS + 1):
            self.slots[each].new_checksum = checksum

    def run(self, bytes data not None, Py_ssize_t start):
        """Whether all are intact and ordinary. `end` is then where the next key frame's record starts."""
        cdef const uint8_t* first = <const uint8_t*><const char*>data
        cdef const uint8_t* stop = first + len(data)
        cdef const uint8_t* at = first + min(max(0, start), len(data))
        # A record that grows is at least 7 bytes, and grows by at most 9.
        cdef uint8_t* room = <uint8_t*>malloc(3 * (stop - at) + 1) if self.copying else NULL
        if self.copying and not room:
            raise MemoryError
        try:
            self.out = room
            while at and at < stop and at[0] != KEY_RECORD:
                at = self.record(at, stop)
            self.ran_out |= at == stop
            if not at or at == stop:
                return False
            self.end, self.copy = at - first, PyBytes_FromStringAndSize(<char*>room, self.out - room)
        finally:
            free(room)
        self.sound_ends = {
            track: (self.last_sound[track][0], self.last_sound[track][1])
            for track in range(self.tracks) if self.last_sound[track][1] >= 0
        }
        return True

    cdef const uint8_t* record(self, const uint8_t* start, const uint8_t* stop) except? NULL:
        """Where it ends, or NULL to give up."""
        cdef int kind = start[0]
        cdef const uint8_t* body = start + 1
        cdef bint inter = kind == INTER_RECORD
        if not (inter or (self.version > 1 and PAGE_RECORD <= kind <= LAST_SIDE_RECORD)):
            return NULL
        cdef int64_t size = read_number(&body, stop)
        cdef int64_t delay = read_number(&body, stop) if inter else 0
        if size < 0 or delay < 0 or size > stop - body - CHECKSUM_BYTES:
            self.ran_out = stop - start <= 2 * NUMBER_BYTES or (size >= 0 and delay >= 0)
            return NULL
        cdef const uint8_t* end = body + size
        if inter:
            return end + CHECKSUM_BYTES if size >= HEADER_BYTES and self.frame(start, body, end, delay) else NULL
        cdef bint left_out = kind <= DESCRIPTION_RECORD or kind == TIMES_RECORD
        if crc_of(start, end, 0) != stored_crc(end) or (left_out and not self.copying):
            return NULL
        if self.copying and not left_out and not self.side(kind, body, end):
            return NULL
        return end + CHECKSUM_BYTES

    cdef bint frame(self, const uint8_t* start, const uint8_t* body, const uint8_t* end, int64_t delay) except -1:
        cdef Header header = read_header(body, self.version)
        cdef int64_t number = self.frames + 1
        cdef int slot = 0
        while slot < SLOTS and self.slots[slot].number != number - header.distance:
            slot += 1
        if header.key or header.distance > number or slot == SLOTS:
            return False
        cdef HeldRecord reference = self.slots[slot]
        cdef bint chained = self.version > 1
        cdef HeldRecord held = HeldRecord(number, reference.ticks + delay, stored_crc(end), stored_crc(end))
        if header.sequence != (self.sequence + number) % SEQUENCE_PERIOD or not self.ticks <= held.ticks < 1LL << 54:
            return False
        if crc_of(start, end, reference.checksum if chained else 0) != held.checksum:
            return False
        if self.copying:
            if chained and reference.new_checksum != reference.checksum:
                held.new_checksum = crc_of(start, end, reference.new_checksum)
            self.put(start, end)
            self.put_crc(held.new_checksum)
        cdef uint8_t step[NUMBER_BYTES]
        self.steps += (<char*>step)[:write_size(step, held.ticks - self.ticks) - &step[0]]
        self.slots[header.slot], self.frames, self.ticks = held, number, held.ticks
        return True

    cdef bint side(self, int kind, const uint8_t* body, const uint8_t* end) except -1:
        """The numbers that start its body are written again, as they move with the frames."""
        cdef uint8_t fields[3 * (NUMBER_BYTES + 1)]
        cdef uint8_t* field = fields
        cdef int64_t number, ticks, length
        if kind == SOUND_RECORD:
            number = read_number(&body, end)
            ticks = read_number(&body, end)
            length = read_number(&body, end)
            if min(number, ticks, length) < 0 or number // 2 >= self.tracks or body == end:
                return False
            ticks = (ticks >> 1) ^ -(ticks & 1)
            if ticks < self.earliest or ticks + length > self.latest:
                return False
            self.last_sound[number // 2][0], self.last_sound[number // 2][1] = ticks, length
            ticks += self.time_shift
            field = write_size(write_size(field, number), 2 * ticks if ticks >= 0 else -2 * ticks - 1)
            field = write_size(field, length)
        elif kind == DATA_RECORD:
            if read_number(&body, end) != self.key_number + self.frames:
                return False
            field = write_size(field, self.key_number + self.frames + self.number_shift)
        cdef uint8_t* start = self.out
        start[0] = kind
        self.out = write_size(start + 1, (field - fields) + (end - body))
        self.put(fields, field)
        self.put(body, end)
        self.put_crc(crc_of(start, self.out, 0))
        return True

    cdef inline void put(self, const uint8_t* start, const uint8_t* end) noexcept:
        memcpy(self.out, start, end - start)
        self.out += end - start

    cdef inline void put_crc(self, uint32_t value) noexcept:
        cdef int place
        for place in range(CHECKSUM_BYTES):
            self.out[place] = <uint8_t>(value >> (8 * place))
        self.out += CHECKSUM_BYTES
