"""What every kind of input looks like once it is open."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from ..frame import Frame


@dataclass
class Source:
    frames: Iterator[Frame]  # each with its time
    fps: Fraction
    aspect: Fraction | None = None
    siting: str = "jpeg"
    count: int | None = None  # only a hint
    live: bool = False  # its frames are stamped as they arrive
    notes: list[str] = field(default_factory=list)  # what the user should know about how it is read
