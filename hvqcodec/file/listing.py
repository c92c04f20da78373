"""Knowing the frames' times before they are decoded, without a second walk."""

import itertools
import struct
from array import array

from ..errors import DamageError
from ..format import checksum
from .byte_source import ByteSource
from .records import TICKS_PER_SECOND, Record
from .walker import Gap, Walk

_ROW = struct.Struct("<4qI4s")  # a Record, with its packet's size and its checksum in place of the packet


class Listing:
    """Walks ahead for `count` frames from `start`. `times` has theirs, or nothing if there is damage on the way.

    Iterating gives all that the walk would have. The packets wait in the file, which must be able to seek.
    """

    def __init__(self, source: ByteSource, walk: Walk, start: int, count: int | None) -> None:
        self._source, self._rows, self._rest = source, bytearray(), walk
        self.times = array("d")
        for item in walk:
            if not isinstance(item, Record):
                self._rest = itertools.chain([item], walk)
                if isinstance(item, Gap):
                    del self.times[:]
                break
            seal = source.read(item.end - checksum.BYTES, checksum.BYTES)
            self._rows += _ROW.pack(*item[:4], len(item.packet), seal)
            if item.number >= start:
                self.times.append(item.ticks / TICKS_PER_SECOND)
                if len(self.times) == count:
                    break

    def __iter__(self) -> Walk:
        for number, ticks, offset, end, size, seal in _ROW.iter_unpack(self._rows):
            data = self._source.read(end - checksum.BYTES - size, size + checksum.BYTES)
            if data[size:] != seal:
                raise DamageError(f"{self._source.name} was changed while it was being read, at frame {number}")
            yield Record(number, ticks, offset, end, data[:size])
        yield from self._rest
