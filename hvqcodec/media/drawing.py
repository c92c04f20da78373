"""Resizing, labels and overlays."""

import numpy as np

from ..codec.tracing import MODES
from ..false_colour import FalseColour
from ..frame import Frame, ImageFrame, deep_samples
from . import opencv

_INTRA_COLOUR, _INTER_COLOUR, _EMPTY_COLOUR = (0, 170, 255), (90, 255, 90), (110, 90, 80)


def resize(plane: np.ndarray, width: int, height: int) -> np.ndarray:
    """16-bit samples are picked, not mixed: a mean across an edge, or with a 0, is a depth at which nothing lies."""
    if plane.itemsize == 2:
        rows, columns = (
            (2 * np.arange(new) + 1) * old // (2 * new) for new, old in zip((height, width), plane.shape, strict=True)
        )
        return plane[np.ix_(rows, columns)]
    cv2 = opencv.load("resizing")
    method = cv2.INTER_AREA if width <= plane.shape[1] and height <= plane.shape[0] else cv2.INTER_CUBIC
    return cv2.resize(plane, (width, height), interpolation=method)


def painted(frame: Frame, colours: FalseColour) -> Frame:
    """A picture of a 16-bit frame. Any other stays as it is."""
    samples = deep_samples(frame)
    return frame if samples is None else ImageFrame(colours.paint(samples), frame.time)


def false_colour(levels: np.ndarray) -> np.ndarray:
    cv2 = opencv.load("drawing")
    return cv2.applyColorMap(levels, cv2.COLORMAP_TURBO)


def label(image: np.ndarray, text: str, x: int, y: int, scale: float = 0.4, centred: bool = False) -> None:
    """White text on a black box, with its top left corner or its centre at (x, y)."""
    cv2 = opencv.load("drawing")
    (width, height), below = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, scale, 1)
    if centred:
        x, y = x - width // 2, y - (height + below) // 2
    cv2.rectangle(image, (x, y), (x + width + 1, y + height + below), (0, 0, 0), -1)
    cv2.putText(image, text, (x + 1, y + height + 1), cv2.FONT_HERSHEY_SIMPLEX, scale, (255, 255, 255), 1, cv2.LINE_AA)


def quadtree(image: np.ndarray, blocks: np.ndarray, zoom: int = 1) -> np.ndarray:
    """A BGR image with its luma blocks outlined: orange for intra, green for a coded inter block, grey for the rest."""
    height, width = zoom * image.shape[0], zoom * image.shape[1]
    canvas = np.zeros((height + 32 * zoom + 1, width + 32 * zoom + 1, 3), np.uint8)
    canvas[:height, :width] = image.repeat(zoom, axis=0).repeat(zoom, axis=1)
    blocks = blocks[blocks["plane"] == 0]
    inter = blocks["mode"] == MODES.index("inter")
    coded = (blocks["brightness"] != 0) | (blocks["contrast"] != 0) | blocks["escape"]
    for chosen, colour in ((inter & ~coded, _EMPTY_COLOUR), (inter & coded, _INTER_COLOUR), (~inter, _INTRA_COLOUR)):
        for size in np.unique(blocks["size"][chosen]).tolist():
            squares, along = blocks[chosen & (blocks["size"] == size)], np.arange(size * zoom + 1)
            x, y = (zoom * squares[axis].astype(int)[:, None] for axis in "xy")
            for side in (0, size * zoom):
                canvas[y + side, x + along] = canvas[y + along, x + side] = colour
    return canvas[:height, :width].copy()
