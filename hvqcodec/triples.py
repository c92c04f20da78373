"""The paper's triples as NumPy arrays: read them from a file, make them from a picture, and render them.

Blocks are a structured array with the fields plane (0 Y, 1 U, 2 V), x, y, size, mode (a place in MODES), brightness
and contrast (the mean and the deviation that the triple adds, in grey levels), index and escape.
"""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from . import _lookup
from .codebook import Codebook, CodebookLike, as_codebook
from .codec import steps
from .codec.tracing import BLOCK, MODES, TracingDecoder
from .errors import HVQIndexError, HVQValueError
from .file.reader import PacketReader
from .format.limits import check_size
from .format.shapes import DEVIATION, SIZES, shrink
from .frame import Frame, as_frame, chroma_size, contiguous_planes
from .support.arguments import whole_number
from .support.paths import Path

__all__ = ["BLOCK", "MODES", "cascade", "each_frame", "linear_scan", "quantise", "read", "render"]

_BITS_PER_TRIPLE = 20


def each_frame(file: Path | BinaryIO, start: int = 0) -> Iterator[np.ndarray]:
    """The blocks of each frame of a .hvq file, from frame `start` on."""
    with PacketReader(file) as video:
        if video.header.lossless:
            kind = "has a max_error" if video.header.max_error else "is lossless"
            raise HVQValueError(f"{video.name} {kind}, so it has no triples")
        decoder = TracingDecoder(video.codebook)
        for _ in video.decoded(whole_number("start", start, 0), stream=decoder):
            yield decoder.blocks()


def read(file: Path | BinaryIO, number: int = 0) -> np.ndarray:
    """The blocks of one frame of a .hvq file."""
    for blocks in each_frame(file, number):
        return blocks
    raise HVQIndexError(f"there is no frame {number}")


def _as_patches(blocks: np.ndarray) -> np.ndarray:
    blocks = np.asarray(blocks)
    if blocks.ndim == 2 and blocks.shape[1] == 16:
        blocks = blocks.reshape(-1, 4, 4)
    if blocks.ndim != 3 or blocks.shape[1] != blocks.shape[2] or blocks.shape[1] not in SIZES:
        raise HVQValueError(f"patches must be an array of (count, 4, 4), or of 8, 16 or 32 a side, not {blocks.shape}")
    if blocks.dtype.kind not in "iuf" or (blocks.size and not -255 <= blocks.min() <= blocks.max() <= 255):
        raise HVQValueError("patches must be numbers from -255 to 255")
    return shrink(blocks).ravel()


