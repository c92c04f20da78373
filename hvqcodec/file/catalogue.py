"""What a .hvq file holds and where: its header, its codebook, and the places that reading can start from."""

import contextlib
import threading
import warnings
import weakref
from fractions import Fraction

from ..codebook import Codebook
from ..errors import DamageError, DamageWarning, HVQTypeError
from ..format import checksum, codebook_file, packet
from ..format.limits import MAX_PAGE_ENTRIES
from ..support.workers import in_each_child
from .byte_source import ByteSource
from .dialects import DIALECTS
from .fetching import Aside, Fetcher
from .header import HEADER_BYTES, Header, parse_header
from .index import parse_places
from .outline import HoppedOutline
from .places import BY_NUMBER, BY_TICKS, Place, Places
from .records import PAGE, Record
from .slots import Slots
from .walker import Stop, Walk, Walker

_PAGES_KEPT = 128

_all: "weakref.WeakSet[Catalogue]" = weakref.WeakSet()


def _after_fork() -> None:
    for catalogue in _all:
        catalogue.recover_from_fork()


in_each_child(_after_fork)


class Catalogue:
    """`count`, `complete`, `first_ticks` and `last_ticks` are as the last `survey()` found them."""

    def __init__(self, source: ByteSource, despite_damage: bool) -> None:
        self.source, self._lock = source, threading.RLock()
        self.codebook: Codebook | None = None
        try:
            self.header = parse_header(source.read(0, HEADER_BYTES), source.name)
        except DamageError as error:
            if not despite_damage:
                raise
            self.header, offset = self._guess_header(error)
        else:
            offset = self._read_codebook()
        self.dialect = DIALECTS[self.header.version]
        self._first, self._index_offset, self._trusts_index = Place(0, 0, offset), 0, True
        self._forget()
        _all.add(self)

    def _forget(self) -> None:
        self._places, self._surveyed_size = Places([self._first]), -1
        self._pages: dict[int, Places] | None = None  # those read so far, if the places are pages and not key frames
        self.count, self.complete, self.last_ticks = 0, False, 0

    def recover_from_fork(self) -> None:
        """A thread that held the lock is gone, and may have left its work half done."""
        if self._lock.acquire(blocking=False):
            self._lock.release()
        else:
            self._lock = threading.RLock()
            self._forget()

    @property
    def first_ticks(self) -> int:
        return self._places[0].ticks

    def survey(self) -> None:
        """Learn the count and where the key frames are: from the index, or else by reading what is new."""
        if not self.source.seekable:
            raise HVQTypeError(f"{self.source.name} is a stream: it has no length, and can only be read in order")
        with self._lock:
            if not self.header.finished and self.source.is_finished():
                self.header, self._surveyed_size = self.header._replace(finished=True), -1
            size = self.source.size()
            if size != self._surveyed_size:
                # An index that ends an unfinished recording may be left over from an older file.
                if not (self.header.finished and self._trusts_index and self._read_index()):
                    self._scan()
                self._surveyed_size = size

    def is_complete(self) -> bool:
        """Whether it ends with its own index. One left from an older, longer file misplaces the second key frame."""
        with self._lock:
            self.survey()
            if self._pages is not None:
                outline, end = HoppedOutline(self._first, self.source), self.group_of(0)[1]
                outline.reach(end)
                expected = self.group_of(end)[0].offset if end < self.count else self._index_offset
                if (len(outline.frames), outline.offset) != (end, expected):
                    self._trusts_index = False
                    self._forget()
                    self.survey()
            return self.complete and self._trusts_index

    def group_of(self, number: int) -> tuple[Place, int]:
        """The last place that is not after a frame, and the next one's number, or else the count."""
        if number >= self.count:
            self.survey()
        return self._find(BY_NUMBER, number)

    def place_before(self, number: int) -> Place:
        if number == 0 or not self.source.seekable:
            return self._first
        return self.group_of(number)[0]

    def walk(self, place: Place) -> Walk:
        return Walker(self.source, self.header).walk(place)

    def number_at(self, ticks: int) -> int:
        return self._last_up_to(BY_TICKS, ticks).number

    def ticks_at(self, number: int) -> int:
        """A frame that is lost has the time of the last sound one before it."""
        return self._last_up_to(BY_NUMBER, number).ticks

    def _last_up_to(self, by: int, value: int) -> Place | Record:
        """The last sound frame that is not past `value`, or else the place to read from."""
        self.survey()
        place, _ = self._find(by, value)
        last: Place | Record = place
        for item in self.walk(place):
            if isinstance(item, Record):
                if (item.number, item.ticks)[by] > value:
                    break
                last = item
        return last

    def _find(self, by: int, value: int) -> tuple[Place, int]:
        with self._lock:
            places = self._places
            row, end = places.find(by, value, self.count)
            if self._pages is not None:
                if row not in self._pages:
                    if len(self._pages) == _PAGES_KEPT:
                        del self._pages[next(iter(self._pages))]
                    self._pages[row] = self._read_page(row, end)
                places = self._pages[row]
                row, end = places.find(by, value, end)
            return places[row], end

    def _read_codebook(self) -> int:
        """Returns the offset of the first record."""
        if not self.header.codebook_size:
            return HEADER_BYTES
        name, size = f"the codebook in {self.source.name}", self.header.codebook_size + checksum.BYTES
        data = self.source.read(HEADER_BYTES, size)
        if len(data) < size or not checksum.is_valid(data):
            raise DamageError(f"{name} is damaged or cut short")
        self.codebook = Codebook(codebook_file.parse_embedded(data[: -checksum.BYTES], name), None)
        return HEADER_BYTES + size

    def _guess_header(self, error: DamageError) -> tuple[Header, int]:
        """Key packets say enough to go on with, unless the file had a codebook of its own."""
        unknown = Header(0, 0, Fraction(30), finished=False)
        for item in Walker(self.source, unknown).walk(Place(0, 0, HEADER_BYTES)):
            if isinstance(item, Record) and item.key:
                layout, _ = packet.read_layout(item.packet)
                if layout.codebook_id == codebook_file.BUILTIN_ID:
                    warnings.warn(f"{error}: assuming 30 frames a second", DamageWarning, stacklevel=4)
                    return unknown._replace(finished=True).with_layout(layout), item.offset
        raise error

    def _read_index(self) -> bool:
        index = Walker(self.source, self.header).read_index()
        if index is None:
            return False
        try:
            self._places = parse_places(index.entries, self.dialect, range(index.frames), index.offset)
        except DamageError:  # also for a file with no frames, which takes no time to scan
            return False
        self._index_offset = index.offset
        self._pages = {} if self.dialect.paged else None
        self.count, self.last_ticks, self.complete = index.frames, index.last_ticks, True
        return True

    def _read_page(self, row: int, end: int) -> Places:
        first = self._places[row]
        with contextlib.suppress(DamageError):
            page = Fetcher(self.source, self.header.version).fetch(first.offset, Slots())
            if isinstance(page, Aside) and page.kind == PAGE:
                keys = parse_places(page.body, self.dialect, range(first.number, end), first.offset)
                if len(keys) <= MAX_PAGE_ENTRIES:
                    return keys
        # A damaged page's key frames lie between the page before and itself.
        keys = Places([first._replace(offset=self._places[row - 1].offset if row else self._first.offset)])
        for item in self.walk(keys[0]):
            if isinstance(item, Record) and item.number >= end:
                break
            if isinstance(item, Record) and item.key and item.number > first.number:
                keys.append(Place(*item[:3]))
        return keys

    def _scan(self) -> None:
        if self._pages is not None:  # the file has changed, and lost its index
            self._places, self._pages = Places([self._first]), None
        last = self._places[-1]
        for item in self.walk(last):
            if isinstance(item, Stop):
                self.count, self.complete = item
            elif isinstance(item, Record):
                self.last_ticks = item.ticks
                if item.number == 0:
                    self._places = Places([Place(*item[:3])])
                elif item.key and item.number > last.number:
                    self._places.append(Place(*item[:3]))
