"""Frames to lossless packets."""

import threading

import numpy as np

from .._lookup import MAX_DISTANCE, NO_SLOT, SEQUENCE_PERIOD, SLOTS, Strip
from ..errors import HVQMemoryError, HVQValueError
from ..format import packet, varint
from ..format.codebook_file import BUILTIN_ID
from ..frame import Frame, check_frame_size, contiguous_planes, exact_pixels
from ..support.workers import spreader
from .options import EncodeOptions
from .strips import cuts_of, for_each, frame_of

# A reference costs one more decode in fetching each frame that this one serves. For each, it must save this share.
_SAVING_PER_DECODE = 0.04
_MOST_SAVING = 0.9  # that is asked for


def _distance(place: int) -> int:
    """Frame n leans on frame n & (n - 1), whatever the scene. It serves as many frames as that lies back."""
    return min(place & -place or MAX_DISTANCE, MAX_DISTANCE)


def _slot(place: int, keyint: int) -> int:
    return SLOTS - _distance(place).bit_length() if min(_distance(place), keyint - place) > 1 else NO_SLOT


class LosslessEncoder:
    """Like `StreamEncoder`. It stores what it is given: an image's own pixels, or a Frame's planes."""

    def __init__(self, width: int, height: int, options: EncodeOptions) -> None:
        self.layout = packet.Layout(width, height, packet.slice_count(width, height), "bt601", False, BUILTIN_ID)
        self.frames = 0  # encoded so far
        self._keyint, self._place = options.keyint, 0  # of the next frame, counted from its key frame
        self._spread, self._lock = spreader(options.threads), threading.Lock()
        self._kept: dict[int, tuple[int, list[Strip]]] = {}  # by slot: a frame's place and strips
        self._last: list[Strip] = []

    def encode(self, frame: Frame, key: bool = False, time: float | None = None) -> bytes:
        pixels = exact_pixels(frame)
        arrays = [np.atleast_3d(array) for array in (contiguous_planes(frame) if pixels is None else [pixels])]
        check_frame_size(frame, *self.layout[:2])
        kind = "planes" if pixels is None else "grey" if pixels.ndim == 2 else "bgr"
        full_range = bool(frame.full_range) or kind == "grey"  # so that its luma is the very pixels
        layout = self.layout._replace(matrix=frame.matrix, full_range=full_range, lossless=kind)
        try:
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
        place, self._place = 0 if key else self._place, 0
        distance, cuts = _distance(place), cuts_of(layout)
        references = dict(self._kept.values())[place - distance] if place else []
        strips = [Strip(*each.shape) for each in cuts]
        estimates, pieces = [(0, 0)] * len(cuts), [b""] * len(cuts)

        def load(number: int) -> bool:
            strips[number].load(arrays[cuts[number].array][cuts[number].rows])
            if references:
                estimates[number] = strips[number].estimate(references[number])
            return True

        def encode_strip(number: int) -> bool:
            pieces[number] = strips[number].encode(references[number] if place else None)
            return True

        for_each(len(cuts), load, self._spread)
        alone, with_reference = map(sum, zip(*estimates, strict=True))
        if with_reference > alone * (1 - min(_SAVING_PER_DECODE * distance, _MOST_SAVING)):
            place = 0
        for_each(len(cuts), encode_strip, self._spread)
        slot = _slot(place, self._keyint)
        start = packet.header_bytes(packet.PacketHeader(self.frames % SEQUENCE_PERIOD, distance if place else 0, slot))
        start += b"" if place else packet.layout_bytes(layout)
        data = b"".join([start, varint.pack(*map(len, pieces[:-1])), *pieces])
        self._kept = (self._kept if place else {}) | ({slot: (place, strips)} if slot < SLOTS else {})
        self.layout, self._last = layout, strips
        self.frames, self._place = self.frames + 1, (place + 1) % self._keyint
        return data
