"""Finding the next intact record after damage, and telling the user what is lost: docs/format.md, "After damage"."""

import heapq
import re
from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ..errors import DamageError, DamageWarning, warn
from ..format import checksum, packet, varint
from ..format.limits import MAX_FRAMES_MISSING
from ..support.wording import counted
from .byte_source import LOOK_BACK
from .header import MAGIC, STATE_OFFSET
from .index import TRAILER_MAGIC, index_offset, read_index
from .numbering import Numbering
from .records import INTER, KEY, MAX_START_BYTES, NUMBER_COUNTS, SIDE_KINDS, Packet, RecordParser, parse_start

_VARINT = rb"(?:[\x80-\xff]{0,8}[\x00-\x7f])"
_SIGNATURE_BYTES = 36  # at most
_MIN_SEARCH_BYTES = 1 << 10
_CHECKED_PER_BYTE = 64  # or false starts could take quadratic time; chance alone makes about 10
_IS_KIND, _IS_SIDE = (np.isin(np.arange(256), list(kinds)) for kinds in (NUMBER_COUNTS, SIDE_KINDS))
_RUNS_NAMED, _MESSAGES_NAMED = 8, 4


class Gap(NamedTuple):
    """Frames from `first` up to `end` cannot be read. `end` is None if no frame follows."""

    first: int
    end: int | None
    reason: str
    knock_on: bool = False  # they depend on the frames of an earlier gap
    other_loss: str = ""  # in words, where that is not of frames

    def as_shown(self, numbering: Numbering) -> "Gap":
        """From stored numbers to those that users know."""
        end = None if self.end is None else numbering.shown_before(self.end)
        return self._replace(first=numbering.shown_before(self.first), end=end)

    def reaches(self, start: int) -> bool:
        """Whether it matters to a reader of the frames from `start` on."""
        return self.end is None or self.end > start or self.first >= start

    def describe(self, name: str) -> str:
        if self.end is None:
            frames = f"any frames from {self.first} on are lost"
        elif self.end - self.first > 1:
            frames = f"frames {self.first} to {self.end - 1} are lost"
        else:
            frames = f"frame {self.first} is lost" if self.end > self.first else self.other_loss or "no frames are lost"
        return f"{name}: {self.reason}; {frames}"


OnGap = Callable[[Gap], object]


def summarised(messages: list[str]) -> str:
    """A reporter's, for one error."""
    return ". ".join(messages[:_MESSAGES_NAMED]) + ". There is more damage" * (len(messages) > _MESSAGES_NAMED)


def saved_despite(messages: list[str]) -> DamageError:
    """For work that has carried on past the damage that a reporter told of."""
    return DamageError(f"{summarised(messages)}. The other frames are saved")


class Reporter:
    """For one pass. Gaps are errors, or else runs in `lost` and messages, which are warnings unless there is `tell`.

    Knock-on losses share one message.
    """

    def __init__(self, name: str, lost: list[range] | None = None, tell: Callable[[str], object] | None = None) -> None:
        self._name, self._lost, self._warned = name, lost, False
        self._tell = tell or (lambda message: warn(message, DamageWarning))
        self._listed: set[tuple[int, int]] = set()
        self._pending: list[range] = []

    def report(self, gap: Gap) -> None:
        if self._lost is None:
            raise DamageError(gap.describe(self._name))
        frames = range(gap.first, gap.first if gap.end is None else gap.end)
        if len(self._listed) < len(self._lost):  # other passes have added theirs
            self._listed = {(run.start, run.stop) for run in self._lost}
        if gap.end != gap.first and (frames.start, frames.stop) not in self._listed:
            self._listed.add((frames.start, frames.stop))
            self._lost.append(frames)
        if gap.knock_on and frames and self._warned:
            self._pending.append(frames)
        else:
            self.flush()
            self._warned = True
            self._tell(gap.describe(self._name))

    def report_loss(self, gap: Gap) -> None:
        if gap.end != gap.first:
            self.report(gap)

    def flush(self) -> None:
        """At a key frame or at the end, where the harm stops."""
        if runs := self._pending:
            self._pending = []
            named = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_RUNS_NAMED]]
            others = f" and others up to {runs[-1][-1]}" * (len(runs) > _RUNS_NAMED)
            count = counted(sum(map(len, runs)), "more frame")
            self._tell(f"{self._name}: that damage also costs {count}: {', '.join(named)}{others}")


def next_record(parser: RecordParser, failed: int, due: int, slots: dict[int, Packet]) -> int | None:
    """The offset of the first side record, index or decodable frame from number `due` on, after the one that failed.

    It raises DamageError at the header of another file, whose frames must not pass for this one's.
    """
    source, version = parser.source, parser.header.version
    for offset, signature in _candidates(parser, failed):
        if signature == MAGIC:
            if checksum.is_valid(source.read(offset, STATE_OFFSET)):
                raise DamageError(f"another .hvq file is joined on at byte {offset}, and is not read")
        elif signature == TRAILER_MAGIC:
            start = index_offset(source, offset + len(signature))
            index = start > failed and source.reaches(start) and read_index(parser, start)
            if index and index.frames <= start + MAX_FRAMES_MISSING:
                return start
        elif offset > failed:
            if signature[0] == INTER:  # chance makes many of these, and nearly all can be refused without reading on
                sequence, distance, _ = packet.read_header(signature[1:], version)
                reference = slots.get((sequence - distance) % packet.SEQUENCE_PERIOD)
                if reference is None or reference.number + distance < due:
                    continue
            try:
                if (found := parser.read(offset, slots)).kind in SIDE_KINDS or found.number >= due:
                    return offset
            except DamageError:
                pass
    return None


