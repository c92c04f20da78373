"""Fits the weights that predict a 4x4 cell from the four pixels above it and the four to its left."""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# The first three modes are those of larger leaves: blend, above and left. The others start along these slants.
_DEGREES = (None, 90, 0, 45, 68, 22, 112, 158)
_TRANSPOSED = [*np.arange(16).reshape(4, 4).T.ravel(), 20, 21, 22, 23, 16, 17, 18, 19]
_ROUNDS = 16
_MAX_POSITIVE_SUM = 1.8
_CELLS_PER_PICTURE = 1500


def examples(source: np.ndarray, unfiltered: np.ndarray, step: float) -> np.ndarray:
    """Rows of a cell's 16 pixels and its decoded border's 8, in steps from the border's mean."""
    cells = sliding_window_view(source, (4, 4))[4::4, 4::4].reshape(-1, 16)
    around = sliding_window_view(unfiltered, (5, 5))[3::4, 3::4].reshape(-1, 5, 5)
    rows = np.hstack([cells, around[:, 0, 1:], around[:, 1:, 0]]).astype(np.float64)
    rows = (rows - rows[:, 16:].mean(axis=1, keepdims=True)) / step
    # Flat cells lie in larger leaves.
    rows = rows[(rows[:, :16] ** 2).sum(axis=1) > 3]
    return rows[:: 1 + len(rows) // _CELLS_PER_PICTURE]


def _along(degrees: float | None) -> np.ndarray:
    """Weights, as [border, pixel], that carry the border in one direction, or else in all."""
    y, x = np.indices((4, 4)).reshape(2, -1)
    border = np.array([(i, -1) for i in range(4)] + [(-1, i) for i in range(4)])
    dx, dy = border[:, :1] - x, border[:, 1:] - y
    aside = 0 if degrees is None else dx * np.sin(np.radians(degrees)) - dy * np.cos(np.radians(degrees))
    weights = np.exp(-2 * aside**2) / (dx**2 + dy**2) + 1e-5
    return weights / weights.sum(axis=0)


def _least_squares(borders: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """Damped for as much as it takes to keep a decoder's sums within 16 bits."""
    damping = 1e-3 * len(borders) + 1e-6
    while True:
        weights = np.linalg.solve(borders.T @ borders + damping * np.eye(8), borders.T @ pixels) + 1 / 8
        if np.maximum(weights, 0).sum(axis=0).max() < _MAX_POSITIVE_SUM:
            return weights
        damping *= 2


def _as_bytes(weights: np.ndarray) -> bytes:
    """In 64ths, with each pixel's eight adding up to exactly 64."""
    rounded = np.diff(np.rint(64 * weights.cumsum(axis=1)), axis=1, prepend=0)
    return rounded.transpose(0, 2, 1).astype(np.int8).tobytes()


def fit(parts: Iterable[np.ndarray]) -> bytes:
    """Give each example to its best mode, fit each mode to its examples, and repeat. With none, nothing moves."""
    rows = np.concatenate([np.empty((0, 24)), *parts])
    rows[::2] = rows[::2, _TRANSPOSED]
    weights = np.array([_along(degrees) for degrees in _DEGREES])
    for _ in range(_ROUNDS if len(rows) else 0):
        errors = rows[:, :16] - rows[:, 16:] @ weights
        costs = (errors**2).sum(axis=2) - 0.75 * errors.sum(axis=2) ** 2 / 16
        # Bits grow with the logarithm of the error, so hard edges must not take over.
        scaled, best = rows / np.sqrt(costs.min(axis=0) + 4)[:, None], costs.argmin(axis=0)
        for mode in range(len(weights)):
            mine = scaled[best == mode]
            weights[mode] = _least_squares(mine[:, 16:], mine[:, :16])
    return _as_bytes(weights)
