"""Whole numbers in as few bytes as they need: seven bits a byte, the lowest first."""

from ..errors import DamageError

MAX_BYTES = 9


def pack(*values: int) -> bytes:
    out = bytearray()
    for value in values:
        while value > 127:
            out.append(value & 127 | 128)
            value >>= 7
        out.append(value)
    return bytes(out)


def unpack(data: bytes | memoryview, position: int, count: int) -> tuple[list[int], int]:
    """`count` numbers from `position`, and the position after them."""
    values = []
    for _ in range(count):
        value = 0
        for length, byte in enumerate(data[position : position + MAX_BYTES]):
            value |= (byte & 127) << 7 * length
            if byte < 128:
                break
        else:
            raise DamageError("a number is cut short or too long")
        values.append(value)
        position += length + 1
    return values, position


def fold_sign(value: int) -> int:
    return 2 * value if value >= 0 else -2 * value - 1


def unfold_sign(value: int) -> int:
    return value // 2 if value % 2 == 0 else -(value + 1) // 2
