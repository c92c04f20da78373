"""What every kind of output has in common."""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from ...frame import Frame

Write = Callable[[Frame], None]
Note = Callable[[str], None]


class Shape(NamedTuple):
    """What an output needs to know before its first frame."""

    fps: Fraction
    aspect: Fraction | None
    siting: str
    longest_gap: float = 0.0  # between frames, in seconds, if known
