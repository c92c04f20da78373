"""How a lossless frame is cut into strips, which the compiled code takes one at a time: docs/lossless.md."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from .._lookup import SUPERBLOCK, DeepStrip, Region, Strip
from ..format import near_lossless, packet
from ..frame import Frame, ImageFrame, chroma_size, unchecked_frame
from ..support.workers import Spread


class AnyStrip(Protocol):
    """What the 8-bit and the 16-bit coder both do."""

    def load(self, array: np.ndarray) -> None: ...
    def store(self, array: np.ndarray) -> None: ...
    def decode(self, data: bytes | memoryview, reference: Self | None) -> bool: ...
    def estimate(self, reference: Self) -> Any: ...
    def encode(self, estimate: Any, inter: bool) -> bytes: ...


class StripRegion(NamedTuple):
    """Where a strip lies."""

    array: int
    rows: slice
    shape: tuple[int, int, int]  # its width, rows and planes


def _shapes(layout: packet.Layout) -> list[tuple[int, int, int]]:
    """Of a frame's arrays."""
    width, height = chroma_size(layout.width, layout.height)
    first = (layout.height, layout.width, 3 if layout.lossless == "bgr" else 1)
    return [first] + [(height, width, 1)] * 2 * (layout.lossless == "planes")


@functools.lru_cache(maxsize=64)
def strip_regions(layout: packet.Layout) -> list[StripRegion]:
    regions, superblocks = [], packet.superblocks(layout.height)
    for array, (height, width, planes) in enumerate(_shapes(layout)):
        for number in range(layout.slices):
            top, end = ((n * superblocks // layout.slices * SUPERBLOCK) >> (array > 0) for n in (number, number + 1))
            regions.append(StripRegion(array, slice(top, end), (width, min(end, height) - top, planes)))
    return regions


def new_strip(layout: packet.Layout, region: StripRegion) -> AnyStrip:
    return DeepStrip(*region.shape[:2]) if layout.lossless == "grey16" else Strip(*region.shape)


def for_each(count: int, work: Callable[[int], bool], spread: Spread | None) -> bool:
    return all(spread(work, range(count)) if spread and count > 1 else map(work, range(count)))


def frame_of(
    layout: packet.Layout,
    strips: list[AnyStrip],
    spread: Spread | None = None,
    rgb: bool = False,
    part: Region | None = None,
) -> Frame:
    """With `rgb`, its pixels are a view of an array that has red first. With a `part`, other slices are left unset."""
    dtype = np.uint16 if layout.lossless == "grey16" else np.uint8
    buffers = [np.empty(shape, dtype) for shape in _shapes(layout)]
    arrays = [buffer[..., ::-1] if rgb and layout.lossless == "bgr" else buffer for buffer in buffers]
    regions = strip_regions(layout)

    def store(number: int) -> bool:
        rows = regions[number % layout.slices].rows  # of its slice, in the first array
        if part is None or (rows.start < part.y + part.height and rows.stop > part.y):
            region = regions[number]
            strips[number].store(arrays[region.array][region.rows])
            if layout.max_error:
                samples = buffers[region.array][region.rows]  # a reversed view is slow to map
                samples[...] = near_lossless.centres(layout.max_error, samples.dtype).take(samples)
        return True

    for_each(len(strips), store, spread)
    if layout.lossless == "planes":
        y, u, v = (array[..., 0] for array in arrays)
        return unchecked_frame((y, u, v), layout.matrix, layout.full_range)
    pixels = arrays[0] if layout.lossless == "bgr" else arrays[0][..., 0]
    return ImageFrame(pixels, None, layout.matrix, layout.full_range)
