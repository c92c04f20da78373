"""Packets in, frames out."""

import threading

from .._lookup import HEADER_BYTES, SEQUENCE_PERIOD
from ..codebook import CodebookLike
from ..errors import DamageError
from ..format.packet import FORMAT_VERSION, read_header
from ..frame import Frame
from ..support.arguments import switch
from .gap_decoder import GapDecoder
from .packets import packet_bytes
from .stream_decoder import StreamDecoder

_NOT_STARTED = "this is not a key packet: decoding starts, and resumes after an error, at one"
_OUT_OF_SEQUENCE = "the packet is out of sequence: one before it was lost, or they came in the wrong order"


class Decoder:
    """Decodes packets in order, starting at any key packet. After an error, decoding resumes at the next one.

    With `allow_gaps`, packets may be lost, repeated or out of order, and it decodes each one whose reference it holds.
    `codebook` is needed only for bare packets that were encoded with one.
    """

    def __init__(self, threads: int = 1, *, codebook: CodebookLike = None, allow_gaps: bool = False) -> None:
        self._stream = (GapDecoder if switch("allow_gaps", allow_gaps) else StrictDecoder)(threads, codebook)
        self._lock = threading.Lock()

    def decode(self, data: bytes | bytearray | memoryview, /) -> Frame:
        """The packet's frame, in new arrays. Any bytes at all give either a frame or an HVQError."""
        data = packet_bytes(data)
        with self._lock:
            return self._stream.decode(data)


class StrictDecoder:
    """Refuses an inter packet that does not follow the one before."""

    def __init__(self, threads: int, codebook: CodebookLike) -> None:
        self._stream = StreamDecoder(threads, codebook)
        self._due: int | None = None  # the next sequence number, while an inter packet may follow

    def decode(self, data: bytes) -> Frame:
        # Until this packet has succeeded, nothing can follow it.
        due, self._due = self._due, None
        # Both versions have the key bit and the sequence in the same place.
        sequence, distance, _ = read_header(data, FORMAT_VERSION) if len(data) >= HEADER_BYTES else (0, 0, 0)
        if distance and sequence != due:
            raise DamageError(_NOT_STARTED if due is None else _OUT_OF_SEQUENCE)
        frame = self._stream.decode(data)
        self._due = (sequence + 1) % SEQUENCE_PERIOD
        return frame
