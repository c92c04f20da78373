"""Knowing the frames' times before they are decoded, without a second walk."""

import itertools
import struct
from array import array

from ..errors import DamageError
from ..format import checksum
from .byte_source import ByteSource
from .gaps import Gap
from .records import TICKS_PER_SECOND, Record
from .walker import Walk

_ROW = struct.Struct("<5qHBII")  # a Record, with its packet's size in place of the packet


class Listing:
    """Walks ahead for `count` frames from `start`. `times` has theirs, or nothing if there is damage on the way.

    Iterating gives all that the walk would have. The packets wait in the file, which must be able to seek.
    """

    def __init__(self, source: ByteSource, walk: Walk, start: int, count: int | None) -> None:
        self._source, self._rows, self._rest = source, bytearray(), walk
        self.times = array("d")
        for item in walk:
            if isinstance(item, Gap) and not item.reaches(start):
                continue
            if not isinstance(item, Record):
                self._rest = itertools.chain([item], walk)
                if isinstance(item, Gap):
                    del self.times[:]
                break
            self._rows += _ROW.pack(*item[:-1], len(item.packet))
            if item.number >= start:
                self.times.append(item.ticks / TICKS_PER_SECOND)
                if len(self.times) == count:
                    break

    def __iter__(self) -> Walk:
        for number, ticks, offset, end, reference, sequence, slot, seal, size in _ROW.iter_unpack(self._rows):
            data = self._source.read(end - checksum.BYTES - size, size + checksum.BYTES)
            if data[size:] != seal.to_bytes(checksum.BYTES, "little"):
                raise DamageError(f"{self._source.name} was changed while it was being read, at frame {number}")
            yield Record(number, ticks, offset, end, reference, sequence, slot, seal, data[:size])
        yield from self._rest
