"""Packets in, frames out."""

import threading

from .._lookup import HEADER_BYTES
from ..codebook import CodebookLike
from ..errors import DamageError, HVQTypeError
from ..format import packet
from ..frame import Frame
from .stream_decoder import StreamDecoder


class Decoder:
    """Decodes packets in order, starting at any key packet.

    `codebook` is needed only for bare packets that were encoded with one. After an error, decoding resumes at the
    next key packet.
    """

    def __init__(self, threads: int = 1, *, codebook: CodebookLike = None) -> None:
        self._stream, self._lock = StreamDecoder(threads, codebook), threading.Lock()
        self._previous = b""  # the last packet's header, while an inter packet may follow it

    def decode(self, data: bytes | bytearray | memoryview, /) -> Frame:
        """The packet's frame, in new arrays. Any bytes at all give either a frame or an HVQError."""
        if not isinstance(data, bytes):
            try:
                data = memoryview(data).tobytes()
            except TypeError as error:
                raise HVQTypeError(f"a packet must be bytes, not {type(data).__name__}") from error
        with self._lock:
            # Until this packet has succeeded, nothing can follow it.
            previous, self._previous = self._previous, b""
            if len(data) >= HEADER_BYTES and not packet.is_key(data):
                if not previous:
                    raise DamageError("this is not a key packet: decoding starts, and resumes after an error, at one")
                if not packet.follows(data, previous):
                    raise DamageError(
                        "the packet is out of sequence: one before it was lost, or they came in the wrong order"
                    )
            frame = self._stream.decode(data)
            self._previous = data[:HEADER_BYTES]
            return frame
