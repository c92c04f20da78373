"""How close two videos are."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..errors import HVQValueError
from ..frame import Frame

_WINDOW = 7


class Comparison(NamedTuple):
    """PSNRs are in dB, from the mean squared error over all frames, and are infinite for identical planes."""

    frames: int
    psnr_y: float
    psnr_u: float
    psnr_v: float
    psnr: float  # (6 Y + U + V) / 8
    ssim: float | None  # of Y


def squared_error(a: np.ndarray, b: np.ndarray) -> float:
    """The mean over the pixels."""
    difference = np.subtract(a, b, dtype=np.int32)
    return float(np.square(difference, out=difference).mean())


def decibels(mean_squared_error: float) -> float:
    return 10 * math.log10(255**2 / mean_squared_error) if mean_squared_error else math.inf


def ssim(a: np.ndarray, b: np.ndarray) -> float:
    """Wang and others' structural similarity of two planes, over 7x7 windows."""
    rows, columns = (min(_WINDOW, side) for side in a.shape)
    count = rows * columns

    def window_means(plane: np.ndarray) -> np.ndarray:
        down = np.stack([plane[i : len(plane) - rows + 1 + i] for i in range(rows)]).sum(axis=0, dtype=np.int32)
        across = np.stack([down[:, i : down.shape[1] - columns + 1 + i] for i in range(columns)])
        return across.sum(axis=0, dtype=np.int32) / count

    x, y = a.astype(np.int32), b.astype(np.int32)
    mean_x, mean_y, unbias = window_means(x), window_means(y), count / max(1, count - 1)
    product, squares = mean_x * mean_y, mean_x**2 + mean_y**2
    covariance, variances = unbias * (window_means(x * y) - product), unbias * (window_means(x * x + y * y) - squares)
    c1, c2 = (0.01 * 255) ** 2, (0.03 * 255) ** 2
    return float(((2 * product + c1) * (2 * covariance + c2) / ((squares + c1) * (variances + c2))).mean())


def compare(first: Iterable[Frame], second: Iterable[Frame], *, with_ssim: bool = True) -> Comparison:
    """Compare frame by frame, for as long as both last."""
    errors, similarity, count = np.zeros(3), 0.0, 0
    for a, b in zip(first, second, strict=False):
        if a.y.shape != b.y.shape:
            raise HVQValueError(f"frames of {a.width}x{a.height} and of {b.width}x{b.height} cannot be compared")
        errors += [squared_error(p, q) for p, q in zip(a.planes, b.planes, strict=True)]
        similarity += ssim(a.y, b.y) if with_ssim else 0
        count += 1
    if not count:
        raise HVQValueError("there are no frames to compare")
    y, u, v = (decibels(error / count) for error in errors.tolist())
    return Comparison(count, y, u, v, (6 * y + u + v) / 8, similarity / count if with_ssim else None)
