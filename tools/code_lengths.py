"""Fits the format's prefix codes to counted symbols."""

from collections.abc import Iterable

import numpy as np

from hvqcodec import _lookup


def limited_lengths(weights: np.ndarray) -> np.ndarray:
    """The best prefix code with no length above MAX_CODE_LENGTH, by package-merge."""
    count = len(weights)
    totals, members = np.empty(0), np.empty((0, count), np.uint8)
    for _ in range(_lookup.MAX_CODE_LENGTH):
        even = len(totals) // 2 * 2
        totals = np.concatenate([weights, totals[:even:2] + totals[1:even:2]])
        members = np.concatenate([np.eye(count, dtype=np.uint8), members[:even:2] + members[1:even:2]])
        order = np.argsort(totals, kind="stable")
        totals, members = totals[order], members[order]
    return members[: 2 * count - 2].sum(axis=0, dtype=np.uint8)


def fit(tallies: Iterable[np.ndarray]) -> bytes:
    """Code lengths from several runs' counts. With no runs, all of a context's symbols are alike."""
    counts = np.zeros((sum(contexts for _, contexts, _ in _lookup.FAMILIES), _lookup.MAX_SYMBOLS))
    for tally in tallies:
        # A run that takes many bits should not drown the others.
        counts += tally / np.sqrt(max(1, tally.sum() / 20000))
    lengths = []
    for _, contexts, symbols in _lookup.FAMILIES:
        rows, counts = counts[:contexts, :symbols], counts[contexts:]
        family = rows.sum(axis=0) + 0.5
        # A context that was rarely seen borrows from its family.
        lengths += [limited_lengths(row + symbols * family / family.sum()) for row in rows]
    return np.concatenate(lengths).tobytes()
