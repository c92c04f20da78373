"""The start of a 16-bit strip: its values, how they are predicted, and how likely each error is."""

from collections import Counter
from typing import NamedTuple

from .codes import BitReader
from .conventions import require, unfold
from .model import SLOTS, TAPS, gamma, read_weights

MAX_VALUE, MAX_ROOT = 65535, 255
CLASSES = 8
CONTEXTS = 22  # There are as many again for samples whose corner equals their left or above.
ESCAPE = 64  # The last token.


class DeepModel(NamedTuple):
    temporal: bool
    palette: list[int]
    background: int
    weights: list[list[int]]  # By class.
    frequencies: list[list[int]]  # By context and token.


def read_palette(reader: BitReader) -> list[int]:
    palette = [gamma(reader)]
    size, gap = gamma(reader) + 1, 1
    while len(palette) < size:
        gap += unfold(gamma(reader))
        run = gamma(reader) + 1
        require(gap >= 1, "a palette does not rise")
        require(len(palette) + run <= size, "a run goes past the end of a palette")
        palette += [palette[-1] + gap * step for step in range(1, run + 1)]
        reader.used["palette with gaps"] += gap > 1
    require(palette[-1] <= MAX_VALUE, "a value in a palette is too large")
    return palette


def read_roots(reader: BitReader) -> list[int]:
    roots = [0] * ESCAPE + [gamma(reader)]
    count, last = gamma(reader), 0
    require(count <= ESCAPE, "there are too many tokens")
    for token in range(count):
        roots[token] = last = last + unfold(gamma(reader))
    require(all(0 <= root <= MAX_ROOT for root in roots), "a root is out of range")
    return roots


def frequencies_of(roots: list[int]) -> list[int]:
    spare, total = SLOTS - sum(root > 0 for root in roots), sum(root**2 for root in roots)
    frequencies = [1 + root**2 * spare // total if root else 0 for root in roots]
    frequencies[roots.index(max(roots))] += SLOTS - sum(frequencies)
    return frequencies


def read_deep_model(strip: bytes, key: bool, used: Counter[str]) -> tuple[DeepModel, bytes]:
    """Returns the model, and the bytes that follow it."""
    reader = BitReader(strip, {}, used)
    temporal = bool(reader.bits(1))
    require(not (key and temporal), "a key packet looks at a reference")
    palette, background = read_palette(reader), gamma(reader)
    require(background <= MAX_VALUE, "the background is too large")
    taps = TAPS[1 + temporal]
    weights = [read_weights(reader, taps) if number > 0 and reader.bits(1) else [0] * taps for number in range(CLASSES)]
    frequencies: list[list[int]] = []
    for context in range(2 * CONTEXTS):
        shared = context >= CONTEXTS and reader.bits(1)
        frequencies.append(frequencies[context - CONTEXTS] if shared else frequencies_of(read_roots(reader)))
        used["shared roots"] += shared
    used.update({"temporal strip": temporal, "inter strip that is not temporal": not (key or temporal)})
    return DeepModel(temporal, palette, background, weights, frequencies), strip[(reader.position + 7) // 8 :]
