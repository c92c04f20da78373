"""The image that is wanted of a frame: its order of channels, and perhaps a `Region` of it."""

import functools

import numpy as np

from .._lookup import Region
from ..format import colour
from ..frame import Frame, ImageFrame, into_image
from ..image import three_channels


@functools.cache
def conversion(order: str, matrix: str, full_range: bool) -> bytes:
    """From planes, as a `Region` takes it."""
    if order == "grey":
        return colour.grey_levels(full_range).tobytes()
    return colour.to_bgr_weights(matrix, full_range, order == "rgb")


def image_of(frame: Frame, order: str, region: Region | None, out: np.ndarray | None) -> np.ndarray:
    """It may be put in `out`. The frame must be as a decoder gave it, and is used up."""
    if region is None:
        return into_image(frame, order)
    if not isinstance(frame, ImageFrame):
        return region.of_planes(frame.planes, conversion(order, frame.matrix, frame.full_range), out)
    pixels = frame.pixels[region.y : region.y + region.height, region.x : region.x + region.width]
    if pixels.ndim == 2 and order in ("bgr", "rgb"):
        return three_channels(region.resized(pixels, None) if region.resizes else pixels)
    if pixels.ndim == 3 and order == "grey":
        pixels = into_image(ImageFrame(pixels, None, frame.matrix), order)
    elif pixels.ndim == 3:
        pixels = pixels[..., ::-1] if order == "rgb" else pixels
        pixels = pixels if pixels.strides[1:] == (3, 1) else three_channels(pixels)
    if region.resizes:
        return region.resized(pixels, out)
    if out is None or (out.shape, out.dtype) != (pixels.shape, pixels.dtype):
        return pixels.copy()  # as a view would keep the whole frame
    out[...] = pixels
    return out
