"""A .hvq file as packets, and where its frames are."""

import contextlib
import itertools
from array import array
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

from ..errors import DamageError, DamageWarning, FormatError, HVQTypeError, warn
from ..format.limits import MAX_PAGE_ENTRIES
from ..format.packet import BUILTIN_ID, read_layout
from . import index
from .byte_source import ByteSource
from .damage import Gap, OnGap
from .description import REPEAT_OFFSET, Description, parse_description
from .header import HEADER_BYTES, MAGIC, DamagedCodebook, Header, read_header
from .index import BY_NUMBER, BY_TICKS, SeekPoint, SeekPoints
from .numbering import Numbering
from .records import (
    CARRIED_KINDS,
    DESCRIPTION,
    KEY,
    MAX_START_BYTES,
    PAGE,
    TICKS_PER_SECOND,
    Packet,
    RecordParser,
    announces_marks,
)
from .references import FrameTable
from .walk import Walk

_PAGES_CACHED = 128
_ASSUMED_FPS = Fraction(30)


def _usual_rate(frames: Iterable[Packet]) -> Fraction:
    """The nearest whole rate to that of their middle step, or NTSC's, or failing those the rate itself."""
    steps = sorted(later.ticks - one.ticks for one, later in itertools.pairwise(frames) if later.ticks > one.ticks)
    rate = Fraction(TICKS_PER_SECOND, steps[len(steps) // 2]) if steps else _ASSUMED_FPS
    usual = min(Fraction(round(rate)), Fraction(round(rate) * 1000, 1001), key=lambda each: abs(each - rate))
    return usual if abs(usual / rate - 1) < 0.02 else max(rate.limit_denominator(1000), Fraction(1, 1000))


class Contents(NamedTuple):
    """What a file was found to hold. It is replaced in one step, so neither threads nor a fork need a lock."""

    points: SeekPoints
    frames: int = 0
    last_ticks: int = 0
    complete: bool = False
    pages: dict[int, SeekPoints] | None = None  # those read so far, if the points are pages and not key frames
    index_offset: int = 0
    state: tuple[int, bool] | None = None  # the file's size then, and whether its index counted
    shown: int = 0  # of the frames


class Demuxer:
    """For any number of threads. `contents` is as the last `refresh()` found it.

    Frames go by the numbers that they are shown under in `packets`, its gaps and `ticks_of`, and elsewhere by
    their stored ones.
    """

    def __init__(self, source: ByteSource, despite_damage: bool = False, whatever_it_is: bool = False) -> None:
        """With `despite_damage` it guesses a damaged header, and with `whatever_it_is` even one that is wiped out."""
        self.source, self._trusts_index, self._invalid = source, True, False
        try:
            self.header, offset = read_header(self._read_start, source.name)
        except FormatError as error:
            wiped_out = whatever_it_is and source.read(0, len(MAGIC)) != MAGIC
            if isinstance(error, DamagedCodebook) or not (
                wiped_out or (despite_damage and isinstance(error, DamageError))
            ):
                raise
            self.header, offset = self._guess_header(error)
        self.first = SeekPoint(0, 0, offset)
        self.contents = Contents(SeekPoints(self.first))
        self._described: tuple[Description | None, Numbering] | None = None

    @property
    def description(self) -> Description:
        return self._describe()[0] or Description()

    @property
    def description_lost(self) -> bool:
        """Whether damage has taken the file's start, where it may have had one."""
        return self._describe()[0] is None

    @property
    def numbering(self) -> Numbering:
        return (self._described or self._describe())[1]

    def packets(self, on_gap: OnGap, start: int = 0, stop: int | None = None, side: bool = False) -> Iterator[Packet]:
        """The frames up to `stop`, from a key frame that is not after `start`, and with `side` the side records too.

        `on_gap` hears of the damage from `start` on, before the frame that follows it comes.
        """
        return self.walk_to(start, on_gap, 0 if side else None).packets(stop, CARRIED_KINDS if side else ())

    def walk_to(self, start: int, on_gap: OnGap, lead: int | None = None) -> Walk:
        """As for `packets`. With a `lead`, it passes the side records from at least that many ticks before."""
        point, numbering = self.first, self.numbering
        if start and self.source.seekable:
            point = self.gop_of(numbering.stored(start))[0]
            if lead:
                ticks = self.ticks_of(start) - lead
                point = min(point, self._find(self.contents, BY_TICKS, ticks)[0])
            point = self.first if lead is not None and not point.number else point

        def report(gap: Gap) -> None:
            if (gap := gap.as_shown(numbering)).reaches(start):
                on_gap(gap)

        if self.description_lost and self._invalid:  # which no checksum tells of
            report(Gap(0, 0, "its description is not valid", other_loss="its tags and its sound are lost"))
        return self.walk(point, report)

    def walk(self, start: SeekPoint, on_gap: OnGap = lambda _: None) -> Walk:
        return Walk(self.source, self.header, start, on_gap, self.numbering)

    def frame_table(self, key: SeekPoint, checked: bool = False) -> FrameTable:
        if checked or self.header.format_1:
            return FrameTable(self.source, key, lambda on_gap: self.walk(key, on_gap).packets())
        return FrameTable(self.source, key)

    def refresh(self) -> Contents:
        """From the index, or else by reading what is new."""
        if not self.source.seekable:
            raise HVQTypeError(f"{self.source.name} is a stream: it has no length, and can only be read in order")
        if not self.header.finished and self.source.is_finished():
            self.header = self.header._replace(finished=True)
        # An index that ends an unfinished recording may be left over from an older file.
        contents, indexed, size = self.contents, self.header.finished and self._trusts_index, self.source.size()
        if contents.state != (size, indexed):
            found = (indexed and self._read_index(size)) or self._scan(contents)
            contents = self.contents = found._replace(
                state=(size, indexed), shown=self.numbering.shown_before(found.frames)
            )
        return contents

    def is_complete(self) -> bool:
        """Whether it ends with its own index. One left from an older, longer file misplaces the second key frame."""
        if (contents := self.refresh()).pages is not None:
            table, end = self.frame_table(self.first), self.gop_of(0)[1]
            table.reach(end)
            expected = self.gop_of(end)[0].offset if end < contents.frames else contents.index_offset
            self._trusts_index = (len(table.frames), table.offset) == (end, expected)
        return self.refresh().complete and self._trusts_index

    def gop_of(self, number: int) -> tuple[SeekPoint, int]:
        """The last key frame that is not after a frame, and the next one's number, or else the count."""
        contents = self.contents
        return self._find(contents if number < contents.frames else self.refresh(), BY_NUMBER, number)

    def last_up_to(self, by: int, value: int) -> SeekPoint | Packet:
        """The last intact frame whose number or time is not past `value`, or else the point to read from."""
        return self.either_side(by, value)[0]

    def either_side(self, by: int, value: int) -> tuple[SeekPoint | Packet, Packet | None]:
        """What `last_up_to` gives, and any intact frame after that."""
        point, last = self._find(self.refresh(), by, value)[0], None
        for packet in self.walk(point).packets():
            if (packet.number, packet.ticks)[by] > value:
                return last or point, packet
            last = packet
        return last or point, None

    def ticks_of(self, shown: int) -> int:
        """Of the frame that is shown under that number, or else of the last intact one before it."""
        return self.last_up_to(BY_NUMBER, self.numbering.stored(shown)).ticks

    def _read_start(self, offset: int, count: int) -> bytes:
        """It reads ahead only to the first record's start, as a caller may want little else of the file."""
        return self.source.read(offset, count, ahead=MAX_START_BYTES)

    def _find(self, contents: Contents, by: int, value: int) -> tuple[SeekPoint, int]:
        points, pages = contents.points, contents.pages
        row, end = points.find(by, value, contents.frames)
        if pages is not None:
            if len(pages) > _PAGES_CACHED:
                pages.clear()
            points = pages.get(row) or pages.setdefault(row, self._read_page(points, row, end))
            row, end = points.find(by, value, end)
        return points[row], end

    def _guess_header(self, error: FormatError) -> tuple[Header, int]:
        """A key packet says enough to go on with, unless the file had a codebook of its own."""
        unknown, start, source = Header(0, 0, _ASSUMED_FPS), SeekPoint(0, 0, HEADER_BYTES), self.source
        key = next(Walk(source, unknown, start).packets(), None)
        if key is None or (layout := read_layout(key.data)[0]).codebook_id != BUILTIN_ID:
            raise error
        header = unknown.with_layout(layout)
        if source.seekable:
            header = header._replace(fps=_usual_rate(itertools.islice(Walk(source, header, start).packets(), 100)))
        guess = f"assuming {float(header.fps):.5g} frames a second and square pixels"
        warn(f"the header of {source.name} is damaged: {guess}", DamageWarning)
        return header, HEADER_BYTES if source.reaches(HEADER_BYTES) else key.offset

    def _describe(self) -> tuple[Description | None, Numbering]:
        """Only on demand, as a pipe may have to be waited for."""
        if self._described:
            return self._described
        start = self._read_start(self.first.offset, 1)
        if self.header.format_1:
            description: Description | None = Description()
            numbering = self._read_marks()
        else:
            description = Description() if start in (b"", KEY.to_bytes()) else self._read_description()
            numbering = Numbering(description.hidden if description else ())
        if start:  # or else the file may yet grow
            self._described = description, numbering
        return description, numbering

    def _read_description(self) -> Description | None:
        try:
            first = RecordParser(self.source, self.header).read_alone(self.first.offset)
            self._invalid = first.kind == DESCRIPTION  # unless it parses
            return parse_description(first.data) if first.kind == DESCRIPTION else Description()
        except DamageError:
            records = Walk(self.source, self.header, self.first).packets(others=[DESCRIPTION])
        for record in records if self.source.seekable else ():
            with contextlib.suppress(DamageError):
                if record.kind == DESCRIPTION:
                    return parse_description(record.data)
            if record.key and record.number and record.offset >= REPEAT_OFFSET:
                break
        return None

    def _read_marks(self) -> Numbering:
        numbering = Numbering(marked=announces_marks(self.source.read(self.first.offset, MAX_START_BYTES)))
        if numbering.marked and self.source.seekable:
            walk = Walk(self.source, self.header, self.first, numbering=numbering)
            for packet in walk.packets():
                if packet.key:
                    walk.pass_gop(packet)
        return numbering

    def _read_index(self, size: int) -> Contents | None:
        offset, format_1 = index.index_offset(self.source, size), self.header.format_1
        totals = index.read_index(RecordParser(self.source, self.header), offset)
        if totals and totals.offset == offset:
            with contextlib.suppress(DamageError):  # also for a file with no frames, which takes no time to scan
                points = index.parse_entries(totals.entries, range(totals.frames), offset, format_1)
                return Contents(points, totals.frames, totals.last_ticks, True, None if format_1 else {}, offset)
        return None

    def _read_page(self, pages: SeekPoints, row: int, end: int) -> SeekPoints:
        first = pages[row]
        with contextlib.suppress(DamageError):
            if (page := RecordParser(self.source, self.header).read(first.offset, {})).kind == PAGE:
                keys = index.parse_entries(page.data, range(first.number, end), first.offset)
                if len(keys.rows) <= MAX_PAGE_ENTRIES:
                    return keys
        # A damaged page's key frames lie between the page before and itself.
        start = first._replace(offset=(pages[row - 1] if row else self.first).offset)
        return self._scan(Contents(SeekPoints(start)), end).points

    def _scan(self, known: Contents, stop: int | None = None) -> Contents:
        """On from the last key frame that is known, unless the file has changed and lost its index."""
        points, ticks = known.points if known.pages is None else SeekPoints(self.first), known.last_ticks
        keys = array("q", points[-1])
        walk = Walk(self.source, self.header, points[-1])
        for packet in walk.packets(stop):
            ticks = packet.ticks
            if packet.key:
                if packet.number == keys[-3]:
                    del keys[-3:]
                keys.extend((packet.number, ticks, packet.offset))
                if gop := walk.pass_gop(packet, stop):
                    ticks += gop.ticks
        return Contents(SeekPoints(points.rows[:-1], keys), walk.due, ticks, walk.complete)
