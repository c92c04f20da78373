"""The samples of a 16-bit strip: each one's rank in the palette is a prediction plus an error."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from .conventions import clamp, require
from .deep_model import CLASSES, CONTEXTS, DeepModel
from .model import Shape
from .samples import NEIGHBOURS, REFERENCE_TAPS, Lines, around, error_of, median_prediction, weighted_prediction

GROUP = 16
RANKS = 1 << 16


class Estimate(NamedTuple):
    """All that is known of a sample before its error is read."""

    row: int
    prediction: int
    fraction: int
    weight_class: int
    context: int


def signed(value: int) -> int:
    return (value + 32768) % RANKS - 32768


def magnitude(value: int) -> int:
    return abs(signed(value))


def estimate(model: DeepModel, shape: Shape, ranks: Lines, errors: Lines, reference: Lines, d: int, r: int) -> Estimate:
    """`reference` has ranks in this strip's palette."""
    near = [ranks[d + i, clamp(r + j, 0, shape.rows - 1)] for i, j in NEIGHBOURS]
    left, above, corner, above_right = near[:4]
    a, b = signed(left - corner), signed(above - corner)
    median = median_prediction(corner, a, b)
    taps = [signed(v - median) for v in (*near, model.background)]
    change = abs(a) + abs(b) + magnitude(above_right - above)
    if model.temporal:

        def referenced(i: int, j: int) -> int:
            return reference[(d + i) % shape.lines, clamp(r + j, 0, shape.rows - 1)]

        taps += [signed(referenced(i, j) - median) for i, j in REFERENCE_TAPS]
        moved = left - referenced(-1, 0), above - referenced(-2, -1), above_right - referenced(-1, -1)
        change = min(change, sum(map(magnitude, moved)))
    largest = max(map(abs, taps[:6] + taps[7:]))  # The background's is left out.
    weight_class = min((largest.bit_length() + 1) // 2, CLASSES - 1)
    prediction, fraction = weighted_prediction(median, taps, model.weights[weight_class])

    sizes = [magnitude(error) for error in around(errors, d, r, NEIGHBOURS)]
    level = min((change + 2 * sum(sizes[:2]) + sum(sizes[2:])).bit_length(), 16)
    context = level + 17 * (level < 5 and abs(fraction - 32) > 12) + CONTEXTS * (a == 0 or b == 0)
    return Estimate(r, prediction, fraction, weight_class, context)


def decode_deep_samples(
    shape: Shape, model: DeepModel, read: Callable[[list[Estimate]], list[int]], earlier: Lines, used: Counter[str]
) -> Lines:
    """`read` gives the numbers of a group of rows, and `earlier` has the values of the reference's strip."""
    palette, rows = model.palette, range(shape.rows)
    reference = {place: min(bisect_left(palette, value), len(palette) - 1) for place, value in earlier.items()}
    ranks = {(d, r): reference[d % shape.lines, r] if model.temporal else 0 for d in range(-4, 0) for r in rows}
    errors: Lines = {}
    for d in range(shape.lines):
        for top in rows[::GROUP]:
            group = [estimate(model, shape, ranks, errors, reference, d, r) for r in rows[top : top + GROUP]]
            for (r, prediction, fraction, weight_class, context), number in zip(group, read(group), strict=True):
                errors[d, r] = error_of(number, fraction)
                ranks[d, r] = (prediction + errors[d, r]) % RANKS
                require(ranks[d, r] < len(palette), "a rank is not in the palette")
                used[f"class {weight_class}"] += 1
                used[f"context {context}"] += 1
        if d == 0 and not model.temporal:
            ranks |= {(copy, r): ranks[0, r] for copy in range(-4, 0) for r in rows}
    return {(d, r): palette[rank] for (d, r), rank in ranks.items() if d >= 0}
