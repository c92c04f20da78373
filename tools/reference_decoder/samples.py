"""The samples of a lossless strip: each is a prediction from its neighbours and the reference, plus an error."""

from .conventions import Rows, unfold
from .model import LEVELS, SKIP, TILE, Model, Shape
from .rans import RansReader

# In lines and rows: left, above, corner, above right, far left and far above.
NEIGHBOURS = ((-1, 0), (-2, -1), (-3, -1), (-1, -1), (-2, 0), (-4, -2))
# In the reference: the sample's own position, and left of it, above, right and below.
REFERENCE_TAPS = ((0, 0), (-1, 0), (-2, -1), (1, 0), (2, 1))

Lines = dict[tuple[int, int], int]  # One plane of a strip, by line and row. What is missing counts as 0.


def signed(value: int) -> int:
    return (value + 128) % 256 - 128


def magnitude(value: int) -> int:
    return abs(signed(value))


def around(plane: Lines, d: int, r: int, offsets: tuple[tuple[int, int], ...]) -> list[int]:
    return [plane.get((d + i, r + j), 0) for i, j in offsets]


def rows_of(plane: Lines, shape: Shape) -> Rows:
    return [[plane[(x + 2 * r) % shape.lines, r] for x in range(shape.lines)] for r in range(shape.rows)]


def median_prediction(corner: int, a: int, b: int) -> int:
    return corner + a + b - sorted((a, b, 0))[1]


def weighted_prediction(median: int, taps: list[int], weights: list[int]) -> tuple[int, int]:
    total = 32 + sum(tap * weight for tap, weight in zip(taps, weights, strict=True))
    return median + (total >> 6), total % 64


def error_of(number: int, fraction: int) -> int:
    return unfold(number) if fraction >= 32 else -unfold(number)


def predict(
    predictor: int, weights: list[int], near: list[int], previous_error: int, referenced: list[int]
) -> tuple[int, int]:
    """The prediction, and the 64ths that were rounded away from it, with 32 for none."""
    if predictor == 3:
        return referenced[0], 32
    left, above, corner = near[:3]
    prediction = median_prediction(corner, signed(left - corner), signed(above - corner))
    if predictor == 0:
        return prediction, 32
    taps = [
        *(signed(v - prediction) for v in near),
        signed(previous_error),
        *(signed(v - prediction) for v in referenced),
    ]
    return weighted_prediction(prediction, taps, weights)


def level_of(near: list[int], errors: list[int], previous_error: int, referenced: list[int], fraction: int) -> int:
    """How large an error to expect. `referenced` is empty for the predictors that have no reference."""
    left, above, corner, above_right = near[:4]
    activity = 2 * (magnitude(previous_error) + magnitude(errors[0]) + magnitude(errors[1])) + sum(
        map(magnitude, errors[2:])
    )
    if referenced:
        activity += magnitude(left - referenced[1]) + magnitude(above - referenced[2])
    else:
        activity += magnitude(left - corner) + magnitude(above - corner) + magnitude(above_right - above)
    level = min(8, activity.bit_length())
    return level + 9 if level < 5 and abs(fraction - 32) > 12 else level


def decode_samples(shape: Shape, model: Model, reader: RansReader, reference: list[Lines]) -> list[Lines]:
    samples: list[Lines] = [{} for _ in range(shape.planes)]
    errors: list[Lines] = [{} for _ in range(shape.planes)]

    def decode_sample(plane: int, d: int, r: int) -> None:
        tile = d // TILE * shape.tiles_down + r // TILE
        mode = model.modes[plane][tile]
        predictor, weights, referenced = mode % 4, [], []
        if predictor in (1, 2):
            weights = model.weights[plane, predictor][2 * (r % 2) + d % 2]
        if predictor in (2, 3):
            lines, rows = model.vectors[tile]
            referenced = around(reference[plane], d + lines, r + rows, REFERENCE_TAPS)
        near = around(samples[plane], d, r, NEIGHBOURS)
        previous_error = errors[plane - 1][d, r] if plane else 0
        prediction, fraction = predict(predictor, weights, near, previous_error, referenced)
        error = 0
        if mode < SKIP:
            level = level_of(near, around(errors[plane], d, r, NEIGHBOURS), previous_error, referenced, fraction)
            number = reader.number(r, LEVELS * (2 * plane - (plane > 0 and d % 2 == r % 2 == 0)) + level)
            error = error_of(number, fraction)
        samples[plane][d, r], errors[plane][d, r] = (prediction + error) % 256, error % 256

    for d in range(shape.lines):
        for plane in range(shape.planes):
            for r in range(shape.rows):
                decode_sample(plane, d, r)
            if d == 0:  # The copies stay, so they are there too when this strip is a reference.
                samples[plane] |= {(copy, r): samples[plane][0, r] for copy in range(-4, 0) for r in range(shape.rows)}
    return samples
