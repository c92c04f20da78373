"""Which frame needs which: the reference slots, and a table of one GOP."""

import bisect
from collections.abc import Callable, Container, Iterable, Iterator

from ..errors import DamageError
from ..format import checksum, varint
from ..format.packet import (
    DISTANCE_SHIFT,
    HEADER_BYTES,
    MAX_DISTANCE,
    NO_SLOT,
    SEQUENCE_PERIOD,
    SLOT_SHIFT,
    PacketHeader,
    header_bytes,
)
from .byte_source import ByteSource
from .damage import Gap, OnGap
from .index import SeekPoint
from .records import FRAME_KINDS, INDEX, INTER, KEY, MAX_START_BYTES, Packet, parse_start

_HEAD_BYTES = MAX_START_BYTES + HEADER_BYTES  # all that skimming looks at
_SMALL_RECORD, _MAX_READ_AHEAD = 6000, 120_000

Slots = dict[int, Packet]  # the frames that a decoder holds, by sequence, which is how a packet names its reference


def slots_after(slots: Slots, packet: Packet) -> Slots:
    """The old ones stay as they were, so that they can be replaced in one step."""
    slot = packet.slot
    if packet.kind == KEY:
        slots = {}
    if slot != NO_SLOT:
        slots = slots.copy()
        for held in slots.values():
            if held.slot == slot:
                del slots[held.sequence]
                break
        slots[packet.sequence] = packet
    return slots


class Renumberer:
    """Closes up the places of the frames that a copy leaves out, by rewriting the headers of those that it keeps."""

    def __init__(self) -> None:
        self._key_number = self._key_sequence = 0
        self._slots: dict[int, tuple[int, int]] = {}  # the old number and the new of the frame in each

    def data_as(self, packet: Packet, number: int) -> bytes | None:
        """For the frame to be stored under that number. None if the copy lacks its reference."""
        if packet.key:
            self._key_number, self._key_sequence, self._slots = number, packet.sequence, {}
            return packet.data
        reference = next((new for old, new in self._slots.values() if old == packet.reference), None)
        if reference is None:
            return None
        sequence = (self._key_sequence + number - self._key_number) % SEQUENCE_PERIOD
        if sequence == packet.sequence:
            return packet.data
        return header_bytes(PacketHeader(sequence, number - reference, packet.slot)) + packet.data[HEADER_BYTES:]

    def keep(self, packet: Packet, number: int) -> None:
        """Once it is in the copy."""
        if packet.slot != NO_SLOT:
            self._slots[packet.slot] = packet.number, number


class FrameTable:
    """The offset and the reference of each frame of a GOP, in `frames`, which grows on request.

    Given `packets`, it has just the frames that reading in order gives. Otherwise it skims the first bytes of each
    record, and stops at anything unexpected. That is only a guess, but each record is checked before it is decoded.
    """

    def __init__(
        self, source: ByteSource, key: SeekPoint, packets: Callable[[OnGap], Iterable[Packet]] | None = None
    ) -> None:
        self._source, self.key = source, key
        self.frames: dict[int, tuple[int, int]] = {}
        self._gaps: list[Gap] = []
        self._packets: Iterator[Packet] | None = iter(packets(self._gaps.append)) if packets else None
        self._due, self.offset, self._sequence = key.number, key.offset, 0  # of the next frame
        self._length, self._stopped = _SMALL_RECORD, False
        self._slots: list[int | None] = [None] * NO_SLOT  # frame numbers alone, as there is no time to make packets

    def reach(self, last: int) -> None:
        """Learn of the frames up to `last`, as far as that can be done."""
        while self._due <= last and not self._stopped:
            if self._packets is None:
                try:
                    self._stopped = not self._skim(last)
                except (DamageError, IndexError):
                    self._stopped = True
            elif packet := next(self._packets, None):
                self.frames[packet.number], self._due = (packet.offset, packet.reference), packet.number + 1
            else:
                self._stopped = True

    def gap_at(self, number: int) -> Gap | None:
        after = bisect.bisect(self._gaps, number, key=lambda gap: gap.first)
        return self._gaps[after - 1] if after and self._gaps[after - 1].reaches(number) else None

    def needs(self, wanted: Iterable[int], held: Container[int] = ()) -> set[int]:
        """Those frames and all that they depend on, going no further back than a frame that is `held`."""
        needed = set()
        for number in wanted:
            while number not in needed:
                needed.add(number)
                if number not in held:
                    number = self.frames[number][1]
        return needed

    def _skim(self, last: int) -> bool:
        """Over the records that one read brings. Every seek runs this loop, so it unpacks inter records by itself."""
        # Small records are cheaper to fetch together than one by one.
        ahead = min((last + 1 - self._due) * self._length, _MAX_READ_AHEAD) if self._length <= _SMALL_RECORD else 0
        start, window = self._source.window(self.offset, _HEAD_BYTES, ahead)
        frames, slots, number, sequence, at = self.frames, self._slots, self._due, self._sequence, self.offset - start
        limit, more = max(at, len(window) - _HEAD_BYTES), varint.MORE
        while at <= limit and number <= last:
            kind = window[at]
            offset = self.offset = start + at
            if kind == INTER and (window[at + 1] < more or window[at + 2] < more):
                size, body = window[at + 1], at + 3
                if size >= more:
                    size, body = size - more + window[at + 2] * more, at + 4
                while window[body - 1] >= more:  # the time
                    body += 1
                at = body + size + checksum.BYTES
            else:
                _, body, at = parse_start(window, at)
                if kind == INDEX or (kind == KEY and frames):
                    return False
                if kind not in FRAME_KINDS:
                    continue
            bits = (window[body] * 256 + window[body + 1]) * 256 + window[body + 2]  # quicker than shifts
            if kind == KEY:
                reference, sequence = number, bits % SEQUENCE_PERIOD
            else:
                reference = number - 1 - (bits >> DISTANCE_SHIFT) % MAX_DISTANCE
                if bits % SEQUENCE_PERIOD != sequence or reference not in slots:
                    return False
            if (slot := (bits >> SLOT_SHIFT) % (NO_SLOT + 1)) != NO_SLOT:
                slots[slot] = number
            frames[number] = offset, reference
            number, sequence = number + 1, (sequence + 1) % SEQUENCE_PERIOD
        self._due, self._sequence, self._length, self.offset = number, sequence, start + at - offset, start + at
        return True
