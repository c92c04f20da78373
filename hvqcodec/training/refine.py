"""Refining the paper's tables, so that nearness is measured between pixels and not between code numbers."""

import numpy as np

from .partition import SIDE, Level, co_occurrence, pair_cells, partition, sums_by_code

ROUNDS = 12
CANDIDATES = 8
# A few pixels need fewer codes than a byte holds, and the tables above them then stay in the cache.
_LOWER_CODES = (64, 128, 256)
_SCORES_AT_ONCE = 1 << 18


def nearest(vectors: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """For each vector, the number of the closest centre."""
    centres = centres.astype(np.float32)
    columns, offsets = np.ascontiguousarray(centres.T), (centres**2).sum(axis=1) / 2
    chunks = np.array_split(vectors.astype(np.float32), 1 + len(vectors) * len(centres) // _SCORES_AT_ONCE)
    return np.concatenate([(chunk @ columns - offsets).argmax(axis=1) for chunk in chunks])


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-9)


def _cluster(
    vectors: np.ndarray, weights: np.ndarray, codes: np.ndarray, count: int, rounds: int, *, directions: bool = False
) -> np.ndarray:
    """Lloyd's algorithm from the given codes. With `directions`, the centres have length 1."""
    for remaining in reversed(range(rounds)):
        totals = np.bincount(codes, weights, count)
        centres = sums_by_code(codes, vectors, count, weights) / np.maximum(totals, 1e-9)[:, None]
        unused = np.flatnonzero(totals == 0)[: len(vectors)]
        if len(unused):  # each starts again on one of the worst-served vectors
            errors = weights * ((vectors - centres[codes]) ** 2).sum(axis=1)
            centres[unused] = vectors[np.argsort(-errors, kind="stable")[: len(unused)]]
        if directions:
            centres = _unit(centres)
        if remaining:
            codes = nearest(vectors, centres)
    return centres


def _leave_no_code_out(table: np.ndarray, used: np.ndarray, directions: np.ndarray, centres: np.ndarray) -> None:
    """Give each code that has no used cell the one most like it, from a code that can spare one."""
    cells = np.bincount(table[used], minlength=len(centres))
    for code in np.flatnonzero(cells == 0):
        cell = used[np.where(cells[table[used]] > 1, directions @ centres[code], -np.inf).argmax()]
        cells[table[cell]] -= 1
        table[cell], cells[code] = code, 1


def _cell_vectors(centres: np.ndarray) -> np.ndarray:
    """The pixels that each cell stands for: its first input's, then its second's."""
    centres = np.resize(centres, (SIDE, centres.shape[1]))
    return np.hstack([np.tile(centres, (SIDE, 1)), np.repeat(centres, SIDE, axis=0)])


def _to_raster(vectors: np.ndarray) -> np.ndarray:
    """Four levels of pairing leave a patch's pixels as 2x2 squares."""
    return vectors.reshape(-1, 2, 2, 2, 2).transpose(0, 1, 3, 2, 4).reshape(-1, 16)


def refine_levels(
    pixels: np.ndarray, weights: np.ndarray, entries: int, rounds: int = ROUNDS
) -> tuple[list[Level], np.ndarray]:
    """Tables for normalised 4x4 patches, and the entries as rows of 16 values."""
    levels, codes, centres = [], pixels, np.arange(SIDE, dtype=np.float64)[:, None] - 128
    for level in range(4):
        count = entries if level == 3 else _LOWER_CODES[level]
        cells = pair_cells(codes, level)
        counts = co_occurrence(cells, weights)
        vectors, used = _cell_vectors(centres), np.flatnonzero(counts)
        start = partition(counts, count.bit_length() - 1).ravel()
        if level < 3:
            centres = _cluster(vectors[used], counts.ravel()[used], start[used], count, rounds)
        else:
            # The last level has the patches themselves to go by, which say more than their two codes do.
            patches, cells_flat = pixels.reshape(-1, 16).astype(np.float32) - 128, cells.ravel()
            centres = _cluster(_unit(patches), weights, start[cells_flat], count, rounds, directions=True)
            vectors = _to_raster(vectors) * 2 * weights.mean() + sums_by_code(cells_flat, patches, SIDE**2, weights)
        table = nearest(vectors, centres)
        if level == 3:
            _leave_no_code_out(table, used, _unit(vectors[used]), centres)
        levels.append(Level(counts, table.astype(np.uint16).reshape(SIDE, SIDE)))
        codes = levels[-1].table.ravel()[cells]
    return levels, centres


def find_candidates(pixels: np.ndarray, weights: np.ndarray, indices: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """For each index, itself and the entries that a full search most often prefers; failing those, its neighbours."""
    entries, count = _unit(entries.astype(np.float32)), len(entries)
    patches = pixels.reshape(-1, 16).astype(np.float32) - 128
    best = nearest(patches, entries)
    gains = weights * (patches * (entries[best] - entries[indices])).sum(axis=1)
    votes = entries @ entries.T * np.float32(1e-3 * weights.mean())
    np.add.at(votes, (indices, best), gains.astype(np.float32))
    np.fill_diagonal(votes, np.inf)
    candidates = np.empty((count, CANDIDATES), np.uint16)
    for slot in range(CANDIDATES):
        candidates[:, slot] = votes.argmax(axis=1)
        votes[np.arange(count), candidates[:, slot]] = -np.inf
    return candidates
