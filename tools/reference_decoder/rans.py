"""The end of a lossless strip: the errors, coded by rANS."""

from collections import Counter

from .conventions import ByteReader, require
from .model import SLOTS

STATES = 32
MIN_STATE = 1 << 16


class RansReader:
    def __init__(self, data: bytes, frequencies: list[list[int]], used: Counter[str]) -> None:
        self.words, self.frequencies, self.used = ByteReader(data), frequencies, used
        # A strip whose tiles are all skipped has no frequencies, and no states either.
        self.states = [self.words.u32() for _ in range(STATES if frequencies else 0)]
        require(all(state >= MIN_STATE for state in self.states), "a state starts too low")

    def number(self, row: int, context: int) -> int:
        state, frequencies = self.states[row % STATES], self.frequencies[context]
        slot, token, start = state % SLOTS, 0, 0
        while slot >= start + frequencies[token]:
            token, start = token + 1, start + frequencies[token]
        state = frequencies[token] * (state >> 10) + slot - start
        number = token
        if token >= 16:
            raw = token // 4 - 2
            number = ((4 + token % 4) << raw) + state % (1 << raw)
            state >>= raw
            self.used[f"{raw} raw bits"] += 1
        if state < MIN_STATE:
            state = (state << 16) + self.words.u16()
        self.states[row % STATES] = state
        return number

    def finish(self) -> None:
        require(self.words.remaining == 0, "a strip has bytes left over")
        require(all(state == MIN_STATE for state in self.states), "a state does not end where it should")
