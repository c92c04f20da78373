"""The samples of a lossless strip: each is a guess from its neighbours and the reference, plus an error."""

from .conventions import Rows, unfold
from .model import LEVELS, QUIET, TILE, Model, Shape
from .rans import RansReader

# In lines and rows: left, above, corner, above right, far left and far above.
NEIGHBOURS = ((-1, 0), (-2, -1), (-3, -1), (-1, -1), (-2, 0), (-4, -2))
# In the reference: the sample's own place, and left of it, above, right and below.
MOVED = ((0, 0), (-1, 0), (-2, -1), (1, 0), (2, 1))

Lines = dict[tuple[int, int], int]  # One plane of a strip, by line and row. What is missing counts as 0.


def signed(value: int) -> int:
    return (value + 128) % 256 - 128


def size(value: int) -> int:
    return abs(signed(value))


def around(plane: Lines, d: int, r: int, places: tuple[tuple[int, int], ...]) -> list[int]:
    return [plane.get((d + i, r + j), 0) for i, j in places]


def rows_of(plane: Lines, shape: Shape) -> Rows:
    return [[plane[(x + 2 * r) % shape.lines, r] for x in range(shape.lines)] for r in range(shape.rows)]


def predict(predictor: int, weights: list[int], near: list[int], before: int, moved: list[int]) -> tuple[int, int]:
    """The guess, and the 64ths that were rounded away from it, with 32 for none."""
    if predictor == 3:
        return moved[0], 32
    left, above, corner = near[:3]
    a, b = signed(left - corner), signed(above - corner)
    guess = corner + a + b - sorted((a, b, 0))[1]
    if predictor == 0:
        return guess, 32
    taps = [*(signed(v - guess) for v in near), signed(before), *(signed(v - guess) for v in moved)]
    total = 32 + sum(tap * weight for tap, weight in zip(taps, weights, strict=True))
    return guess + (total >> 6), total % 64


def level_of(near: list[int], errors: list[int], before: int, moved: list[int], fraction: int) -> int:
    """How large an error to expect. `moved` is empty for the predictors that have no reference."""
    left, above, corner, above_right = near[:4]
    activity = 2 * (size(before) + size(errors[0]) + size(errors[1])) + sum(map(size, errors[2:]))
    if moved:
        activity += size(left - moved[1]) + size(above - moved[2])
    else:
        activity += size(left - corner) + size(above - corner) + size(above_right - above)
    level = min(8, activity.bit_length())
    return level + 9 if level < 5 and abs(fraction - 32) > 12 else level


def decode_samples(shape: Shape, model: Model, reader: RansReader, reference: list[Lines]) -> list[Lines]:
    samples: list[Lines] = [{} for _ in range(shape.planes)]
    errors: list[Lines] = [{} for _ in range(shape.planes)]

    def decode_sample(plane: int, d: int, r: int) -> None:
        tile = d // TILE * shape.tiles_down + r // TILE
        mode = model.modes[plane][tile]
        predictor, weights, moved = mode % 4, [], []
        if predictor in (1, 2):
            weights = model.weights[plane, predictor][2 * (r % 2) + d % 2]
        if predictor in (2, 3):
            lines, rows = model.shifts[tile]
            moved = around(reference[plane], d + lines, r + rows, MOVED)
        near = around(samples[plane], d, r, NEIGHBOURS)
        before = errors[plane - 1][d, r] if plane else 0
        guess, fraction = predict(predictor, weights, near, before, moved)
        error = 0
        if mode < QUIET:
            level = level_of(near, around(errors[plane], d, r, NEIGHBOURS), before, moved, fraction)
            number = reader.number(r, LEVELS * (2 * plane - (plane > 0 and d % 2 == r % 2 == 0)) + level)
            error = unfold(number) if fraction >= 32 else -unfold(number)
        samples[plane][d, r], errors[plane][d, r] = (guess + error) % 256, error % 256

    for d in range(shape.lines):
        for plane in range(shape.planes):
            for r in range(shape.rows):
                decode_sample(plane, d, r)
            if d == 0:  # The copies stay, so they are there too when this strip is a reference.
                samples[plane] |= {(copy, r): samples[plane][0, r] for copy in range(-4, 0) for r in range(shape.rows)}
    return samples
