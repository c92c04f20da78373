"""One rising time for a recording's frames, through reconnections, and the time of day that it stands for."""

import math
import time

from ..file.records import TICKS_PER_SECOND

_MIN_GAP = 2 * TICKS_PER_SECOND
_TOLERANCE = 4 * TICKS_PER_SECOND // 10  # for each of the two clocks' errors, which must add up to under a second
_DELAYS_KEPT = 12 * TICKS_PER_SECOND  # which outlasts a hiccup in the network


def steady_clock() -> int:
    """In ticks. Nobody sets it."""
    return round(time.perf_counter() * TICKS_PER_SECOND)


def clock_offset() -> int:
    """From the steady clock to the time of day."""
    return round(time.time() * TICKS_PER_SECOND) - steady_clock()


class Timeline:
    """Frames come late by varying amounts, so the least late of the recent ones tells when they were taken."""

    def __init__(self) -> None:
        self.ticks: int | None = None  # of the last frame
        self.shift = 0  # from the source's own times
        self.paused = 0  # in all the gaps so far
        self.backlog = False  # whether frames are waiting for the recorder, so that their delay says nothing
        self._jumped_at: int | None = None
        self._step = self._arrived = 0
        self._origin = self._offset = 0  # the steady clock at tick 0, and `clock_offset`
        self._delays = [math.inf, math.inf]  # the least in the last period and in this, as estimates of the origin
        self._period_start = 0
        self._corrected = (0, 0)  # the ticks and the steady clock at which the origin was last looked at
        self.restart()

    def restart(self, began: float | None = None, real_time: bool = True) -> None:
        """For a new connection, whose first frame may have come already, at `began`."""
        self._restarting, self._real_time = True, real_time
        self._began = None if began is None else round(began * TICKS_PER_SECOND)

    def distrust_next(self, arrived: float) -> None:
        """The source's clock has jumped, so the next frame goes by its arrival if the two are far apart."""
        self._jumped_at = round(arrived * TICKS_PER_SECOND)

    @property
    def lateness(self) -> int:
        """Of the last frame."""
        return self._arrived - self._origin - (self.ticks or 0)

    def add(self, own: int | None, interval: int) -> int:
        """A frame at its source's ticks, or else now. Returns the length of any gap before it."""
        now, last = steady_clock(), self.ticks
        own, gap = now if own is None else own, 0
        if self._restarting or last is None or own + self.shift < last:
            came = now if self._began is None else self._began
            if last is None:
                ticks, self._origin, self._offset = 0, came, clock_offset()
            else:
                ticks = max(came - self._origin, last + interval + 1)
                gap = ticks - last - interval
            self._restarting, self._began, self.shift = False, None, ticks - own
            self._delays, self._period_start, self._corrected = [math.inf, self._origin], now, (ticks, now)
        else:
            if self._jumped_at and abs(self._jumped_at - self._origin - own - self.shift) > TICKS_PER_SECOND:
                self.shift = max(self._jumped_at - self._origin, last + interval) - own
            ticks = own + self.shift
            gap = ticks - last - interval if ticks - last > max(_MIN_GAP, 10 * interval, 4 * self._step) else 0
            self._step = ticks - last
        if now - self._period_start > _DELAYS_KEPT:
            self._delays, self._period_start = [self._delays[1], math.inf], now
        if not self.backlog:
            self._delays[1] = min(self._delays[1], now - ticks)
        self.ticks, self._arrived, self.paused, self._jumped_at = ticks, now, self.paused + gap, None
        return gap

    def follow_clock(self) -> int:
        """By how much the time of day has been set since the last call, if that matters."""
        step = clock_offset() - self._offset
        step *= abs(step) > _TOLERANCE
        self._offset += step
        return step

    def correct_drift(self) -> None:
        """Between segments. Frames that come much faster than they are due have no time of day to keep to."""
        (old_ticks, then), ticks, estimate = self._corrected, self.ticks or 0, min(self._delays)
        paced = self._real_time and ticks - old_ticks < 2 * (self._arrived - then)
        if paced and _TOLERANCE < abs(estimate - self._origin) < math.inf:
            self._origin = int(estimate)
        self._corrected = ticks, self._arrived

    def clock(self) -> int:
        """When the last frame was taken."""
        return (self.ticks or 0) + self._origin + self._offset
