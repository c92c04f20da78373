"""The arithmetic and the numbers that the rest is made of."""

import zlib
from pathlib import Path

DATA = Path(__file__).resolve().parents[2] / "hvqcodec" / "data"

MAX_GAIN = 4095
MAX_DEQUANTISED = 32767  # Of a level times the step.
MAX_TIME = 1_000_000 << 32  # In microseconds, either side of zero.

Vector = tuple[int, int]
Rows = list[list[int]]


class FormatError(ValueError):
    """The input breaks a rule of the format."""


def require(condition: bool, problem: str) -> None:
    if not condition:
        raise FormatError(problem)


def clamp(value: int, low: int, high: int) -> int:
    return low if value < low else high if value > high else value


def clip(value: int) -> int:
    return clamp(value, 0, 255)


def sign(value: int) -> int:
    return (value > 0) - (value < 0)


def unfold(number: int) -> int:
    return -(number + 1) // 2 if number & 1 else number // 2


def scale_of(size: int) -> int:
    return (4, 8, 16, 32).index(size)


def step_of(code: int) -> int:
    return (16 + (code & 15)) << (code >> 4)


def transpose(rows: Rows) -> Rows:
    return [list(column) for column in zip(*rows, strict=True)]


def quarters(x: int, y: int, size: int) -> list[tuple[int, int]]:
    half = size // 2
    return [(x, y), (x + half, y), (x, y + half), (x + half, y + half)]


class ByteReader:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0
        self.padded = False  # Whether the last varint was.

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
                self.padded = place > 0 and byte == 0
                return value
        raise FormatError("a varint is too long")

    def signed_varint(self) -> int:
        return unfold(self.varint())

    def check_crc(self, start: int, what: str, previous: int = 0) -> int:
        """Read a checksum, which covers everything from `start` up to itself, and goes on from `previous`."""
        expected = zlib.crc32(self.data[start : self.position], previous)
        require(self.u32() == expected, f"the checksum of {what} is wrong")
        return expected
