"""Motion compensation and intra prediction."""

import functools
from collections.abc import Sequence
from operator import mul

from .conventions import DATA, Rows, Vector, clamp, clip, transpose
from .picture import Plane, Square

LUMA_TAPS = [(0, 64, 0, 0), (-4, 54, 16, -2), (-5, 37, 37, -5), (-2, 16, 54, -4)]


def weigh(weights: Sequence[int], pixels: Sequence[int]) -> int:
    """Weights are in 64ths."""
    return clip((sum(map(mul, weights, pixels)) + 32) >> 6)


def interpolate(line: Sequence[int], phase: int) -> list[int]:
    """Filter a line of Y at each place where all four taps fit."""
    if phase == 0:
        return list(line[1:-2])
    return [weigh(LUMA_TAPS[phase], line[start : start + 4]) for start in range(len(line) - 3)]


def blend(upper: Sequence[int], lower: Sequence[int], fx: int, fy: int) -> list[int]:
    """One row of U or V, from the two rows that it lies between."""
    return [
        ((8 - fy) * ((8 - fx) * a + fx * b) + fy * ((8 - fx) * c + fx * d) + 32) >> 6
        for a, b, c, d in zip(upper, upper[1:], lower, lower[1:], strict=False)
    ]


def motion_compensate(square: Square, source: Plane, vector: Vector) -> Rows:
    plane, x, y, size = square
    phases, offsets = (8, range(size + 1)) if plane.chroma else (4, range(-1, size + 2))
    whole_x, fx = divmod(vector[0], phases)
    whole_y, fy = divmod(vector[1], phases)
    columns = [clamp(x + whole_x + i, 0, plane.width - 1) for i in offsets]
    rows = [source.rows[clamp(y + whole_y + j, 0, plane.height - 1)] for j in offsets]
    window = [[row[column] for column in columns] for row in rows]
    if plane.chroma:
        return [blend(window[j], window[j + 1], fx, fy) for j in range(size)]
    across = [interpolate(row, fx) for row in window]
    return transpose([interpolate(column, fy) for column in transpose(across)])


def border(square: Square, slice_top: int) -> tuple[list[int] | None, list[int]]:
    """The pixels above a square, if they are in its slice, and those to its left. `slice_top` is a row of Y."""
    plane, x, y, size = square
    above = list(plane.rows[y - 1][x : x + size]) if y > (slice_top >> plane.chroma) else None
    return above, [plane.rows[y + j][x - 1] if x > 0 else 128 for j in range(size)]


def intra_predict(above: list[int], left: list[int], mode: int) -> Rows:
    """Mode 1 repeats the pixels above, 2 repeats those to the left, and 0 blends them, favouring the nearer."""

    def pixel(i: int, j: int) -> int:
        weight = (64 * (i + 1) // (i + j + 2), 64, 0)[mode]
        return (weight * above[i] + (64 - weight) * left[j] + 32) >> 6

    return [[pixel(i, j) for i in range(len(above))] for j in range(len(left))]


@functools.cache
def cell_weights(mode: int, pixel: int) -> list[int]:
    start = 8 * (16 * mode + pixel)
    return list(memoryview((DATA / "cell-weights-2.bin").read_bytes()).cast("b")[start : start + 8])


def intra_predict_cell(above: list[int], left: list[int], mode: int) -> Rows:
    """Each pixel of a 4x4 has its own weights for the eight pixels of the border."""
    return [[weigh(cell_weights(mode, 4 * j + i), above + left) for i in range(4)] for j in range(4)]
