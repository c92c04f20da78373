"""What every kind of output has in common."""

from collections import deque
from collections.abc import Callable, Container, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from ...file.description import Track
from ...file.sound import Sound
from ...frame import Frame

Write = Callable[[Frame], None]
Note = Callable[[str], object]


class Extras(NamedTuple):
    """What goes with the frames. `sounds` fills as they are read, and the output empties it."""

    quality: int | None
    metadata: Mapping[str, Any]
    tracks: tuple[Track, ...]
    sounds: deque[Sound]
    unfit: Container[int] | None = None  # the tracks that must be converted, if that is known


class Shape(NamedTuple):
    """What an output needs to know before its first frame."""

    fps: Fraction
    aspect: Fraction | None
    siting: str
    longest_gap: float  # between frames, in seconds; 0 if unknown
    extras: Extras
