"""Where the key frames are: pages of them among a file's records, and the list of pages that closes the file."""

import bisect
import contextlib
import operator
import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DamageError
from ..format import varint
from ..format.limits import MAX_INDEX_BYTES, MAX_PAGE_ENTRIES
from .byte_source import ByteSource
from .header import HEADER_BYTES
from .page_times import TimesBuilder
from .records import INDEX, PAGE, RecordParser, record_bytes

TRAILER, TRAILER_MAGIC = struct.Struct("<I4s"), b"HVQi"
BY_NUMBER, BY_TICKS = 0, 1
_MIN_FRAME_BYTES = 10


class SeekPoint(NamedTuple):
    """A key frame, and an offset from which its record is the next frame's."""

    number: int
    ticks: int
    offset: int


class SeekPoints:
    """In the file's order. They are kept as columns, since a long recording has millions."""

    def __init__(self, *rows: ArrayLike) -> None:
        self.rows = np.asfortranarray(np.concatenate([np.asarray(each, np.int64).reshape(-1, 3) for each in rows]))
        self._columns = [column.data for column in self.rows.T]

    def __getitem__(self, row: int) -> SeekPoint:
        numbers, ticks, offsets = self._columns
        return SeekPoint(numbers[row], ticks[row], offsets[row])

    def find(self, by: int, value: int, end: int) -> tuple[int, int]:
        """The last row that is not past `value`, or else the first; and the next row's frame number, or else `end`."""
        after, numbers = bisect.bisect(self._columns[by], value) or 1, self._columns[BY_NUMBER]
        return after - 1, numbers[after] if after < len(numbers) else end


class Index(NamedTuple):
    offset: int
    frames: int
    last_ticks: int
    entries: bytes


class _Entries(NamedTuple):
    """Seek points as they are stored: by how much each step differs from the one before, which is seldom much."""

    data: bytes = b""
    length: int = 0
    last: tuple[int, ...] = (0, 0, 0)
    step: tuple[int, ...] = (0, 0, 0)

    def plus(self, point: SeekPoint) -> "_Entries":
        step = tuple(map(operator.sub, point, self.last))
        changes = map(varint.fold_sign, map(operator.sub, step, self.step))
        return _Entries(self.data + varint.pack(*changes), self.length + 1, point, step)


class IndexBuilder(NamedTuple):
    """The index of a file that is being written. Adding to one gives a new one, and leaves the old one good."""

    pages: _Entries = _Entries()
    keys: _Entries = _Entries()  # of the current page
    first_key: SeekPoint = SeekPoint(0, 0, 0)
    times: TimesBuilder = TimesBuilder()

    def with_page(self, offset: int) -> "IndexBuilder":
        """Once the current page has been written there."""
        room = len(self.pages.data) < MAX_INDEX_BYTES - 6 * varint.MAX_BYTES  # for an entry, and the totals
        return IndexBuilder(self.pages.plus(self.first_key._replace(offset=offset)) if room else self.pages)

    def with_key_frame(self, number: int, ticks: int, offset: int, checksum: int = 0) -> tuple[bytes, "IndexBuilder"]:
        """Any full page with its times, to go at `offset` before the key frame's record; and the next builder."""
        page, index = self._end_page(offset) if self.keys.length == MAX_PAGE_ENTRIES else (b"", self)
        point = SeekPoint(number, ticks, offset + len(page))
        if not index.keys.length:
            return page, IndexBuilder(index.pages, index.keys.plus(point), point, TimesBuilder(checksum, ticks))
        return page, IndexBuilder(index.pages, index.keys.plus(point), index.first_key, index.times.with_frames(ticks))

    def with_inter_frames(self, last_ticks: int, steps: bytes | None = None) -> "IndexBuilder":
        """As `TimesBuilder.with_frames` takes them."""
        return IndexBuilder(self.pages, self.keys, self.first_key, self.times.with_frames(last_ticks, steps))

    def ending(self, offset: int, frames: int, last_ticks: int) -> bytes:
        """The last page, to go at `offset`, the index record, and the trailer that leads to that."""
        page, index = self._end_page(offset) if self.keys.length else (b"", self)
        return page + _index_bytes(offset + len(page), frames, last_ticks, index.pages.data)

    def _end_page(self, offset: int) -> tuple[bytes, "IndexBuilder"]:
        return record_bytes(PAGE, self.keys.data) + self.times.record(), self.with_page(offset)


class Format1IndexBuilder(NamedTuple):
    """The same for format 1, which has no pages. It lists fewer key frames as its list grows, as that format allows."""

    entries: bytes = b""
    last: SeekPoint = SeekPoint(0, 0, 0)

    def with_key_frame(
        self, number: int, ticks: int, offset: int, checksum: int = 0
    ) -> tuple[bytes, "Format1IndexBuilder"]:
        last, size = self.last, len(self.entries)
        if size > MAX_INDEX_BYTES - 6 * varint.MAX_BYTES or offset - last.offset < size:
            return b"", self
        entry = varint.pack(number - last.number, varint.fold_sign(ticks - last.ticks), offset - last.offset)
        return b"", Format1IndexBuilder(self.entries + entry, SeekPoint(number, ticks, offset))

    def with_inter_frames(self, last_ticks: int, steps: bytes | None = None) -> "Format1IndexBuilder":
        return self

    def ending(self, offset: int, frames: int, last_ticks: int) -> bytes:
        return _index_bytes(offset, frames, last_ticks, self.entries)


def _index_bytes(offset: int, frames: int, last_ticks: int, entries: bytes) -> bytes:
    record = record_bytes(INDEX, varint.pack(offset, frames, varint.fold_sign(last_ticks)) + entries)
    return record + TRAILER.pack(len(record), TRAILER_MAGIC)


def parse_index(body: bytes) -> Index:
    (offset, frames, last_ticks), position = varint.unpack(body, 0, 3)
    if frames * _MIN_FRAME_BYTES > offset:
        raise DamageError("the index does not fit the file")
    return Index(offset, frames, varint.unfold_sign(last_ticks), body[position:])


def parse_entries(entries: bytes, frames: range, end: int, format_1: bool = False) -> SeekPoints:
    """Of an index or a page. They must start with the first of `frames`, and lie before `end`."""
    values = varint.unpack_all(entries)
    if len(values) % 3 or not 0 < len(values) <= 3 * len(frames):
        raise DamageError("the index does not fit the file")
    steps = values.reshape(-1, 3)
    if format_1:
        steps[:, BY_TICKS] = varint.unfold_sign(steps[:, BY_TICKS])
    rows = (steps if format_1 else varint.unfold_sign(steps).cumsum(axis=0)).cumsum(axis=0)
    numbers, _, offsets = rows.T
    in_order = numbers[0] == frames.start and np.all(numbers[:-1] < numbers[1:]) and numbers[-1] < frames.stop
    if not (in_order and offsets.min() > 0 and offsets.max() < end):
        raise DamageError("the index does not fit the file")
    return SeekPoints(rows)


def index_offset(source: ByteSource, end: int) -> int:
    """Where the trailer that ends there says that the index starts, or 0 if there is none."""
    start = end - TRAILER.size
    data = source.read(start, TRAILER.size) if start >= HEADER_BYTES else b""
    length, magic = TRAILER.unpack(data) if len(data) == TRAILER.size else (0, b"")
    return start - length if magic == TRAILER_MAGIC and 0 < length < start else 0


def read_index(parser: RecordParser, offset: int) -> Index | None:
    with contextlib.suppress(DamageError):
        if offset and (record := parser.read(offset, {})).kind == INDEX:
            return parse_index(record.data)
    return None
