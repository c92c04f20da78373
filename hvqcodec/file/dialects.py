"""All that the files of format 1 do differently from those of format 2."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..format import varint
from .records import SKIPPED


class Dialect(NamedTuple):
    # Whether an inter record's checksum goes on from its reference's. Only that proves where a record belongs, so
    # without it there is no hopping over records, and no resuming before the next key frame.
    chained: bool
    skipped: range  # kinds of record
    paged: bool  # whether the index lists pages of key frames, and not the key frames themselves
    places: Callable[[np.ndarray], np.ndarray]  # from the rows of numbers that an index stores


def _from_differences(rows: np.ndarray) -> np.ndarray:
    rows[:, 1] = varint.unfold_sign(rows[:, 1])
    return rows.cumsum(axis=0)


def _from_second_differences(rows: np.ndarray) -> np.ndarray:
    return varint.unfold_sign(rows).cumsum(axis=0).cumsum(axis=0)


DIALECTS = {
    1: Dialect(chained=False, skipped=range(0), paged=False, places=_from_differences),
    2: Dialect(chained=True, skipped=SKIPPED, paged=True, places=_from_second_differences),
}
