"""Encoding a frame again and again, until its packet has the size that is wanted."""

import math
from collections.abc import Callable

from . import steps
from .steps import COARSEST, EXACT, Target

Attempt = Callable[[Target], int]  # returns the packet's length

SLOPE = 1.6  # doublings of a frame's size for each halving of the step
START_LEVEL = 4.0
_MIN_LEVEL_GAP = 0.03  # closer levels mostly have the same step
_MAX_LEVEL_CHANGE = 1.5  # from one attempt to the next, as SLOPE is only a guide


def fit(attempt: Attempt, level: float, low: float, high: float, blocks: int, size: int = 0) -> tuple[float, int]:
    """Search from `level` for a packet of `low` to `high` bytes, or failing that the largest below `high`.

    Give `size` if the last attempt was at `level` already.
    """
    too_fine, too_coarse, stride = -math.inf, math.inf, 0.05
    size = size or attempt(steps.target(level))
    while True:
        if low <= size <= high or level == (EXACT if size <= high else COARSEST):
            return level, size
        too_fine, too_coarse = (level, too_coarse) if size > high else (too_fine, level)
        if too_coarse - too_fine < _MIN_LEVEL_GAP:
            return too_coarse, _fit_between(attempt, too_fine, too_coarse, low, high, blocks)
        if math.isfinite(too_coarse - too_fine):
            level = (too_fine + too_coarse) / 2
        else:
            wanted = max(
                1, high - min(high - low, high / 10) / 2 if size > high else low + min(high - low, low / 9) / 2
            )
            change = min(_MAX_LEVEL_CHANGE, abs(math.log2(size / wanted)) / SLOPE)
            level = min(max(level + max(change, stride) * (1 if size > high else -1), EXACT), COARSEST)
            stride *= 2
        size = attempt(steps.target(level))


def _fit_between(attempt: Attempt, fine: float, coarse: float, low: float, high: float, blocks: int) -> int:
    """The size jumps over the range between two close levels, so give a finer one to part of the frame."""
    for extra in (0.1, 0.3, 1, 3):
        late = steps.target(fine)._replace(lambda_=steps.target(coarse + extra).lambda_)
        if attempt(late) <= high:
            break
    else:
        return attempt(steps.target(coarse))
    choices = [steps.target(coarse)]
    # If one superblock alone jumps the range, a still finer level fills it with those that come before.
    for finer in (0, 0.1, 0.3):
        mixed, fits, overflows = late._replace(early_lambda=steps.target(fine - finer).lambda_), 0, blocks
        while overflows - fits > 1:
            middle = (fits + overflows) // 2
            size = attempt(mixed._replace(early_blocks=middle))
            if low <= size <= high:
                return size
            fits, overflows = (fits, middle) if size > high else (middle, overflows)
        choices.append(mixed._replace(early_blocks=fits))
    return attempt(max(choices, key=attempt))
