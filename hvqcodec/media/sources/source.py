"""What every kind of input looks like once it is open."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from ...errors import HVQValueError
from ...frame import Frame
from ...support.arguments import ratio
from .losses import Losses

DEFAULT_TIMEOUT = 10.0


@dataclass
class Source:
    frames: Iterator[Frame]  # each with its time; after the last, they raise the error of `losses`, if there is one
    losses: Losses
    fps: Fraction
    aspect: Fraction | None = None
    siting: str = "jpeg"
    count: int | None = None  # only a hint
    live: bool = False  # it has no end of its own
    clocked: bool = False  # its frames are stamped as they arrive
    knows_matrix: bool = True
    stored: bool = False  # in regular files, so that reading never waits for long
    notes: list[str] = field(default_factory=list)  # what the user should know; reading may add to them

    def __post_init__(self) -> None:
        self.frames = self._accounted(self.frames, self.losses)

    @staticmethod
    def _accounted(frames: Iterator[Frame], losses: Losses) -> Iterator[Frame]:
        for frame in frames:
            losses.delivered += 1
            yield frame
        losses.check()


def pixel_aspect(stated: Fraction | None, turned: bool) -> Fraction | None:
    """Of the upright picture. One that makes no sense counts as unknown."""
    if not stated or not 1e-5 < stated < 1e5:
        return None
    return ratio("aspect", 1 / stated if turned else stated)


def inexact(cause: str, remedy: str = "convert it first, or give a quality in place of lossless") -> HVQValueError:
    return HVQValueError(f"{cause}, which lossless cannot keep: {remedy}")


def note_once(notes: list[str], text: str) -> None:
    if text not in notes:
        notes.append(text)
