"""A decoder that also tells how each frame was coded."""

import numpy as np

from .. import _lookup
from ..codebook import CodebookLike
from ..errors import HVQValueError
from ..format import packet
from ..frame import Planes
from .stream_decoder import StreamDecoder

MODES = ("blend", "above", "left", "inter", "none")
_POSITION = [(name, np.int16) for name in ("plane", "x", "y", "size", "mode")]
# Brightness is the mean that a triple adds and contrast is its deviation, both in grey levels.
BLOCK = np.dtype(
    [*_POSITION, ("brightness", np.float32), ("contrast", np.float32), ("index", np.int16), ("escape", np.bool_)]
)
_TRACED = np.dtype([(name, np.int16) for name in BLOCK.names or ()])


class TracingDecoder(StreamDecoder):
    def __init__(self, codebook: CodebookLike = None) -> None:
        super().__init__(threads=1, codebook=codebook)

    def blocks(self) -> np.ndarray:
        """The last frame's leaves, as an array of BLOCK. They tile each plane, and may run past its right and foot."""
        if self._engine and self._layout.lossless:
            return np.empty(0, BLOCK)
        blocks = np.frombuffer(self._traced_engine().traced_leaves(), _TRACED).astype(BLOCK)
        blocks["contrast"] /= 16
        shift = blocks["plane"] > 0
        width, height = self._layout[:2]
        return blocks[((blocks["x"] << shift) < width) & ((blocks["y"] << shift) < height)]

    def prediction(self) -> Planes:
        """What the last frame's triples were added to."""
        return self._traced_engine().traced_prediction()

    def _traced_engine(self) -> _lookup.DecodeEngine:
        if not isinstance(self._engine, _lookup.DecodeEngine):
            raise HVQValueError("no frame with triples has been decoded")
        return self._engine

    def _new_engine(self, layout: packet.Layout) -> _lookup.DecodeEngine:
        engine = super()._new_engine(layout)
        engine.start_trace()
        return engine
