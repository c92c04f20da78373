"""Steering each frame's level so that a video keeps to a bit rate."""

import math
import operator
from collections import deque

from .._lookup import HEADER_BYTES
from .fitting import SLOPE, START_LEVEL, fit
from .frame_coder import FrameCoder
from .steps import COARSEST, EXACT, target

_EPSILON = 1e-6  # seconds, for the rounding in sums of times


class BitAllocation:
    """How a period's bits are shared among its frames, some of which have many dependents. The shares have mean 1."""

    def __init__(self, period: int) -> None:
        self.period = period
        self._shares = [float(phase & -phase or period) for phase in range(period)]
        self._normalise()

    def share(self, gop_index: int) -> float:
        return self._shares[gop_index % len(self._shares)]

    def ahead(self, gop_index: int) -> float:
        """How many frames' worth the debt is about to rise, on average over the coming period."""
        period = len(self._shares)
        return sum((self.share(gop_index + step) - 1) * (1 - step / period) for step in range(period))

    def learn(self, gop_index: int, share: float) -> None:
        phase = gop_index % len(self._shares)
        self._shares[phase] += (min(max(share, 0.05), 0.6 * len(self._shares)) - self._shares[phase]) / 3
        self._normalise()

    def _normalise(self) -> None:
        mean = sum(self._shares) / len(self._shares)
        self._shares = [share / mean for share in self._shares]


class SceneCutDetector:
    """A cut changes the picture much, and much more than the frames before it did."""

    _MIN_CHANGE = 8  # in grey levels, so that flicker in a still scene is no cut

    def __init__(self) -> None:
        self._thumbnail, self._usual = b"", 0.0
        self.change = 0.0  # of the last frame, in grey levels

    def is_cut(self, thumbnail: bytes) -> bool:
        last, self._thumbnail = self._thumbnail, thumbnail
        if not last:
            return True
        self.change = change = sum(map(abs, map(operator.sub, thumbnail, last))) / len(thumbnail)
        cut = change > self._MIN_CHANGE + 2 * self._usual
        self._usual += (change - self._usual) / 4
        return cut


