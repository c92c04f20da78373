"""The matrices between BGR and YUV, in the fixed-point forms that the kernels take."""

import functools

import numpy as np

# The shares of red and of blue in luma. The order gives each matrix its number in a stream.
MATRICES = {"bt601": (0.299, 0.114), "bt709": (0.2126, 0.0722), "bt2020": (0.2627, 0.0593)}
ORDERS = ("bgr", "rgb", "grey")  # of an image's channels
AS_STORED = "as stored"  # in place of an order: grey for a lossless grey frame, and otherwise BGR


def _spans(full_range: bool) -> tuple[float, float, int]:
    return (1.0, 1.0, 0) if full_range else (219 / 255, 224 / 255, 16)


@functools.cache
def to_yuv_weights(matrix: str, full_range: bool) -> bytes:
    red, blue = MATRICES[matrix]
    luma_span, chroma_span, black = _spans(full_range)
    luma = np.array([blue, 1 - red - blue, red])
    u = (np.array([1, 0, 0]) - luma) / (2 * (1 - blue))
    v = (np.array([0, 0, 1]) - luma) / (2 * (1 - red))
    rows = np.rint(np.array([luma * luma_span, u * chroma_span, v * chroma_span]) * 32768)
    rows[1:, 1] -= rows[1:].sum(axis=1)  # so that grey has no colour
    return np.append(rows, black).astype(np.int16).tobytes()


@functools.cache
def to_bgr_weights(matrix: str, full_range: bool, reverse: bool = False) -> bytes:
    """With `reverse`, they give RGB."""
    red, blue = MATRICES[matrix]
    luma_span, chroma_span, black = _spans(full_range)
    blue_u, red_v = 2 * (1 - blue) / chroma_span, 2 * (1 - red) / chroma_span
    green = 1 - red - blue
    weights = [1 / luma_span, blue_u, -blue_u * blue / green, -red_v * red / green, red_v]
    return np.append(np.rint(np.multiply(weights, 8192)), [black, reverse]).astype(np.int16).tobytes()


@functools.cache
def grey_levels(full_range: bool) -> np.ndarray:
    """For each luma, from 0 for black to 255 for white."""
    luma_span, _, black = _spans(full_range)
    return np.rint((np.arange(256) - black) / luma_span).clip(0, 255).astype(np.uint8)
