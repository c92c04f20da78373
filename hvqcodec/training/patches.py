"""Cutting training patches out of pictures, and out of what the encoder's predictions leave."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .. import _lookup
from ..codebook import Codebook
from ..codec.encoder import Encoder
from ..codec.steps import quality_level
from ..codec.tracing import TracingDecoder
from ..format.shapes import SIZES
from ..frame import Frame

Run = Sequence[Frame]  # consecutive frames of one size


class Samples(NamedTuple):
    """Square blocks of one size, and how much each one matters."""

    blocks: np.ndarray
    weights: np.ndarray


def normalise(patches: np.ndarray) -> np.ndarray:
    """Patches with brightness and contrast taken out, as the encoder looks them up."""
    pixels = np.empty(patches.shape, np.uint8)
    _lookup.normalise(np.ascontiguousarray(patches, np.int16).ravel(), pixels.ravel())
    return pixels


def picture_blocks(plane: np.ndarray, size: int, spacing: int = 1) -> np.ndarray:
    """Blocks from every `spacing`-th origin. Flat ones have no shape to learn, and are left out."""
    if min(plane.shape) < size:
        return np.empty((0, size, size), plane.dtype)
    blocks = sliding_window_view(plane, (size, size))[::spacing, ::spacing].reshape(-1, size * size)
    return blocks[(blocks != blocks[:, :1]).any(axis=1)].reshape(-1, size, size)


def residual_blocks(run: Run, quality: int, codebook: Codebook | None = None) -> Iterator[Samples]:
    """Encode a run, and yield the residuals of the leaves that were given a shape or an escape."""
    encoder = Encoder(run[0].width, run[0].height, quality, codebook=codebook)
    decoder, step = TracingDecoder(codebook), 2 ** quality_level(quality)
    for frame in run:
        decoder.decode(encoder.encode(frame))
        leaves, prediction = decoder.blocks(), decoder.prediction()
        leaves = leaves[(leaves["contrast"] > 0) | leaves["escape"]]
        for number, (source, pred) in enumerate(zip(frame.planes, prediction, strict=True)):
            residual = source.astype(np.int16) - pred
            for size in SIZES:
                mine = leaves[(leaves["plane"] == number) & (leaves["size"] == size)]
                mine = mine[(mine["x"] + size <= source.shape[1]) & (mine["y"] + size <= source.shape[0])]
                if len(mine):
                    blocks = sliding_window_view(residual, (size, size))[mine["y"], mine["x"]]
                    # Detail counts by its energy, up to a cap that keeps hard edges from taking over.
                    yield Samples(blocks, np.clip(mine["contrast"] * size / step, 2, 5) ** 2)
