"""Packets in, frames out."""

import threading

from . import _lookup, entropy_tables, packet
from .codebook import BUILTIN_ID, Codebook, CodebookLike, as_codebook
from .errors import DamageError, FormatError, HVQMemoryError, HVQTypeError
from .frame import Frame, unchecked_frame
from .workers import spreader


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
        self._layout: packet.Layout | None = None
        self._in_step = False
        self._sequence = 0

    def decode(self, data: bytes | bytearray | memoryview, /) -> Frame:
        """The packet's frame, in new arrays. Any bytes at all give either a frame or an HVQError."""
        if not isinstance(data, bytes):
            try:
                data = memoryview(data).tobytes()
            except TypeError as error:
                raise HVQTypeError(f"a packet must be bytes, not {type(data).__name__}") from error
        with self._lock:
            in_step, self._in_step = self._in_step, False
            key, deblock, step, sequence, layout, starts = packet.parse(
                data, self._layout if in_step else None, self._sequence
            )
            try:
                if self._engine is None or (key and layout != self._layout):
                    self._engine = None  # frees the old pictures first
                    self._engine, self._layout = self._new_engine(layout), layout
                planes = self._engine.decode(key, deblock, step, data, starts, self._spread)
            except MemoryError as error:
                raise HVQMemoryError("there is not enough memory to decode this packet") from error
            if planes is None:
                raise DamageError("the packet is damaged")
            self._in_step, self._sequence = True, sequence + 1
        return unchecked_frame(planes, layout.matrix, layout.full_range)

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
        return _lookup.DecodeEngine(*layout[:3], codebook._shape_tables, entropy_tables.load())
