"""The end of a lossless strip: the errors, coded by rANS."""

from collections import Counter

from .conventions import ByteReader, require
from .deep_model import ESCAPE
from .model import SLOTS

STATES = 32
MIN_STATE = 1 << 16


class RansReader:
    def __init__(self, data: bytes, frequencies: list[list[int]], used: Counter[str]) -> None:
        self.words, self.frequencies, self.used = ByteReader(data), frequencies, used
        # A strip whose tiles are all skipped has no frequencies, and no states either.
        self.states = [self.words.u32() for _ in range(STATES if frequencies else 0)]
        require(all(state >= MIN_STATE for state in self.states), "a state starts too low")

    def take_token(self, row: int, context: int) -> int:
        state, frequencies = self.states[row % STATES], self.frequencies[context]
        slot, token, start = state % SLOTS, 0, 0
        while slot >= start + frequencies[token]:
            token, start = token + 1, start + frequencies[token]
        self.states[row % STATES] = frequencies[token] * (state >> 10) + slot - start
        return token

    def take_raw_bits(self, row: int, token: int) -> int:
        """Returns the number that they make with the token."""
        if token < 16:
            return token
        top, raw = (0, 16) if token == ESCAPE else (4 + token % 4, token // 4 - 2)
        self.states[row % STATES], bits = divmod(self.states[row % STATES], 1 << raw)
        self.used[f"{raw} raw bits"] += 1
        return (top << raw) + bits

    def refill(self, row: int) -> None:
        if self.states[row % STATES] < MIN_STATE:
            self.states[row % STATES] = (self.states[row % STATES] << 16) + self.words.u16()

    def number(self, row: int, context: int) -> int:
        """In an 8-bit strip."""
        number = self.take_raw_bits(row, self.take_token(row, context))
        self.refill(row)
        return number

    def group(self, contexts: dict[int, int]) -> list[int]:
        """The numbers of some rows of a 16-bit strip, from each row's context."""
        tokens, numbers = {}, []
        for row, context in contexts.items():
            tokens[row] = self.take_token(row, context)
            self.refill(row)
        for row, token in tokens.items():
            numbers.append(self.take_raw_bits(row, token))
            self.refill(row)
        return numbers

    def finish(self) -> None:
        require(self.words.remaining == 0, "a strip has bytes left over")
        require(all(state == MIN_STATE for state in self.states), "a state does not end where it should")
