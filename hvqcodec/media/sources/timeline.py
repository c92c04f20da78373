"""Turning the stamps that a source gives its frames into a rate, and into times that only rise."""

import statistics
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import islice, pairwise
from typing import TypeVar

from ...support.arguments import ratio

Item = TypeVar("Item")
NOTICEABLE_HOLD = 0.04  # seconds by which the last frame of an animation outlasts an interval
_MAX_REPEATS = 32
_MAX_STEPS_BACK = 3
_MAX_STRAY = 16  # intervals
_FAR, _MAX_STRAYS = 8, 16  # intervals, and frames in a row


def usable_rate(rate: Fraction | float | None) -> Fraction | None:
    return ratio("fps", rate) if rate and 1e-5 <= rate <= 1e6 else None


def nominal_rate(claims: Sequence[Fraction], stamps: Sequence[float | None], interlaced: bool) -> Fraction | None:
    """The first claim that a sample of stamps bears out, or else their own usual rate. Fields may have a stamp each."""
    if claims and 2 * stamps.count(None) > len(stamps):  # frames may be reordered, so only the whole span tells
        known = [(number, stamp) for number, stamp in enumerate(stamps) if stamp is not None] or [(0, 0)]
        frames, seconds = known[-1][0] - known[0][0], known[-1][1] - known[0][1]
        return min(reversed(claims), key=lambda claim: abs(claim * seconds - frames))
    sharing: Counter[float] = Counter()
    latest = None
    for given in stamps:  # a frame with no stamp shares the last one's
        if (latest := latest if given is None else given) is not None:
            sharing[latest] += 1
    steps = [(later - stamp) / sharing[stamp] for stamp, later in pairwise(sorted(sharing))]
    if len(steps) < (3 if claims else 1):
        return claims[0] if claims else None
    usual = statistics.median_low(steps)
    mean = statistics.fmean(step for step in steps if step < 3 * usual)  # which evens out a coarse clock
    for claim in claims:
        if abs(claim * usual - 1) < 0.2 or abs(claim * mean - 1) < 0.1 or (interlaced and 0.45 < claim * usual < 0.55):
            return claim
    return usable_rate(1 / Fraction(usual).limit_denominator(90_000) if usual > 1e-4 else 1 / usual)


def without_strays(
    stamped: Iterable[tuple[float | None, Item]], interval: float
) -> Iterator[tuple[float | None, Item]]:
    """A few stamps that lie far off, after which the clock goes on where it was, are spread over the time between.

    It reads ahead after every pause, so it is not for recordings.
    """
    rest, far, last = iter(stamped), _FAR * interval, None
    ahead: deque[tuple[float | None, Item]] = deque()
    while ahead := ahead or deque(islice(rest, 1)):
        if last is not None and (first := ahead[0][0]) is not None and abs(first - last) > far:
            ahead.extend(islice(rest, _MAX_STRAYS + 1 - len(ahead)))
            returns = [
                (back, count)
                for count, ((before, _), (back, _)) in enumerate(pairwise(ahead), 1)
                if before is not None and back is not None and abs(back - before) > far / 2
                if back - last >= (count + 1) * interval / 2 and (back < first or first < last)
            ]
            back, count = min(returns, default=(last, 0))
            for place in range(count):
                ahead[place] = last + (back - last) * (place + 1) / (count + 1), ahead[place][1]
        last = ahead[0][0]
        yield ahead.popleft()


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
                lent = lent + moved if moved < _MAX_STRAY * interval else 0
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
            if len(waiting) >= (_MAX_REPEATS if stamp == waiting[0][0] else _MAX_STEPS_BACK):
                yield from release(None)
    if waiting:
        yield from release(None)
