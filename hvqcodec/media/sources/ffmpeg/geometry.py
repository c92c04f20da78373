"""Which part of a stored picture is shown, and which way up."""

import math
import re
import struct
from typing import Any, NamedTuple

import numpy as np

from ...pyav import side_data
from ..source import note_once


class Turn(NamedTuple):
    """What brings a stored picture upright: swapping its axes, and then a step of 1 or -1 down and across."""

    swapped: bool = False
    down: int = 1
    across: int = 1

    def plane(self, plane: np.ndarray) -> np.ndarray:
        """Always a copy, since the decoder predicts from the original."""
        return (plane.swapaxes(0, 1) if self.swapped else plane)[:: self.down, :: self.across].copy()


class Crop(NamedTuple):
    """The pixels that a container hides at each side. It comes before the turn."""

    left: int = 0
    right: int = 0
    top: int = 0
    bottom: int = 0

    def planes(self, full: np.ndarray, *halved: np.ndarray) -> list[np.ndarray]:
        height, width = full.shape[0] - self.top - self.bottom, full.shape[1] - self.left - self.right
        if height <= 0 or width <= 0:
            return [full, *halved]
        chroma = (plane[self.top // 2 :, self.left // 2 :][: (height + 1) // 2, : (width + 1) // 2] for plane in halved)
        return [full[self.top :, self.left :][:height, :width], *chroma]


class Framing(NamedTuple):
    """What a container says of all the pictures in a stream."""

    crop: Crop
    has_matrix: bool
    rotate_tag: str  # from an old muxer


def stated_framing(container: Any, stream: Any, description: str) -> Framing:
    """Before PyAV 19, only FFmpeg's `description` of the file has a stream's side data."""
    tag = next((text for key, text in (container.metadata | stream.metadata).items() if key.lower() == "rotate"), "")
    if (stated := getattr(stream.codec_context, "coded_side_data", None)) is not None:
        top, bottom, left, right = struct.unpack_from("<4I", stated.get("frame_cropping", bytes(16)))
        return Framing(Crop(left, right, top, bottom), "display_matrix" in stated, tag)
    own = re.search(rf"^ +Stream #0:{stream.index}\b.*(?:\n    +(?!Stream #).*)*", description, re.MULTILINE)
    facts = own[0] if own else ""
    sides = re.search(r"^ +Frame cropping: (\d+)/(\d+)/(\d+)/(\d+)", facts, re.MULTILINE | re.IGNORECASE)
    has_matrix = bool(re.search(r"^ +(3x3 )?Display ?Matrix: ", facts, re.MULTILINE | re.IGNORECASE))
    return Framing(Crop(*map(int, sides.groups())) if sides else Crop(), has_matrix, tag)


def stated_turn(av: Any, picture: Any, tag: str, notes: list[str]) -> Turn | None:
    """From the display matrix, which shows (x, y) at (a x + c y, b x + d y), or else from an angle."""
    tagged = int(tag) if tag.removeprefix("-").isdecimal() and len(tag) < 6 else None
    if (matrix := side_data(av, picture, "DISPLAYMATRIX")) is not None:
        a, b, _, c, d = np.frombuffer(matrix, np.int32)[:5].tolist()
    elif (degrees := -picture.rotation or tagged) is not None:
        a = d = math.cos(math.radians(degrees))
        b = math.sin(math.radians(degrees))
        c = -b
    else:
        return None
    if 50 * min(abs(a), abs(b)) > max(abs(a), abs(b)):
        note_once(notes, "the picture is meant to be shown tilted: it is turned to the nearest right angle")
    down, across = (b, c) if abs(b) > abs(a) else (d, a)
    return Turn(abs(b) > abs(a), -1 if down < 0 else 1, -1 if across < 0 else 1)
