"""A decoder that also tells how each frame was coded."""

import numpy as np

from . import _lookup, packet
from .codebook import CodebookLike
from .decoder import Decoder
from .frame import Frame, Planes

FIELDS = ("plane", "x", "y", "size", "mode", "brightness", "contrast", "index", "escape")
BLOCK = np.dtype([(name, np.int16) for name in FIELDS])
INTER_MODE = 3


class TracingDecoder(Decoder):
    def __init__(self, codebook: CodebookLike = None) -> None:
        super().__init__(threads=1, codebook=codebook)

    def trace(self, data: bytes) -> tuple[Frame, np.ndarray, Planes]:
        """The frame, its blocks as an array of BLOCK, and the prediction to which their triples were added."""
        frame = self.decode(data)
        assert self._engine is not None
        leaves, prediction = self._engine.last_trace()
        return frame, np.frombuffer(leaves, BLOCK).copy(), prediction

    def _new_engine(self, layout: packet.Layout) -> _lookup.DecodeEngine:
        engine = super()._new_engine(layout)
        engine.start_trace()
        return engine
