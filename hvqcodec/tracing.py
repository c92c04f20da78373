"""A decoder that also tells how each frame was coded."""

import numpy as np

from . import _lookup, packet
from .codebook import CodebookLike
from .decoder import Decoder
from .errors import HVQValueError
from .frame import Planes

MODES = ("blend", "above", "left", "inter", "none")
_PLACE = [(name, np.int16) for name in ("plane", "x", "y", "size", "mode")]
# Brightness is the mean that a triple adds and contrast is its deviation, both in grey levels.
BLOCK = np.dtype(
    [*_PLACE, ("brightness", np.float32), ("contrast", np.float32), ("index", np.int16), ("escape", np.bool_)]
)
_TRACED = np.dtype([(name, np.int16) for name in BLOCK.names or ()])
_INTRA_COLOUR, _INTER_COLOUR, _EMPTY_COLOUR = (0, 170, 255), (90, 255, 90), (110, 90, 80)


class TracingDecoder(Decoder):
    def __init__(self, codebook: CodebookLike = None) -> None:
        super().__init__(threads=1, codebook=codebook)

    def blocks(self) -> np.ndarray:
        """The last frame's leaves, as an array of BLOCK. They tile each plane, and may run past its right and foot."""
        blocks = np.frombuffer(self._traced_engine().traced_leaves(), _TRACED).astype(BLOCK)
        blocks["contrast"] /= 16
        shift = blocks["plane"] > 0
        width, height = self._layout[:2]
        return blocks[(blocks["x"] << shift < width) & (blocks["y"] << shift < height)]

    def prediction(self) -> Planes:
        """What the last frame's triples were added to."""
        return self._traced_engine().traced_prediction()

    def _traced_engine(self) -> _lookup.DecodeEngine:
        if self._in_step is None:
            raise HVQValueError("no frame has been decoded")
        return self._in_step

    def _new_engine(self, layout: packet.Layout) -> _lookup.DecodeEngine:
        engine = super()._new_engine(layout)
        engine.start_trace()
        return engine


def draw_quadtree(image: np.ndarray, blocks: np.ndarray, zoom: int = 1) -> np.ndarray:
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
