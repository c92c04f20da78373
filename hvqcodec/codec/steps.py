"""From one number, the level, to a frame's quantiser step and lambda.

Each level doubles the step. Past either end of the steps that the format has, lambda goes on alone:
down to lossless, and up to coding nothing.
"""

import functools
from typing import NamedTuple

LOSSLESS = -8.0
COARSEST = 12.0
_FIRST_LAMBDA = 0.2  # at level 0
_FINEST_STEP_LEVEL = -0.5  # where the step is one grey level
_FINER_CHROMA = 5  # in eighths of a level
_CHROMA_WEIGHT = 3  # an error in a chroma pixel shows in four of the picture's


class Target(NamedTuple):
    """What one attempt at a frame aims for. `per_bit` is lambda: the squared error that a bit is worth."""

    step: int
    finer_chroma: int
    per_bit: float
    chroma_weight: float
    early_blocks: int = 0  # this many superblocks at the start have a lambda of their own
    early_per_bit: float = 1.0


def quality_level(quality: int) -> float:
    if quality == 100:
        return LOSSLESS
    return 3.4 + (60 - quality) * (4.2 / 59 if quality < 60 else 3.4 / 39)


def _step_code(level: float) -> int:
    octave, fraction = divmod(max(level - _FINEST_STEP_LEVEL, 0), 1)
    return min(127, 16 * int(octave) + round(16 * (2**fraction - 1)))


@functools.lru_cache(maxsize=256)
def target(level: float) -> Target:
    return Target(_step_code(level), _FINER_CHROMA, _FIRST_LAMBDA * 4**level, _CHROMA_WEIGHT)
