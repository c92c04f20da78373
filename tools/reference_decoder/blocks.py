"""The blocks of an inter slice: where each is predicted from, and which have trees."""

from . import prediction
from .conventions import Vector, clamp, quarters
from .picture import Square, tiles
from .slices import Slice

FIRST, SECOND, NEW_VECTOR, GOLDEN, SPLIT, INTRA = range(6)  # A block's modes.
RUN = 40  # A superblock's symbols from this on are runs.
MAX_MV = 2047


class Motion:
    """The vectors of one slice, and the prediction of squares by them. Positions and sizes are in Y."""

    def __init__(self, part: Slice) -> None:
        self.part, self.used = part, part.reader.used
        self.vectors: dict[tuple[int, int], Vector] = {}  # Of each 8x8 that has been decoded.

    def vector(self, x: int, y: int) -> Vector:
        return (0, 0) if x < 0 else self.vectors[x // 8, y // 8]

    def mv_predictors(self, x: int, y: int, size: int) -> tuple[Vector, Vector, bool]:
        """Two predictors of a square's vector, and whether its left and upper neighbours agree."""
        left = above = corner = self.vector(x - 1, y)
        if y != self.part.rows.start:
            above = self.vector(x, y - 1)
            if x == 0:
                left = above
            corner = self.vectors.get(((x + size) // 8, (y - 1) // 8), self.vector(x - 1, y - 1))
        if left == above:
            return left, (corner if corner != left else (0, 0)), True
        median_x, median_y = (sorted(three)[1] for three in zip(left, above, corner, strict=True))
        first = (median_x, median_y)
        return first, (left if left != first else above), False

    def context(self, x: int, y: int, size: int) -> int:
        _, _, agree = self.mv_predictors(x, y, size)
        return 2 * self.part.header.far + agree

    def inherit(self, x: int, y: int, size: int) -> None:
        """An intra block does not move, but it passes the motion around it on to its neighbours."""
        first, _, _ = self.mv_predictors(x, y, size)
        self.vectors |= dict.fromkeys(tiles(x, y, size, 8), first)
        self.used["intra block in an inter frame"] += 1

    def inter_block(self, x: int, y: int, size: int, mode: int) -> None:
        part = self.part
        first, second, _ = self.mv_predictors(x, y, size)
        if mode == NEW_VECTOR:
            dx, dy = part.reader.pair("vector", self.context(x, y, size), "vector excess", part.header.far)
            vector = (clamp(first[0] + dx, -MAX_MV, MAX_MV), clamp(first[1] + dy, -MAX_MV, MAX_MV))
            self.used["clamped vector"] += vector != (first[0] + dx, first[1] + dy)
        else:
            vector = {FIRST: first, SECOND: second, GOLDEN: (0, 0)}[mode]
        self.vectors |= dict.fromkeys(tiles(x, y, size, 8), vector)
        for plane, source in zip(part.picture, part.golden if mode == GOLDEN else part.reference, strict=True):
            square = plane.square(x, y, size)
            square.fill(prediction.motion_compensate(square, source, vector))

        self.used[f"inter block {size} mode {mode}"] += 1
        luma = part.picture[0]
        for axis, start, distance, end in zip("xy", (x, y), vector, (luma.width, luma.height), strict=True):
            self.used[f"{axis} phase {distance % 8}"] += 1
            self.used[f"vector far outside in {axis}"] += not -128 < start + distance // 4 < end + 128


def read_blocks(part: Slice) -> tuple[list[Square], list[Square]]:
    """Predict all but the intra blocks. Returns the roots of the inter trees, and those of the intra trees."""
    reader, motion = part.reader, Motion(part)
    inter_roots, intra_roots = [], []
    activities: dict[tuple[int, int], int] = {}
    run = 0  # How many more superblocks just take their first vector.
    for x, y in part.superblocks():
        if run > 0:
            symbol, run = 0, run - 1
            reader.used["run into the next row"] += x == 0
        else:
            around = activities.get((x - 32, y), 0) + activities.get((x, y - 32), 0)
            symbol = reader.symbol("superblock", motion.context(x, y, 32) * 7 + around)
            reader.used[f"superblock symbol {symbol}"] += 1
            if symbol >= RUN:
                symbol, run = 0, (2 << (symbol - RUN)) - 1
        mode, planes = symbol >> 3, symbol & 7
        activities[x, y] = (planes > 0) + (mode > 0) + (mode == SPLIT)
        inter_roots += [plane.square(x, y, 32) for number, plane in enumerate(part.picture) if (planes >> number) & 1]
        if mode == SPLIT:
            intra_roots += read_quarters(part, motion, x, y)
        else:
            motion.inter_block(x, y, 32, mode)
    reader.used["run past the end of a slice"] += run > 0
    return inter_roots, intra_roots


def read_quarters(part: Slice, motion: Motion, x: int, y: int) -> list[Square]:
    """Predict a superblock's four blocks. Returns the roots of those that are intra."""
    intra_roots = []
    mode = 0
    for block in quarters(x, y, 32):
        mode = part.reader.symbol("block", motion.context(*block, 16) * 6 + mode)
        if mode == INTRA:
            motion.inherit(*block, 16)
            intra_roots += [plane.square(*block, 16) for plane in part.picture]
        elif mode == SPLIT:
            for quarter in quarters(*block, 16):
                motion.inter_block(*quarter, 8, part.reader.symbol("quarter", motion.context(*quarter, 8)))
        else:
            motion.inter_block(*block, 16, mode)
    return intra_roots
