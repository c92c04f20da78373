"""What every kind of input looks like once it is open."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from ...errors import HVQValueError
from ...file.description import Start
from ...file.sound import SoundFeed
from ...frame import Frame
from ...support.arguments import ratio
from .losses import Losses

DEFAULT_TIMEOUT = 10.0


class Settings(NamedTuple):
    raw_size: tuple[int, int] | None = None
    camera_size: tuple[int, int] | None = None
    camera_fps: Fraction | None = None
    matrix: str | None = None  # the one that Y4M, raw planes or untagged HD are in, and that all else is converted to
    reader: str = "pyav"  # of video files and URLs
    timeout: float | None = None  # without one, a pipe is waited on for ever
    exact: bool = False  # refuse what would have to be converted with a loss, and keep grey of up to 16 bits
    bad_certificate: str = "refuse"
    sound: bool = False  # whether to keep it until it is taken
    data: bool = False  # the same for the data of a .hvq file's frames
    unattended: bool = False  # for `hvq record`: find a live stream's present, and give it up if its pictures stop

    @property
    def bgr_matrix(self) -> str:
        return self.matrix or "bt601"

    @property
    def patience(self) -> float:
        return self.timeout or DEFAULT_TIMEOUT


@dataclass
class Reception:
    """How a live stream's frames come, as far as its reader can tell. Moments are by perf_counter."""

    began: float | None = None  # when the first frame would have come, had none piled up
    arrived: float | None = None  # the frame that was last given
    stamp: float | None = None  # of that frame, on the sender's clock, whose jumps its time leaves out
    playlist: bool = False  # it comes in pieces, and each connection starts some way back
    has_backlog: Callable[[], bool] = bool  # whether packets are waiting to be decoded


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
    reception: Reception = field(default_factory=Reception)
    start: Start | None = None  # that a .hvq file states
    knows_matrix: bool = True
    painted: bool = False  # its frames are only pictures of 16-bit samples
    stored: bool = False  # in regular files, so that reading never waits for long
    held_until: float | None = None  # if the last frame lasts well over an interval; known once the frames run out
    notes: list[str] = field(default_factory=list)  # what the user should know; reading may add to them
    sound: SoundFeed | None = None
    tags: dict[str, Any] = field(default_factory=dict)
    # For each frame that has been given, what gives its JSON. That may wait for a pipe, so the frame goes first.
    data: deque[Callable[[], bytes]] = field(default_factory=deque)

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
    aspect = ratio("aspect", stated)
    return 1 / aspect if turned else aspect


def inexact(cause: str, remedy: str = "convert it first, or give a quality in place of lossless") -> HVQValueError:
    return HVQValueError(f"{cause}, which lossless cannot keep: {remedy}")


def note_once(notes: list[str], text: str) -> None:
    if text not in notes:
        notes.append(text)
