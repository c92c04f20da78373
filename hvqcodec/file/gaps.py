"""Frames that cannot be read, and telling the user of them."""

import warnings
from typing import NamedTuple

from ..errors import DamageError, DamageWarning
from ..support.wording import counted

_RUNS_NAMED = 8


class Gap(NamedTuple):
    """Frames from `first` up to `end` cannot be read. `end` is None if nothing readable follows."""

    first: int
    end: int | None
    reason: str
    knock_on: bool = False  # they depend on the frames of an earlier gap

    def covers(self, number: int) -> bool:
        return self.first <= number and (self.end is None or number < self.end)

    def reaches(self, start: int) -> bool:
        """Whether it matters to a reader of the frames from `start` on."""
        return self.first >= start or self.covers(start)

    def describe(self, name: str) -> str:
        if self.end is None:
            frames = f"any frames from {self.first} on are lost"
        elif self.end - self.first > 1:
            frames = f"frames {self.first} to {self.end - 1} are lost"
        else:
            frames = f"frame {self.first} is lost" if self.end > self.first else "no frames are lost"
        return f"{name}: {self.reason}; {frames}"


class Reporter:
    """For one pass over a file. The frames that depend on a lost one may be scattered, and share one more warning.

    `lost` gets each run of frames once. Without it, a gap is an error.
    """

    def __init__(self, name: str, lost: list[range] | None) -> None:
        self._name, self._lost, self._warned = name, lost, False
        self._listed: set[tuple[int, int]] = set()
        self._untold: list[range] = []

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
            self._untold.append(frames)
        else:
            self.settle(stacklevel=5)
            self._warned = True
            warnings.warn(gap.describe(self._name), DamageWarning, stacklevel=4)

    def settle(self, stacklevel: int = 4) -> None:
        """At a key frame or at the end, where the harm stops."""
        if runs := self._untold:
            self._untold = []
            named = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_RUNS_NAMED]]
            others = f" and others up to {runs[-1][-1]}" * (len(runs) > _RUNS_NAMED)
            count = counted(sum(map(len, runs)), "more frame")
            message = f"{self._name}: that damage also costs {count}: {', '.join(named)}{others}"
            warnings.warn(message, DamageWarning, stacklevel=stacklevel)
