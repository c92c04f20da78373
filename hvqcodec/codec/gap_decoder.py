"""Decoding packets that may be lost, repeated or out of order.

A packet's *number* is its sequence, counted on past the point where that wraps round.
"""

from .._lookup import HEADER_BYTES, NO_SLOT, SEQUENCE_PERIOD
from ..codebook import CodebookLike, as_codebook
from ..errors import DamageError
from ..format.packet import FORMAT_VERSION, header_bytes, read_header, read_layout
from ..frame import Frame
from .packets import packet_info
from .stream_decoder import StreamDecoder

_MAX_KEY_LATENESS = 1024  # in frames. A key packet from further back starts another stream.


class Gop:
    """The frames that are held from one key packet on."""

    def __init__(self, stream: StreamDecoder, version: int, number: int) -> None:
        self.stream, self.newest = stream, number
        self._version = version
        self._slots: dict[int, int] = {}  # by slot: its frame's number

    def holds_reference(self, data: bytes, number: int) -> bool:
        return number - read_header(data, self._version).distance in self._slots.values()

    def decode(self, data: bytes, number: int) -> Frame:
        header = read_header(data, self._version)
        if self._slots.get(header.slot, number) > number:  # a late frame must not evict one that is still needed
            header = header._replace(slot=NO_SLOT)
            data = header_bytes(header) + data[HEADER_BYTES:]
        frame = self.stream.decode(data)
        if header.slot != NO_SLOT:
            self._slots[header.slot] = number
        self.newest = max(self.newest, number)
        return frame


class GapDecoder:
    """What lies behind `Decoder(allow_gaps=True)`, for one thread at a time.

    It holds two GOPs, so that a key packet which is late or repeated leaves the newest frames alone.
    """

    def __init__(self, threads: int, codebook: CodebookLike) -> None:
        codebook = None if codebook is None else as_codebook(codebook)
        self._streams = [StreamDecoder(threads, codebook) for _ in range(2)]
        self._gops: list[Gop] = []  # the one whose key packet came last is first
        self._decoded: dict[int, tuple[int, int]] = {}  # by sequence: a packet's number and hash
        self._number = 0  # of the last packet that came
        self._due: int | None = None  # the next number, while all since the last key packet has come in order

    def decode(self, data: bytes) -> Frame:
        key = packet_info(data).key
        sequence, half = read_header(data, FORMAT_VERSION).sequence, SEQUENCE_PERIOD // 2
        number = self._number = self._number + (sequence - self._number + half) % SEQUENCE_PERIOD - half
        in_order, self._due = number == self._due and not key, None
        if self._shows_restart(data, number, key):
            # Only an unbroken run from a key packet is sure to be the new stream's.
            self._gops, self._decoded = self._gops[:1] if in_order else [], {}
        frame = self._decode_key(data, number) if key else self._decode_inter(data, number)
        self._decoded[sequence] = number, hash(data)
        self._due = number + 1 if key or in_order else None
        return frame

    def _shows_restart(self, data: bytes, number: int, key: bool) -> bool:
        """Packets do not name their stream, but one stream never has two different packets with one number."""
        known_number, known_hash = self._decoded.get(number % SEQUENCE_PERIOD, (None, None))
        if known_number == number and known_hash != hash(data):
            return True
        return key and any(gop.newest - number > _MAX_KEY_LATENESS for gop in self._gops)

    def _decode_key(self, data: bytes, number: int) -> Frame:
        self._gops = sorted(self._gops, key=lambda gop: gop.newest)[-1:]
        spare = next(stream for stream in self._streams if all(stream is not gop.stream for gop in self._gops))
        gop = Gop(spare, read_layout(data)[0].version, number)
        frame = gop.decode(data, number)
        self._gops.insert(0, gop)
        return frame

    def _decode_inter(self, data: bytes, number: int) -> Frame:
        for gop in self._gops:
            if gop.holds_reference(data, number):
                return gop.decode(data, number)
        raise DamageError("the frame that this one is predicted from is missing")
