"""Where reading can start, and long lists of such places."""

import bisect
from array import array
from typing import NamedTuple

import numpy as np

BY_NUMBER, BY_TICKS = 0, 1


class Place(NamedTuple):
    """A key frame, and an offset from which its record is the next frame's."""

    number: int
    ticks: int
    offset: int


class Places:
    """In the file's order. They are kept as columns, since a long recording has millions."""

    def __init__(self, rows: np.ndarray | list[Place]) -> None:
        self._columns = [array("q", column.tobytes()) for column in np.asarray(rows, np.int64).reshape(-1, 3).T]

    def __len__(self) -> int:
        return len(self._columns[0])

    def __getitem__(self, row: int) -> Place:
        numbers, ticks, offsets = self._columns
        return Place(numbers[row], ticks[row], offsets[row])

    def append(self, place: Place) -> None:
        for column, value in zip(self._columns, place, strict=True):
            column.append(value)

    def find(self, by: int, value: int, end: int) -> tuple[int, int]:
        """The last row that is not past `value`, or else the first; and the next row's frame number, or else `end`."""
        after = bisect.bisect(self._columns[by], value) or 1
        numbers = self._columns[BY_NUMBER]
        return after - 1, numbers[after] if after < len(numbers) else end
