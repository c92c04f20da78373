"""A recording as a folder of segments: their names, their order, and the spans that they make."""

import contextlib
import os
import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from ..errors import FormatError, HVQValueError, os_errors
from .byte_source import open_source
from .demuxer import Demuxer
from .description import Link, as_datetime
from .header import Header
from .records import TICKS_PER_SECOND, interval_ticks

_TIME = r"[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}-[0-9]{2}-[0-9]{2}Z"
_NAME = re.compile(rf"({_TIME})(?:_then_([0-9]{{6,}})_{_TIME})?\.hvq")
_CLOCK_TOLERANCE = TICKS_PER_SECOND


class Segment(NamedTuple):
    path: str
    start: int  # by the clock
    length: int  # in ticks
    frames: int
    size: int
    width: int
    height: int
    complete: bool
    link: Link | None

    @property
    def name(self) -> str:
        return os.path.basename(self.path)

    @property
    def end(self) -> int:
        return self.start + self.length

    def follows(self, earlier: "Segment") -> bool:
        """With no frame missing between them."""
        return bool(self.link and self.link.follows(earlier.start))

    def distance_from(self, earlier: "Segment") -> int:
        """The ticks from that one's first frame to its own: by the frames' times, or over a gap by the clock."""
        return (
            self.link.after if self.link and self.follows(earlier) else max(self.start - earlier.start, earlier.length)
        )


def lengths(segments: Sequence[Segment]) -> list[int]:
    """A segment that another follows lasts until that one starts, however long its last frame is."""
    return [
        later.distance_from(each) if later and later.follows(each) else each.length
        for each, later in zip_longest(segments, segments[1:])
    ]


def segment_of(path: str, header: Header, start: int, link: Link | None, *totals: int) -> Segment:
    """The `totals` are of frames, of bytes, and of ticks from the first frame to the last."""
    frames, size, ticks = totals
    return Segment(path, start, ticks + interval_ticks(header), frames, size, *header[:2], header.finished, link)


def name_after(last: str | None, start: int) -> str:
    """In UTC. If the clock has been set back, it starts with the latest time so far, so that names keep their order."""
    time = f"{as_datetime(start):%Y-%m-%dT%H-%M-%SZ}"
    latest, count = _place(last) if last else ("", 0)
    return f"{time}.hvq" if time > latest else f"{latest}_then_{count + 1:06}_{time}.hvq"


def _place(name: str) -> tuple[str, int]:
    match = _NAME.fullmatch(name)
    assert match
    return match[1], int(match[2] or 0)


def spans(segments: Sequence[Segment]) -> list[list[Segment]]:
    """Runs in which neither the frames nor the clock have a break."""
    runs: list[list[Segment]] = []
    for segment in segments:
        last = runs[-1][-1] if runs else None
        if not (
            last
            and segment.follows(last)
            and abs(segment.start - last.start - segment.distance_from(last)) < _CLOCK_TOLERANCE
        ):
            runs.append([])
        runs[-1].append(segment)
    return runs


class Folder:
    """For any number of threads. A segment has both a segment's name and its mark, and no other file is touched."""

    def __init__(self, path: str) -> None:
        self.path, self.lock_path = path, os.path.join(path, ".hvq-recording")
        self._known: dict[str, Segment] = {}

    def names(self) -> list[str]:
        """Those that look like a segment's, in order."""
        with os_errors(self.path):
            return sorted(filter(_NAME.fullmatch, os.listdir(self.path)), key=_place)

    def segments(self, current: Segment | None = None) -> list[Segment]:
        """In order. Each is read once, but for an unfinished last one. Its own writer can tell of the `current` one."""
        old, found = self._known, dict[str, Segment]()
        for name in self.names():
            if segment := current if current and name == current.name else old.get(name) or self.read(name):
                found[name] = segment
        segments = [*found.values()]
        self._known = {
            name: each for name, each in found.items() if each.complete or not (each is current or each is segments[-1])
        }
        return segments

    def recorded(self) -> list[Segment]:
        """The segments, of which there must be some."""
        if not (segments := self.segments()):
            raise HVQValueError(f"{self.path} is a folder with no segments from hvq record in it")
        return segments

    def read(self, name: str) -> Segment | None:
        """None if it is no segment, or its start cannot be read."""
        path = os.path.join(self.path, name)
        if not os.path.isfile(path):
            return None
        with contextlib.suppress(OSError, FormatError), contextlib.closing(open_source(path, path)) as source:
            demuxer = Demuxer(source)
            start, link = demuxer.description.start, demuxer.description.segment
            if start and link and (contents := demuxer.refresh()).shown:
                totals = contents.shown, source.size(), contents.last_ticks - start.ticks
                return segment_of(path, demuxer.header, start.clock, link, *totals)
        return None
