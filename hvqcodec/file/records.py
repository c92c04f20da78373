"""One record to one packet, and back. A record is a kind, a few numbers, a body and a checksum."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass

from ..errors import DamageError
from ..format import checksum, varint
from ..format.limits import MAX_FRAMES_MISSING, MAX_INDEX_BYTES, MAX_PACKET_BYTES, MAX_SECONDS
from ..format.packet import HEADER_BYTES, SEQUENCE_PERIOD, is_key, read_header
from .byte_source import ByteSource
from .header import Header
from .numbering import Numbering

KEY, INTER, INDEX, PAGE = 0xA7, 0xA5, 0xA9, 0xC0
DESCRIPTION, SOUND, DATA, FILLER, TIMES = 0xC1, 0xC2, 0xC3, 0xC4, 0xC5
FRAME_KINDS, SIDE_KINDS = (KEY, INTER), range(0xC1, 0xD0)
CARRIED_KINDS = frozenset(SIDE_KINDS) - {TIMES}  # which go with the frames, as times go with the index
# How many numbers follow each kind. The first is always the size of the body.
NUMBER_COUNTS = {KEY: 3, INTER: 2} | dict.fromkeys([INDEX, PAGE, *SIDE_KINDS], 1)
MAX_START_BYTES = 1 + 3 * varint.MAX_BYTES

TICKS_PER_SECOND = 1_000_000
MAX_TICKS = MAX_SECONDS * TICKS_PER_SECOND
DAMAGED = "the file is damaged"
_MAX_WASTED_BYTES = 1 << 26


@dataclass(slots=True)  # never changed, but a frozen one takes several times as long to make
class Packet:
    """A frame or a side record. A muxer looks at the first three fields alone, and a demuxer fills in all."""

    kind: int
    data: bytes
    ticks: int = 0  # a side record has the time of the frame before it, and the number of the one due next
    number: int = 0
    offset: int = 0  # of its record, which goes up to `end`
    end: int = 0
    checksum: int = 0
    reference: int = 0  # the number of the frame that it is predicted from; a key frame has its own
    sequence: int = 0
    slot: int = 0
    shown: int = 0  # the number that users know a frame by, or HIDDEN; `number` counts hidden frames too

    @property
    def key(self) -> bool:
        return self.kind == KEY

    @property
    def time(self) -> float:
        return self.ticks / TICKS_PER_SECOND


class Truncated(DamageError):
    """`rest` is all that the file had of the record when it was read."""

    def __init__(self, rest: bytes) -> None:
        super().__init__("the file is cut short")
        self.rest = rest


class MissingReference(DamageError):
    """An inter record's reference is in no slot, so the record can be neither checked nor decoded."""


def interval_ticks(header: Header) -> int:
    """From frame to frame, at the nominal rate."""
    return round(TICKS_PER_SECOND / header.fps)


def frame_packet(data: bytes, ticks: int) -> Packet:
    return Packet(KEY if is_key(data) else INTER, data, ticks)


def record_bytes(kind: int, body: bytes, *numbers: int, seed: int = 0) -> bytes:
    return checksum.append(kind.to_bytes() + varint.pack(len(body), *numbers) + body, seed)


def marked_record_bytes(kind: int, body: bytes, numbers: list[int], hidden: bool, announces: bool) -> bytes:
    """A frame of format 1. A padded time hides it, and a padded number in the first record `announces` such frames."""
    start, time = varint.pack(len(body), *numbers[:-1]), varint.pack(numbers[-1])
    fields = (varint.padded(start) if announces else start) + (varint.padded(time) if hidden else time)
    return checksum.append(kind.to_bytes() + fields + body)


def announces_marks(start: bytes) -> bool:
    """Whether format 1's first record, which starts so, says that some frames are hidden."""
    with contextlib.suppress(DamageError):
        return start[:1] == KEY.to_bytes() and varint.is_padded(start, varint.unpack(start, 1, 2)[1])
    return False


