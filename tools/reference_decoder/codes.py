"""Prefix codes, and the reading of a slice's bits."""

import functools
from collections import Counter

from .conventions import DATA, ByteReader, require

Codes = dict[str, list[dict[str, int]]]  # By family, context and code word.
DIRECT_NUMBERS = 48  # Those below it are symbols of their own.

# Each family's name, contexts and symbols, in the order of code-lengths-2.bin.
FAMILIES = (
    ("superblock", 28, 48),
    ("block", 24, 6),
    ("quarter", 4, 4),
    ("vector", 4, 121),
    ("vector excess", 2, 64),
    ("cell", 60, 252),
    ("node", 150, 100),
    ("quad", 2, 81),
    ("width", 5, 12),
    ("pair", 10, 256),
    ("mode", 6, 3),
    ("cell mode", 64, 8),
)


def canonical_code(lengths: bytes) -> dict[str, int]:
    """Map each code word, as a string of 0 and 1, to its symbol."""
    symbols = {}
    word = previous_length = 0
    for length, symbol in sorted((length, symbol) for symbol, length in enumerate(lengths)):
        word <<= length - previous_length
        symbols[f"{word:0{length}b}"] = symbol
        word, previous_length = word + 1, length
    require(word == (1 << previous_length), "a prefix code is not complete")
    return symbols


@functools.cache
def load_codes(file_name: str, families: tuple[tuple[str, int, int], ...]) -> Codes:
    reader = ByteReader((DATA / file_name).read_bytes())
    codes = {
        family: [canonical_code(reader.take(symbols)) for _ in range(contexts)]
        for family, contexts, symbols in families
    }
    require(reader.remaining == 0, "there are more code lengths than symbols")
    return codes


def prefix_codes() -> Codes:
    return load_codes("code-lengths-2.bin", FAMILIES)


class BitReader:
    def __init__(self, data: bytes, codes: Codes, used: Counter[str]) -> None:
        self.digits = "".join(f"{byte:08b}" for byte in data)
        self.position = 0
        self.codes = codes
        self.used = used

    @property
    def remaining(self) -> int:
        return len(self.digits) - self.position

    def take(self, count: int) -> str:
        require(count <= self.remaining, "a slice ends too soon")
        self.position += count
        return self.digits[self.position - count : self.position]

    def bits(self, count: int) -> int:
        return int(self.take(count), 2) if count else 0

    def symbol(self, family: str, context: int) -> int:
        code = self.codes[family][context]
        word = ""
        while word not in code:  # Codes are complete, so this ends within 14 bits.
            word += self.take(1)
        return code[word]

    def number(self, family: str, context: int) -> int:
        symbol = self.symbol(family, context)
        if symbol < DIRECT_NUMBERS:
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

    def quad(self, context: int) -> list[int]:
        """Four levels of -1, 0 or 1."""
        symbol = self.symbol("quad", context)
        return [symbol // place % 3 - 1 for place in (27, 9, 3, 1)]
