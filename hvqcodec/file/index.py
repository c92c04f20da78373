"""The index: pages of key frames among a file's records, and the list of those pages that closes the file."""

import operator
import struct
from typing import NamedTuple

import numpy as np

from ..errors import DamageError
from ..format import varint
from ..format.limits import MAX_INDEX_BYTES, MAX_PAGE_ENTRIES
from .dialects import Dialect
from .places import Place, Places
from .records import INDEX, PAGE, SMALLEST_RECORD, record_bytes

TRAILER = struct.Struct("<I4s")
TRAILER_MAGIC = b"HVQi"


class Index(NamedTuple):
    offset: int
    frames: int
    last_ticks: int
    entries: bytes


class _Entries(NamedTuple):
    """Places as they are stored: by how much each step differs from the one before, which is seldom much."""

    data: bytes = b""
    length: int = 0
    last: tuple[int, ...] = (0, 0, 0)
    step: tuple[int, ...] = (0, 0, 0)

    def plus(self, place: Place) -> "_Entries":
        step = tuple(map(operator.sub, place, self.last))
        changes = map(varint.fold_sign, map(operator.sub, step, self.step))
        return _Entries(self.data + varint.pack(*changes), self.length + 1, place, step)


class IndexDraft(NamedTuple):
    """The index of a file that is being written. Adding to a draft gives a new one, and leaves the old one good."""

    pages: _Entries = _Entries()
    keys: _Entries = _Entries()  # of the page in hand
    first_key: Place = Place(0, 0, 0)

    @property
    def page_is_full(self) -> bool:
        return self.keys.length == MAX_PAGE_ENTRIES

    def with_key_frame(self, place: Place) -> "IndexDraft":
        return IndexDraft(self.pages, self.keys.plus(place), self.first_key if self.keys.length else place)

    def turn_page(self, offset: int) -> tuple[bytes, "IndexDraft"]:
        """The record of the page in hand, to go at `offset`, and the draft that follows."""
        room = len(self.pages.data) < MAX_INDEX_BYTES - 64  # for a thousand million key frames or so
        pages = self.pages.plus(self.first_key._replace(offset=offset)) if room else self.pages
        return record_bytes(PAGE, self.keys.data), IndexDraft(pages)

    def ending(self, offset: int, frames: int, last_ticks: int) -> bytes:
        """The last page, to go at `offset`, the index record, and the trailer that leads to that."""
        page, draft = self.turn_page(offset) if self.keys.length else (b"", self)
        totals = varint.pack(offset + len(page), frames, varint.fold_sign(last_ticks))
        record = record_bytes(INDEX, totals + draft.pages.data)
        return page + record + TRAILER.pack(len(record), TRAILER_MAGIC)


def parse_index(body: bytes) -> Index:
    (offset, frames, last_ticks), position = varint.unpack(body, 0, 3)
    if frames * SMALLEST_RECORD > offset:
        raise DamageError("the index does not fit the file")
    return Index(offset, frames, varint.unfold_sign(last_ticks), body[position:])


def parse_places(entries: bytes, dialect: Dialect, frames: range, end: int) -> Places:
    """The entries of an index or a page, which must start with the first of `frames`, and lie before `end`."""
    values = varint.unpack_all(entries)
    if len(values) % 3 or not 0 < len(values) <= 3 * len(frames):
        raise DamageError("the index does not fit the file")
    rows = dialect.places(values.reshape(-1, 3))
    numbers, _, offsets = rows.T
    in_order = numbers[0] == frames.start and np.all(numbers[:-1] < numbers[1:]) and numbers[-1] < frames.stop
    if not (in_order and offsets.min() > 0 and offsets.max() < end):
        raise DamageError("the index does not fit the file")
    return Places(rows)
