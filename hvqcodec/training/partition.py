"""The paper's construction: co-occurrence matrices, split recursively through their means."""

from typing import NamedTuple

import numpy as np

SIDE = 256


class Level(NamedTuple):
    """One table of the cascade, and the co-occurrence matrix that it was made from. Both are [second, first]."""

    counts: np.ndarray
    table: np.ndarray


def _mean_and_spread(marginal: np.ndarray) -> tuple[float, float]:
    positions = np.arange(len(marginal))
    mean = (marginal * positions).sum() / marginal.sum()
    return mean, (marginal * (positions - mean) ** 2).sum()


def partition(counts: np.ndarray, bits: int) -> np.ndarray:
    """Give each cell a code of `bits` bits.

    Each split goes through the mean, across the axis of greater variance (x, along a row, on a tie). Cells above the
    mean get a 1, and the first split is the most significant bit. A region with no variance keeps zeros.
    """
    table = np.zeros(counts.shape, np.uint16)

    def split(weights: np.ndarray, codes: np.ndarray, bit: int) -> None:
        if bit < 0 or np.count_nonzero(weights) < 2:
            return
        x_mean, x_spread = _mean_and_spread(weights.sum(axis=0))
        y_mean, y_spread = _mean_and_spread(weights.sum(axis=1))
        lower: tuple[slice, slice]
        upper: tuple[slice, slice]
        if y_spread > x_spread:
            lower, upper = np.s_[: int(y_mean) + 1, :], np.s_[int(y_mean) + 1 :, :]
        else:
            lower, upper = np.s_[:, : int(x_mean) + 1], np.s_[:, int(x_mean) + 1 :]
        codes[upper] |= 1 << bit
        split(weights[lower], codes[lower], bit - 1)
        split(weights[upper], codes[upper], bit - 1)

    split(counts, table, bits - 1)
    return table


def pair_cells(codes: np.ndarray, level: int) -> np.ndarray:
    """For squares of codes, the table cell of each pair: side by side at even levels, one above the other at odd."""
    first, second = (codes[:, ::2], codes[:, 1::2]) if level % 2 else (codes[:, :, ::2], codes[:, :, 1::2])
    return (second.astype(np.uint16) << 8) | first


def co_occurrence(cells: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """How often each pair occurs. `weights` has one value for each patch."""
    each = None if weights is None else np.repeat(weights, cells.size // len(weights))
    return np.bincount(cells.ravel(), each, SIDE * SIDE).reshape(SIDE, SIDE)


def level_count(pixels: np.ndarray) -> int:
    return pixels[0].size.bit_length() - 1


def build_levels(pixels: np.ndarray, entries: int) -> list[Level]:
    """The paper's tables for normalised square patches: four levels for 4x4, six for 8x8."""
    levels: list[Level] = []
    codes, last = pixels, level_count(pixels) - 1
    for level in range(last + 1):
        cells = pair_cells(codes, level)
        counts = co_occurrence(cells)
        levels.append(Level(counts, partition(counts, entries.bit_length() - 1 if level == last else 8)))
        codes = levels[-1].table.ravel()[cells]
    return levels


def classify(tables: list[np.ndarray], pixels: np.ndarray) -> np.ndarray:
    """The cascade in plain NumPy: an index for each normalised patch."""
    codes = pixels
    for level, table in enumerate(tables):
        codes = table.ravel()[pair_cells(codes, level)]
    return codes.ravel()


def sums_by_code(codes: np.ndarray, vectors: np.ndarray, count: int, weights: np.ndarray | None = None) -> np.ndarray:
    """For each code, the sum of the rows of `vectors` that have it."""
    columns = (column if weights is None else column * weights for column in vectors.T)
    return np.stack([np.bincount(codes, column, count) for column in columns], axis=1)
