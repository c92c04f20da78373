"""Choosing each frame's level: for a constant quality, a bit rate, or a number of bits per pixel."""

from typing import Protocol

from .._lookup import MAX_DISTANCE
from ..format.packet import superblocks
from . import steps
from .bitrate import Bitrate
from .fitting import START_LEVEL, fit
from .frame_coder import FrameCoder
from .options import Rate
from .steps import EXACT


class RateControl(Protocol):
    timed: bool  # it goes by the frames' times, and may drop one, so each is a reference that the next can repeat
    period: int  # how far back a reference may lie

    def run(self, frame: FrameCoder, time: float | None) -> None:
        """Make one attempt at the frame, or more."""

    def shortfall(self, file_size: int | None) -> str | None:
        """Says, once, that the rate asked for was missed: by a finished file, or else by the packets so far."""


def rate_control_for(rate: Rate, keyint: int, width: int, height: int, fps: float, overhead: int) -> RateControl:
    """`overhead` is the bytes that a container adds to each packet, which count towards a bit rate."""
    blocks = superblocks(width) * superblocks(height)
    if rate.bitrate is not None:
        return Bitrate(rate.bitrate, fps, keyint, blocks, overhead)
    if rate.bpp is not None:
        return BitsPerPixel(rate.bpp, width * height, blocks)
    assert rate.quality is not None
    return ConstantQuality(rate.quality)


class ConstantQuality:
    """The encoder leaves room for the filters below the limit on a block's error, so a second attempt is rare."""

    timed, period = False, MAX_DISTANCE

    def __init__(self, quality: int) -> None:
        self._level, self._limit = steps.quality_level(quality), steps.error_limit(quality)

    def run(self, frame: FrameCoder, time: float | None) -> None:
        level, limit = self._level + (self._level > EXACT) * frame.offset(self._level), self._limit
        frame.attempt(steps.target(level, limit))
        while frame.worst_error() > self._limit and level > EXACT:
            level, limit = level - 0.15, 0.85 * limit
            frame.attempt(steps.target(level, limit))

    def shortfall(self, file_size: int | None) -> str | None:
        return None


class BitsPerPixel:
    """Every packet is at most the budget, and at least 90% of it unless it is exact.

    Layers need some packets to be larger than others, so here each frame references the one before.
    """

    timed, period = False, 1
    _MIN_FILL = 0.9

    def __init__(self, bpp: float, pixels: int, blocks: int) -> None:
        self._bpp, self._pixels, self._blocks = bpp, pixels, blocks
        self._levels = {True: START_LEVEL + 1, False: START_LEVEL}
        self._missed: int | None = None
        self._warned = False

    def run(self, frame: FrameCoder, time: float | None) -> None:
        budget, key = self._bpp * self._pixels / 8, frame.gop_index == 0
        self._levels[key], size = fit(frame.attempt, self._levels[key], self._MIN_FILL * budget, budget, self._blocks)
        if size > budget or (size < self._MIN_FILL * budget and self._levels[key] > EXACT):
            self._missed = size

    def shortfall(self, file_size: int | None) -> str | None:
        if self._missed is None or self._warned:
            return None
        self._warned, obtained = True, 8 * self._missed / self._pixels
        return f"{self._bpp:g} bits per pixel cannot be reached: a frame came to {obtained:.4g} bits per pixel"
