"""From one number like a QP, the level, to a frame's quantiser step, its lambda and the limit on any block's error.

Each level doubles the step. Past either end of the steps that the format has, lambda goes on alone: down to exact
planes, and up to coding nothing.
"""

import functools
import itertools
import math
from decimal import Context, Decimal
from typing import NamedTuple

from .._lookup import MAX_STEP_CODE

EXACT = -8.0
COARSEST = 12.0
_FIRST_LAMBDA = 0.19  # at level 0
_FINEST_STEP_LEVEL = -0.5  # where the step is one grey level
_FINER_CHROMA = 5  # in eighths of a level
_CHROMA_WEIGHT = 2.5  # an error in a chroma pixel shows in four of the picture's
_ERROR_LIMITS = ((1, 255), (40, 32), (60, 16), (80, 6), (95, 2), (99, 1.5))  # by quality
_ERROR_IN_STEPS = 1.2  # the limit where a rate is asked for, and so none is promised
_NOISE_IN_STEPS = 0.19  # noise with a larger deviation gets coded


class Target(NamedTuple):
    """What one attempt at a frame aims for. `lambda_` is the squared error that a bit is worth."""

    step: int
    finer_chroma: int
    lambda_: float
    chroma_weight: float
    error_limit: float  # on the RMS error of any 4x4 block, in grey levels
    early_blocks: int = 0  # this many superblocks at the start have a lambda of their own
    early_lambda: float = 1.0


def quality_level(quality: int) -> float:
    if quality == 100:
        return EXACT
    return 3.4 + (60 - quality) * (4.2 / 59 if quality < 60 else 3.4 / 39)


@functools.cache
def error_limit(quality: int) -> float:
    """The RMS error that no 4x4 block of any plane exceeds."""
    for (low, first), (high, last) in itertools.pairwise(_ERROR_LIMITS):
        if low <= quality < high:
            share = (quality - low) / (high - low)
            # At some qualities the last bit changes the file, and C libraries' powers differ in that.
            power = Context(prec=30).power(Decimal.from_float(last / first), Decimal.from_float(share))
            return first * float(power)
    return 0 if quality == 100 else _ERROR_LIMITS[-1][1]


def noise_level(deviation: float) -> float:
    """The finest level that leaves such noise out."""
    return math.log2(deviation / _NOISE_IN_STEPS) + _FINEST_STEP_LEVEL if deviation else -math.inf


def _step_code(level: float) -> int:
    octave, fraction = divmod(max(level - _FINEST_STEP_LEVEL, 0), 1)
    return min(MAX_STEP_CODE, 16 * int(octave) + round(16 * (2**fraction - 1)))


@functools.lru_cache(maxsize=256)
def target(level: float, limit: float | None = None) -> Target:
    if limit is None:
        limit = _ERROR_IN_STEPS * 2 ** (level - _FINEST_STEP_LEVEL)
    return Target(_step_code(level), _FINER_CHROMA, _FIRST_LAMBDA * 4**level, _CHROMA_WEIGHT, limit)
