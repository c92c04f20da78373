"""The index that closes a .hvq file, and says where reading can start."""

import struct
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

from ..errors import DamageError
from ..format import varint
from ..format.limits import MAX_INDEX_BYTES
from .records import INDEX, SMALLEST_RECORD, record_bytes

TRAILER = struct.Struct("<I4s")
TRAILER_MAGIC = b"HVQi"
_FRAMES_BETWEEN_PLACES = 16  # at least, so that an index adds little to each frame


class Place(NamedTuple):
    """Where reading can start: a key frame's record."""

    number: int
    ticks: int
    offset: int


class Index(NamedTuple):
    offset: int
    frames: int
    last_ticks: int
    places: list[Place]


def deserves_a_place(number: int, last: Place) -> bool:
    """Whether a key frame is far enough from the last one that has a place."""
    return number == 0 or number >= last.number + _FRAMES_BETWEEN_PLACES


class IndexDraft(NamedTuple):
    """The index of a file that is being written. Adding to a draft gives a new one, and leaves the old one good."""

    entries: bytearray  # shared with later drafts
    size: int = 0  # of this draft's part of them
    last: Place = Place(0, 0, 0)

    def with_key_frame(self, place: Place) -> "IndexDraft":
        last = self.last
        if not deserves_a_place(place.number, last) or self.size >= MAX_INDEX_BYTES - 64:
            return self
        ticks = varint.fold_sign(place.ticks - last.ticks)
        self.entries[self.size :] = varint.pack(place.number - last.number, ticks, place.offset - last.offset)
        return IndexDraft(self.entries, len(self.entries), place)

    def ending(self, offset: int, frames: int, last_ticks: int) -> bytes:
        """The index record, to go at `offset`, and the trailer that leads to it."""
        totals = varint.pack(offset, frames, varint.fold_sign(last_ticks))
        record = record_bytes(INDEX, totals + self.entries[: self.size])
        return record + TRAILER.pack(len(record), TRAILER_MAGIC)


def parse_index(data: bytes) -> Index:
    (offset, frames, last_ticks), position = varint.unpack(data, 0, 3)
    steps = []
    while position < len(data):
        (number, ticks, distance), position = varint.unpack(data, position, 3)
        steps.append((number, varint.unfold_sign(ticks), distance))
    columns: Iterable[Iterable[int]] = map(accumulate, zip(*steps, strict=True))
    places = [Place(*row) for row in zip(*columns, strict=True)]
    if frames * SMALLEST_RECORD > offset or (places and (places[-1].number >= frames or places[-1].offset >= offset)):
        raise DamageError("the index does not fit the file")
    return Index(offset, frames, varint.unfold_sign(last_ticks), places)
