"""A codebook's shapes: 8-bit squares of mean 0 and deviation 32, at each block size."""

import math

import numpy as np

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


def _double_rows(shapes: np.ndarray) -> np.ndarray:
    """Twice the rows, by cubic interpolation. The result is transposed, ready for the other direction."""
    count, rows, columns = shapes.shape
    padded = shapes[:, np.clip(np.arange(-2, rows + 2), 0, rows - 1)]
    a, b, c, d, e = (padded[:, offset : offset + rows] for offset in range(5))
    doubled = np.empty((count, rows, 2, columns), np.int32)
    doubled[:, :, 0] = 111 * c + 29 * b - 9 * d - 3 * a + 64 >> 7
    doubled[:, :, 1] = 111 * c + 29 * d - 9 * b - 3 * e + 64 >> 7
    return doubled.reshape(count, 2 * rows, columns).transpose(0, 2, 1)


def _restore_deviation(shapes: np.ndarray) -> np.ndarray:
    energies = np.einsum("nij,nij->n", shapes, shapes, dtype=np.int64).tolist()
    scales = [(DEVIATION * shapes.shape[1] << 16) // max(1, math.isqrt(energy)) for energy in energies]
    return np.clip(shapes * np.array(scales, np.int32)[:, None, None] + 32768 >> 16, -127, 127).astype(np.int8, "C")


def enlarge(smallest: np.ndarray) -> list[np.ndarray]:
    """All four sizes from the 4x4 shapes, by doubling with smoothing. Integer arithmetic: it is part of the format."""
    sizes, fine = [smallest], smallest.astype(np.int32) * 16
    for _ in SIZES[1:]:
        fine = _double_rows(_double_rows(fine))
        sizes.append(_restore_deviation(fine))
    return sizes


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
