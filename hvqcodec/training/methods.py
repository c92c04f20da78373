"""From sampled blocks to a codebook."""

import numpy as np

from ..codebook import Cascade, Codebook
from ..format import shapes
from . import partition, refine
from .patches import Samples, normalise

_MAX_PATCHES_FOR_CANDIDATES = 1 << 16


def _codebook(pixels: np.ndarray, weights: np.ndarray, levels: list[partition.Level], entries: np.ndarray) -> Codebook:
    tables = [level.table for level in levels]
    some = slice(None, None, 1 + len(pixels) * len(entries) // (_MAX_PATCHES_FOR_CANDIDATES << 12))
    candidates = refine.find_candidates(pixels[some], weights[some], partition.classify(tables, pixels[some]), entries)
    return Codebook([shapes.from_vectors(entries)], Cascade(np.array(tables[:3], np.uint8), tables[3], candidates))


def by_the_paper(patches: np.ndarray, entries: int) -> Codebook:
    """The paper's tables, with each entry the mean of its normalised patches."""
    pixels = normalise(patches)
    levels = partition.build_levels(pixels, entries)
    indices = partition.classify([level.table for level in levels], pixels)
    counts = np.bincount(indices, minlength=entries)
    means = partition.sums_by_code(indices, pixels.reshape(-1, 16), entries) / np.maximum(counts, 1)[:, None] - 128
    # A code with no patches lies in a region that could not be split. It repeats the code before it.
    last_used = np.maximum.accumulate(np.where(counts > 0, np.arange(entries), 0))
    return _codebook(pixels, np.ones(len(pixels)), levels, means[last_used])


def refined(patches: np.ndarray, weights: np.ndarray, entries: int, rounds: int = refine.ROUNDS) -> Codebook:
    pixels = normalise(patches)
    return _codebook(pixels, weights, *refine.refine_levels(pixels, weights, entries, rounds))


def with_averaged_sizes(codebook: Codebook, samples: list[Samples]) -> Codebook:
    """Give each entry, at each larger size, the mean of the normalised blocks that the cascade sends to it."""
    stored, tables = [codebook.shapes(4)], codebook.tables
    for size in shapes.SIZES[1:]:
        # The doubled shape counts as one block, so an entry that gets none still has a shape.
        sums = codebook.shapes(size).reshape(codebook.entries, -1) / shapes.DEVIATION
        for blocks, _ in (sample for sample in samples if sample.blocks.shape[1] == size):
            rows = blocks.reshape(len(blocks), size * size).astype(np.float32)
            rows -= rows.mean(axis=1, keepdims=True)
            rows /= np.maximum(rows.std(axis=1, keepdims=True), 1e-6)
            np.add.at(sums, partition.classify(tables, normalise(shapes.shrink(blocks))), rows)
        stored.append(shapes.from_vectors(sums))
    return Codebook(stored, codebook.internal.cascade)
