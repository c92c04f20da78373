"""Choosing each frame's level: for a constant quality, a bit rate, or a number of bits per pixel."""

import math
from collections import deque
from collections.abc import Callable
from typing import Protocol

from .._lookup import FURTHEST
from ..format.packet import superblocks
from . import steps
from .options import EncodeOptions
from .steps import COARSEST, LOSSLESS, Target

# Encodes the frame in hand and returns the packet's length. The last attempt is the one that is kept.
Attempt = Callable[[Target], int]

_SLOPE = 1.6  # doublings of a frame's size for each halving of the step
_START_LEVEL = 4.0


class Control(Protocol):
    retries: bool  # whether it may attempt a frame more than once
    judged: bool  # whether the rate so far means anything yet
    period: int  # how far back a reference may lie

    def run(self, attempt: Attempt, place: int, offset: float, time: float | None) -> None:
        """`place` is 0 for a key frame, and counts on from there. `offset` is what its layer adds to its level."""

    def shortfall(self) -> str | None:
        """Says what was obtained, if the rate asked for has been missed."""


def control_for(options: EncodeOptions, width: int, height: int, fps: float, overhead: int) -> Control:
    """`overhead` is the bytes that a container adds to each packet, which count towards a bit rate."""
    blocks = superblocks(width) * superblocks(height)
    if options.bitrate is not None:
        return Bitrate(options.bitrate, fps, options.keyint, blocks, overhead)
    if options.bpp is not None:
        return BitsPerPixel(options.bpp, width * height, blocks)
    return ConstantQuality(options.quality)


def _fit(attempt: Attempt, level: float, low: float, high: float, blocks: int) -> tuple[float, int]:
    """Search from `level` for a packet of `low` to `high` bytes, or failing that the largest below `high`."""
    too_fine, too_coarse, stride = -math.inf, math.inf, 0.05
    while True:
        size = attempt(steps.target(level))
        if low <= size <= high or level == (LOSSLESS if size <= high else COARSEST):
            return level, size
        too_fine, too_coarse = (level, too_coarse) if size > high else (too_fine, level)
        if too_coarse - too_fine < 0.03:
            return too_coarse, _fit_between(attempt, too_fine, too_coarse, low, high, blocks)
        if math.isfinite(too_coarse - too_fine):
            level = (too_fine + too_coarse) / 2
        else:
            aim = max(1, high - min(high - low, high / 10) / 2 if size > high else low + min(high - low, low / 9) / 2)
            change = min(1.5, abs(math.log2(size / aim)) / _SLOPE)
            level = min(max(level + max(change, stride) * (1 if size > high else -1), LOSSLESS), COARSEST)
            stride *= 2


def _fit_between(attempt: Attempt, fine: float, coarse: float, low: float, high: float, blocks: int) -> int:
    """The size jumps over the range between two close levels, so give a finer one to part of the frame."""
    for extra in (0.1, 0.3, 1, 3):
        late = steps.target(fine)._replace(per_bit=steps.target(coarse + extra).per_bit)
        if attempt(late) <= high:
            break
    else:
        return attempt(steps.target(coarse))
    choices = [steps.target(coarse)]
    # If one superblock alone jumps the range, a still finer level fills it with those that come before.
    for finer in (0, 0.1, 0.3):
        mixed, fits, overflows = late._replace(early_per_bit=steps.target(fine - finer).per_bit), 0, blocks
        while overflows - fits > 1:
            middle = (fits + overflows) // 2
            size = attempt(mixed._replace(early_blocks=middle))
            if low <= size <= high:
                return size
            fits, overflows = (fits, middle) if size > high else (middle, overflows)
        choices.append(mixed._replace(early_blocks=fits))
    return attempt(max(choices, key=attempt))


class ConstantQuality:
    retries, judged, period = False, True, FURTHEST

    def __init__(self, quality: int) -> None:
        self._level = steps.quality_level(quality)

    def run(self, attempt: Attempt, place: int, offset: float, time: float | None) -> None:
        attempt(steps.target(LOSSLESS if self._level == LOSSLESS else self._level + offset))

    def shortfall(self) -> str | None:
        return None


class BitsPerPixel:
    """Every packet is at most the budget, and at least 90% of it unless it is lossless.

    Layers need some packets to be larger than others, so here each frame leans on the one before.
    """

    retries, judged, period = True, True, 1

    def __init__(self, bpp: float, pixels: int, blocks: int) -> None:
        self._bpp, self._pixels, self._blocks = bpp, pixels, blocks
        self._levels = {True: _START_LEVEL + 1, False: _START_LEVEL}
        self._missed: int | None = None

    def run(self, attempt: Attempt, place: int, offset: float, time: float | None) -> None:
        budget, key = self._bpp * self._pixels / 8, place == 0
        self._levels[key], size = _fit(attempt, self._levels[key], 0.9 * budget, budget, self._blocks)
        if size > budget or (size < 0.9 * budget and self._levels[key] > LOSSLESS):
            self._missed = size

    def shortfall(self) -> str | None:
        if self._missed is None:
            return None
        obtained = 8 * self._missed / self._pixels
        return f"{self._bpp:g} bits per pixel cannot be reached: a frame came to {obtained:.4g} bits per pixel"


class Rhythm:
    """How a period's bits are shared among its frames, some of which serve many others. The shares have mean 1."""

    def __init__(self, period: int) -> None:
        self._shares = [float(phase & -phase or period) for phase in range(period)]
        self._normalise()

    def share(self, place: int) -> float:
        return self._shares[place % len(self._shares)]

    def ahead(self, place: int) -> float:
        """How many frames' worth the debt is about to rise, on average over the coming period."""
        period = len(self._shares)
        return sum((self.share(place + step) - 1) * (1 - step / period) for step in range(period))

    def learn(self, place: int, share: float) -> None:
        phase = place % len(self._shares)
        self._shares[phase] += (min(max(share, 0.05), 0.6 * len(self._shares)) - self._shares[phase]) / 3
        self._normalise()

    def _normalise(self) -> None:
        mean = sum(self._shares) / len(self._shares)
        self._shares = [share / mean for share in self._shares]


