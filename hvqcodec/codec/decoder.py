"""Packets in, frames out."""

import threading

from .._lookup import HEADER_BYTES, SEQUENCE_PERIOD
from ..codebook import CodebookLike
from ..errors import DamageError, HVQTypeError
from ..format.packet import FORMAT_VERSION, read_header
from ..frame import Frame
from .stream_decoder import StreamDecoder

_NOT_STARTED = "this is not a key packet: decoding starts, and resumes after an error, at one"
_OUT_OF_SEQUENCE = "the packet is out of sequence: one before it was lost, or they came in the wrong order"


class Decoder:
    """Decodes packets in order, starting at any key packet.

    `codebook` is needed only for bare packets that were encoded with one. After an error, decoding resumes at the
    next key packet.
    """

    def __init__(self, threads: int = 1, *, codebook: CodebookLike = None) -> None:
        self._stream, self._lock = StreamDecoder(threads, codebook), threading.Lock()
        self._due: int | None = None  # the next sequence number, while an inter packet may follow

    def decode(self, data: bytes | bytearray | memoryview, /) -> Frame:
        """The packet's frame, in new arrays. Any bytes at all give either a frame or an HVQError."""
        if not isinstance(data, bytes):
            try:
                data = memoryview(data).tobytes()
            except TypeError as error:
                raise HVQTypeError(f"a packet must be bytes, not {type(data).__name__}") from error
        with self._lock:
            # Until this packet has succeeded, nothing can follow it.
            due, self._due = self._due, None
            # Both versions have the key bit and the sequence in the same place.
            sequence, distance, _ = read_header(data, FORMAT_VERSION) if len(data) >= HEADER_BYTES else (0, 0, 0)
            if distance and sequence != due:
                raise DamageError(_NOT_STARTED if due is None else _OUT_OF_SEQUENCE)
            frame = self._stream.decode(data)
            self._due = (sequence + 1) % SEQUENCE_PERIOD
            return frame
