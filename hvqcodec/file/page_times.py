"""The record after each page of the index, which has the times of that page's frames: docs/format.md, "Times"."""

import zlib
from typing import NamedTuple

import numpy as np

from ..errors import DamageError
from ..format import checksum, varint
from ..format.limits import MAX_PACKET_BYTES
from .records import MAX_TICKS, TIMES, record_bytes

_RAW_DEFLATE = -15
_PIECE_BYTES = 4096  # so that adding a frame copies little, however many there are


class TimesBuilder(NamedTuple):
    """It starts with a page's first key frame. Adding to one gives a new one, and leaves the old one good."""

    key_checksum: int = 0
    ticks: int = 0  # of the last frame
    pieces: tuple[bytes, ...] = ()
    latest: bytes = b""

    def with_frames(self, last_ticks: int, steps: bytes | None = None) -> "TimesBuilder":
        """One frame, or as many as there are `steps`, which are packed."""
        latest = self.latest + (varint.pack(last_ticks - self.ticks) if steps is None else steps)
        if len(latest) < _PIECE_BYTES:
            return TimesBuilder(self.key_checksum, last_ticks, self.pieces, latest)
        return TimesBuilder(self.key_checksum, last_ticks, (*self.pieces, latest))

    def record(self) -> bytes:
        steps = zlib.compress(b"".join([*self.pieces, self.latest]), wbits=_RAW_DEFLATE)
        body = self.key_checksum.to_bytes(checksum.BYTES, "little") + steps
        return record_bytes(TIMES, body) if len(body) <= MAX_PACKET_BYTES else b""


def parse_times(body: bytes, first_ticks: int, frames: int) -> tuple[int, np.ndarray]:
    """The checksum of the page's first key frame, and the ticks of its frames."""
    inflater = zlib.decompressobj(_RAW_DEFLATE)
    try:
        steps = varint.unpack_all(inflater.decompress(body[checksum.BYTES :], frames * varint.MAX_BYTES))
    except zlib.error:
        raise DamageError("a list of times is not valid") from None
    whole = inflater.eof and not inflater.unused_data and len(steps) == frames - 1
    if not (whole and first_ticks >= -MAX_TICKS and first_ticks + steps.sum(dtype=float) <= MAX_TICKS):
        raise DamageError("a list of times does not fit the index")
    return checksum.stored(body[: checksum.BYTES]), np.append(first_ticks, steps).cumsum()