class Bitrate:
    """Steers the level smoothly. It encodes a frame again only if that would break a limit, or opens a new scene.

    Amounts are in seconds of the target rate. `_debt` is how much more has been spent than time has earned.
    """

    timed = True
    period = 16  # a frame with more dependents would not fit these limits
    _WINDOW_LIMIT = 1.48  # in any second
    _RESERVE = 0.1  # of that, which only a key frame or a cut may use
    _REPAYMENT = 0.2  # of each second, that goes to a cut's debt
    _TOLERANCE = 0.042  # of the rate: what it steers within, so as to keep inside _WARNING_ERROR
    _WARNING_ERROR = 0.05
    _PROMISED_AFTER = 4.0  # seconds, from which that holds
    _MAX_DEBT_RATIO = 2  # a debt keeps its bits through a change of rate up to this
    _MIN_FILL = 0.7  # of the most that a frame may spend: a narrower range would take many attempts
    _MAX_CUT_FRAMES = 12  # how many frames' time a scene cut may spend
    _MIN_SHARE = 0.7  # of their time, that a frame leaves room for in each of those after it
    _BLANK_LEVEL = 10  # beyond it an intra frame is hardly more than grey
    _STARVED_LEVEL = 6.5  # beyond it a frame may show more of its reference than of its source

    def __init__(self, bitrate: float, fps: float, keyint: int, blocks: int, overhead: int) -> None:
        self._bytes_per_second, self._overhead = bitrate / 8, overhead
        self._keyint, self._blocks = keyint, blocks
        self._allocation = BitAllocation(self.period if keyint > self.period else 1)
        self._nominal_interval = self._interval = 1 / fps
        self._last_time: float | None = None
        self._elapsed = self._debt = self._key_excess = 0.0
        self._rate_start = 0.0  # what had elapsed when the rate was last changed
        self._coasting = False  # on references from a higher rate, which make frames cheap until the next key frame
        self._cut_debt = 0.0  # the part of the debt that a cut made, which is repaid slowly
        self._window: deque[tuple[float, float]] = deque()
        self._level = START_LEVEL
        self._complexity: float | None = None  # what an ordinary frame would spend at level 0
        self._cuts = SceneCutDetector()
        self._frames = self._dropped = 0
        self._at_limit = self._dropping = self._warned_of_rate = self._warned_of_drops = False

    def run(self, frame: FrameCoder, time: float | None) -> None:
        gop_index, cut = frame.gop_index, self._cuts.is_cut(frame.thumbnail())
        special = (cut or not gop_index) and self._keyint > 1
        low, high = self._bounds(gop_index, cut, self._advance(time))
        self._steer(gop_index)
        offset = -1 if cut and gop_index else frame.offset(self._level)  # like a key frame, for its dependents
        planned = max(self._level + offset, 1 if cut else EXACT)
        level, spent = self._encode(frame, min(planned, COARSEST), low, high, cut)

        self._frames, self._debt = self._frames + 1, self._debt + spent
        self._window.append((self._elapsed, spent))
        self._at_limit = level in (EXACT, COARSEST)
        wanted_more = level > self._STARVED_LEVEL or (level > planned and self._cuts.change > 0)
        self._dropping = wanted_more and spent == self._spend(HEADER_BYTES)
        self._dropped += self._dropping
        if special:
            self._key_excess = max(0, min(spent - self._interval, 0.8 * self._keyint * self._interval))
        # After these, what the frames before have cost is no guide.
        if cut:
            shortage = max(0, math.log2(0.8 * self._cut_budget() / spent)) / SLOPE
            self._level, self._complexity = min(max(level - offset - shortage, 1.5), 8), None
            self._allocation = BitAllocation(self._allocation.period)
            self._cut_debt = max(0, self._debt) * (self._frames > 1)
        elif not special and planned + 1.5 < level < self._STARVED_LEVEL:
            self._level, self._complexity = level - offset, None
        if not special:
            self._learn(gop_index, level - offset, spent)
        if self._coasting:
            self._debt, self._coasting = max(self._debt, -self._allowance()), gop_index > 0

    def retarget(self, bitrate: float) -> None:
        """Go on at another rate. The window keeps its seconds, as if the frames before had been at this rate too."""
        ratio = self._bytes_per_second / (bitrate / 8)
        if ratio == 1:
            return
        self._bytes_per_second, self._rate_start = bitrate / 8, self._elapsed
        self._level = min(max(self._level + math.log2(ratio) / SLOPE, EXACT - 1), COARSEST + 2)
        if self._complexity is not None:
            self._complexity *= ratio
        self._coasting |= ratio > 1
        # What the old rate missed by is not for the new one to make up, beyond the usual swing.
        debt = 0 if self._at_limit else self._debt * min(max(ratio, 1 / self._MAX_DEBT_RATIO), self._MAX_DEBT_RATIO)
        self._debt = min(max(debt, -self._allowance()), self._allowance() + self._grace())
        self._cut_debt = min(self._cut_debt, max(0, self._debt))

    def shortfall(self, file_size: int | None) -> str | None:
        ended, parts = file_size is not None, []
        debt = self._debt if file_size is None else file_size / self._bytes_per_second - self._elapsed
        age = self._rate_age()
        certain = age >= self._PROMISED_AFTER - _EPSILON or (ended and self._at_limit and (self._debt > 0 or age >= 1))
        wanted = 8 * self._bytes_per_second / 1000
        inherited = self._TOLERANCE * self._PROMISED_AFTER if self._rate_start else 0  # may be the last rate's doing
        if certain and abs(debt) > self._WARNING_ERROR * age + inherited and not self._warned_of_rate:
            self._warned_of_rate, obtained = True, wanted * (1 + debt / age)
            reason = "the coarsest frames are larger" if debt > 0 else "the video is already exact"
            reason = reason if self._at_limit else "the video changes too unevenly"
            parts.append(
                f"{wanted:.6g} kbit/s cannot be reached, because {reason}: "
                f"{'' if ended else 'so far '}the rate obtained is {obtained:.6g} kbit/s"
            )
        if self._dropped and (ended or parts or not self._dropping) and not self._warned_of_drops:
            self._warned_of_drops = True
            parts.append(
                f"{wanted:.6g} kbit/s left no bits for {self._dropped} of {self._frames} frames"
                f"{'' if ended else ' so far'}, which repeat the frame before"
            )
        return "; ".join(parts) or None

    def _rate_age(self) -> float:
        """The promise is for each rate, from when it was set."""
        return self._elapsed - self._rate_start

    def _spend(self, size: int) -> float:
        return (size + self._overhead) / self._bytes_per_second

    def _fit(self, frame: FrameCoder, level: float, low: float, high: float, size: int = 0) -> tuple[float, float]:
        min_bytes, max_bytes = (amount * self._bytes_per_second - self._overhead for amount in (low, high))
        level, size = fit(frame.attempt, level, min_bytes, max_bytes, self._blocks, size)
        return level, self._spend(size)

    def _encode(self, frame: FrameCoder, planned: float, low: float, high: float, cut: bool) -> tuple[float, float]:
        """Returns the level that it came to, and what it spent."""
        if cut or planned > self._STARVED_LEVEL:
            frame.reference_previous(cut)
        size = frame.attempt(target(planned))
        level, spent = planned, self._spend(size)
        if spent > 2 * high and frame.gop_index and not cut:  # the frames after it will cost as much
            high = min(high, 2 * max(1, self._allocation.share(frame.gop_index)) * self._interval)
            low = min(low, self._MIN_FILL * high)
        if not low <= spent <= high:
            level, spent = self._fit(frame, planned, low, high, size)
        too_far = frame.layers.distance > 1 and level > min(planned + 1, self._STARVED_LEVEL)
        if frame.gop_index and (too_far or (cut and level > self._BLANK_LEVEL)):
            frame.reference_previous()
            level, spent = self._fit(frame, planned, low, high)
        return level, spent

    def _advance(self, time: float | None) -> float:
        passed = self._nominal_interval
        if time is not None and self._last_time is not None and time > self._last_time:
            passed = time - self._last_time
        self._last_time = time
        self._interval += (min(passed, 4 * self._interval) - self._interval) / 6
        self._elapsed += passed
        self._debt, self._cut_debt = self._debt - passed, max(0, self._cut_debt - self._REPAYMENT * passed)
        while self._window and self._window[0][0] < self._elapsed - 1 + _EPSILON:
            self._window.popleft()
        return passed

    def _allowance(self) -> float:
        """How far the debt may be from zero. Before the promise first falls due there is still time to repay more."""
        early = max(0, self._PROMISED_AFTER - 0.5 - self._elapsed)
        return self._TOLERANCE * max(self._rate_age(), self._PROMISED_AFTER) + 0.25 * early

    def _grace(self) -> float:
        """How much further a new rate may go into debt, as it has had no time to save for a key frame or a cut."""
        return 0.25 * min(max(0, self._PROMISED_AFTER - 0.5 - self._rate_age()), 1) if self._rate_start else 0

    def _bounds(self, gop_index: int, cut: bool, passed: float) -> tuple[float, float]:
        allowance = self._allowance()
        grace = self._grace() * (1 if gop_index else 0.5)  # a key frame leaves some for the frames after it
        high = min(self._room(gop_index, cut), max(allowance + grace - self._debt, self._interval / 4))
        if cut:
            high = min(high, self._cut_budget())
            return self._MIN_FILL * high, high
        share = min(1, self._allocation.share(gop_index)) * self._max_share()
        return min(-allowance - self._debt, self._MIN_FILL * high, share * max(self._interval, passed)), high

    def _cut_budget(self) -> float:
        return min(self._interval * min(self._keyint, self._MAX_CUT_FRAMES), max(0.7, self._interval))

    def _room(self, gop_index: int, cut: bool) -> float:
        """What a frame may spend, so that no second that holds it overflows, or starves the frames after it."""
        now = room = ahead = self._WINDOW_LIMIT * max(1, self._interval) - sum(spent for _, spent in self._window)
        until_key = (self._keyint - gop_index) * self._interval if gop_index else math.inf
        for time, spent in (*self._window, (self._elapsed, 0)):
            wait = time + 1 - self._interval - self._elapsed  # until this one is last in the window
            key = 0.7 * self._key_excess if wait > until_key - _EPSILON else 0
            reserve = max(key, self._RESERVE if gop_index and not cut else 0)
            ahead, room = min(ahead, room - self._MIN_SHARE * wait - reserve), room + spent
        return min(now, max(ahead, self._MIN_SHARE * self._interval * (6 if cut else 1)))

    def _max_share(self) -> float:
        """Of its time, that a frame may spend to catch up, and still leave room for a key frame or a cut."""
        return min(1.25, max(1.0, 1.4 - self._key_excess))

    def _steer(self, gop_index: int) -> None:
        """Move the level towards the one that spends this frame's share, saving up ahead of each key frame."""
        if self._complexity is None:
            return
        swing = min(self._key_excess, 2 * self._TOLERANCE * max(self._rate_age(), self._PROMISED_AFTER) * 0.9)
        planned_debt = (
            swing * (0.5 - min(1, gop_index / self._keyint)) - self._allocation.ahead(gop_index) * self._interval
        )
        planned_debt = max(planned_debt, self._cut_debt) if self._cut_debt else planned_debt
        share = 1 - swing / (self._keyint * self._interval) - (self._debt + self._interval - planned_debt) / 0.6
        wanted = math.log2(self._complexity / (self._interval * min(max(share, 0.2), self._max_share()))) / SLOPE
        # A finer step makes the next frame refresh everything, so the level falls more slowly than it rises.
        speed = min(4, max(1, 30 * self._interval))
        fall = 0.08 if wanted > self._level - 2 else 0.3
        change = min(max((wanted - self._level) / 3, -fall * speed), 0.3 * speed)
        self._level = min(max(self._level + change, EXACT - 1), COARSEST + 2)

    def _learn(self, gop_index: int, level: float, spent: float) -> None:
        self._level += min(max((level - self._level) / 2, -0.5), 0.5)
        complexity = spent * 2 ** (SLOPE * self._level)
        share = self._allocation.share(gop_index)
        if self._complexity is None:
            self._complexity = complexity / share
        self._complexity += (complexity - share * self._complexity) / (3 + share)
        self._allocation.learn(gop_index, complexity / self._complexity)
