"""Planes of pixels, and squares in them."""

from collections.abc import Sequence
from typing import NamedTuple

from .conventions import Rows, clip, quarters, sign


class Plane:
    def __init__(self, width: int, height: int, chroma: int) -> None:
        """`chroma` is 0 in Y and 1 in U and V, so it is also the shift from positions in Y, such as the size here."""
        self.width, self.height, self.chroma = width >> chroma, height >> chroma, chroma
        self.rows = [bytearray(self.width) for _ in range(self.height)]
        # The (x, y) just after each marked edge. As sets, they hold an edge once however many leaves mark it.
        self.vertical_edges: set[tuple[int, int]] = set()
        self.horizontal_edges: set[tuple[int, int]] = set()
        self.coded_cells: set[tuple[int, int]] = set()

    def square(self, x: int, y: int, size: int) -> "Square":
        """This plane's part of a square that is given in Y."""
        return Square(self, x >> self.chroma, y >> self.chroma, size >> self.chroma)

    def crop(self, width: int, height: int) -> bytes:
        if self.chroma:
            width, height = (width + 1) // 2, (height + 1) // 2
        return b"".join(row[:width] for row in self.rows[:height])


Picture = list[Plane]  # Y, U and V.


def new_picture(width: int, height: int) -> Picture:
    return [Plane((width + 31) // 32 * 32, (height + 31) // 32 * 32, chroma) for chroma in (0, 1, 1)]


def tiles(x: int, y: int, size: int, tile: int) -> list[tuple[int, int]]:
    """The column and row of each tile in a square."""
    return [(x // tile + i, y // tile + j) for j in range(size // tile) for i in range(size // tile)]


class Square(NamedTuple):
    plane: Plane
    x: int
    y: int
    size: int

    def quarters(self) -> list["Square"]:
        return [Square(self.plane, x, y, self.size // 2) for x, y in quarters(self.x, self.y, self.size)]

    def cells(self) -> list[tuple[int, int]]:
        return tiles(self.x, self.y, self.size, 4)

    def fill(self, prediction: Rows) -> None:
        for j, row in enumerate(prediction):
            self.plane.rows[self.y + j][self.x : self.x + self.size] = row

    def add(self, offset: int, shape: Rows, gain: int, levels: Sequence[int], step: int) -> None:
        """Add a leaf to the prediction that is here. `levels` is empty if the leaf has no escape."""
        for j, values in enumerate(shape):
            row = self.plane.rows[self.y + j]
            for i, value in enumerate(values):
                level = levels[4 * j + i] if levels else 0
                error = sign(level) * ((abs(level) * step + 8) >> 4)
                row[self.x + i] = clip(row[self.x + i] + offset + ((value * gain + 256) >> 9) + error)

    def mark_sides(self) -> None:
        plane, x, y, size = self
        for k in range(size):
            plane.vertical_edges.update((edge, y + k) for edge in (x, x + size) if 0 < edge < plane.width)
            plane.horizontal_edges.update((x + k, edge) for edge in (y, y + size) if 0 < edge < plane.height)
