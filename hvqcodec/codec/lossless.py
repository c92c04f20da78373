"""Lossless frames: docs/lossless.md. Each is cut into strips, which the compiled code takes one at a time."""

import functools
import threading
from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from .._lookup import NOT_KEPT, SEQUENCE_PERIOD, SLOTS, SUPERBLOCK, Strip
from ..errors import DamageError, HVQMemoryError, HVQValueError
from ..format import packet, varint
from ..format.codebook_file import BUILTIN_ID
from ..frame import Frame, ImageFrame, check_frame_size, chroma_size, contiguous_planes, exact_pixels, unchecked_frame
from ..support.workers import Spread, spreader
from .layers import halving_role
from .options import EncodeOptions

# A reference costs one more decode in fetching each frame that this one serves. For each, it must save this share.
_SAVING_PER_DECODE = 0.04
_MOST_SAVING = 0.9  # that is asked for


class _Place(NamedTuple):
    """Of a strip."""

    array: int
    rows: slice
    shape: tuple[int, int, int]  # its width, rows and planes


def _shapes(layout: packet.Layout) -> list[tuple[int, int, int]]:
    """Of a frame's arrays."""
    width, height = chroma_size(layout.width, layout.height)
    first = (layout.height, layout.width, 3 if layout.lossless == "bgr" else 1)
    return [first] + [(height, width, 1)] * 2 * (layout.lossless == "planes")


@functools.lru_cache(maxsize=64)
def _places(layout: packet.Layout) -> list[_Place]:
    places, superblocks = [], packet.superblocks(layout.height)
    for array, (height, width, planes) in enumerate(_shapes(layout)):
        for number in range(layout.slices):
            top, end = (n * superblocks // layout.slices * SUPERBLOCK >> (array > 0) for n in (number, number + 1))
            places.append(_Place(array, slice(top, end), (width, min(end, height) - top, planes)))
    return places


def _for_each(count: int, work: Callable[[int], bool], spread: Spread | None) -> bool:
    return all(spread(work, range(count)) if spread and count > 1 else map(work, range(count)))


def _frame_of(layout: packet.Layout, strips: list[Strip], spread: Spread | None = None, rgb: bool = False) -> Frame:
    """With `rgb`, its pixels are a view of an array that has red first."""
    arrays, places = [np.empty(shape, np.uint8)[..., :: -1 if rgb else 1] for shape in _shapes(layout)], _places(layout)

    def store(number: int) -> bool:
        strips[number].store(arrays[places[number].array][places[number].rows])
        return True

    _for_each(len(strips), store, spread)
    if layout.lossless == "planes":
        y, u, v = (array[..., 0] for array in arrays)
        return unchecked_frame((y, u, v), layout.matrix, layout.full_range)
    pixels = arrays[0] if layout.lossless == "bgr" else arrays[0][..., 0]
    return ImageFrame(pixels, None, layout.matrix, layout.full_range)


class LosslessDecoder:
    """For the packets of one layout. An inter packet that fails changes nothing."""

    def __init__(self, layout: packet.Layout) -> None:
        self._layout, self._places = layout, _places(layout)
        self._kept: dict[int, tuple[int, list[Strip]]] = {}  # by slot: a frame's sequence and strips
        self._last: list[Strip] = []

    def decode(self, data: bytes, position: int, spread: Spread | None) -> None:
        """What follows the header and any layout starts at `position`."""
        sequence, distance, slot = packet.read_link(data, self._layout.version)
        self._last, references = [], self._references((sequence - distance) % SEQUENCE_PERIOD) if distance else None
        if references is None:
            self._kept = {}
        count = len(self._places)
        sizes, position = varint.unpack(data, position, count - 1) if count > 1 else ([], position)
        bounds, strips = [*accumulate(sizes, initial=position), len(data)], {}
        if bounds[-2] > len(data):
            raise DamageError("the packet is cut short, or the sizes of its strips are damaged")

        def decode_strip(number: int) -> bool:
            piece = memoryview(data)[bounds[number] : bounds[number + 1]]
            if references and not piece:
                strips[number] = references[number]
                return True
            strips[number] = Strip(*self._places[number].shape)
            return strips[number].decode(piece, references[number] if references else None)

        if not _for_each(count, decode_strip, spread):
            raise DamageError("the packet is damaged")
        self._last = [strips[number] for number in range(count)]
        if slot != NOT_KEPT:
            self._kept = {other: kept for other, kept in self._kept.items() if kept[0] != sequence}
            self._kept[slot] = sequence, self._last

    def frame(self, slot: int | None, spread: Spread | None, rgb: bool) -> Frame:
        """The one in that slot, or else the last one."""
        return _frame_of(self._layout, self._last if slot is None else self._kept[slot][1], spread, rgb)

    def _references(self, sequence: int) -> list[Strip]:
        for kept_sequence, strips in self._kept.values():
            if kept_sequence == sequence:
                return strips
        raise DamageError("the frame that this one is predicted from is missing")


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
            return _frame_of(self.layout, self._last)

    def warn_of_shortfall(self) -> None:
        """There is no rate to miss."""

    def _encode(self, layout: packet.Layout, arrays: list[np.ndarray], key: bool) -> bytes:
        # If this frame fails part of the way through, the next one starts afresh.
        place, self._place, places = 0 if key else self._place, 0, _places(layout)
        distance = halving_role(place, self._keyint).distance
        references = dict(self._kept.values())[place - distance] if place else []
        strips = [Strip(*each.shape) for each in places]
        estimates, pieces = [(0, 0)] * len(places), [b""] * len(places)

        def load(number: int) -> bool:
            strips[number].load(arrays[places[number].array][places[number].rows])
            if references:
                estimates[number] = strips[number].estimate(references[number])
            return True

        def encode_strip(number: int) -> bool:
            pieces[number] = strips[number].encode(references[number] if place else None)
            return True

        _for_each(len(places), load, self._spread)
        alone, with_reference = map(sum, zip(*estimates, strict=True))
        if with_reference > alone * (1 - min(_SAVING_PER_DECODE * distance, _MOST_SAVING)):
            place = 0
        _for_each(len(places), encode_strip, self._spread)
        slot = halving_role(place, self._keyint).slot
        start = packet.link_bytes(packet.Link(self.frames % SEQUENCE_PERIOD, distance if place else 0, slot))
        start += b"" if place else packet.layout_bytes(layout)
        data = b"".join([start, varint.pack(*map(len, pieces[:-1])), *pieces])
        self._kept = (self._kept if place else {}) | ({slot: (place, strips)} if slot < SLOTS else {})
        self.layout, self._last = layout, strips
        self.frames, self._place = self.frames + 1, (place + 1) % self._keyint
        return data
