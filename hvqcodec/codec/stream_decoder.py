"""One stream's frames, from any of its packets whose references have been decoded."""

from .. import _lookup
from ..codebook import Codebook, CodebookLike, as_codebook
from ..errors import DamageError, FormatError, HVQMemoryError
from ..format import packet, tables
from ..format.codebook_file import BUILTIN_ID
from ..format.limits import MAX_PACKET_BYTES
from ..frame import Frame, Planes, unchecked_frame
from ..support.workers import spreader


class StreamDecoder:
    """What lies behind `Decoder`, for the package's own use, and for one thread at a time.

    Packets may be left out, repeated or out of order, so long as each one's reference is still in its slot. A key
    packet empties the slots, even if it fails. Any other packet that fails changes nothing.
    """

    def __init__(self, threads: int = 1, codebook: CodebookLike = None) -> None:
        self._spread = spreader(threads)
        self._own_codebook = None if codebook is None else as_codebook(codebook)
        self._engine: _lookup.DecodeEngine | None = None
        self._started = False  # by a key packet that succeeded
        self._layout: packet.Layout

    def decode(self, data: bytes) -> Frame:
        return self._frame(self._run(data, True))

    def absorb(self, data: bytes) -> None:
        """Decode a packet only for the frames that lean on it, which is quicker."""
        self._run(data, False)

    def recall(self, slot: int) -> Frame:
        """The frame that a slot holds, in new arrays."""
        assert self._engine is not None
        return self._frame(self._engine.recall(slot))

    def _frame(self, planes: Planes) -> Frame:
        return unchecked_frame(planes, self._layout.matrix, self._layout.full_range)

    def _run(self, data: bytes, wanted: bool) -> Planes:
        if not _lookup.HEADER_BYTES <= len(data) <= MAX_PACKET_BYTES:
            raise DamageError(f"a packet cannot be {len(data)} bytes long")
        try:
            if packet.is_key(data):
                return self._start_afresh(data, wanted)
            if self._engine is None or not self._started:
                raise DamageError("the key packet before this one is missing")
            return self._engine.decode(data, _lookup.HEADER_BYTES, self._spread, wanted)
        except MemoryError as error:
            raise HVQMemoryError("there is not enough memory to decode this packet") from error

    def _start_afresh(self, key_packet: bytes, wanted: bool) -> Planes:
        self._started = False
        layout, position = packet.read_layout(key_packet)
        if self._engine is None or layout != self._layout:
            self._engine, self._layout = self._new_engine(layout), layout
        planes = self._engine.decode(key_packet, position, self._spread, wanted)
        self._started = True
        return planes

    def _new_engine(self, layout: packet.Layout) -> _lookup.DecodeEngine:
        if self._own_codebook is not None and self._own_codebook.id == layout.codebook_id:
            codebook = self._own_codebook
        elif layout.codebook_id == BUILTIN_ID:
            codebook = Codebook.builtin()
        else:
            raise FormatError(
                f"unknown codebook id {layout.codebook_id:#x}: "
                "this needs the codebook that it was encoded with, or a newer hvqcodec"
            )
        return _lookup.DecodeEngine(*layout[:3], codebook.internal.shape_tables, tables.load(layout.version))
