"""Whole numbers in as few bytes as they need: seven bits a byte, the lowest first."""

from typing import TypeVar

import numpy as np

from ..errors import DamageError

MAX_BYTES = 9
MORE = 0x80  # set in every byte but the last
_LAST_WEIGHT = MORE ** (MAX_BYTES - 1)

Numbers = TypeVar("Numbers", int, np.ndarray)


def pack(*values: int) -> bytes:
    out = bytearray()
    for value in values:
        while value >= MORE:
            out.append((value % MORE) | MORE)
            value >>= 7
        out.append(value)
    return bytes(out)


def padded(packed: bytes) -> bytes:
    """The same numbers, with a needless byte on the last."""
    return packed[:-1] + bytes([packed[-1] | MORE, 0])


def is_padded(data: bytes, end: int) -> bool:
    """Of the number that ends there, which must follow another."""
    return data[end - 1] == 0 and data[end - 2] >= MORE


def unpack(data: bytes | memoryview, position: int, count: int) -> tuple[list[int], int]:
    """`count` numbers from `position`, and the position after them."""
    values = []
    value, weight = 0, 1
    for byte in data[position : position + count * MAX_BYTES]:
        position += 1
        if byte < MORE:
            values.append(value + byte * weight)
            if len(values) == count:
                return values, position
            value, weight = 0, 1
        elif weight == _LAST_WEIGHT:
            break
        else:
            value += (byte - MORE) * weight
            weight *= MORE
    raise DamageError("a number is cut short or too long")


def unpack_all(data: bytes) -> np.ndarray:
    """A whole run of numbers, which may be long."""
    digits = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(digits < MORE)
    lengths = np.diff(ends, prepend=-1)
    if lengths.sum() < len(data) or lengths.max(initial=0) > MAX_BYTES:
        raise DamageError("a number is cut short or too long")
    values = digits[ends].astype(np.int64)
    for back in range(1, lengths.max(initial=0)):
        longer = lengths > back
        values[longer] = (values[longer] << 7) | (digits[ends[longer] - back] - MORE)
    return values


def fold_sign(value: int) -> int:
    return 2 * value if value >= 0 else -2 * value - 1


def unfold_sign(value: Numbers) -> Numbers:
    return (value >> 1) ^ -(value & 1)
