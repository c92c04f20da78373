"""Cutting a stretch of time out of a recording, across its segments and its gaps."""

import contextlib
import math
from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import accumulate, pairwise, zip_longest

from ..errors import HVQValueError
from ..file.demuxer import Demuxer
from ..file.description import as_clock, as_datetime
from ..file.editing import checked_copy, copy_parts, open_packets
from ..file.folder import Folder, Segment, lengths
from ..file.index import BY_TICKS
from ..file.records import TICKS_PER_SECOND
from ..file.remux import Part
from ..support.paths import Path
from ..support.times import length_text, local_text


def cut_folder(
    folder: str,
    target: Path,
    start: datetime | int | float,
    frames: int | None,
    duration: float | None,
    overwrite: bool,
    note: Callable[[str], object],
) -> int:
    """From a time of day, a frame's number or a float of seconds. Returns the count of frames.

    Gaps stay in the frames' times, so that each frame's time of day can still be told.
    """
    segments = Folder(folder).recorded()
    row, offset = _find(segments, start, folder)
    left, room = frames or math.inf, duration * TICKS_PER_SECOND if duration else math.inf
    if offset < 0:
        if room <= -offset:
            raise HVQValueError(f"nothing was recorded then: {folder} goes on at {_when(segments[row].start)}")
        note(f"nothing was recorded then, so the cut starts at {_when(segments[row].start)}")
    with contextlib.ExitStack() as stack:
        parts: list[Part] = []
        for segment, following in zip_longest(segments[row:], segments[row + 1 :]):
            demuxer, first = open_packets(stack, segment.path), 0
            if not parts:
                first = offset if isinstance(start, int) else _on_show(demuxer, offset + 1)  # as times are rounded
                room += demuxer.ticks_of(first) if offset >= 0 else offset
            elif (segment.width, segment.height) != parts[0].header[:2]:
                sizes = "from {}x{} to {}x{}".format(*parts[0].header[:2], segment.width, segment.height)
                raise HVQValueError(f"the size changes {sizes} at {_when(segment.start)}: cut each side by itself")
            stop = min(segment.frames, first + left, _on_show(demuxer, min(room - 2, segment.length)) + 1)
            whole = following and stop == segment.frames  # the last one may still be growing
            parts.append(Part(demuxer, first, None if whole else max(int(stop), first + 1)))
            left -= stop - first
            if not following:
                if segment.length < room - TICKS_PER_SECOND < math.inf:
                    note(f"the recording ends at {_when(segment.end)}")
                break
            parts[-1].next_start = distance = following.distance_from(segment)
            if not following.follows(segment) and left and segment.length < room:
                gap = length_text((distance - segment.length) / TICKS_PER_SECOND)
                note(f"the recording has a gap of {gap} at {_when(segment.end)}")
            if not left or (room := room - distance) < 2:
                parts[-1].next_start = None
                break
            if abs(following.start - segment.start - distance) >= TICKS_PER_SECOND:
                times = f"{_when(segment.end)}, to {_when(following.start)}"
                note(f"the clock was set at {times}: the cut runs straight on")
        return checked_copy(*copy_parts(parts, [each.path for each in segments], target, overwrite, ticks=0))


def _find(segments: Sequence[Segment], start: datetime | int | float, folder: str) -> tuple[int, int]:
    """A segment's row, and the frames or the ticks from its start, which are negative in a gap."""
    steps, reaches = [later.distance_from(each) for each, later in pairwise(segments)], lengths(segments)
    if isinstance(start, datetime):
        offsets = [as_clock(start) - each.start for each in segments]
    elif isinstance(start, int):
        reaches = [each.frames for each in segments]
        offsets = [start - before for before in accumulate(reaches[:-1], initial=0)]
    else:
        offsets = [round(start * TICKS_PER_SECOND) - before for before in accumulate(steps, initial=0)]
    # If the clock has been set, a segment that has the time may come after one that is later than it.
    if rows := [row for row, offset in enumerate(offsets) if offset < reaches[row]]:
        row = max(rows, key=lambda row: min(offsets[row], 0))
        return row, offsets[row]
    raise HVQValueError(f"that start is past the end: {folder} ends at {_when(segments[-1].end)}")


def _on_show(demuxer: Demuxer, ticks: float) -> int:
    return demuxer.last_up_to(BY_TICKS, int(ticks)).number


def _when(clock: int) -> str:
    return local_text(as_datetime(clock))