class Bitrate:
    """Steers the level smoothly, and encodes a frame again only when it would break a limit.

    Amounts are in seconds of the target rate. `_debt` is how much more has been spent than time has earned.
    """

    retries, judged = True, False
    _WINDOW_LIMITS = (1.38, 1.47)  # in any second, for inter and for key frames, which cannot be skipped
    _TOLERANCE = 0.042
    _PROMISED_AFTER = 4.0
    period = 16  # a frame that served more would not fit these limits

    def __init__(self, bitrate: float, fps: float, keyint: int, blocks: int, overhead: int) -> None:
        self._bytes_per_second, self._overhead = bitrate / 8, overhead
        self._keyint, self._blocks = keyint, blocks
        self._rhythm = Rhythm(self.period if keyint > self.period else 1)
        self._nominal_interval = self._interval = 1 / fps
        self._last_time: float | None = None
        self._elapsed = self._debt = self._key_excess = 0.0
        self._window: deque[tuple[float, float]] = deque()
        self._level = _START_LEVEL
        self._complexity: float | None = None  # what an ordinary frame would spend at level 0
        self._stuck = False

    def run(self, attempt: Attempt, place: int, offset: float, time: float | None) -> None:
        first, key = self._elapsed == 0, place == 0
        passed = self._advance(time)
        special = key and self._keyint > 1
        low, high = self._bounds(key, passed)
        if first:
            high = min(high, self._interval * min(self._keyint, 12), max(0.7, self._interval))
            low = 0.7 * high
        else:
            self._steer(place)
        level, size = _fit(
            attempt,
            min(max(self._level + offset, LOSSLESS), COARSEST),
            low * self._bytes_per_second - self._overhead,
            high * self._bytes_per_second - self._overhead,
            self._blocks,
        )
        spent = (size + self._overhead) / self._bytes_per_second
        self._debt += spent
        self._window.append((self._elapsed, spent))
        self._stuck = level in (LOSSLESS, COARSEST)
        if special:
            self._key_excess = max(0, min(spent - self._interval, 0.8 * self._keyint * self._interval))
        if first:
            self._level = min(max(level - offset, 1.5), 8)
        if not special:
            self._learn(place, level - offset, spent)

    def shortfall(self) -> str | None:
        certain = self.judged or (self._stuck and (self._debt > 0 or self._elapsed >= 1))
        if not certain or abs(self._debt) <= 0.05 * self._elapsed:
            return None
        wanted = 8 * self._bytes_per_second / 1000
        obtained = wanted * (1 + self._debt / self._elapsed)
        reason = "the coarsest frames are larger" if self._debt > 0 else "the video is already lossless"
        reason = reason if self._stuck else "the video changes too unevenly"
        return f"{wanted:.6g} kbit/s cannot be reached, because {reason}: the rate obtained is {obtained:.6g} kbit/s"

    def _advance(self, time: float | None) -> float:
        passed = self._nominal_interval
        if time is not None and self._last_time is not None and time > self._last_time:
            passed = time - self._last_time
        self._last_time = time
        self._interval += (min(passed, 4 * self._interval) - self._interval) / 6
        self._elapsed += passed
        self._debt -= passed
        self.judged = self._elapsed >= self._PROMISED_AFTER - 1e-6
        while self._window and self._window[0][0] < self._elapsed - 1 + 1e-6:
            self._window.popleft()
        return passed

    def _bounds(self, key: bool, passed: float) -> tuple[float, float]:
        # Before the promise falls due there is still time to repay a debt.
        early = max(0, self._PROMISED_AFTER - 0.5 - self._elapsed)
        allowance = self._TOLERANCE * max(self._elapsed, self._PROMISED_AFTER) + 0.25 * early
        room = self._WINDOW_LIMITS[key] * max(1, self._interval) - sum(spent for _, spent in self._window)
        high = min(room, max(allowance - self._debt, self._interval / 4))
        return min(-allowance - self._debt, 0.7 * high, 1.25 * max(self._interval, passed)), high

    def _steer(self, place: int) -> None:
        """Move the level towards the one that spends this frame's share, saving up ahead of each key frame."""
        if self._complexity is None:
            return
        swing = min(self._key_excess, 2 * self._TOLERANCE * max(self._elapsed, self._PROMISED_AFTER) * 0.9)
        planned_debt = swing * (0.5 - min(1, place / self._keyint)) - self._rhythm.ahead(place) * self._interval
        share = 1 - swing / (self._keyint * self._interval) - (self._debt + self._interval - planned_debt) / 0.6
        wanted = math.log2(self._complexity / (self._interval * min(max(share, 0.2), 1.3))) / _SLOPE
        # A finer step makes the next frame refresh everything, so the level falls more slowly than it rises.
        pace = min(4, max(1, 30 * self._interval))
        change = min(max((wanted - self._level) / 3, -0.08 * pace), 0.3 * pace)
        self._level = min(max(self._level + change, LOSSLESS - 1), COARSEST + 2)

    def _learn(self, place: int, level: float, spent: float) -> None:
        self._level += min(max((level - self._level) / 2, -0.5), 1)
        complexity = spent * 2 ** (_SLOPE * self._level)
        share = self._rhythm.share(place)
        if self._complexity is None:
            self._complexity = complexity / share
        self._complexity += (complexity - share * self._complexity) / (3 + share)
        self._rhythm.learn(place, complexity / self._complexity)
