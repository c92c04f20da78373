"""Fits the format's prefix codes to counted symbols."""

from collections.abc import Iterable

import numpy as np

from hvqcodec import _lookup

LONGEST_CODE = 12


def limited_lengths(weights: np.ndarray) -> np.ndarray:
    """The best prefix code with no length above LONGEST_CODE, by package-merge."""
    count = len(weights)
    symbols = list(zip(weights.tolist(), np.eye(count, dtype=np.uint8), strict=True))
    items: list[tuple[float, np.ndarray]] = []
    for _ in range(LONGEST_CODE):
        packages = [(a[0] + b[0], a[1] + b[1]) for a, b in zip(items[::2], items[1::2], strict=False)]
        items = sorted(symbols + packages, key=lambda item: item[0])
    return np.sum([members for _, members in items[: 2 * count - 2]], axis=0, dtype=np.uint8)


def fit(tallies: Iterable[np.ndarray]) -> bytes:
    """Code lengths from several runs' counts. With no runs, all of a context's symbols are alike."""
    counts = np.zeros((len(_lookup.ALPHABETS), _lookup.TOKENS_PER_CONTEXT))
    for tally in tallies:
        # A run that takes many bits should not drown the others.
        counts += tally / np.sqrt(max(1, tally.sum() / 20000))
    lengths = []
    for alphabet, row in zip(_lookup.ALPHABETS, counts, strict=True):
        size = alphabet[1]
        family = counts[[other == alphabet for other in _lookup.ALPHABETS], :size].sum(axis=0) + 0.5
        # A context that was rarely seen borrows from its family.
        lengths.append(limited_lengths(row[:size] + 4 * size * family / family.sum()))
    return np.concatenate(lengths).tobytes()