def is_torn_write(rest: bytes, slots: dict[int, Packet]) -> bool:
    """Whether a file's last bytes are part of one record, as they claim, and not a damaged one or several."""
    seeds, budget = {0, *(held.checksum for held in slots.values())}, _CHECKED_PER_BYTE * len(rest)
    for at, bit in product(range(min(len(rest), MAX_START_BYTES)), range(8)):
        mended = rest[:at] + bytes([rest[at] ^ (1 << bit)]) + rest[at + 1 : MAX_START_BYTES]
        end = _claimed_end(mended, 0)
        record = mended[:end] + rest[MAX_START_BYTES:end] if 0 < end <= len(rest) else b""
        if any(checksum.is_valid(record, seed) for seed in seeds):
            return False
    for match in _signatures(b"").finditer(rest):
        start, end = match.start(), _claimed_end(rest, match.start())
        if start < end <= len(rest) and (end == len(rest) or rest[end] in NUMBER_COUNTS):
            budget -= (end - start) * len(seeds)
            # It may reference the frame just before it, whose checksum is there even if that frame is damaged.
            before = checksum.stored(rest[max(0, start - checksum.BYTES) : start])
            if budget > 0 and any(checksum.is_valid(rest[start:end], seed) for seed in {*seeds, before}):
                return False
    return not _side_records(rest, 0)


def _claimed_end(data: bytes, at: int) -> int:
    try:
        return parse_start(data, at)[2]
    except DamageError:
        return -1


def _signatures(layout: bytes) -> re.Pattern[bytes]:
    """What a frame's record, the trailer or another file starts with. The one group is an inter packet's header."""
    key = rb"%c(?=%b{3}[\x80-\xff]..%b)" % (KEY, _VARINT, re.escape(layout) or rb"[\x01\x02]")
    inter = rb"%c(?=%b{2}([\x00-\x7f]..))" % (INTER, _VARINT)
    return re.compile(b"|".join([key, inter, TRAILER_MAGIC, MAGIC]), re.DOTALL)


def _candidates(parser: RecordParser, failed: int) -> Iterator[tuple[int, bytes]]:
    """Where records may start, with their first bytes. A live stream is never made to wait for a false side record."""
    source, header, scanned, boundary = parser.source, parser.header, failed, failed
    signatures = _signatures(packet.layout_start(header.version, header.width, header.height) if header.width else b"")
    while True:
        start = max(failed, scanned + _SIGNATURE_BYTES - LOOK_BACK)  # as a side record is recognised only at its end
        seen = scanned - start
        chunk = source.read(start, 2 * seen + _MIN_SEARCH_BYTES, 0 if source.seekable else seen + 2 * _SIGNATURE_BYTES)
        last = len(chunk) < seen + 2 * _SIGNATURE_BYTES
        limit, sides = len(chunk) - (0 if last else _SIGNATURE_BYTES), _side_records(chunk, seen)
        # The sizes of damaged records are most often right, and lead to side records of any size.
        while 0 <= (at := boundary - start) < limit:
            sides += [at] * (chunk[at] in SIDE_KINDS)
            boundary = start + _claimed_end(chunk, at)
        matches = ((match.start(), match[0] + (match[1] or b"")) for match in signatures.finditer(chunk, seen))
        for at, signature in heapq.merge(matches, ((at, chunk[at : at + 1]) for at in sorted(sides))):
            yield start + at, signature
        if last:
            return
        scanned = start + limit


def _side_records(data: bytes, seen: int) -> list[int]:
    """Where intact ones start that end after `seen`. A byte in 17 could start one, so most are refused in bulk."""
    values = np.frombuffer(data + bytes([KEY] * 3), np.uint8)  # so that the end passes for another record's start
    starts = np.flatnonzero(_IS_SIDE[values])
    lengths, more = np.full(len(starts), 1 + checksum.BYTES), np.ones(len(starts), bool)
    for place in range(3):
        digits = values[starts + 1 + place].astype(np.int64)
        lengths += more * (1 + ((digits % varint.MORE) << (7 * place)))
        more &= digits >= varint.MORE
    ends = starts + lengths
    likely = np.flatnonzero(~more & (ends > seen) & (ends <= len(data)) & _IS_KIND[values.take(ends, mode="clip")])
    likely = likely[np.argsort(lengths[likely])]
    likely = likely[lengths[likely].cumsum() <= _CHECKED_PER_BYTE * len(data)]
    return [int(starts[each]) for each in likely if checksum.is_valid(data[starts[each] : ends[each]])]
