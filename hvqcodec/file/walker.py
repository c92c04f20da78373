"""Walking through a .hvq file's records, and finding the way again after damage."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .._lookup import SEQUENCE_PERIOD
from ..errors import DamageError
from ..format import packet
from .byte_source import ByteSource
from .dialects import DIALECTS
from .fetching import MOST_FRAMES_MISSING, Aside, CutShort, Fetcher, Orphaned
from .gaps import Gap
from .header import HEADER_BYTES, Header
from .index import TRAILER, TRAILER_MAGIC, Index, parse_index
from .places import Place
from .records import INDEX, INTER, KEY, Record
from .slots import Slots
from .tail import has_whole_record

_VARINT = rb"(?:[\x80-\xff]{0,8}[\x00-\x7f])"
_LANDMARK_BYTES = 36  # at most
_SEARCH_BYTES = 1 << 16


class Stop(NamedTuple):
    """The last thing that a walk gives. A file that is not `complete` ended without an index."""

    frames: int
    complete: bool


Walk = Iterator[Record | Gap | Stop]


def _landmarks(header: Header) -> re.Pattern[bytes]:
    """What a frame's record or the trailer starts with. The one group is an inter packet's header."""
    layout = re.escape(packet.layout_start(header.version, *header[:2])) if header.width else rb"[\x01\x02]"
    key = rb"%c%b{3}[\x80-\xff]..%b" % (KEY, _VARINT, layout)
    inter = rb"%c%b{2}([\x00-\x7f]..)" % (INTER, _VARINT)
    return re.compile(b"|".join([key, inter, TRAILER_MAGIC]), re.DOTALL)


class Walker:
    """One pass over a file. It gives a frame's record only if that is sound, and so are all that it depends on."""

    def __init__(self, source: ByteSource, header: Header) -> None:
        self._source, self._header, self._dialect = source, header, DIALECTS[header.version]
        self._fetch, self._slots = Fetcher(source, header.version).fetch, Slots()

    def walk(self, place: Place) -> Walk:
        due, _, offset = place
        fetch, slots = self._fetch, self._slots
        last_key = last_loss = -1
        while True:
            try:
                record = fetch(offset, slots)
                if isinstance(record, Aside):
                    if record.kind == INDEX:
                        yield from self._finish(record, offset, due, place.number == 0 and last_loss < 0)
                        return
                    offset = record.end
                    continue
                if record.number < due:
                    raise DamageError("part of the file is repeated")
            except DamageError as error:
                # A recording that was stopped, or is still going on, may end anywhere. It has lost no frame.
                if (
                    not self._header.finished
                    and isinstance(error, CutShort)
                    and not has_whole_record(error.rest, slots)
                ):
                    yield Stop(due, False)
                    return
                if not self._dialect.chained:
                    slots.clear()
                resumed = self._search(offset + 1, due)
                if resumed is None:
                    yield from self._run_out(error, offset, due)
                    return
                offset, found = resumed
                yield Gap(due, found, "the file is damaged", isinstance(error, Orphaned) and last_loss > last_key)
                last_loss, due = due, found
                continue
            if record.number > due:
                yield Gap(due, record.number, "part of the file is missing")
                last_loss = due
            if record.reference == record.number:
                last_key = record.number
            slots.keep(record)
            yield record
            due, offset = record.number + 1, record.end

    def read_index(self) -> Index | None:
        """The closing index, if the file has one that is sound."""
        offset = self._last_index_offset()
        index = None if offset is None else self._index_at(offset)
        return index if index and index.offset == offset else None

    def _index_at(self, offset: int) -> Index | None:
        try:
            record = self._fetch(offset, self._slots)
            return parse_index(record.body) if isinstance(record, Aside) and record.kind == INDEX else None
        except DamageError:
            return None

    def _last_index_offset(self) -> int | None:
        return self._index_offset(self._source.size() - len(TRAILER_MAGIC))

    def _index_offset(self, magic_offset: int) -> int | None:
        start = magic_offset - 4
        data = self._source.read(start, TRAILER.size) if start >= HEADER_BYTES else b""
        length, magic = TRAILER.unpack(data) if len(data) == TRAILER.size else (0, b"")
        return start - length if magic == TRAILER_MAGIC and 0 < length < start else None

    def _search(self, offset: int, due: int) -> tuple[int, int] | None:
        """The offset of the next frame that can be decoded, or of the index, and the number of the frame due there."""
        start, landmarks = offset, _landmarks(self._header)
        while True:
            chunk = self._source.read(offset, _SEARCH_BYTES, 2 * _LANDMARK_BYTES)
            match = landmarks.search(chunk)
            while match:
                if match[0] == TRAILER_MAGIC:
                    found = self._index_before(offset + match.start(), start, due)
                else:
                    found = self._frame_at(offset + match.start(), match[1], due)
                if found:
                    return found
                match = landmarks.search(chunk, match.start() + 1)
            if len(chunk) < 2 * _LANDMARK_BYTES:
                return None
            offset += len(chunk) - _LANDMARK_BYTES

    def _frame_at(self, offset: int, inter_header: bytes | None, due: int) -> tuple[int, int] | None:
        if inter_header:  # chance makes many of these, and nearly all can be refused without reading on
            sequence, distance, _ = packet.read_link(inter_header, self._header.version)
            reference = self._slots.get((sequence - distance) % SEQUENCE_PERIOD)
            if reference is None or reference.number + distance < due:
                return None
        try:
            record = self._fetch(offset, self._slots)
        except DamageError:
            return None
        return (offset, record.number) if isinstance(record, Record) and record.number >= due else None

    def _index_before(self, magic_offset: int, earliest: int, due: int) -> tuple[int, int] | None:
        offset = self._index_offset(magic_offset)
        if offset is None or offset < earliest or not self._source.reaches(offset):
            return None
        index = self._index_at(offset)
        return (offset, max(due, index.frames)) if index and index.frames <= offset + MOST_FRAMES_MISSING else None

    def _finish(self, record: Aside, offset: int, due: int, flawless: bool) -> Iterator[Gap | Stop]:
        index = parse_index(record.body)
        if due < index.frames <= offset + MOST_FRAMES_MISSING:
            yield Gap(due, index.frames, "part of the file is missing")
            due = index.frames
        elif flawless and self._dialect.chained and index[:2] != (offset, due):
            yield Gap(due, due, "the index does not match the records, so parts of the file may come from another")
        trailer = self._source.read(record.end, TRAILER.size + 1)
        expected = TRAILER.pack(record.end - offset, TRAILER_MAGIC)
        if trailer != expected and (self._header.finished or not expected.startswith(trailer)):
            yield Gap(due, due, "the end of the file is damaged, or other data follows it")
        yield Stop(due, trailer == expected)

    def _run_out(self, error: DamageError, offset: int, due: int) -> Iterator[Gap | Stop]:
        if self._source.seekable and self._last_index_offset() == offset:
            yield Gap(due, due, "the index is damaged")
        elif isinstance(error, CutShort) and not self._header.finished:
            yield Gap(due, None, "the file is damaged")
        else:
            yield Gap(due, None, str(error))
        yield Stop(due, False)
