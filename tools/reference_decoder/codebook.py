"""The shapes that leaves are reconstructed with."""

import functools
import math
import zlib
from collections.abc import Sequence

from .conventions import DATA, ByteReader, FormatError, Rows, clamp, require, transpose


def double(line: Sequence[int]) -> list[int]:
    def at(i: int) -> int:
        return line[clamp(i, 0, len(line) - 1)]

    return [
        (111 * at(i) + 29 * at(i + side) - 9 * at(i - side) - 3 * at(i + 2 * side) + 64) >> 7
        for i in range(len(line))
        for side in (-1, 1)
    ]


def enlarge(shape: Rows, size: int) -> Rows:
    fine = [[16 * value for value in row] for row in shape]
    while len(fine) < size:
        taller = transpose([double(column) for column in transpose(fine)])
        fine = [double(row) for row in taller]
    # Smoothing loses contrast, so bring the deviation back to 32.
    norm = math.isqrt(sum(value * value for row in fine for value in row))
    scale = ((32 * size) << 16) // max(1, norm)
    return [[clamp((value * scale + 32768) >> 16, -127, 127) for value in row] for row in fine]


class Codebook:
    def __init__(self, shape_section: bytes, built_in: bool = False) -> None:
        require(len(shape_section) <= (1 << 23), "the codebook is too large")
        inflater = zlib.decompressobj()
        try:
            unpacked = inflater.decompress(shape_section, 1 << 23)
        except zlib.error as error:
            raise FormatError("the codebook is not a zlib stream") from error
        require(inflater.eof, "the codebook is cut short or too large")
        self.id = 1 if built_in else (1 << 32) + zlib.crc32(unpacked)

        reader = ByteReader(unpacked)
        self.index_bits, sizes = reader.u8(), reader.u8()
        require(6 <= self.index_bits <= 12 and sizes in (1, 4), "the codebook's header is wrong")
        self.stored = {
            size: memoryview(reader.take((size * size) << self.index_bits)).cast("b") for size in (4, 8, 16, 32)[:sizes]
        }
        require(reader.remaining == 0, "the codebook has bytes left over")
        self.shapes: dict[tuple[int, int], Rows] = {}

    def shape(self, index: int, size: int) -> Rows:
        # Enlarging is slow and a short clip needs few shapes, so each is made when first used.
        if (index, size) not in self.shapes:
            if size in self.stored:
                values = self.stored[size][index * size * size :]
                rows = [list(values[j * size : (j + 1) * size]) for j in range(size)]
            else:
                rows = enlarge(self.shape(index, 4), size)
            self.shapes[index, size] = rows
        return self.shapes[index, size]


@functools.cache
def built_in_codebook() -> Codebook:
    reader = ByteReader((DATA / "codebook-1.hvqcb").read_bytes())
    require(reader.take(8) == b"\x89HVQC\r\n\x1a" and reader.u8() == 1, "not a version 1 codebook file")
    shapes_size, tables_size = reader.u32(), reader.u32()
    shape_section = reader.take(shapes_size)
    reader.take(tables_size)  # Only encoders need the tables.
    reader.check_crc(0, "the codebook file")
    return Codebook(shape_section, built_in=True)
