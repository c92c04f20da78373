"""A slow, plain decoder of .hvq files, written from docs/format.md alone.

    python tools/reference_decoder.py IN.hvq OUT.yuv

It shares no code with hvqcodec, so where the two agree the document is complete. Its parts have the names of the
document's sections. It stops at the first sign of damage instead of looking for the next key frame.

Pass a Counter as `used` to learn which features of the format a stream exercised.
"""

import argparse
import functools
import math
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

DATA = Path(__file__).resolve().parent.parent / "hvqcodec" / "data"

Vector = tuple[int, int]
Rows = list[list[int]]
Planes = tuple[bytes, bytes, bytes]


# Conventions


class FormatError(ValueError):
    """The input breaks a rule of the format."""


def require(condition: bool, problem: str) -> None:
    if not condition:
        raise FormatError(problem)


def clamp(value: int, low: int, high: int) -> int:
    return low if value < low else high if value > high else value


def clip(value: int) -> int:
    return clamp(value, 0, 255)


def quarters(x: int, y: int, size: int) -> list[tuple[int, int]]:
    half = size // 2
    return [(x, y), (x + half, y), (x, y + half), (x + half, y + half)]


class ByteReader:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0

    @property
    def remaining(self) -> int:
        return len(self.data) - self.position

    def take(self, count: int) -> bytes:
        require(count <= self.remaining, "the data ends too soon")
        self.position += count
        return self.data[self.position - count : self.position]

    def u8(self) -> int:
        return self.take(1)[0]

    def u16(self) -> int:
        return int.from_bytes(self.take(2), "little")

    def u32(self) -> int:
        return int.from_bytes(self.take(4), "little")

    def varint(self, longest: int = 9) -> int:
        value = 0
        for place in range(longest):
            byte = self.u8()
            value |= (byte & 127) << (7 * place)
            if byte < 128:
                return value
        raise FormatError("a varint is too long")

    def signed_varint(self) -> int:
        value = self.varint()
        return -(value + 1) // 2 if value & 1 else value // 2

    def check_crc(self, start: int, what: str) -> None:
        """Read a checksum, which covers everything from `start` up to itself."""
        expected = zlib.crc32(self.data[start : self.position])
        require(self.u32() == expected, f"the checksum of {what} is wrong")


# Codes

# The contexts and symbols of each family, in the order of code-lengths-1.bin.
FAMILIES = {
    "block": (28, 9),
    "quarter": (2, 3),
    "vector": (2, 121),
    "vector excess": (1, 64),
    "planes": (4, 8),
    "mode": (6, 3),
    "cell": (20, 126),
    "node": (60, 58),
    "brightness": (4, 64),
    "contrast": (4, 64),
    "quad": (16, 81),
    "pair": (10, 121),
    "pair excess": (10, 64),
}


def canonical_code(lengths: bytes) -> dict[str, int]:
    """Map each code word, as a string of 0 and 1, to its symbol."""
    symbols = {}
    word = previous_length = 0
    for length, symbol in sorted((length, symbol) for symbol, length in enumerate(lengths)):
        word <<= length - previous_length
        symbols[f"{word:0{length}b}"] = symbol
        word, previous_length = word + 1, length
    require(word == 1 << previous_length, "a prefix code is not complete")
    return symbols


@functools.cache
def prefix_codes() -> dict[str, list[dict[str, int]]]:
    reader = ByteReader((DATA / "code-lengths-1.bin").read_bytes())
    codes = {
        family: [canonical_code(reader.take(symbols)) for _ in range(contexts)]
        for family, (contexts, symbols) in FAMILIES.items()
    }
    require(reader.remaining == 0, "there are more code lengths than symbols")
    return codes


