"""Forests of quadtrees, whose leaves are added to the prediction."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from . import prediction
from .codes import BitReader
from .conventions import MAX_DEQUANTISED, MAX_GAIN, clamp, require, scale_of
from .picture import Square
from .slices import Slice

SMALL_ESCAPE, LARGE_ESCAPE = 1, 2
TRIPLES = 84  # Symbols for each kind of escape. Above 4x4, those that follow the first of them are splits.
ALL_QUARTERS = 15
BRIGHTNESS_CLASSES = [(0, 0), (1, 1), (3, 1), (5, 2), (9, 3), (17, 5), (49, 9)]  # The first value, and further bits.
NORMS = (0, 27, 40, 59, 88, 131, 196, 296, 448, 704, 1152, 1920)  # By contrast.


@dataclass
class Leaf:
    square: Square
    escape: int
    contrast: int
    index: int
    brightness: int
    levels: Sequence[int] = ()
    mode: int = 0


def decode_forest(part: Slice, roots: list[Square], intra: bool, chroma: int) -> None:
    reader, step = part.reader, part.header.steps[chroma]
    leaves = read_nodes(part, roots, intra, chroma)
    read_escapes(reader, leaves, intra, step)
    if intra:
        read_modes(reader, leaves)
    # Depth first, so that the pixels above an intra leaf and to its left are ready before it.
    by_square = {leaf.square: leaf for leaf in leaves}
    for root in roots:
        for leaf in depth_first(root, by_square):
            reconstruct(part, leaf, intra, step)


def read_nodes(part: Slice, roots: list[Square], intra: bool, chroma: int) -> list[Leaf]:
    """Read all the nodes of one size, then all those of the next. Returns the leaves in that order."""
    reader, leaves = part.reader, []
    nodes = [(root, 0) for root in roots]  # Each with its number of siblings.
    while nodes:
        quarters = []
        activity = 0  # A running mean of how much detail the nodes have.
        for square, siblings in nodes:
            scale = scale_of(square.size)
            context = ((2 * scale + chroma) * 5 + (4 if intra else siblings)) * 6 + activity
            symbol = reader.symbol("cell", context) if scale == 0 else reader.symbol("node", context - 60)
            if scale > 0 and symbol >= TRIPLES:
                mask = symbol - TRIPLES
                require(mask == ALL_QUARTERS or not intra, "an intra tree has a hole")
                reader.used[f"split with mask {mask}"] += 1
                listed = [quarter for number, quarter in enumerate(square.quarters()) if (mask >> number) & 1]
                quarters += [(quarter, len(listed) - 1) for quarter in listed]
                weight = 2 + len(listed)
            else:
                escape, contrast, brightness_class = symbol // TRIPLES, symbol % TRIPLES // 7, symbol % 7
                index = reader.bits(part.codebook.index_bits) if contrast > 0 else 0
                leaves.append(Leaf(square, escape, contrast, index, read_brightness(reader, brightness_class)))
                reader.used.update([f"contrast {contrast}", f"brightness class {brightness_class}"])
                weight = min(6, (brightness_class + contrast + 1) // 2 + 2 * escape)
            activity = (activity + weight) >> 1
        nodes = quarters
    return leaves


def read_brightness(reader: BitReader, brightness_class: int) -> int:
    first, bits = BRIGHTNESS_CLASSES[brightness_class]
    zigzag = first + reader.bits(bits)
    return (zigzag + 1) // 2 if zigzag & 1 else -(zigzag // 2)


def read_escapes(reader: BitReader, leaves: list[Leaf], intra: bool, step: int) -> None:
    """An escape corrects each pixel of a 4x4 leaf by a number of steps, its level."""
    for leaf in leaves:
        if leaf.escape == SMALL_ESCAPE:
            reader.used["small escape"] += 1
            leaf.levels = [level for _ in range(4) for level in reader.quad(intra)]
    width, limit = 0, MAX_DEQUANTISED // step
    for leaf in leaves:
        if leaf.escape == LARGE_ESCAPE:
            width = reader.symbol("width", min(width, 4))
            reader.used[f"large escape of width {width}"] += 1
            shift = max(0, width - 3)
            lows = [reader.bits(shift) for _ in range(16)]
            pairs = [reader.symbol("pair", 2 * min(width, 4) + intra) for _ in range(8)]
            highs = [half - 8 for pair in pairs for half in divmod(pair, 16)]
            leaf.levels = [clamp((high << shift) + low, -limit, limit) for high, low in zip(highs, lows, strict=True)]


def read_modes(reader: BitReader, leaves: list[Leaf]) -> None:
    cell_modes = {}
    last_modes = {8: 0, 16: 0, 32: 0}
    for leaf in leaves:  # The largest are first.
        plane, x, y, size = leaf.square
        if size > 4:
            leaf.mode = last_modes[size] = reader.symbol("mode", 3 * (size > 8) + last_modes[size])
        else:
            above = cell_modes.get((plane, x // 4, y // 4 - 1), 0)
            left = cell_modes.get((plane, x // 4 - 1, y // 4), 0)
            leaf.mode = reader.symbol("cell mode", 8 * above + left)
        cell_modes |= {(plane, *cell): leaf.mode for cell in leaf.square.cells()}
        reader.used[f"intra mode {leaf.mode} at {size}"] += 1


def depth_first(square: Square, leaves: dict[Square, Leaf]) -> Iterator[Leaf]:
    if square in leaves:
        yield leaves[square]
    elif square.size > 4:
        for quarter in square.quarters():
            yield from depth_first(quarter, leaves)


def reconstruct(part: Slice, leaf: Leaf, intra: bool, step: int) -> None:
    square, scale, used = leaf.square, scale_of(leaf.square.size), part.reader.used
    used[f"{'intra' if intra else 'inter'} leaf {square.size}"] += 1
    used["inter leaf over an intra block"] += not square.plane.coded_cells.isdisjoint(square.cells())
    if intra:
        above, left = prediction.border(square, part.rows.start)
        predict = prediction.intra_predict if scale > 0 else prediction.intra_predict_cell
        square.fill(predict(above or [left[0]] * square.size, left, leaf.mode))
    offset = (leaf.brightness * max(16, step >> (2 + scale)) + 8) >> 4
    gain = min(MAX_GAIN, (NORMS[leaf.contrast] * max(20, step >> scale)) >> 6)
    square.add(offset, part.codebook.shape(leaf.index, square.size), gain, leaf.levels, step)
    square.plane.coded_cells.update(square.cells())
    if intra or scale > 0:
        square.mark_sides()
