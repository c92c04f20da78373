"""Frames to lossless packets."""

import threading
from typing import Any

import numpy as np

from .._lookup import MAX_DISTANCE, NO_SLOT, SEQUENCE_PERIOD, SLOTS
from ..errors import HVQMemoryError, HVQValueError
from ..format import near_lossless, packet, varint
from ..frame import Frame, check_frame_size, contiguous_planes, exact_pixels
from ..support.workers import spreader
from .options import EncodeOptions
from .strips import AnyStrip, for_each, frame_of, new_strip, strip_regions

# A reference costs one more decode in fetching each of this frame's dependents. For each, it must save this share.
_SAVING_PER_DECODE = 0.04
_MAX_REQUIRED_SAVING = 0.9  # or a distant reference could never be used


def _distance(gop_index: int) -> int:
    """Frame n references frame n & (n - 1), whatever the scene. As many frames depend on it as that lies back."""
    return min(gop_index & -gop_index or MAX_DISTANCE, MAX_DISTANCE)


def _slot(gop_index: int, keyint: int) -> int:
    return SLOTS - _distance(gop_index).bit_length() if min(_distance(gop_index), keyint - gop_index) > 1 else NO_SLOT


def _kind(pixels: np.ndarray | None) -> str:
    if pixels is None:
        return "planes"
    return "bgr" if pixels.ndim == 3 else "grey16" if pixels.itemsize == 2 else "grey"


class LosslessEncoder:
    """Like `StreamEncoder`. It stores what it is given: an image's own pixels, or a Frame's planes."""

    def __init__(self, width: int, height: int, options: EncodeOptions) -> None:
        self.layout = packet.Layout(width, height, packet.slice_count(width, height), "bt601", False, packet.BUILTIN_ID)
        self.layout = self.layout._replace(max_error=options.max_error)
        self.frames = 0  # encoded so far
        self._keyint, self._gop_index = options.keyint, 0  # of the next frame, counted from its key frame
        self._spread, self._lock = spreader(options.threads), threading.Lock()
        self._slots: dict[int, tuple[int, list[AnyStrip]]] = {}  # by slot: a frame's GOP index and strips
        self._last: list[AnyStrip] = []

    def encode(self, frame: Frame, key: bool = False, time: float | None = None) -> bytes:
        pixels = exact_pixels(frame)
        arrays = [np.atleast_3d(array) for array in (contiguous_planes(frame) if pixels is None else [pixels])]
        check_frame_size(frame, *self.layout[:2])
        kind, max_error = _kind(pixels), self.layout.max_error
        version = packet.EXTENDED_VERSION if max_error or kind == "grey16" else packet.FORMAT_VERSION
        full_range = bool(frame.full_range) or kind == "grey"  # so that its luma is the very pixels
        layout = self.layout._replace(matrix=frame.matrix, full_range=full_range, lossless=kind, version=version)
        try:
            if kind == "grey16":
                arrays = [np.require(arrays[0], requirements=("C", "ALIGNED"))]
            with self._lock:
                return self._encode(layout, arrays, key or layout != self.layout)
        except MemoryError as error:
            raise HVQMemoryError("there is not enough memory to encode this frame") from error

    def reconstruction(self) -> Frame:
        with self._lock:
            if not self.frames:
                raise HVQValueError("no frame has been encoded yet")
            return frame_of(self.layout, self._last)

    def warn_of_shortfall(self, file_size: int | None = None) -> None:
        """There is no rate to miss."""

    def _encode(self, layout: packet.Layout, arrays: list[np.ndarray], key: bool) -> bytes:
        # If this frame fails part of the way through, the next one starts afresh.
        gop_index, self._gop_index = 0 if key else self._gop_index, 0
        distance, regions = _distance(gop_index), strip_regions(layout)
        references = dict(self._slots.values())[gop_index - distance] if gop_index else []
        strips = [new_strip(layout, each) for each in regions]
        estimates: dict[int, Any] = {}
        pieces = [b""] * len(regions)

        def load(number: int) -> bool:
            samples = arrays[regions[number].array][regions[number].rows]
            if layout.max_error:
                samples = near_lossless.bins(layout.max_error, samples.dtype).take(samples)
            strips[number].load(samples)
            if references:
                estimates[number] = strips[number].estimate(references[number])
            return True

        def encode_strip(number: int) -> bool:
            pieces[number] = strips[number].encode(estimates.get(number), gop_index > 0)
            return True

        for_each(len(regions), load, self._spread)
        intra_cost = sum(estimate.intra_cost for estimate in estimates.values())
        inter_cost = sum(estimate.inter_cost for estimate in estimates.values())
        if inter_cost > intra_cost * (1 - min(_SAVING_PER_DECODE * distance, _MAX_REQUIRED_SAVING)):
            gop_index = 0
        for_each(len(regions), encode_strip, self._spread)
        slot = _slot(gop_index, self._keyint)
        start = packet.header_bytes(
            packet.PacketHeader(self.frames % SEQUENCE_PERIOD, distance if gop_index else 0, slot)
        )
        start += b"" if gop_index else packet.layout_bytes(layout)
        data = b"".join([start, varint.pack(*map(len, pieces[:-1])), *pieces])
        self._slots = (self._slots if gop_index else {}) | ({slot: (gop_index, strips)} if slot < SLOTS else {})
        self.layout, self._last = layout, strips
        self.frames, self._gop_index = self.frames + 1, (gop_index + 1) % self._keyint
        return data
