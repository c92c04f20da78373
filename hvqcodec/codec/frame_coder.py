"""The current frame, which rate control may encode as often as it likes. The last attempt is the one that counts."""

import math

import numpy as np

from .._lookup import MAX_DISTANCE, NO_SLOT, EncodeEngine, Layers
from ..frame import Planes
from ..support.workers import Spread
from . import steps
from .options import EncodeOptions
from .presets import MIN_DEBLOCK_STEP

# Step codes. At fine steps smoothing can be stronger, until it would keep the finest from being exact.
_STRONGLY_SMOOTHED = range(4, 54)
_STILL_FRACTION = 100  # a scene is still if its last frame was smaller than a key frame over this


class FrameCoder:
    def __init__(self, engine: EncodeEngine, options: EncodeOptions, layers: Layers, spread: Spread | None) -> None:
        self.layers, self.gop_index = layers, 0
        self._engine, self._options, self._spread = engine, options, spread
        self._pixels: Planes | np.ndarray
        self._layout, self._size = b"", 0
        self._noise_level, self._all_intra = -math.inf, False
        self._key_size, self._key_offset = 0, 0.0
        self._refresh_due = self._refreshing = False

    def begin(self, pixels: Planes | np.ndarray, gop_index: int, layout: bytes) -> None:
        """`gop_index` is 0 for a key frame, which has a `layout`, and counts on from there."""
        self._pixels, self.gop_index, self._layout, self._all_intra = pixels, gop_index, layout, False
        self.layers.plan(gop_index)
        if self._refresh_due and self._size * _STILL_FRACTION < self._key_size:
            self._refresh_due, self._refreshing = False, True
        if gop_index % MAX_DISTANCE == 0 and self.layers.offset != self.layers.coarsest:
            self._noise_level = steps.noise_level(self._engine.noise(pixels))

    def offset(self, level: float) -> float:
        """What its layer adds to a level. Noise that it held would only harm its dependents."""
        offset = min(self.layers.offset, self._key_offset) if self._refreshing else self.layers.offset
        return max(offset, min(self.layers.coarsest, self._noise_level - level))

    def refresh_when_still(self) -> None:
        """For a higher quality. A still scene shows its key frame, which only a step as fine as one's can better."""
        self._refresh_due = True

    def reference_previous(self, cut: bool = False) -> None:
        """Reference the frame before. After a scene `cut` it takes nothing from that frame, and is all intra."""
        if self.gop_index:
            self._all_intra = cut
            self.layers.reference_previous(cut)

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

    def thumbnail(self) -> bytes:
        """The brightness of some parts of the source."""
        return self._engine.thumbnail(self._pixels)

    def commit(self) -> bytes:
        del self._pixels
        if not self.gop_index:
            self._key_size, self._key_offset, self._refresh_due = self._size, self.layers.offset, False
        if self._refreshing:  # until a frame that later ones can take it from
            self._refreshing = self.layers.slot == NO_SLOT
        return self._engine.commit(self.layers.record(self._size, *self._engine.motion_stats()))

    def _filters(self, step: int) -> tuple[int, int]:
        effort = self._options.effort
        if not self._options.deblock:
            return 0, 0
        deblocked = step >= (MIN_DEBLOCK_STEP if self.layers.is_anchor else effort.non_anchor_deblock_step)
        smoothing = effort.smoothing + (effort.smoothing == 2 and step in _STRONGLY_SMOOTHED)
        # Smoothing pays through the frames that reference this one.
        return effort.deblock * deblocked, smoothing * (self.layers.slot != NO_SLOT)
