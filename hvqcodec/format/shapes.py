"""A codebook's shapes: 8-bit squares of mean 0 and deviation 32, at each block size."""

import math

import numpy as np

from .. import _lookup

SIZES = (4, 8, 16, 32)
DEVIATION = 32
_PATCH_UNITS = 16  # to a grey level


def shrink(blocks: np.ndarray) -> np.ndarray:
    """Average square blocks down to the 4x4 patches that the kernels take."""
    side = blocks.shape[1] // 4
    if blocks.dtype.kind == "f":
        return np.rint(blocks.reshape(-1, 4, side, 4, side).mean(axis=(2, 4)) * _PATCH_UNITS).astype(np.int16)
    if side == 1:
        return blocks.astype(np.int16) * _PATCH_UNITS
    sums = blocks.reshape(-1, 4, side, 4, side).sum(axis=(2, 4), dtype=np.int32)
    return (sums * _PATCH_UNITS // side**2).astype(np.int16)


def enlarge(smallest: np.ndarray) -> list[np.ndarray]:
    """All four sizes from the 4x4 shapes, by doubling with smoothing."""
    larger = [np.empty((len(smallest), size, size), np.int8) for size in SIZES[1:]]
    for out in larger:
        _lookup.enlarge(np.ascontiguousarray(smallest), out)
    return [smallest, *larger]


def from_vectors(vectors: np.ndarray) -> np.ndarray:
    """Round real-valued squares, one in each row, to shapes whose pixels add up to exactly zero."""
    centred = vectors - vectors.mean(axis=1, keepdims=True)
    exact = np.clip(centred * DEVIATION / np.maximum(centred.std(axis=1, keepdims=True), 1e-9), -126, 126)
    # Rounding down and then raising the nearest misses keeps the sum.
    rounded = np.floor(exact)
    rank = np.argsort(np.argsort(rounded - exact, axis=1, kind="stable"), axis=1, kind="stable")
    rounded += rank < -rounded.sum(axis=1, keepdims=True)
    side = math.isqrt(vectors.shape[1])
    return rounded.astype(np.int8).reshape(-1, side, side)
