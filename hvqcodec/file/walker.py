"""Walking through a .hvq file's records, and finding the way again after damage."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import DamageError
from ..format import checksum, packet, varint
from ..format.limits import MAX_INDEX_BYTES, MAX_PACKET_BYTES, MAX_SECONDS
from . import records
from .byte_source import ByteSource
from .header import HEADER_BYTES
from .index import TRAILER, TRAILER_MAGIC, Index, Place, parse_index
from .records import INDEX, KEY, TICKS_PER_SECOND, Record

_LANDMARK = re.compile(b"%b|%b" % (records.KEY_START, TRAILER_MAGIC), re.DOTALL)
_LANDMARK_BYTES = 32
_SEARCH_BYTES = 1 << 16
_MOST_FRAMES_MISSING = 1 << 20


class Gap(NamedTuple):
    """Frames from `first` up to `end` cannot be read. `end` is None if nothing readable follows."""

    first: int
    end: int | None
    reason: str

    def describe(self, name: str) -> str:
        if self.end is None:
            frames = f"any frames from {self.first} on are lost"
        elif self.end - self.first > 1:
            frames = f"frames {self.first} to {self.end - 1} are lost"
        else:
            frames = f"frame {self.first} is lost" if self.end > self.first else "no frames are lost"
        return f"{name}: {self.reason}; {frames}"


class Stop(NamedTuple):
    """The last thing that a walk gives. A file that is not `complete` ended without an index."""

    frames: int
    complete: bool


Walk = Iterator[Record | Gap | Stop]


class _Raw(NamedTuple):
    kind: int
    numbers: list[int]
    body: bytes
    end: int


class _CutShort(DamageError):
    """`rest` is all that the file had of the record when it was read."""

    def __init__(self, rest: bytes) -> None:
        super().__init__("the file is cut short")
        self.rest = rest


class Walker:
    """One pass over a file. It counts the bytes read in vain, which a crafted file could otherwise make endless."""

    def __init__(self, source: ByteSource, finished: bool) -> None:
        self._source, self._finished, self._wasted = source, finished, 0

    def walk(self, place: Place) -> Walk:
        number, _, offset = place
        previous: Record | None = None
        while True:
            try:
                raw = self._read(offset)
                if raw.kind == INDEX:
                    yield from self._finish(raw, offset, number)
                    return
                found, ticks = self._identify(raw, offset, number, previous)
            except DamageError as error:
                # A recording that was stopped, or is still going on, may end anywhere. It has lost no frame.
                if not self._finished and isinstance(error, _CutShort) and not records.has_whole_record(error.rest):
                    yield Stop(number, False)
                    return
                resumed = self._search(offset + 1, number)
                if resumed is None:
                    yield from self._run_out(error, offset, number)
                    return
                offset, found = resumed
                yield Gap(number, found, "the file is damaged")
                number, previous = found, None
                continue
            if found > number:
                yield Gap(number, found, "part of the file is missing")
            previous = Record(found, ticks, offset, raw.end, raw.body)
            yield previous
            number, offset = found + 1, raw.end

    def read_index(self) -> Index | None:
        """The closing index, if the file has one that is sound."""
        offset = self._last_index_offset()
        try:
            raw = None if offset is None else self._read(offset)
            index = parse_index(raw.body) if raw and raw.kind == INDEX else None
        except DamageError:
            return None
        return index if index and index.offset == offset else None

    def _last_index_offset(self) -> int | None:
        return self._index_offset(self._source.size() - len(TRAILER_MAGIC))

    def _index_offset(self, magic_offset: int) -> int | None:
        start = magic_offset - 4
        data = self._source.read(start, TRAILER.size) if start >= HEADER_BYTES else b""
        length, magic = TRAILER.unpack(data) if len(data) == TRAILER.size else (0, b"")
        return start - length if magic == TRAILER_MAGIC and 0 < length < start else None

    def _read(self, offset: int) -> _Raw:
        # A live stream must not be asked for bytes beyond this record, so its start is read in stages.
        for wanted in (records.SMALLEST_RECORD - 1, 17, 25, records.LONGEST_START):
            head = self._source.read(offset, wanted)
            if records.holds_start(head):
                break
            if len(head) < wanted:
                raise _CutShort(head)
        numbers, body = records.parse_start(head)
        if body.stop - body.start > (MAX_INDEX_BYTES if head[0] == INDEX else MAX_PACKET_BYTES):
            raise DamageError("a record is larger than the format allows")
        length = body.stop + checksum.BYTES
        data = self._source.read(offset, length)
        if len(data) < length or not checksum.is_sealed(data):
            self._wasted += len(data)
            raise _CutShort(data) if len(data) < length else DamageError("the file is damaged")
        return _Raw(head[0], numbers, data[body], offset + length)

    @staticmethod
    def _identify(raw: _Raw, offset: int, due: int, previous: Record | None) -> tuple[int, int]:
        """A frame record's number and time."""
        if raw.kind == KEY:
            number, ticks = raw.numbers[0], varint.unfold_sign(raw.numbers[1])
        elif previous is None:
            raise DamageError("a key frame is missing")
        elif not packet.follows(raw.body, previous.packet):
            raise DamageError("part of the file is missing or repeated")
        else:
            number, ticks = due, previous.ticks + raw.numbers[0]
        possible = due <= number <= offset + _MOST_FRAMES_MISSING and abs(ticks) <= MAX_SECONDS * TICKS_PER_SECOND
        if not possible or packet.is_key(raw.body) != (raw.kind == KEY):
            raise DamageError("the file is damaged")
        return number, ticks

    def _search(self, offset: int, due: int) -> tuple[int, int] | None:
        """The offset of the next sound key record, or of the index, and the number of the frame due there."""
        start = offset
        while True:
            chunk = self._source.read(offset, _SEARCH_BYTES + _LANDMARK_BYTES)
            match = _LANDMARK.search(chunk)
            while match and match.start() < _SEARCH_BYTES:
                if self._wasted > 4 * (offset + MAX_PACKET_BYTES // 8):
                    return None
                found = self._landmark(offset + match.start(), match[0][0] == KEY, start, due)
                if found:
                    return found
                match = _LANDMARK.search(chunk, match.start() + 1)
            if len(chunk) <= _SEARCH_BYTES:
                return None
            offset += _SEARCH_BYTES

    def _landmark(self, offset: int, key: bool, earliest: int, due: int) -> tuple[int, int] | None:
        try:
            if key:
                return offset, self._identify(self._read(offset), offset, due, None)[0]
            start = self._index_offset(offset) if self._source.seekable else None
            if start is not None and start >= earliest and (raw := self._read(start)).kind == INDEX:
                return start, max(due, parse_index(raw.body).frames)
        except DamageError:
            pass
        return None

    def _finish(self, raw: _Raw, offset: int, number: int) -> Iterator[Gap | Stop]:
        frames = parse_index(raw.body).frames
        if number < frames <= offset + _MOST_FRAMES_MISSING:
            yield Gap(number, frames, "part of the file is missing")
            number = frames
        trailer = self._source.read(raw.end, TRAILER.size + 1)
        expected = TRAILER.pack(raw.end - offset, TRAILER_MAGIC)
        if trailer != expected and (self._finished or not expected.startswith(trailer)):
            yield Gap(number, number, "the end of the file is damaged, or other data follows it")
        yield Stop(number, trailer == expected)

    def _run_out(self, error: DamageError, offset: int, number: int) -> Iterator[Gap | Stop]:
        if self._source.seekable and self._last_index_offset() == offset:
            yield Gap(number, number, "the index is damaged")
        elif isinstance(error, _CutShort) and not self._finished:
            yield Gap(number, None, "the file is damaged")
        else:
            yield Gap(number, None, str(error))
        yield Stop(number, False)
