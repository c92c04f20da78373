"""One stream's frames, from any of its packets whose references have been decoded."""

from typing import Any

import numpy as np

from .. import _lookup
from .._lookup import HEADER_BYTES, Region
from ..codebook import Codebook, CodebookLike, as_codebook
from ..errors import DamageError, FormatError, HVQMemoryError
from ..format import packet, tables
from ..format.limits import MAX_PACKET_BYTES
from ..frame import Frame, unchecked_frame
from ..support.workers import spreader
from .images import conversion, image_of
from .lossless_decoder import LosslessDecoder
from .strips import frame_of


class StreamDecoder:
    """What lies behind `Decoder`, for the package's own use, and for one thread at a time.

    Packets may be left out, repeated or out of order, so long as each one's reference is still in its slot. A key
    packet empties the slots, even if it fails. Any other packet that fails changes nothing.

    An `order` is one of colour.ORDERS, or colour.AS_STORED. The slices outside a `region` are decoded, and any
    damage to them is found, only once something needs them.
    """

    def __init__(self, threads: int = 1, codebook: CodebookLike = None) -> None:
        self.spread = spreader(threads)
        self._own_codebook = None if codebook is None else as_codebook(codebook)
        self._engine: _lookup.DecodeEngine | LosslessDecoder | None = None
        self._started = False  # by a key packet that succeeded
        self._layout: packet.Layout
        self._layout_bytes = b""

    def decode(self, data: bytes) -> Frame:
        return self._run(data, True)

    def decode_image(
        self, data: bytes, order: str, region: Region | None = None, out: np.ndarray | None = None
    ) -> np.ndarray:
        """It may be put in `out`, which spares a copy."""
        return self._run(data, True, order, region, out)

    def decode_reference(self, data: bytes) -> None:
        """Decode a packet only for the frames that reference it, which is quicker."""
        self._run(data, False)

    def frame_in_slot(self, slot: int) -> Frame:
        """The frame that a slot holds, in new arrays."""
        assert self._engine is not None
        if isinstance(self._engine, LosslessDecoder):
            return frame_of(self._layout, self._engine.frame_in_slot(slot), self.spread)
        return unchecked_frame(self._engine.frame_in_slot(slot), self._layout.matrix, self._layout.full_range)

    def save_slot(self, slot: int) -> Any:
        """A copy of its frame, for `restore_slot` to put back while the key frame is the same."""
        assert self._engine is not None
        return self._engine.save_slot(slot)

    def restore_slot(self, slot: int, sequence: int, saved: Any) -> None:
        assert self._engine is not None
        self._engine.restore_slot(slot, sequence, saved)

    def _run(
        self,
        data: bytes,
        wanted: bool,
        order: str | None = None,
        region: Region | None = None,
        out: np.ndarray | None = None,
    ) -> Any:
        """The frame, or its image if there is an `order`."""
        if not HEADER_BYTES <= len(data) <= MAX_PACKET_BYTES:
            raise DamageError(f"a packet cannot be {len(data)} bytes long")
        try:
            position = self._start_gop(data) if packet.is_key(data) else HEADER_BYTES
            engine = self._engine
            if engine is None or not (self._started or position > HEADER_BYTES):
                raise DamageError("the key packet before this one is missing")
            if isinstance(engine, LosslessDecoder):
                strips = engine.decode(data, position, self.spread)
                picture: Any = wanted and frame_of(self._layout, strips, self.spread, order == "rgb", region)
            elif order and region:
                weights = conversion(order, self._layout.matrix, self._layout.full_range)
                picture, order = engine.decode_region(data, position, self.spread, region, weights, out), None
            elif order and order != "grey":
                weights = conversion(order, self._layout.matrix, self._layout.full_range)
                picture, order = engine.decode(data, position, self.spread, True, weights, out), None
            else:
                planes = engine.decode(data, position, self.spread, wanted)
                picture = wanted and unchecked_frame(planes, self._layout.matrix, self._layout.full_range)
            self._started = True
            return image_of(picture, order, region, out) if order else picture
        except MemoryError as error:
            raise HVQMemoryError("there is not enough memory to decode this packet") from error

    def _start_gop(self, key_packet: bytes) -> int:
        """Returns where its layout ends."""
        self._started = False
        if self._layout_bytes and key_packet.startswith(self._layout_bytes, HEADER_BYTES):
            return HEADER_BYTES + len(self._layout_bytes)
        layout, position = packet.read_layout(key_packet)
        if self._engine is None or layout != self._layout:
            self._engine = LosslessDecoder(layout) if layout.lossless else self._new_engine(layout)
            self._layout, self._layout_bytes = layout, key_packet[HEADER_BYTES:position]
        return position

    def _new_engine(self, layout: packet.Layout) -> _lookup.DecodeEngine:
        if self._own_codebook is not None and self._own_codebook.id == layout.codebook_id:
            codebook = self._own_codebook
        elif layout.codebook_id == packet.BUILTIN_ID:
            codebook = Codebook.builtin()
        else:
            raise FormatError(
                f"unknown codebook id {layout.codebook_id:#x}: "
                "this needs the codebook that it was encoded with, or a newer hvqcodec"
            )
        return _lookup.DecodeEngine(*layout[:3], codebook.internal.shape_tables, tables.load(layout.version))
