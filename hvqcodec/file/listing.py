"""Knowing the frames' times without decoding them."""

import itertools
import struct
from array import array

import numpy as np

from ..errors import DamageError
from ..format import checksum
from .byte_source import ByteSource
from .catalogue import Catalogue
from .gaps import Gap, Reporter
from .records import TICKS_PER_SECOND, Record
from .walker import Walk

_ROW = struct.Struct("<5qHBII")  # a Record, with its packet's size in place of the packet


def all_times(catalogue: Catalogue, count: int, reporter: Reporter) -> np.ndarray:
    """Of the first `count` frames, with NaN for any that are lost."""
    times = np.full(count, np.nan)
    for item in catalogue.walk(catalogue.place_before(0)) if count else ():
        if isinstance(item, Record) and item.number < count:
            times[item.number] = item.ticks / TICKS_PER_SECOND
        elif not isinstance(item, Gap) or item.first >= count:
            break
        elif item.end != item.first:
            reporter.report(item)
    reporter.settle()
    return times


class Listing:
    """Walks ahead for `count` frames from `start`. `times` has theirs, or nothing if there is damage on the way.

    Iterating gives all that the walk would have, without a second one. The packets wait in the file.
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
