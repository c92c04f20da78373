"""How close two videos are."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..errors import HVQValueError
from ..frame import Frame, deep_samples, exact_pixels

_WINDOW = 7


class Comparison(NamedTuple):
    """PSNRs are in dB, from the mean squared error over all frames, and are infinite for identical planes.

    16-bit samples count as Y, with a peak of 65535.
    """

    frames: int
    psnr_y: float
    psnr_u: float
    psnr_v: float
    psnr: float  # (6 Y + U + V) / 8, leaving out identical planes, such as a grey video's U and V
    ssim: float | None  # of Y


class WorstBlock(NamedTuple):
    """The aligned 4x4 block with the greatest RMS error, in grey levels. `x` and `y` are in its own plane."""

    error: float = 0.0
    frame: int = 0
    plane: str = "Y"
    x: int = 0
    y: int = 0


def _sum_type(plane: np.ndarray) -> type[np.signedinteger]:
    """One that holds a block's sum of squares."""
    return np.int32 if plane.itemsize == 1 else np.int64


def _distance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.maximum(a, b) - np.minimum(a, b)


def _planes(frame: Frame) -> tuple[np.ndarray, ...]:
    samples = deep_samples(frame)
    return frame.planes if samples is None else (samples,)


def largest_error(a: Frame, b: Frame) -> int:
    """In any one sample: of the pixels if both frames are images, and otherwise of the planes."""
    first, second = exact_pixels(a), exact_pixels(b)
    if first is not None and second is not None:
        return int(_distance(np.atleast_3d(first), np.atleast_3d(second)).max())
    return max(int(_distance(p, q).max()) for p, q in zip(a.planes, b.planes, strict=True))


def _block_sses(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Of each 4x4. Where one runs past the edge, the pixels that it lacks count as right."""
    distance = _distance(a, b).astype(np.uint16 if a.itemsize == 1 else np.int64)
    squares = np.multiply(distance, distance, out=distance)
    if a.shape[0] % 4 or a.shape[1] % 4:
        squares = np.pad(squares, [(0, -side % 4) for side in a.shape])
    rows = squares[::4].astype(_sum_type(a)) + squares[1::4] + squares[2::4] + squares[3::4]
    return rows[:, ::4] + rows[:, 1::4] + rows[:, 2::4] + rows[:, 3::4]


def decibels(mean_squared_error: float, peak: int = 255) -> float:
    return 10 * math.log10(peak**2 / mean_squared_error) if mean_squared_error else math.inf


def ssim(a: np.ndarray, b: np.ndarray) -> float:
    """Wang and others' structural similarity of two planes, over 7x7 windows."""
    rows, columns = (min(_WINDOW, side) for side in a.shape)
    count, wide, peak = rows * columns, _sum_type(a), 256**a.itemsize - 1

    def window_means(plane: np.ndarray) -> np.ndarray:
        down = np.stack([plane[i : len(plane) - rows + 1 + i] for i in range(rows)]).sum(axis=0, dtype=wide)
        across = np.stack([down[:, i : down.shape[1] - columns + 1 + i] for i in range(columns)])
        return across.sum(axis=0, dtype=wide) / count

    x, y = a.astype(wide), b.astype(wide)
    mean_x, mean_y, unbias = window_means(x), window_means(y), count / max(1, count - 1)
    product, squares = mean_x * mean_y, mean_x**2 + mean_y**2
    covariance, variances = unbias * (window_means(x * y) - product), unbias * (window_means(x * x + y * y) - squares)
    c1, c2 = (0.01 * peak) ** 2, (0.03 * peak) ** 2
    return float(((2 * product + c1) * (2 * covariance + c2) / ((squares + c1) * (variances + c2))).mean())


def compare(first: Iterable[Frame], second: Iterable[Frame], *, with_ssim: bool = True) -> Comparison:
    """Compare frame by frame, for as long as both last."""
    return compare_and_locate(first, second, with_ssim=with_ssim)[0]


def compare_and_locate(
    first: Iterable[Frame],
    second: Iterable[Frame],
    *,
    with_ssim: bool = True,
    errors_to: Callable[[int], object] | None = None,
) -> tuple[Comparison, WorstBlock]:
    """Like `compare`, and the worst block from the same pass. `errors_to` is given each frame's largest error."""
    errors, similarity, count, worst = np.zeros(3), 0.0, 0, WorstBlock()
    for a, b in zip(first, second, strict=False):
        if (a.width, a.height) != (b.width, b.height):
            raise HVQValueError(f"frames of {a.width}x{a.height} and of {b.width}x{b.height} cannot be compared")
        if (deep_samples(a) is None) != (deep_samples(b) is None):
            raise HVQValueError("16-bit frames and 8-bit ones cannot be compared")
        if errors_to:
            errors_to(largest_error(a, b))
        ours, theirs = _planes(a), _planes(b)
        peak = 256 ** ours[0].itemsize - 1
        for number, (p, q) in enumerate(zip(ours, theirs, strict=True)):
            sses = _block_sses(p, q)
            errors[number] += float(sses.sum(dtype=np.int64)) / p.size
            row, column = divmod(int(sses.argmax()), sses.shape[1])
            if (error := math.sqrt(sses[row, column] / 16)) > worst.error:
                worst = WorstBlock(error, count, "YUV"[number], 4 * column, 4 * row)
        similarity += ssim(ours[0], theirs[0]) if with_ssim else 0
        count += 1
    if not count:
        raise HVQValueError("there are no frames to compare")
    y, u, v = (decibels(error / count, peak) for error in errors.tolist())
    differing = [(weight, psnr) for weight, psnr in ((6, y), (1, u), (1, v)) if psnr < math.inf] or [(1, math.inf)]
    mean = sum(weight * psnr for weight, psnr in differing) / sum(weight for weight, _ in differing)
    return Comparison(count, y, u, v, mean, similarity / count if with_ssim else None), worst