def parse_start(data: bytes, at: int = 0) -> tuple[list[int], int, int]:
    """A record's numbers, where its body starts, and where the record ends."""
    if data[at] not in NUMBER_COUNTS:
        raise DamageError(DAMAGED)
    numbers, body = varint.unpack(data, at + 1, NUMBER_COUNTS[data[at]])
    if numbers[0] > (MAX_INDEX_BYTES if data[at] == INDEX else MAX_PACKET_BYTES):
        raise DamageError("a record is larger than the format allows")
    return numbers, body, body + numbers[0] + checksum.BYTES


class RecordParser:
    """For one pass over a file. It limits the bytes read in vain, which a crafted file could make endless."""

    def __init__(self, source: ByteSource, header: Header, numbering: Numbering | None = None) -> None:
        self.source, self.header, self._format_1, self._wasted = source, header, header.format_1, 0
        self._numbering = numbering or Numbering()

    def read(self, offset: int, slots: Mapping[int, Packet]) -> Packet:
        """The record there, if it is intact. An inter record is so only beside the very frame that it references."""
        start, window = self.source.window(offset, 1)
        # A live stream must not be asked for bytes beyond this record.
        while (count := start + len(window) - offset) < MAX_START_BYTES and not _holds_start(window[offset - start :]):
            start, window = self.source.window(offset, count + 1) if count > 0 else (start, window)
            if start + len(window) - offset <= count:
                raise Truncated(window[offset - start :])
        numbers, body, end = parse_start(window, at := offset - start)
        if self._wasted and self._wasted + end - at > _MAX_WASTED_BYTES + 4 * offset:
            raise DamageError(DAMAGED)
        data = window[at:end] if end <= len(window) else self.source.read(offset, end - at)
        try:
            if len(data) < end - at:
                raise Truncated(data)
            return self._check(data, numbers, data[body - at : -checksum.BYTES], offset, slots)
        except DamageError:
            # The first record is read whatever its size, and must leave something for those after it.
            self._wasted += len(data) if self._wasted else min(len(data), _MAX_WASTED_BYTES // 4)
            raise

    def read_alone(self, offset: int) -> Packet:
        """A record that is no inter frame, with no reading ahead."""
        if self.source.seekable:
            self.source.window(offset, parse_start(self.peek(offset, MAX_START_BYTES))[2], 0)
        return self.read(offset, {})

    def peek(self, offset: int, count: int) -> bytes:
        """Up to that many bytes, unchecked and with no reading ahead."""
        if not (data := self.source.read(offset, count, ahead=0)):
            raise Truncated(data)
        return data

    def _check(self, data: bytes, numbers: list[int], body: bytes, offset: int, slots: Mapping[int, Packet]) -> Packet:
        kind, end, format_1 = data[0], offset + len(data), self._format_1
        if kind not in FRAME_KINDS:
            if (format_1 and kind != INDEX) or not checksum.is_valid(data):
                raise DamageError(DAMAGED)
            return Packet(kind, body, offset=offset, end=end)
        sequence, distance, slot = read_header(body, self.header.version)
        if len(body) < HEADER_BYTES or (kind == KEY) != (distance == 0):
            raise DamageError(DAMAGED)
        if kind == KEY:
            number, ticks, seed = numbers[1], varint.unfold_sign(numbers[2]), 0
        elif reference := slots.get((sequence - distance) % SEQUENCE_PERIOD):
            number, ticks = reference.number + distance, reference.ticks + numbers[1]
            seed = 0 if format_1 else reference.checksum
        else:
            raise MissingReference("part of the file is damaged, missing or repeated")
        if not checksum.is_valid(data, seed) or number > offset + MAX_FRAMES_MISSING or abs(ticks) > MAX_TICKS:
            raise DamageError(DAMAGED)
        if self._numbering.marked and varint.is_padded(data, len(data) - len(body) - checksum.BYTES):
            self._numbering.hide(number)
        links = number - distance, sequence, slot
        return Packet(
            kind, body, ticks, number, offset, end, checksum.stored(data), *links, self._numbering.shown(number)
        )


def _holds_start(head: bytes) -> bool:
    """Whether these first bytes of a record are enough to parse its start, or to refuse it."""
    return bool(head) and sum(byte < varint.MORE for byte in head[1:]) >= NUMBER_COUNTS.get(head[0], 0)
