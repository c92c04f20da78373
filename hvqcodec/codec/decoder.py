"""Packets in, frames out."""

import threading

from .. import _lookup
from ..codebook import Codebook, CodebookLike, as_codebook
from ..errors import DamageError, FormatError, HVQMemoryError, HVQTypeError
from ..format import entropy_tables, packet
from ..format.codebook_file import BUILTIN_ID
from ..format.limits import MAX_PACKET_BYTES
from ..frame import Frame, unchecked_frame
from ..support.workers import spreader


class Decoder:
    """Decodes packets in order, starting at any key packet.

    `codebook` is needed only for bare packets that were encoded with one. After an error, decoding resumes at the
    next key packet.
    """

    def __init__(self, threads: int = 1, *, codebook: CodebookLike = None) -> None:
        self._spread = spreader(threads)
        self._own_codebook = None if codebook is None else as_codebook(codebook)
        self._lock = threading.Lock()
        self._engine: _lookup.DecodeEngine | None = None
        self._in_step: _lookup.DecodeEngine | None = None  # the engine, while an inter packet may follow
        self._layout: packet.Layout

    def decode(self, data: bytes | bytearray | memoryview, /) -> Frame:
        """The packet's frame, in new arrays. Any bytes at all give either a frame or an HVQError."""
        if not isinstance(data, bytes):
            try:
                data = memoryview(data).tobytes()
            except TypeError as error:
                raise HVQTypeError(f"a packet must be bytes, not {type(data).__name__}") from error
        with self._lock:
            # Until this packet has succeeded, nothing can follow it.
            engine, self._in_step = self._in_step, None
            if not _lookup.HEADER_BYTES <= len(data) <= MAX_PACKET_BYTES:
                raise DamageError(f"a packet cannot be {len(data)} bytes long")
            try:
                position = _lookup.HEADER_BYTES
                if packet.is_key(data):
                    engine, position = self._start_afresh(data)
                elif engine is None:
                    raise DamageError("this is not a key packet: decoding starts, and resumes after an error, at one")
                planes = engine.decode(data, position, self._spread)
            except MemoryError as error:
                raise HVQMemoryError("there is not enough memory to decode this packet") from error
            self._in_step = engine
            return unchecked_frame(planes, self._layout.matrix, self._layout.full_range)

    def _start_afresh(self, key_packet: bytes) -> tuple[_lookup.DecodeEngine, int]:
        layout, position = packet.read_layout(key_packet)
        if self._engine is None or layout != self._layout:
            self._engine, self._layout = self._new_engine(layout), layout
        return self._engine, position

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
        return _lookup.DecodeEngine(*layout[:3], codebook.internal.shape_tables, entropy_tables.load())
