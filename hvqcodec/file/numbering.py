"""The two ways to count frames: as they are stored, and as they are shown, which leaves out those that a cut hides."""

import bisect
from collections.abc import Iterable
from typing import NamedTuple

HIDDEN = -1  # in place of the number that a frame is shown under


class Run(NamedTuple):
    first: int
    length: int


class Numbering:
    """If it is `marked`, it learns of hidden frames from their records, as format 1 has no list of them."""

    def __init__(self, runs: Iterable[Run] = (), marked: bool = False) -> None:
        self.runs, self.marked = list[Run](), marked
        self._shown_before: list[int] = []  # each run
        for run in runs:
            self.hide(*run)

    def hide(self, first: int, length: int = 1) -> None:
        """In rising order. Frames that it has passed already stay as they are."""
        end = sum(self.runs[-1]) if self.runs else -1
        if first == end:
            self.runs[-1] = Run(self.runs[-1].first, self.runs[-1].length + length)
        elif first > end and length:
            self._shown_before.append(self.shown_before(first))
            self.runs.append(Run(first, length))

    def shown_before(self, stored: int) -> int:
        """How many frames are shown before that one."""
        if not self.runs or (row := bisect.bisect(self.runs, (stored + 1,)) - 1) < 0:
            return stored
        return self._shown_before[row] + max(0, stored - sum(self.runs[row]))

    def shown(self, stored: int) -> int:
        """Or HIDDEN."""
        if not self.runs or (row := bisect.bisect(self.runs, (stored + 1,)) - 1) < 0:
            return stored
        past = stored - sum(self.runs[row])
        return HIDDEN if past < 0 else self._shown_before[row] + past

    def stored(self, shown: int) -> int:
        if not self.runs or (row := bisect.bisect(self._shown_before, shown) - 1) < 0:
            return shown
        return sum(self.runs[row]) + shown - self._shown_before[row]
