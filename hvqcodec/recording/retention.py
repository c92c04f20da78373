"""Which segments have been kept for long enough."""

import math
import re
from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

from ..errors import HVQTypeError, HVQValueError
from ..file.folder import Segment
from ..file.records import TICKS_PER_SECOND
from ..support.times import with_unit
from .timeline import clock_offset, steady_clock

_SIZE = re.compile(r"([0-9]{1,15}(?:\.[0-9]*)?) ?([kmgt](?:i?b)?|b)", re.IGNORECASE)


class Keep(NamedTuple):
    ticks: float = math.inf
    size: float = math.inf


def parse_keep(given: object) -> Keep:
    """A wrong guess would delete footage, so there must be a unit, and 50M is neither minutes nor megabytes."""
    if given is None:
        return Keep()
    if not isinstance(given, str | timedelta):
        raise HVQTypeError(f'keep must be a timedelta, or text such as "7d" or "50GB", not {given!r}')
    seconds = given.total_seconds() if isinstance(given, timedelta) else with_unit(given)
    if seconds and seconds > 0:
        return Keep(ticks=seconds * TICKS_PER_SECOND)
    if (match := _SIZE.fullmatch(str(given))) and (unit := match[2].lower()) != "m" and float(match[1]):
        return Keep(size=float(match[1]) * (1024 if "i" in unit else 1000) ** "bkmgt".index(unit[0]))
    raise HVQValueError(f"keep must be a time such as 7d or 12h, or a size such as 50GB, above zero, not {given!r}")


class Retention:
    def __init__(self, keep: Keep) -> None:
        self.keep = keep
        self._offsets = [(clock_offset(), steady_clock())]  # each that the clock has had, and when it was last seen

    def expired(self, segments: Sequence[Segment]) -> Sequence[Segment]:
        """Always the oldest ones. One that is dated in the future still goes once enough footage has followed it."""
        cutoff = self._earliest_clock() - self.keep.ticks
        size, later = sum(each.size for each in segments), sum(each.length for each in segments)
        for count, segment in enumerate(segments):
            later -= segment.length
            if not (size > self.keep.size or segment.end < cutoff or later >= self.keep.ticks):
                return segments[:count]
            size -= segment.size
        return segments

    def _earliest_clock(self) -> int:
        """A clock that jumps ahead must not wipe the recording, so it is believed only once it has lasted."""
        offset, now = clock_offset(), steady_clock()
        earlier = [each for each in self._offsets if each[0] < offset - TICKS_PER_SECOND]
        self._offsets = [*(each for each in earlier if now - each[1] < self.keep.ticks), (offset, now)]
        return now + self._offsets[0][0]
