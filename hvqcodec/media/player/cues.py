"""What the player knows of a frame before it is decoded, and after."""

from typing import NamedTuple

import numpy as np

from ...frame import Frame


class Cue(NamedTuple):
    number: int
    time: float
    size: int
    key: bool
    depth: int = 0  # how many frames it depends on
    run: int = 0  # how many of those come in a row just before it


class DecodedFrame(NamedTuple):
    cue: Cue
    frame: Frame
    blocks: np.ndarray | None  # if it was traced