def cascade(patches: np.ndarray, codebook: CodebookLike = None) -> np.ndarray:
    """Each square patch's index, by shrinking it to 4x4, normalising it and making the 15 lookups."""
    words = _as_patches(patches)
    indices = np.empty(len(words) // 16, np.uint16)
    _lookup.cascade(as_codebook(codebook).internal.lookup_tables, words, indices)
    return indices


def linear_scan(patches: np.ndarray, codebook: CodebookLike = None) -> np.ndarray:
    """The index of the entry that fits each patch best, by comparing it with all of them."""
    words = _as_patches(patches)
    indices = np.empty(len(words) // 16, np.uint16)
    _lookup.linear_scan(as_codebook(codebook).internal.shape_tables, words, indices)
    return indices


def _squares(plane: np.ndarray, size: int) -> np.ndarray:
    """A view of (rows, columns, size, size)."""
    return plane.reshape(plane.shape[0] // size, size, -1, size).swapaxes(1, 2)


def _fit(plane: np.ndarray, size: int, step: float, codebook: Codebook) -> tuple[np.ndarray, np.ndarray]:
    """A triple for every square of one size, and the squared error that each leaves."""
    grid = _squares(plane, size)
    squares = grid.reshape(-1, size, size).astype(np.float32)
    blocks = np.zeros(len(squares), BLOCK)
    blocks["y"], blocks["x"] = np.indices(grid.shape[:2]).reshape(2, -1) * size
    blocks["size"], blocks["mode"], blocks["index"] = size, MODES.index("none"), cascade(squares, codebook)
    shapes, unit = codebook.shapes(size)[blocks["index"]] / np.float32(DEVIATION), step / size
    mean = squares.mean(axis=(1, 2))
    blocks["brightness"] = np.rint(mean / unit) * unit
    blocks["contrast"] = (
        np.rint(np.maximum(0, ((squares - mean[:, None, None]) * shapes).mean(axis=(1, 2))) / unit) * unit
    )
    errors = squares - blocks["brightness"][:, None, None] - blocks["contrast"][:, None, None] * shapes
    return blocks.reshape(grid.shape[:2]), (errors**2).sum(axis=(1, 2)).reshape(grid.shape[:2])


def _quantise_plane(plane: np.ndarray, level: float, codebook: Codebook) -> np.ndarray:
    padded = np.pad(plane, [(0, -side % SIZES[-1]) for side in plane.shape], "edge")
    fits, splits, cost = [], [], None
    for size in SIZES:
        blocks, errors = _fit(padded, size, 2 ** max(level, 0), codebook)
        whole = errors + _BITS_PER_TRIPLE * steps.target(level).lambda_
        parts = np.full_like(whole, np.inf) if cost is None else _squares(cost, 2).sum(axis=(2, 3))
        fits.append(blocks)
        splits.append(parts < whole)
        cost = np.minimum(parts, whole)
    leaves, reached = [], np.ones_like(splits[-1])
    for blocks, split in zip(fits[::-1], splits[::-1], strict=True):
        leaves.append(blocks[reached & ~split])
        reached = (reached & split).repeat(2, axis=0).repeat(2, axis=1)
    blocks = np.concatenate(leaves)
    return blocks[(blocks["y"] < plane.shape[0]) & (blocks["x"] < plane.shape[1])]


def quantise(picture: Frame | np.ndarray, quality: int = 60, codebook: CodebookLike = None) -> np.ndarray:
    """A picture as a quadtree of triples and nothing else, as in the paper: no prediction and no escapes."""
    level, codebook = steps.quality_level(whole_number("quality", quality, 1, 100)), as_codebook(codebook)
    planes = [_quantise_plane(plane, level, codebook) for plane in contiguous_planes(as_frame(picture))]
    for number, blocks in enumerate(planes):
        blocks["plane"] = number
    return np.concatenate(planes)


def render(blocks: np.ndarray, width: int, height: int, codebook: CodebookLike = None) -> Frame:
    """Paint triples into a frame. Those from a stream are differences from a prediction, and are drawn about grey."""
    check_size(whole_number("width", width, 1), whole_number("height", height, 1))
    codebook = as_codebook(codebook)
    if not isinstance(blocks, np.ndarray) or blocks.dtype != BLOCK:
        raise HVQValueError("blocks must be an array of triples.BLOCK")
    if not (np.isin(blocks["size"], SIZES) & (blocks["index"] >= 0) & (blocks["index"] < codebook.entries)).all():
        raise HVQValueError("a block has a size or an index that the codebook does not have")
    planes = []
    for number, (columns, rows) in enumerate([(width, height), *[chroma_size(width, height)] * 2]):
        canvas = np.full((rows + SIZES[-1], columns + SIZES[-1]), 128, np.float32)
        inside = (blocks["x"] >= 0) & (blocks["x"] < columns) & (blocks["y"] >= 0) & (blocks["y"] < rows)
        for size in SIZES:
            mine, along = (
                blocks[inside & (blocks["plane"] == number) & (blocks["size"] == size)][:, None, None],
                np.arange(size),
            )
            base = mine["brightness"] + 128 * (mine["mode"] != MODES.index("none"))
            detail = mine["contrast"] / DEVIATION * codebook.shapes(size)[mine["index"].ravel()]
            canvas[mine["y"] + along[:, None], mine["x"] + along] = base + detail
        planes.append(np.clip(np.rint(canvas[:rows, :columns]), 0, 255).astype(np.uint8))
    return Frame(planes[0], planes[1], planes[2])
