"""The start of a lossless strip: how each tile is predicted, and how likely each error is."""

from collections import Counter
from typing import NamedTuple

from .codes import BitReader
from .conventions import Vector, require, unfold

TILE = 16
SKIP = 4
TAPS = {1: 7, 2: 12}  # By predictor.
LEVELS = 14
SLOTS = 1024
MAX_GAMMA_ZEROS, MAX_WEIGHT, MAX_TOKEN = 19, 1023, 31


class Shape(NamedTuple):
    """Of a strip."""

    lines: int
    rows: int
    planes: int

    @property
    def tiles_down(self) -> int:
        return (self.rows + TILE - 1) // TILE

    @property
    def tiles(self) -> int:
        return (self.lines + TILE - 1) // TILE * self.tiles_down


class Model(NamedTuple):
    modes: list[list[int]]  # By plane and tile.
    vectors: dict[int, Vector]  # By tile, for those that look at the reference.
    weights: dict[tuple[int, int], list[list[int]]]  # By plane and predictor, and then by phase.
    frequencies: list[list[int]]  # By context and token. Empty if all tiles are skipped.


def gamma(reader: BitReader) -> int:
    zeros = 0
    while not reader.bits(1):
        zeros += 1
        require(zeros <= MAX_GAMMA_ZEROS, "a number in a strip's model is too long")
    return (1 << zeros) + reader.bits(zeros) - 1


def read_modes(reader: BitReader, shape: Shape) -> list[list[int]]:
    modes: list[int] = []
    while len(modes) < shape.planes * shape.tiles:
        mode, run = reader.bits(3), gamma(reader) + 1
        require(len(modes) + run <= shape.planes * shape.tiles, "a run of modes goes past the last tile")
        reader.used["run of modes into the next plane"] += len(modes) % shape.tiles + run > shape.tiles
        modes += [mode] * run
    return [modes[start : start + shape.tiles] for start in range(0, len(modes), shape.tiles)]


def check_vector(shape: Shape, tile: int, lines: int, rows: int) -> None:
    line, row = (TILE * number for number in divmod(tile, shape.tiles_down))
    require(line + lines >= 0 and min(line + TILE, shape.lines) + lines <= shape.lines, "a vector leaves the lines")
    require(row + rows >= 0 and row + TILE + rows <= TILE * shape.tiles_down, "a vector leaves the rows")


def read_vectors(reader: BitReader, shape: Shape, tiles: list[int]) -> dict[int, Vector]:
    vectors = {}
    lines, rows, run = 0, 0, gamma(reader)
    for tile in tiles:
        if run > 0:
            run -= 1
        else:
            lines += unfold(gamma(reader))
            rows += unfold(gamma(reader))
            run = gamma(reader)
        check_vector(shape, tile, lines, rows)
        vectors[tile] = lines, rows
        reader.used.update({"vector in lines": lines != 0, "vector in rows": rows != 0})
    require(run == 0, "a run of vectors goes past the last tile")
    return vectors


def read_weights(reader: BitReader, count: int) -> list[int]:
    weights = [unfold(gamma(reader)) for _ in range(count)]
    require(all(abs(weight) <= MAX_WEIGHT for weight in weights), "a weight is too large")
    return weights


def read_frequencies(reader: BitReader) -> list[int]:
    count = gamma(reader)
    require(count <= MAX_TOKEN, "there are too many tokens")
    others = [gamma(reader) for _ in range(count)]
    require(sum(others) <= SLOTS, "the frequencies add up to too much")
    return [SLOTS - sum(others), *others]


def read_model(strip: bytes, shape: Shape, key: bool, used: Counter[str]) -> tuple[Model, bytes]:
    """Returns the model, and the bytes that follow it."""
    reader = BitReader(strip, {}, used)
    modes = read_modes(reader, shape)
    moving = [tile for tile in range(shape.tiles) if any(plane[tile] % 4 >= 2 for plane in modes)]
    require(not (key and moving), "a key packet looks at a reference")
    vectors = read_vectors(reader, shape, moving)
    weights = {
        (plane, predictor): [read_weights(reader, taps) for _ in range(4)]
        for plane in range(shape.planes)
        for predictor, taps in TAPS.items()
        if any(mode % 4 == predictor for mode in modes[plane])
    }
    all_modes = [mode for plane in modes for mode in plane]
    contexts = LEVELS * (2 * shape.planes - 1) if min(all_modes) < SKIP else 0
    frequencies = [read_frequencies(reader) for _ in range(contexts)]
    used.update(f"{'skipped' if mode >= SKIP else 'coded'} tile with predictor {mode % 4}" for mode in all_modes)
    return Model(modes, vectors, weights, frequencies), strip[(reader.position + 7) // 8 :]
