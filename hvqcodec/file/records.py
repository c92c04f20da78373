"""The records that follow a .hvq file's header: a kind, a few numbers, a body and a checksum."""

from typing import NamedTuple

from ..errors import DamageError
from ..format import checksum, varint

KEY, INTER, INDEX, PAGE = 0xA7, 0xA5, 0xA9, 0xC0
SKIPPED = range(0xC0, 0xD0)  # kinds that a reader of frames passes over
TICKS_PER_SECOND = 1_000_000
SMALLEST_RECORD = 10  # of a frame
LONGEST_START = 1 + 3 * varint.MAX_BYTES

# How many numbers follow each kind. The first is always the size of the body.
NUMBER_COUNTS = {KEY: 3, INTER: 2, INDEX: 1} | dict.fromkeys(SKIPPED, 1)


class Record(NamedTuple):
    """A frame's record, which lies from `offset` up to `end` in the file."""

    number: int
    ticks: int
    offset: int
    end: int
    reference: int  # the number of the frame that it is predicted from; a key frame has its own
    sequence: int
    slot: int
    checksum: int
    packet: bytes

    @property
    def key(self) -> bool:
        return self.reference == self.number


def record_bytes(kind: int, body: bytes, *numbers: int, seed: int = 0) -> bytes:
    return checksum.append(kind.to_bytes() + varint.pack(len(body), *numbers) + body, seed)


def key_record(data: bytes, number: int, ticks: int) -> bytes:
    return record_bytes(KEY, data, number, varint.fold_sign(ticks))


def inter_record(data: bytes, ticks_since_reference: int, reference_checksum: int) -> bytes:
    """The checksum goes on from the reference's, so the record is sound only beside the very frame that it needs."""
    return record_bytes(INTER, data, ticks_since_reference, seed=reference_checksum)


def holds_start(data: bytes) -> bool:
    """Whether these first bytes of a record are enough to parse its start, or to refuse it."""
    return bool(data) and sum(byte < 128 for byte in data[1:]) >= NUMBER_COUNTS.get(data[0], 0)


def parse_start(data: bytes, position: int = 0) -> tuple[list[int], int, int]:
    """A record's numbers, where its body starts, and where the record ends."""
    if data[position] not in NUMBER_COUNTS:
        raise DamageError("the file is damaged")
    numbers, body = varint.unpack(data, position + 1, NUMBER_COUNTS[data[position]])
    return numbers, body, body + numbers[0] + checksum.BYTES
