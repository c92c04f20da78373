"""The frame in hand, which rate control may encode as often as it likes. The last attempt is the one that is kept."""

import math

import numpy as np

from .._lookup import FURTHEST, NOT_KEPT, EncodeEngine
from ..format.packet import with_slot
from ..frame import Planes
from ..support.workers import Spread
from . import steps
from .layers import Layers, Role
from .options import EncodeOptions

# Step codes. At fine steps the edges are too faint to pay for deblocking, and smoothing can be stronger, until it would
# keep the finest from being exact.
_FINEST_DEBLOCKED = 43
_STRONGLY_SMOOTHED = range(4, 54)


class FrameCoder:
    def __init__(self, engine: EncodeEngine, options: EncodeOptions, layers: Layers, spread: Spread | None) -> None:
        self.layers, self.place, self.role = layers, 0, Role(0, 1)
        self._engine, self._options, self._spread = engine, options, spread
        self._pixels: Planes | np.ndarray
        self._layout = self._packet = b""
        self._noise_level, self._all_intra = -math.inf, False

    def begin(self, pixels: Planes | np.ndarray, place: int, layout: bytes) -> None:
        """`place` is 0 for a key frame, which has a `layout`, and counts on from there."""
        self._pixels, self.place, self._layout, self.role = pixels, place, layout, self.layers.plan(place)
        self._all_intra = False
        if place % FURTHEST == 0 and self.role.offset != self.role.coarsest:
            self._noise_level = steps.noise_level(self._engine.noise(pixels))

    def offset(self, level: float) -> float:
        """What its layer adds to a level. Noise that it held would only harm the frames that lean on it."""
        return max(self.role.offset, min(self.role.coarsest, self._noise_level - level))

    def lean_on_last(self, cut: bool = False) -> None:
        """After a `cut` it owes that frame nothing, and is all intra."""
        if self.place:
            self._all_intra = cut
            self.role = self.layers.lean_on_last(cut)

    def attempt(self, target: steps.Target) -> int:
        """Returns the packet's length."""
        (slot, distance, *_), filters = self.role, self._filters(target.step)
        self._packet = self._engine.attempt(
            self._pixels, self._layout, slot, distance, self._all_intra, filters, target, self._spread
        )
        return len(self._packet)

    def worst_error(self) -> float:
        """No 4x4 block of the last attempt has a greater RMS error."""
        return self._engine.worst_error()

    def sketch(self) -> bytes:
        """The brightness of some parts of the source."""
        return self._engine.sketch(self._pixels)

    def commit(self) -> bytes:
        slot = self.layers.record(len(self._packet), *self._engine.pace())
        del self._pixels
        self._engine.commit(slot)
        return self._packet if slot == self.role.slot else with_slot(self._packet, slot)

    def _filters(self, step: int) -> tuple[int, int]:
        effort = self._options.effort
        if not self._options.deblock:
            return 0, 0
        deblocked = step >= (effort.link_deblock_step if self.role.is_link else _FINEST_DEBLOCKED)
        smoothing = effort.smoothing + (effort.smoothing == 2 and step in _STRONGLY_SMOOTHED)
        # Smoothing pays through the frames that lean on this one.
        return effort.deblock * deblocked, smoothing * (self.role.slot != NOT_KEPT or not self.role.is_link)
