"""Turning the stamps that a source gives its frames into a rate, and into times that only rise."""

import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import TypeVar

from ...support.arguments import ratio

Item = TypeVar("Item")
_MOST_REPEATS = 32
_MOST_STEPS_BACK = 3
_LONGEST_STRAY = 16  # intervals


def usable_rate(rate: Fraction | float | None) -> Fraction | None:
    return ratio("fps", rate) if rate and 1e-5 <= rate <= 1e6 else None


def nominal_rate(claims: Sequence[Fraction], stamps: Sequence[float], interlaced: bool) -> Fraction | None:
    """The first claim that a sample of stamps bears out, or else their own usual rate. Fields may have a stamp each."""
    sharing = Counter(stamps)
    steps = [(later - stamp) / sharing[stamp] for stamp, later in pairwise(sorted(sharing))]
    if len(steps) < (3 if claims else 1):
        return claims[0] if claims else None
    usual = statistics.median_low(steps)
    mean = statistics.fmean(step for step in steps if step < 3 * usual)  # which evens out a coarse clock
    for claim in claims:
        if abs(claim * usual - 1) < 0.2 or abs(claim * mean - 1) < 0.1 or (interlaced and 0.45 < claim * usual < 0.55):
            return claim
    return usable_rate(1 / Fraction(usual).limit_denominator(90_000) if usual > 1e-4 else 1 / usual)


def rising(stamped: Iterable[tuple[float | None, Item]], interval: float) -> Iterator[tuple[float, Item]]:
    """Each item at its stamp, or one interval after the last if it has none.

    Items whose stamps repeat, or stray a little way back, wait and are spread over the time until the next good one.
    If there is no room for them there, all that follows moves on: for good if the clock has started again, and
    otherwise until later gaps have made up for it.
    """
    last: float | None = None
    shift = lent = 0.0
    waiting: list[tuple[float, Item]] = []

    def release(following: float | None) -> Iterator[tuple[float, Item]]:
        nonlocal last, shift, lent
        assert last is not None
        room = 0 if following is None else (following + shift - last) / (len(waiting) + 1)
        spread = room > 0 and (room >= interval / 2 or all(stamp + shift == last for stamp, _ in waiting))
        previous = None
        for stamp, item in waiting:
            own_step = stamp - previous if previous is not None and stamp > previous else interval
            last, previous = last + (min(room, interval) if spread else own_step), stamp
            if not spread:
                moved, shift = last - stamp - shift, last - stamp
                lent = lent + moved if moved < _LONGEST_STRAY * interval else 0
            yield last, item
        waiting.clear()

    for stamp, item in stamped:
        if waiting and (stamp is None or stamp + shift > (last or 0)):
            yield from release(stamp)
        if stamp is None:
            last = 0.0 if last is None else last + interval
            yield last, item
        elif last is None or stamp + shift > last:
            if lent and last is not None:
                repaid = min(lent, max(0, stamp + shift - last - interval))
                shift, lent = shift - repaid, lent - repaid
            last = stamp + shift
            yield last, item
        else:
            waiting.append((stamp, item))
            if len(waiting) >= (_MOST_REPEATS if stamp == waiting[0][0] else _MOST_STEPS_BACK):
                yield from release(None)
    if waiting:
        yield from release(None)
