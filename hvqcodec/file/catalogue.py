"""What a .hvq file holds and where: its header, its codebook, and the places that reading can start from."""

import bisect
import threading
import warnings
from collections.abc import Iterator
from fractions import Fraction

from .. import codebook
from ..errors import DamageError, DamageWarning, HVQTypeError
from ..format import packet
from . import container
from .byte_source import ByteSource
from .container import TICKS_PER_SECOND, Header, Place
from .records import Gap, Record, Stop, Walker


class Catalogue:
    """`count`, `complete`, `first_ticks` and `last_ticks` are as the last `survey()` found them."""

    def __init__(self, source: ByteSource, despite_damage: bool) -> None:
        self.source, self._lock = source, threading.Lock()
        self.codebook: codebook.Codebook | None = None
        try:
            self.header = container.parse_header(source.read(0, container.HEADER_BYTES), source.name)
        except DamageError as error:
            if not despite_damage:
                raise
            self.header, offset = self._guess_header(error)
        else:
            offset = self._read_codebook()
        self._first = Place(0, 0, offset)
        self._places, self._surveyed_size = [self._first], -1
        self.count, self.complete, self.last_ticks = 0, False, 0

    @property
    def first_ticks(self) -> int:
        return self._places[0].ticks

    def survey(self) -> None:
        """Learn the count and where the key frames are: from the index, or else by reading what is new."""
        if not self.source.seekable:
            raise HVQTypeError(f"{self.source.name} is a stream: it has no length, and can only be read in order")
        with self._lock:
            size = self.source.size()
            if size == self._surveyed_size:
                return
            if index := Walker(self.source, True).read_index():
                self._places, self.count, self.last_ticks = index.places or [self._first], *index[1:3]
                self.complete = True
            else:
                self._scan()
            self._surveyed_size = size

    def place_before(self, number: int) -> Place:
        if number == 0 or not self.source.seekable:
            return self._first
        self.survey()
        found = bisect.bisect(self._places, number, key=lambda place: place.number)
        return self._places[found - 1] if found else self._first

    def walk(self, place: Place) -> Iterator[Record | Gap | Stop]:
        return Walker(self.source, self.header.finished).walk(place)

    def number_at(self, ticks: int) -> int:
        self.survey()
        place = self._places[max(0, bisect.bisect(self._places, ticks, key=lambda place: place.ticks) - 1)]
        number = place.number
        for item in self.walk(place):
            if isinstance(item, Record):
                if item.ticks > ticks:
                    break
                number = item.number
        return number

    def times(self, start: int, count: int | None) -> list[float]:
        """The times of `count` frames from `start`, without decoding. Nothing for a stream, or if some are lost."""
        times: list[float] = []
        for item in self.walk(self.place_before(start)) if self.source.seekable else ():
            if isinstance(item, Gap):
                return []
            if isinstance(item, Record) and item.number >= start:
                times.append(item.ticks / TICKS_PER_SECOND)
                if len(times) == count:
                    break
        return times

    def _read_codebook(self) -> int:
        """Returns the offset of the first record."""
        if not self.header.codebook_size:
            return container.HEADER_BYTES
        name, size = f"the codebook in {self.source.name}", self.header.codebook_size + 4
        data = self.source.read(container.HEADER_BYTES, size)
        if len(data) < size or not container.is_sealed(data):
            raise DamageError(f"{name} is damaged or cut short")
        self.codebook = codebook.from_embedded_bytes(data[:-4], name)
        return container.HEADER_BYTES + size

    def _guess_header(self, error: DamageError) -> tuple[Header, int]:
        """Key packets say enough to go on with, unless the file had a codebook of its own."""
        for item in Walker(self.source, False).walk(Place(0, 0, container.HEADER_BYTES)):
            if (
                isinstance(item, Record)
                and (layout := packet.read_layout(item.packet)[0]).codebook_id == codebook.BUILTIN_ID
            ):
                warnings.warn(f"{error}: assuming 30 frames a second", DamageWarning, stacklevel=4)
                header = Header(layout.width, layout.height, Fraction(30), None, layout.matrix, layout.full_range)
                return header, item.offset
        raise error

    def _scan(self) -> None:
        for item in self.walk(self._places[-1]):
            if isinstance(item, Stop):
                self.count, self.complete = item
            elif isinstance(item, Record):
                self.last_ticks = item.ticks
                if item.number == 0:
                    self._places = [Place(*item[:3])]
                elif (
                    packet.is_key(item.packet)
                    and item.number >= self._places[-1].number + container.FRAMES_BETWEEN_PLACES
                ):
                    self._places.append(Place(*item[:3]))