class BitReader:
    def __init__(self, data: bytes, used: Counter[str]) -> None:
        self.digits = "".join(f"{byte:08b}" for byte in data)
        self.position = 0
        self.used = used

    @property
    def remaining(self) -> int:
        return len(self.digits) - self.position

    def take(self, count: int) -> str:
        require(count <= self.remaining, "a slice ends too soon")
        self.position += count
        return self.digits[self.position - count : self.position]

    def bits(self, count: int) -> int:
        return int(self.take(count), 2)

    def symbol(self, family: str, context: int) -> int:
        code = prefix_codes()[family][context]
        word = ""
        while word not in code:  # Codes are complete, so this ends within 12 bits.
            word += self.take(1)
        return code[word]

    def number(self, family: str, context: int) -> int:
        symbol = self.symbol(family, context)
        if symbol < 48:
            return symbol
        self.used["long number"] += 1
        return symbol + 16 * self.bits(8)

    def excess(self, value: int, limit: int, family: str, context: int) -> int:
        """A value at the limit of its symbol's range means "this much or more", and the rest follows."""
        if abs(value) < limit:
            return value
        self.used[f"excess in {family}"] += 1
        more = self.number(family, context)
        return value + more if value > 0 else value - more

    def pair(self, family: str, context: int, excess_family: str, excess_context: int) -> tuple[int, int]:
        symbol = self.symbol(family, context)
        first = self.excess(symbol // 11 - 5, 5, excess_family, excess_context)
        second = self.excess(symbol % 11 - 5, 5, excess_family, excess_context)
        return first, second


# Codebooks


def double(line: Sequence[int]) -> list[int]:
    def at(i: int) -> int:
        return line[clamp(i, 0, len(line) - 1)]

    return [
        (111 * at(i) + 29 * at(i + side) - 9 * at(i - side) - 3 * at(i + 2 * side) + 64) >> 7
        for i in range(len(line))
        for side in (-1, 1)
    ]


def transpose(rows: Rows) -> Rows:
    return [list(column) for column in zip(*rows, strict=True)]


def enlarge(shape: Rows, size: int) -> Rows:
    fine = [[16 * value for value in row] for row in shape]
    while len(fine) < size:
        taller = transpose([double(column) for column in transpose(fine)])
        fine = [double(row) for row in taller]
    # Smoothing loses contrast, so bring the deviation back to 32.
    norm = math.isqrt(sum(value * value for row in fine for value in row))
    scale = (32 * size << 16) // max(1, norm)
    return [[clamp((value * scale + 32768) >> 16, -127, 127) for value in row] for row in fine]


class Codebook:
    def __init__(self, shape_section: bytes, built_in: bool = False) -> None:
        require(len(shape_section) <= 1 << 23, "the codebook is too large")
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
            size: memoryview(reader.take(size * size << self.index_bits)).cast("b") for size in (4, 8, 16, 32)[:sizes]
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


# Pictures

LUMA_TAPS = [(0, 64, 0, 0), (-4, 54, 16, -2), (-5, 37, 37, -5), (-2, 16, 54, -4)]


def interpolate(line: Sequence[int], taps: Sequence[int]) -> list[int]:
    """Filter at each place where all the taps fit."""
    return [
        clip((sum(tap * line[start + k] for k, tap in enumerate(taps)) + 32) >> 6)
        for start in range(len(line) - len(taps) + 1)
    ]


def blend(upper: Sequence[int], lower: Sequence[int], fx: int, fy: int) -> list[int]:
    """One row of U or V, from the two rows that it lies between."""
    return [
        ((8 - fy) * ((8 - fx) * a + fx * b) + fy * ((8 - fx) * c + fx * d) + 32) >> 6
        for a, b, c, d in zip(upper, upper[1:], lower, lower[1:], strict=False)
    ]


def soften(a: int, b: int, c: int, d: int, limit: int) -> tuple[int, int, int, int]:
    """Deblock one line across the edge between b and c."""
    jump = a - 3 * b + 3 * c - d
    size = min(255, (3 * abs(jump) + 8) >> 4)
    # The correction fades out for large jumps, which are more likely real edges than coding errors.
    inner = max(0, min(size, limit, 2 * limit - (size >> 1)))
    outer = inner >> 1
    if jump < 0:
        inner, outer = -inner, -outer
    return clip(a + outer), clip(b + inner), clip(c - inner), clip(d - outer)


class Plane:
    def __init__(self, width: int, height: int, chroma: bool) -> None:
        self.width, self.height, self.chroma = width, height, chroma
        self.shift = int(chroma)  # From positions and sizes in Y to those in this plane.
        self.rows = [bytearray(width) for _ in range(height)]
        # The (x, y) just after each marked edge. As sets, they hold an edge once however many nodes mark it.
        self.vertical_edges: set[tuple[int, int]] = set()
        self.horizontal_edges: set[tuple[int, int]] = set()

    def predict_from(self, previous: "Plane", x: int, y: int, size: int, vector: Vector) -> None:
        phases, offsets = (8, range(size + 1)) if self.chroma else (4, range(-1, size + 2))
        whole_x, fx = divmod(vector[0], phases)
        whole_y, fy = divmod(vector[1], phases)
        columns = [clamp(x + whole_x + i, 0, self.width - 1) for i in offsets]
        rows = [previous.rows[clamp(y + whole_y + j, 0, self.height - 1)] for j in offsets]
        window = [[row[column] for column in columns] for row in rows]
        if self.chroma:
            block = [blend(window[j], window[j + 1], fx, fy) for j in range(size)]
        else:
            across = [interpolate(row, LUMA_TAPS[fx]) for row in window]
            block = transpose([interpolate(column, LUMA_TAPS[fy]) for column in transpose(across)])
        for j, row in enumerate(block):
            self.rows[y + j][x : x + size] = row

    def predict_from_border(self, x: int, y: int, size: int, mode: int, slice_top: int) -> None:
        for j in range(size):
            left = self.rows[y + j][x - 1] if x > 0 else 128
            for i in range(size):
                above = self.rows[y - 1][x + i] if y > slice_top else 128
                weight = (64 * (i + 1) // (i + j + 2), 64, 0)[mode]
                self.rows[y + j][x + i] = (weight * above + (64 - weight) * left + 32) >> 6

    def mark_sides(self, x: int, y: int, size: int) -> None:
        for k in range(size):
            self.vertical_edges.update((edge, y + k) for edge in (x, x + size) if 0 < edge < self.width)
            self.horizontal_edges.update((x + k, edge) for edge in (y, y + size) if 0 < edge < self.height)

    def deblock(self, limit: int) -> None:
        # Parallel edges are at least 4 apart and change 2 pixels on each side, so their order does not matter.
        for x, y in self.vertical_edges:
            a, b, c, d = self.rows[y][x - 2 : x + 2]
            self.rows[y][x - 2 : x + 2] = soften(a, b, c, d, limit)
        for x, y in self.horizontal_edges:
            a, b, c, d = self.rows[y - 2 : y + 2]
            a[x], b[x], c[x], d[x] = soften(a[x], b[x], c[x], d[x], limit)

    def crop(self, width: int, height: int) -> bytes:
        return b"".join(row[:width] for row in self.rows[:height])


@dataclass(frozen=True)
class Layout:
    width: int
    height: int
    slices: int

    def new_picture(self) -> list[Plane]:
        width, height = (self.width + 31) // 32 * 32, (self.height + 31) // 32 * 32
        return [Plane(width, height, False), Plane(width // 2, height // 2, True), Plane(width // 2, height // 2, True)]

    def slice_rows(self, number: int) -> range:
        """The first Y row of each superblock row in a slice."""
        rows = (self.height + 31) // 32
        return range(32 * (number * rows // self.slices), 32 * ((number + 1) * rows // self.slices), 32)


# Slices


@dataclass
class SliceDecoder:
    """Decodes one slice into `picture`. In a key packet there is no `previous` picture."""

    reader: BitReader
    picture: list[Plane]
    previous: list[Plane] | None
    rows: range
    step: int
    codebook: Codebook

    def __post_init__(self) -> None:
        self.used = self.reader.used
        self.last_mode = 0
        # By (x // 8, y // 8). Squares outside the slice, or not decoded yet, are missing.
        self.vectors: dict[tuple[int, int], Vector] = {}
        self.kinds: dict[tuple[int, int], int] = {}

    def decode(self) -> None:
        for y in self.rows:
            for x in range(0, self.picture[0].width, 32):
                if self.previous is None:
                    self.trees(x, y, 32, intra=True)
                else:
                    self.block(x, y, 32)

    # Blocks

    @staticmethod
    def cells(x: int, y: int, size: int) -> list[tuple[int, int]]:
        return [(x // 8 + i, y // 8 + j) for j in range(size // 8) for i in range(size // 8)]

    def vector(self, x: int, y: int) -> Vector:
        return (0, 0) if x < 0 else self.vectors[x // 8, y // 8]

    def kind(self, x: int, y: int) -> int:
        return self.kinds.get((x // 8, y // 8), 0)

    def neighbours(self, x: int, y: int, size: int) -> tuple[Vector, Vector, bool]:
        """Two guesses at a square's vector, and whether its left and upper neighbours agree."""
        left = above = corner = self.vector(x - 1, y)
        if y != self.rows.start:
            above = self.vector(x, y - 1)
            if x == 0:
                left = above
            above_right = ((x + size) // 8, (y - 1) // 8)
            corner = self.vectors[above_right] if above_right in self.vectors else self.vector(x - 1, y - 1)
        if left == above:
            return left, (corner if corner != left else (0, 0)), True
        median_x, median_y = (sorted(three)[1] for three in zip(left, above, corner, strict=True))
        first = (median_x, median_y)
        return first, (left if left != first else above), False

    def block(self, x: int, y: int, size: int) -> None:
        first, _, agree = self.neighbours(x, y, size)
        around = self.kind(x - 1, y) + self.kind(x, y - 1)
        symbol = self.reader.symbol("block", (2 * (size == 16) + agree) * 7 + around)
        self.used[f"block {size} symbol {symbol}"] += 1
        choice, has_residual, intra = symbol % 4, symbol >= 4, symbol == 8

        if size == 32 and choice == 3:
            for quarter in quarters(x, y, size):
                self.block(*quarter, 16)
            return
        self.kinds |= dict.fromkeys(self.cells(x, y, size), 3 if intra else (size == 16) + has_residual)
        if intra:
            self.used["intra block in an inter frame"] += 1
            # The block does not move, but it passes the motion around it on to its neighbours.
            self.vectors |= dict.fromkeys(self.cells(x, y, size), first)
        elif choice == 3:
            for quarter in quarters(x, y, size):
                _, _, agree = self.neighbours(*quarter, 8)
                self.move(*quarter, 8, self.reader.symbol("quarter", agree))
        else:
            self.move(x, y, size, choice)
        if has_residual:
            self.trees(x, y, size, intra)

    def move(self, x: int, y: int, size: int, choice: int) -> None:
        assert self.previous is not None
        first, second, agree = self.neighbours(x, y, size)
        if choice == 2:
            dx, dy = self.reader.pair("vector", agree, "vector excess", 0)
            vector = (clamp(first[0] + dx, -2047, 2047), clamp(first[1] + dy, -2047, 2047))
            self.used["clamped vector"] += vector != (first[0] + dx, first[1] + dy)
        else:
            vector = second if choice == 1 else first
        self.vectors |= dict.fromkeys(self.cells(x, y, size), vector)
        for plane, previous in zip(self.picture, self.previous, strict=True):
            plane.predict_from(previous, x >> plane.shift, y >> plane.shift, size >> plane.shift, vector)

        self.used[f"move {size} choice {choice}"] += 1
        luma = self.picture[0]
        for axis, start, distance, end in zip("xy", (x, y), vector, (luma.width, luma.height), strict=True):
            self.used[f"luma {axis} phase {distance % 4}"] += 1
            self.used[f"chroma {axis} phase {distance % 8}"] += 1
            self.used[f"vector far outside in {axis}"] += not -128 < start + distance // 4 < end + 128

    # Trees

    def trees(self, x: int, y: int, size: int, intra: bool) -> None:
        filled = self.reader.symbol("planes", 2 * intra + (size == 16))
        for number, plane in enumerate(self.picture):
            shift = plane.shift
            self.node(plane, x >> shift, y >> shift, size >> shift, intra, 0, bool(filled >> number & 1))

    def node(self, plane: Plane, x: int, y: int, size: int, intra: bool, crowd: int, filled: bool) -> None:
        """`crowd` is how many of this node and its siblings are filled, or 0 at the root."""
        if filled:
            context = (2 * plane.chroma + intra) * 5 + crowd
            if size == 4:
                symbol = self.reader.symbol("cell", context)
            else:
                symbol = self.reader.symbol("node", 20 * (scale_of(size) - 1) + context)
            if size > 4 and symbol >= 42:
                mask = symbol - 42
                self.used["split with no filled quarter"] += mask == 0
                for number, quarter in enumerate(quarters(x, y, size)):
                    self.node(plane, *quarter, size // 2, intra, mask.bit_count(), bool(mask >> number & 1))
                return
        if intra:
            self.last_mode = self.reader.symbol("mode", 3 * (size > 4) + self.last_mode)
            self.used[f"intra mode {self.last_mode} at {size}"] += 1
            plane.predict_from_border(x, y, size, self.last_mode, self.rows.start >> plane.shift)
        if filled:
            self.leaf(plane, x, y, size, intra, symbol)
        if intra or (filled and size > 4):
            plane.mark_sides(x, y, size)

    def leaf(self, plane: Plane, x: int, y: int, size: int, intra: bool, symbol: int) -> None:
        self.used[f"{'intra' if intra else 'inter'} leaf {size}"] += 1
        context = 2 * intra + (size > 4)
        brightness = self.reader.excess(symbol % 7 - 3, 3, "brightness", context)
        contrast = self.reader.excess(symbol // 7 % 6, 5, "contrast", context)
        index = self.reader.bits(self.codebook.index_bits) if contrast > 0 else 0
        if symbol // 42 == 1:
            levels = self.small_escape(contrast)
        elif symbol // 42 == 2:
            levels = self.large_escape(contrast)
        else:
            levels = [0] * (size * size)

        scale = scale_of(size)
        offset = clamp((brightness * max(16, self.step >> (2 + scale)) + 8) >> 4, -255, 255)
        gain = min(4095, contrast * max(8, (5 * self.step) >> (4 + scale)))
        for j, values in enumerate(self.codebook.shape(index, size)):
            row = plane.rows[y + j]
            for i, value in enumerate(values):
                level = levels[j * size + i]
                magnitude = (abs(level) * self.step + 8) >> 4
                error = -magnitude if level < 0 else magnitude
                row[x + i] = clip(row[x + i] + offset + ((value * gain + 256) >> 9) + error)

    def small_escape(self, contrast: int) -> list[int]:
        """Levels of -1, 0 or 1, four to a symbol."""
        self.used["small escape"] += 1
        levels = [0] * 16
        seen = 0
        for number, (x, y) in enumerate(quarters(0, 0, 4)):
            expected = (contrast + 1) >> 1 if number == 0 else 2 * seen // (number + 1)
            symbol = self.reader.symbol("quad", 4 * number + min(3, expected))
            for (i, j), place in zip(quarters(x, y, 2), (27, 9, 3, 1), strict=True):
                levels[4 * j + i] = symbol // place % 3 - 1
                seen += levels[4 * j + i] != 0
        return levels

    def large_escape(self, contrast: int) -> list[int]:
        """Levels of any size, two to a symbol, in a code chosen by how large the last few were."""
        self.used["large escape"] += 1
        recent = min(63, 5 + contrast // 2)
        limit = 32767 // self.step
        levels = []
        for _ in range(8):
            context = sum(threshold <= recent for threshold in (4, 6, 8, 11, 15, 20, 28, 40, 60))
            first, second = self.reader.pair("pair", context, "pair excess", context)
            recent = min(63, ((3 * recent + 2) >> 2) + abs(first) + abs(second))
            levels += [clamp(first, -limit, limit), clamp(second, -limit, limit)]
        return levels


def scale_of(size: int) -> int:
    return (4, 8, 16, 32).index(size)


# Packets


def step_of(code: int) -> int:
    return (16 + (code & 15)) << (code >> 4)


class Decoder:
    """Decodes bare packets, in order."""

    def __init__(self, codebook: Codebook | None = None, used: Counter[str] | None = None) -> None:
        self.codebook = codebook or built_in_codebook()
        self.used = Counter() if used is None else used
        self.layout: Layout | None = None
        self.previous: list[Plane] | None = None
        self.sequence = 0

    def decode(self, packet: bytes) -> Planes:
        require(len(packet) <= 1 << 27, "the packet is too large")
        reader = ByteReader(packet)
        head = int.from_bytes(reader.take(3), "big")
        key, strength, step, sequence = head >> 23, head >> 21 & 3, step_of(head >> 14 & 127), head & 0x3FFF
        if key:
            layout, previous = self.read_layout(reader), None
        elif self.layout is None:
            raise FormatError("the stream does not start with a key packet")
        else:
            require(sequence == (self.sequence + 1) % (1 << 14), "a packet is missing")
            layout, previous = self.layout, self.previous
        self.used["key packet" if key else "inter packet"] += 1
        self.used["several slices"] += layout.slices > 1
        self.used[f"deblocking strength {strength}"] += 1

        picture = layout.new_picture()
        for number, data in enumerate(self.read_slices(reader, layout.slices)):
            self.decode_slice(data, picture, previous, layout.slice_rows(number), step)

        limit = (21 * step * strength + 2048) >> 12
        if limit > 0:
            seams = {layout.slice_rows(number).start for number in range(1, layout.slices)}
            self.used["filtered edge between slices"] += any(y in seams for _, y in picture[0].horizontal_edges)
            for plane in picture:
                plane.deblock(limit)

        self.layout, self.previous, self.sequence = layout, picture, sequence
        y, u, v = picture
        chroma_size = (layout.width + 1) // 2, (layout.height + 1) // 2
        return y.crop(layout.width, layout.height), u.crop(*chroma_size), v.crop(*chroma_size)

    def read_layout(self, reader: ByteReader) -> Layout:
        require(reader.u8() == 1, "the packet is not of version 1")
        width, height, slices, colour = reader.u16(), reader.u16(), reader.u8(), reader.u8()
        require(1 <= width <= 16384 and 1 <= height <= 16384 and width * height <= 8192 * 4320, "bad frame size")
        require(1 <= slices <= min(32, (height + 31) // 32), "bad number of slices")
        require(colour < 6, "unknown colour")
        require(reader.varint() == self.codebook.id, "the packet needs another codebook")
        return Layout(width, height, slices)

    def read_slices(self, reader: ByteReader, count: int) -> list[bytes]:
        if reader.remaining == 0:
            self.used["packet without slices"] += 1
            return [b""] * count
        sizes = [reader.varint(longest=4) for _ in range(count - 1)]
        slices = [reader.take(size) for size in sizes]
        slices.append(reader.take(reader.remaining))
        self.used["empty slice beside others"] += b"" in slices
        return slices

    def decode_slice(
        self, data: bytes, picture: list[Plane], previous: list[Plane] | None, rows: range, step: int
    ) -> None:
        if data:
            reader = BitReader(data, self.used)
            SliceDecoder(reader, picture, previous, rows, step, self.codebook).decode()
            require(reader.remaining < 8, "a slice has bytes left over")
        elif previous is None:
            raise FormatError("a key packet has an empty slice")
        else:
            for plane, source in zip(picture, previous, strict=True):
                for y in range(rows.start >> plane.shift, rows.stop >> plane.shift):
                    plane.rows[y][:] = source.rows[y]


# The file

KEY_RECORD, INTER_RECORD, INDEX_RECORD = 0xA7, 0xA5, 0xA9


class Frame(NamedTuple):
    time: int  # In microseconds.
    y: bytes
    u: bytes
    v: bytes


class Header(NamedTuple):
    width: int
    height: int
    needs_index: bool
    codebook: Codebook | None


def read_header(reader: ByteReader) -> Header:
    require(reader.take(8) == b"\x89HVQ\r\n\x1a\n" and reader.u8() == 1, "not a version 1 .hvq file")
    width, height = reader.u16(), reader.u16()
    require(reader.u32() != 0 and reader.u32() != 0, "bad frame rate")
    # Pixel aspect, colour and siting say how to show the planes, not how to decode them.
    reader.take(8)
    require(reader.u8() < 6 and reader.u8() < 3, "unknown colour or siting")
    codebook_size = reader.u32()
    reader.check_crc(0, "the header")
    state = reader.u8()
    require(state in (0, 255), "unknown state")
    needs_index = state == 255
    if codebook_size == 0:
        return Header(width, height, needs_index, None)
    start = reader.position
    shape_section = reader.take(codebook_size)
    reader.check_crc(start, "the codebook")
    return Header(width, height, needs_index, Codebook(shape_section))


def check_index(index: bytes, offset: int, frames: int, last_time: int, keys: list[tuple[int, int, int]]) -> None:
    """Compare the index with what was found. `keys` has the number, time and offset of every key record."""
    reader = ByteReader(index)
    totals = (reader.varint(), reader.varint(), reader.signed_varint())
    require(totals == (offset, frames, last_time), "the index does not describe this file")
    entries = []
    number = time = place = 0
    while reader.remaining:
        number += reader.varint()
        time += reader.signed_varint()
        place += reader.varint()
        entries.append((number, time, place))
    require(entries[:1] == keys[:1] and set(entries) <= set(keys), "the index does not match the key frames")


def decode_file(data: bytes, used: Counter[str] | None = None) -> Iterator[Frame]:
    used = Counter() if used is None else used
    reader = ByteReader(data)
    header = read_header(reader)
    if header.codebook:
        used[f"embedded codebook, sizes = {len(header.codebook.stored)}"] += 1
    decoder = Decoder(header.codebook, used)
    keys = []
    frames = time = 0

    while reader.remaining:
        start = reader.position
        tag, size = reader.u8(), reader.varint()
        if tag == KEY_RECORD:
            number, key_time = reader.varint(), reader.signed_varint()
            require(number == frames, "frames are missing")
            require(frames == 0 or key_time >= time, "time goes back")
            time = key_time
            keys.append((number, time, start))
        elif tag == INTER_RECORD:
            time += reader.varint()
        else:
            require(tag == INDEX_RECORD, "unknown kind of record")
        payload = reader.take(size)
        reader.check_crc(start, "a record")

        if tag == INDEX_RECORD:
            check_index(payload, start, frames, time, keys)
            ending = (reader.position - start).to_bytes(4, "little") + b"HVQi"
            require(reader.take(reader.remaining) == ending, "the file's last bytes are wrong")
            used["index"] += 1
            return
        require(abs(time) <= 1_000_000 << 32, "a time is out of range")
        planes = decoder.decode(payload)
        require(payload[0] >> 7 == (tag == KEY_RECORD), "a packet is in the wrong kind of record")
        layout = decoder.layout
        require(layout is not None and (layout.width, layout.height) == header[:2], "a frame has the wrong size")
        frames += 1
        yield Frame(time, *planes)

    require(not header.needs_index, "the file was cut before its index")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Decode an .hvq file to raw planar YUV 4:2:0, slowly.")
    parser.add_argument("input", type=Path, metavar="IN.hvq")
    parser.add_argument("output", type=Path, metavar="OUT.yuv")
    parser.add_argument("--features", action="store_true", help="list the features of the format that the file uses")
    options = parser.parse_args(arguments)
    used: Counter[str] = Counter()
    try:
        data = options.input.read_bytes()
        with options.output.open("wb") as output:
            for frame in decode_file(data, used):
                output.write(frame.y + frame.u + frame.v)
    except (OSError, FormatError) as error:
        parser.exit(1, f"error: {error}\n")
    if options.features:
        for feature, count in sorted((+used).items()):
            print(f"{count:9}  {feature}")


if __name__ == "__main__":
    main()
