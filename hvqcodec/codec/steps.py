"""From one number, the level, to a frame's quantiser step and lambda.

A level is the base-2 logarithm of the step. Past either end of the steps that the format has, lambda goes on alone:
down to lossless, and up to coding nothing.
"""

from typing import NamedTuple

LOSSLESS = -8.0
COARSEST = 12.0
_LAMBDA_PER_SQUARED_STEP = 0.26


class Target(NamedTuple):
    """What one attempt at a frame aims for. `per_bit` is lambda: the squared error that a bit is worth."""

    step: int
    per_bit: float
    early_blocks: int = 0  # this many superblocks at the start have a lambda of their own
    early_per_bit: float = 1.0


def quality_level(quality: int) -> float:
    if quality == 100:
        return LOSSLESS
    return 3.4 + (60 - quality) * (4.2 / 59 if quality < 60 else 3.4 / 39)


def _step_code(level: float) -> int:
    octave, fraction = divmod(max(level, 0), 1)
    return min(127, 16 * int(octave) + round(16 * (2**fraction - 1)))


def target(level: float) -> Target:
    return Target(_step_code(level), _LAMBDA_PER_SQUARED_STEP * 4**level)
