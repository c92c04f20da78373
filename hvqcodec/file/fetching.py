"""Reading and checking the record at one offset."""

from typing import NamedTuple

from .._lookup import HEADER_BYTES, SEQUENCE_PERIOD
from ..errors import DamageError
from ..format import checksum, packet, varint
from ..format.limits import MAX_INDEX_BYTES, MAX_PACKET_BYTES, MAX_SECONDS
from .byte_source import ByteSource
from .dialects import DIALECTS
from .records import INDEX, INTER, KEY, LONGEST_START, TICKS_PER_SECOND, Record, holds_start, parse_start
from .slots import Slots

MOST_FRAMES_MISSING = 1 << 20
_MOST_TICKS = MAX_SECONDS * TICKS_PER_SECOND
_WASTE_ALLOWED = 1 << 26


class Aside(NamedTuple):
    """A record that is not a frame's."""

    kind: int
    body: bytes
    end: int


class CutShort(DamageError):
    """`rest` is all that the file had of the record when it was read."""

    def __init__(self, rest: bytes) -> None:
        super().__init__("the file is cut short")
        self.rest = rest


class Orphaned(DamageError):
    """An inter record's reference is in no slot, so the record can be neither checked nor decoded."""


class Fetcher:
    """For one pass over a file. It limits the bytes read in vain, which a crafted file could make endless."""

    def __init__(self, source: ByteSource, version: int) -> None:
        self._source, self._version, self._dialect, self._wasted = source, version, DIALECTS[version], 0

    def fetch(self, offset: int, slots: Slots) -> Record | Aside:
        head = self._source.read(offset, LONGEST_START, 1)
        # A live stream must not be asked for bytes beyond this record.
        while len(head) < LONGEST_START and not holds_start(head):
            longer = head and self._source.read(offset, LONGEST_START, len(head) + 1)
            if len(longer) <= len(head):
                raise CutShort(head)
            head = longer
        numbers, body, length = parse_start(head)
        if numbers[0] > (MAX_INDEX_BYTES if head[0] == INDEX else MAX_PACKET_BYTES):
            raise DamageError("a record is larger than the format allows")
        if self._wasted and self._wasted + length > _WASTE_ALLOWED + 4 * offset:
            raise DamageError("the file is damaged")
        data = self._source.read(offset, length)
        try:
            if len(data) < length:
                raise CutShort(data)
            return self._check(data, numbers, data[body : -checksum.BYTES], offset, slots)
        except DamageError:
            # The first record is read whatever its size, and must leave something for those after it.
            self._wasted += len(data) if self._wasted else min(len(data), _WASTE_ALLOWED // 4)
            raise

    def _check(self, data: bytes, numbers: list[int], body: bytes, offset: int, slots: Slots) -> Record | Aside:
        kind, end = data[0], offset + len(data)
        if kind != INTER and kind != KEY:
            if (kind == INDEX or kind in self._dialect.skipped) and checksum.is_valid(data):
                return Aside(kind, body, end)
            raise DamageError("the file is damaged")
        sequence, distance, slot = packet.read_header(body, self._version)
        if len(body) < HEADER_BYTES or (kind == KEY) != (distance == 0):
            raise DamageError("the file is damaged")
        if kind == KEY:
            number, ticks, seed = numbers[1], varint.unfold_sign(numbers[2]), 0
        elif reference := slots.get((sequence - distance) % SEQUENCE_PERIOD):
            number, ticks = reference.number + distance, reference.ticks + numbers[1]
            seed = reference.checksum if self._dialect.chained else 0
        else:
            raise Orphaned("part of the file is damaged, missing or repeated")
        if not checksum.is_valid(data, seed) or number > offset + MOST_FRAMES_MISSING or abs(ticks) > _MOST_TICKS:
            raise DamageError("the file is damaged")
        return Record(number, ticks, offset, end, number - distance, sequence, slot, checksum.stored(data), body)
