"""One pass over a file's records, in order and past damage."""

import contextlib
from collections.abc import Container, Iterator
from typing import NamedTuple

from .._lookup import GopRecords
from ..errors import DamageError, FormatError
from ..format.limits import MAX_FRAMES_MISSING
from . import index
from .byte_source import ByteSource
from .damage import Gap, OnGap, is_torn_write, next_record
from .header import Header, read_header
from .index import TRAILER, TRAILER_MAGIC, SeekPoint
from .numbering import HIDDEN, Numbering
from .records import (
    DAMAGED,
    FRAME_KINDS,
    INDEX,
    MAX_TICKS,
    MissingReference,
    Packet,
    RecordParser,
    Truncated,
)
from .references import Slots, slots_after

_OLD_TAIL = "the recording was never closed, and the end of another file follows it"
_MISSING = "part of the file is missing"
_MIN_GOP_BYTES, _MAX_GOP_BYTES = 1 << 16, 1 << 23  # read at once; a larger GOP has frames large enough to take singly


class Restamp(NamedTuple):
    """What changes when a GOP is copied, and how far the copy may reach."""

    checksum: int  # of the key frame's new record
    number_shift: int
    time_shift: int
    earliest: int  # the ticks that its sound must lie between
    latest: int


class Walk:
    """One pass, which gives a frame only if its record is intact, and so are all that it depends on.

    `due` is the number of the next frame, and `offset` where it began or last passed a GOP to.
    A `complete` file was closed, and ends with its own index.
    """

    def __init__(
        self,
        source: ByteSource,
        header: Header,
        start: SeekPoint,
        on_gap: OnGap = lambda _: None,
        numbering: Numbering | None = None,
    ) -> None:
        self._source, self._header, self._numbering = source, header, numbering or Numbering()
        self._parser = RecordParser(source, header, self._numbering)
        self.due, self.offset, self._on_gap, self.complete = start.number, start.offset, on_gap, False
        self._passed: tuple[int, Packet] | None = None  # by `pass_gop`: the last ticks, and the key frame that follows
        self._gop_bytes = _MIN_GOP_BYTES

    def packets(self, stop: int | None = None, others: Container[int] = ()) -> Iterator[Packet]:
        """Until `stop` frames have been shown. `others` are the kinds of record to give besides frames."""
        shown_before = self._numbering.shown_before
        read, offset, slots, ticks = self._parser.read, self.offset, Slots(), None
        ahead: Packet | None = None
        gap: Gap | None = None  # which the next frame will end
        flawless, gop_harmed, times_went_back = self.due == 0, False, False
        while stop is None or shown_before(self.due) < stop:
            try:
                packet, ahead = ahead or read(offset, slots), None
                if packet.kind == INDEX:
                    index.parse_index(packet.data)
                elif packet.number < self.due and packet.kind in FRAME_KINDS:
                    raise DamageError("part of the file is repeated")
            except DamageError as error:
                slots = {} if self._header.format_1 else slots
                if not (offset := self._resume(error, offset, slots, gap)):
                    return
                gap = gap or Gap(self.due, None, DAMAGED, gop_harmed and isinstance(error, MissingReference))
                continue
            offset = packet.end
            if packet.kind == INDEX:
                return self._finish(packet, gap, (ticks or 0) if flawless else None)
            if packet.kind not in FRAME_KINDS:
                if packet.kind in others:
                    yield Packet(packet.kind, packet.data, ticks or 0, self.due, packet.offset, offset)
                continue
            if gap or packet.number > self.due:
                self._on_gap(gap._replace(end=packet.number) if gap else Gap(self.due, packet.number, _MISSING))
                gap, flawless, gop_harmed = None, False, True
                if stop is not None and shown_before(packet.number) >= stop:
                    return
            if ticks is not None and packet.ticks < ticks and not times_went_back:
                self._on_gap(Gap(packet.number, packet.number, f"the times go back at frame {packet.shown}"))
                times_went_back = True
            gop_harmed = gop_harmed and not packet.key
            slots, self.due, ticks = slots_after(slots, packet), packet.number + 1, packet.ticks
            yield packet
            if self._passed:
                (ticks, ahead), offset, slots, self._passed = self._passed, self.offset, {}, None

    def pass_gop(
        self, key: Packet, stop: int | None = None, tracks: int = 0, restamp: Restamp | None = None
    ) -> GopRecords | None:
        """Go on at the next key frame, after one that `packets` has just given, if all between is intact and ordinary.

        That is much quicker. The frames between must be before the stored number `stop`, and none may be hidden.
        """
        source, shown_before, wanted = self._source, self._numbering.shown_before, 1
        while source.seekable and key.shown != HIDDEN:
            start, window = source.window(key.end, wanted, 0)
            gop = GopRecords(self._header.version, key.sequence, key.slot, key.number, key.checksum, tracks)
            if restamp:
                gop.restamp(*restamp)
            if gop.run(window, key.end - start):
                due, ticks = self.due + gop.frames, key.ticks + gop.ticks
                too_far = max(ticks, ticks + (restamp.time_shift if restamp else 0)) > MAX_TICKS or due > (stop or due)
                if too_far or shown_before(due) != key.shown + 1 + gop.frames:
                    break
                with contextlib.suppress(DamageError):  # or it may be an inter record, whose neighbours need the slots
                    self._passed = ticks, self._parser.read(start + gop.end, {})
                    self.due, self.offset = due, start + gop.end
                    return gop
                break
            if not gop.ran_out or start + len(window) < key.end + wanted or wanted >= _MAX_GOP_BYTES:
                break
            too_few = start + len(window) - key.end  # several GOPs at a time, so that few are begun in vain
            wanted = self._gop_bytes = min(max(self._gop_bytes, 8 * too_few), _MAX_GOP_BYTES)
        return None

    def _resume(self, error: DamageError, offset: int, slots: Slots, gap: Gap | None) -> int:
        """The offset to go on from, or else 0, once it has reported what there is to say of the end."""
        source, finished, end, reason = self._source, self._header.finished, None, str(error)
        if isinstance(error, Truncated) and (not finished or _is_reopened(source)):
            # A recording that was stopped, or is still going on, may end anywhere. It has lost no frame by that.
            if not error.rest.endswith(TRAILER_MAGIC) and is_torn_write(error.rest, slots):
                if gap:
                    self._on_gap(gap)
                return 0
            reason = DAMAGED
        try:
            found = next_record(self._parser, offset, self.due, slots)
            size = source.size() if source.seekable else 0
            if size and not finished and source.read(size - 4, 4) == TRAILER_MAGIC and not source.is_finished():
                reason = _OLD_TAIL
            elif found:
                return found
            elif index.index_offset(source, size) == offset and not gap:
                end, reason = self.due, "the index is damaged"
        except DamageError as joined:
            reason = str(joined)
        self._on_gap(Gap(self.due, end, reason))
        return 0

    def _finish(self, record: Packet, gap: Gap | None, last_ticks: int | None) -> None:
        """At the index, which can be checked against the records if their `last_ticks` is known."""
        header, totals, due, report = self._header, index.parse_index(record.data), self.due, self._on_gap
        in_place = totals.offset == record.offset
        frames = totals.frames if due < totals.frames <= record.offset + MAX_FRAMES_MISSING else due
        if not header.finished and not in_place:
            report(Gap(due, None, _OLD_TAIL))
        elif gap or frames > due:
            self.due = frames
            report((gap or Gap(due, None, _MISSING))._replace(end=self.due))
        elif last_ticks is not None and not header.format_1 and totals[:3] != (record.offset, due, last_ticks):
            report(Gap(due, due, "the index does not match the records, so parts of the file may come from another"))
        trailer = self._source.read(record.end, TRAILER.size + 1)
        expected = TRAILER.pack(record.end - record.offset, TRAILER_MAGIC)
        self.complete = trailer == expected and in_place and header.finished
        if trailer != expected and (header.finished or not expected.startswith(trailer)):
            gap = Gap(self.due, self.due, "the end of the file is damaged, or other data follows it")
            try:
                if next_record(self._parser, record.end, 0, {}):
                    gap = Gap(self.due, None, "part of another file follows its end, and is not read")
            except DamageError as joined:
                gap = Gap(self.due, None, str(joined))
            report(gap)


def _is_reopened(source: ByteSource) -> bool:
    """Whether a writer has begun to append to a file that was finished."""
    source.drop_window()
    with contextlib.suppress(FormatError):
        return source.seekable and not read_header(source.read, source.name)[0].finished
    return False
