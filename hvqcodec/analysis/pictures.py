"""The paper's figures, as BGR or grey arrays."""

import numpy as np

from ..codebook import CodebookLike, as_codebook
from ..format.shapes import shrink
from ..frame import Frame, as_frame
from ..media import drawing
from ..support.arguments import whole_number
from ..training.partition import SIDE, co_occurrence, pair_cells
from ..training.patches import normalise, picture_blocks

_MAP_ZOOM = 4
_MAX_PATCHES = 1 << 20


def _enlarged(image: np.ndarray, zoom: int) -> np.ndarray:
    return image.repeat(zoom, axis=0).repeat(zoom, axis=1)


def cooccurrence_map(picture: Frame | np.ndarray, level: int = 1, codebook: CodebookLike = None) -> np.ndarray:
    """How often each pair of inputs reaches a level's table, in false colour on a log scale.

    The first input runs to the right and the second upwards.
    """
    plane = as_frame(picture).y
    codes = normalise(shrink(picture_blocks(plane, 4, spacing=1 + int((plane.size / _MAX_PATCHES) ** 0.5))))
    for below, table in enumerate(as_codebook(codebook).tables[: whole_number("level", level, 1, 4) - 1]):
        codes = table.ravel()[pair_cells(codes, below)]
    heat = np.log1p(co_occurrence(pair_cells(codes, level - 1)))[::-1]
    return _enlarged(drawing.false_colour((255 * heat / max(heat.max(), 1)).astype(np.uint8)), _MAP_ZOOM)


def partition_map(level: int = 1, codebook: CodebookLike = None) -> np.ndarray:
    """A level's table, on the same axes: each code's region has its colour, and its number if there is room."""
    table = as_codebook(codebook).tables[whole_number("level", level, 1, 4) - 1][::-1].astype(int)
    codes = _enlarged(table, _MAP_ZOOM)
    image = drawing.false_colour((255 * codes / max(table.max(), 1)).astype(np.uint8))
    image[1:][codes[1:] != codes[:-1]] = image[:, 1:][codes[:, 1:] != codes[:, :-1]] = 0
    areas = np.bincount(table.ravel())
    rows, columns = (
        np.bincount(table.ravel(), axis.ravel()) // np.maximum(areas, 1) for axis in np.indices((SIDE, SIDE))
    )
    for code, (row, column) in enumerate(zip(rows.astype(int).tolist(), columns.astype(int).tolist(), strict=True)):
        room = table[max(0, row - 1) : row + 2, max(0, column - 2) : column + 3]
        if (room == code).all():
            drawing.label(image, str(code), _MAP_ZOOM * column + 2, _MAP_ZOOM * row + 2, 0.3, centred=True)
    return image


def codebook_sheet(size: int = 4, codebook: CodebookLike = None) -> np.ndarray:
    """All the shapes of one size, in grey: entry 0 at the top left, then down each column in turn."""
    shapes = as_codebook(codebook).shapes(size)
    rows, zoom = 1 << (len(shapes).bit_length() // 2), 32 // size
    tiles = (
        np.clip(128 + 3 * shapes.astype(int) // 2, 0, 255).astype(np.uint8).repeat(zoom, axis=1).repeat(zoom, axis=2)
    )
    tiles = np.pad(tiles, ((0, 0), (1, 1), (1, 1)), constant_values=255)
    side = tiles.shape[1]
    return tiles.reshape(-1, rows, side, side).transpose(1, 2, 0, 3).reshape(rows * side, -1)


def quadtree(picture: Frame | np.ndarray, blocks: np.ndarray, zoom: int = 2) -> np.ndarray:
    """A picture with its luma blocks outlined: orange for intra, green for a coded inter block, grey for the rest."""
    return drawing.quadtree(as_frame(picture).to_bgr(), blocks, whole_number("zoom", zoom, 1, 16))


def side_by_side(original: Frame | np.ndarray, decoded: Frame | np.ndarray) -> np.ndarray:
    halves = [as_frame(picture).to_bgr() for picture in (original, decoded)]
    height = max(len(half) for half in halves)
    for half, text in zip(halves, ("original", "decoded"), strict=True):
        drawing.label(half, text, 2, 2)
    padded = [np.pad(half, ((0, height - len(half)), (0, 4), (0, 0)), constant_values=255) for half in halves]
    return np.hstack(padded)[:, :-4]
