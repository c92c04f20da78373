"""Walking through a .hvq file's records, and finding the way again after damage."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .._lookup import SEQUENCE_PERIOD
from ..errors import DamageError
from ..format import checksum, packet
from .byte_source import ByteSource
from .dialects import DIALECTS
from .fetching import MOST_FRAMES_MISSING, Aside, CutShort, Fetcher, Orphaned
from .gaps import Gap
from .header import HEADER_BYTES, MAGIC, STATE_OFFSET, Header
from .index import TRAILER, TRAILER_MAGIC, Index, parse_index
from .places import Place
from .records import INDEX, INTER, KEY, Record
from .slots import Slots
from .tail import has_whole_record

_VARINT = rb"(?:[\x80-\xff]{0,8}[\x00-\x7f])"
_LANDMARK_BYTES = 36  # at most
_SEARCH_BYTES = 1 << 16
_OLD_TAIL = "the recording was never closed, and the end of another file follows it"


class Stop(NamedTuple):
    """The last thing that a walk gives. A `complete` file was closed, and ends with its own index."""

    frames: int
    complete: bool


Walk = Iterator[Record | Gap | Stop]


class _Joined(Exception):
    """A search has met the header of another file, whose frames must not pass for this one's."""

    def __init__(self, offset: int) -> None:
        super().__init__(f"another .hvq file is joined on at byte {offset}, and is not read")


def _landmarks(header: Header) -> re.Pattern[bytes]:
    """What a frame's record, the trailer or another file starts with. The one group is an inter packet's header."""
    layout = re.escape(packet.layout_start(header.version, *header[:2])) if header.width else rb"[\x01\x02]"
    key = rb"%c%b{3}[\x80-\xff]..%b" % (KEY, _VARINT, layout)
    inter = rb"%c%b{2}([\x00-\x7f]..)" % (INTER, _VARINT)
    return re.compile(b"|".join([key, inter, TRAILER_MAGIC, MAGIC]), re.DOTALL)


class Walker:
    """One pass over a file. It gives a frame's record only if that is sound, and so are all that it depends on."""

    def __init__(self, source: ByteSource, header: Header) -> None:
        self._source, self._header, self._dialect = source, header, DIALECTS[header.version]
        self._fetch, self._slots = Fetcher(source, header.version).fetch, Slots()

    def walk(self, place: Place) -> Walk:
        due, _, offset = place
        fetch, slots = self._fetch, self._slots
        last_key = last_loss = -1
        ticks, told_of_times = None, False
        while True:
            try:
                record = fetch(offset, slots)
                if isinstance(record, Aside):
                    if record.kind == INDEX:
                        yield from self._finish(record, offset, due, ticks, place.number == 0 and last_loss < 0)
                        return
                    offset = record.end
                    continue
                if record.number < due:
                    raise DamageError("part of the file is repeated")
            except DamageError as error:
                resumed = self._resume(error, offset, due)
                if isinstance(resumed, list):
                    yield from resumed
                    yield Stop(due, False)
                    return
                offset, found = resumed
                yield Gap(due, found, "the file is damaged", isinstance(error, Orphaned) and last_loss > last_key)
                last_loss, due = due, found
                continue
            if record.number > due:
                yield Gap(due, record.number, "part of the file is missing")
                last_loss = due
            if ticks is not None and record.ticks < ticks and not told_of_times:
                yield Gap(record.number, record.number, f"the times go back at frame {record.number}")
                told_of_times = True
            if record.reference == record.number:
                last_key = record.number
            slots.keep(record)
            yield record
            due, offset, ticks = record.number + 1, record.end, record.ticks

    def _resume(self, error: DamageError, offset: int, due: int) -> tuple[int, int] | list[Gap]:
        """The offset and the frame number to go on from, or else what there is to say of the end."""
        cut = error.rest if isinstance(error, CutShort) else None
        # A recording that was stopped, or is still going on, may end anywhere. It has lost no frame.
        stopped = not self._header.finished and cut is not None and not cut.endswith(TRAILER_MAGIC)
        if stopped and not has_whole_record(cut or b"", self._slots):
            return []
        if not self._dialect.chained:
            self._slots.clear()
        try:
            self._refuse_header(offset)
            resumed = self._search(offset + 1, due)
        except _Joined as joined:
            return [Gap(due, None, str(joined))]
        if not stopped and self._has_old_tail():
            return [Gap(due, None, _OLD_TAIL)]
        if resumed:
            return resumed
        if self._source.seekable and self._last_index_offset() == offset:
            return [Gap(due, due, "the index is damaged")]
        return [Gap(due, None, "the file is damaged" if cut is not None and not self._header.finished else str(error))]

    def _has_old_tail(self) -> bool:
        source = self._source
        if self._header.finished or not source.seekable:
            return False
        end = source.size() - len(TRAILER_MAGIC)
        return source.read(end, len(TRAILER_MAGIC)) == TRAILER_MAGIC and not source.is_finished()

    def _refuse_header(self, offset: int) -> None:
        if self._source.read(offset, 1) == MAGIC[:1]:  # a live stream is asked for no more than it must be
            data = self._source.read(offset, STATE_OFFSET)
            if data.startswith(MAGIC) and checksum.is_valid(data):
                raise _Joined(offset)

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
                found = None
                if match[0] == MAGIC:
                    self._refuse_header(offset + match.start())
                elif match[0] == TRAILER_MAGIC:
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
            sequence, distance, _ = packet.read_header(inter_header, self._header.version)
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

    def _finish(self, record: Aside, offset: int, due: int, ticks: int | None, flawless: bool) -> Iterator[Gap | Stop]:
        index = parse_index(record.body)
        in_place = index.offset == offset
        if not self._header.finished and not in_place:
            yield Gap(due, None, _OLD_TAIL)
        elif due < index.frames <= offset + MOST_FRAMES_MISSING:
            yield Gap(due, index.frames, "part of the file is missing")
            due = index.frames
        elif flawless and self._dialect.chained and index[:3] != (offset, due, ticks or 0):
            yield Gap(due, due, "the index does not match the records, so parts of the file may come from another")
        trailer = self._source.read(record.end, TRAILER.size + 1)
        expected = TRAILER.pack(record.end - offset, TRAILER_MAGIC)
        if trailer != expected and (self._header.finished or not expected.startswith(trailer)):
            yield self._after_the_end(record.end, due)
        yield Stop(due, trailer == expected and in_place and self._header.finished)

    def _after_the_end(self, offset: int, due: int) -> Gap:
        self._slots.clear()
        try:
            found = self._search(offset, 0)
        except _Joined as joined:
            return Gap(due, None, str(joined))
        if found:
            return Gap(due, None, "part of another file follows its end, and is not read")
        return Gap(due, due, "the end of the file is damaged, or other data follows it")
