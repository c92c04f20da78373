"""The frame in hand, which rate control may encode as often as it likes. The last attempt is the one that is kept."""

import math

import numpy as np

from .._lookup import MAX_DISTANCE, NO_SLOT, EncodeEngine, Layers
from ..frame import Planes
from ..support.workers import Spread
from . import steps
from .options import EncodeOptions
from .presets import FINEST_DEBLOCKED

# Step codes. At fine steps smoothing can be stronger, until it would keep the finest from being exact.
_STRONGLY_SMOOTHED = range(4, 54)


class FrameCoder:
    def __init__(self, engine: EncodeEngine, options: EncodeOptions, layers: Layers, spread: Spread | None) -> None:
        self.layers, self.place = layers, 0
        self._engine, self._options, self._spread = engine, options, spread
        self._pixels: Planes | np.ndarray
        self._layout, self._size = b"", 0
        self._noise_level, self._all_intra = -math.inf, False

    def begin(self, pixels: Planes | np.ndarray, place: int, layout: bytes) -> None:
        """`place` is 0 for a key frame, which has a `layout`, and counts on from there."""
        self._pixels, self.place, self._layout, self._all_intra = pixels, place, layout, False
        self.layers.plan(place)
        if place % MAX_DISTANCE == 0 and self.layers.offset != self.layers.coarsest:
            self._noise_level = steps.noise_level(self._engine.noise(pixels))

    def offset(self, level: float) -> float:
        """What its layer adds to a level. Noise that it held would only harm the frames that lean on it."""
        return max(self.layers.offset, min(self.layers.coarsest, self._noise_level - level))

    def lean_on_last(self, cut: bool = False) -> None:
        """After a `cut` it owes that frame nothing, and is all intra."""
        if self.place:
            self._all_intra = cut
            self.layers.lean_on_last(cut)

    def attempt(self, target: steps.Target) -> int:
        """Returns the packet's length."""
        slot, distance, filters = self.layers.slot, self.layers.distance, self._filters(target.step)
        self._size = self._engine.attempt(
            self._pixels, self._layout, slot, distance, self._all_intra, filters, target, self._spread
        )
        return self._size

    def worst_error(self) -> float:
        """The most RMS error that a 4x4 block has, among those that the last attempt coded."""
        return self._engine.worst_error()

    def sketch(self) -> bytes:
        """The brightness of some parts of the source."""
        return self._engine.sketch(self._pixels)

    def commit(self) -> bytes:
        del self._pixels
        return self._engine.commit(self.layers.record(self._size, *self._engine.pace()))

    def _filters(self, step: int) -> tuple[int, int]:
        effort = self._options.effort
        if not self._options.deblock:
            return 0, 0
        deblocked = step >= (effort.link_deblock_step if self.layers.is_link else FINEST_DEBLOCKED)
        smoothing = effort.smoothing + (effort.smoothing == 2 and step in _STRONGLY_SMOOTHED)
        # Smoothing pays through the frames that lean on this one.
        return effort.deblock * deblocked, smoothing * (self.layers.slot != NO_SLOT)
