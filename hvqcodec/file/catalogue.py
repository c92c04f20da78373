"""What a .hvq file holds and where: its header, its codebook, and the places that reading can start from."""

import bisect
import threading
import warnings
from fractions import Fraction

from ..codebook import Codebook
from ..errors import DamageError, DamageWarning, HVQTypeError
from ..format import checksum, codebook_file, packet
from .byte_source import ByteSource
from .header import HEADER_BYTES, Header, parse_header
from .index import Place, deserves_a_place
from .records import Record
from .walker import Stop, Walk, Walker


class Catalogue:
    """`count`, `complete`, `first_ticks` and `last_ticks` are as the last `survey()` found them."""

    def __init__(self, source: ByteSource, despite_damage: bool) -> None:
        self.source, self._lock = source, threading.Lock()
        self.codebook: Codebook | None = None
        try:
            self.header = parse_header(source.read(0, HEADER_BYTES), source.name)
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

    def walk(self, place: Place) -> Walk:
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

    def _read_codebook(self) -> int:
        """Returns the offset of the first record."""
        if not self.header.codebook_size:
            return HEADER_BYTES
        name, size = f"the codebook in {self.source.name}", self.header.codebook_size + checksum.BYTES
        data = self.source.read(HEADER_BYTES, size)
        if len(data) < size or not checksum.is_sealed(data):
            raise DamageError(f"{name} is damaged or cut short")
        self.codebook = Codebook(codebook_file.parse_embedded(data[: -checksum.BYTES], name), None)
        return HEADER_BYTES + size

    def _guess_header(self, error: DamageError) -> tuple[Header, int]:
        """Key packets say enough to go on with, unless the file had a codebook of its own."""
        for item in Walker(self.source, False).walk(Place(0, 0, HEADER_BYTES)):
            if (
                isinstance(item, Record)
                and (layout := packet.read_layout(item.packet)[0]).codebook_id == codebook_file.BUILTIN_ID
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
                elif packet.is_key(item.packet) and deserves_a_place(item.number, self._places[-1]):
                    self._places.append(Place(*item[:3]))
