"""Where the records that follow a key frame lie, and which frame each one leans on."""

import bisect
from collections.abc import Container, Iterable

from .._lookup import HEADER_BYTES, NO_SLOT, SEQUENCE_PERIOD, SLOTS
from ..errors import DamageError
from ..format import checksum, packet, varint
from ..format.limits import MAX_PACKET_BYTES
from .byte_source import ByteSource
from .gaps import Gap
from .places import Place
from .records import INTER, KEY, LONGEST_START, SKIPPED, Record, parse_start
from .walker import Walk

_HEAD = LONGEST_START + HEADER_BYTES  # all that a hop looks at
_SMALL, _MOST_AHEAD = 6000, 120_000


class Outline:
    """`frames` has the offset and the reference of each frame that is known, and grows on request."""

    def __init__(self, place: Place) -> None:
        self.place = place
        self.frames: dict[int, tuple[int, int]] = {}

    def reach(self, last: int) -> None:
        """Learn of the frames up to `last`, as far as that can be done."""
        raise NotImplementedError

    def gap_at(self, number: int) -> Gap | None:
        return None

    def needs(self, wanted: Iterable[int], held: Container[int] = ()) -> set[int]:
        """Those frames and all that they depend on, going no further back than a frame that is `held`."""
        needed = set()
        for number in wanted:
            while number not in needed:
                needed.add(number)
                if number not in held:
                    number = self.frames[number][1]
        return needed

    def dependants(self, number: int) -> set[int]:
        """That frame and all that depend on it."""
        found = {number}
        for later, (_, reference) in self.frames.items():
            if reference in found:
                found.add(later)
        return found


class HoppedOutline(Outline):
    """Made from the first bytes of each record alone, and so only a guess. It stops at anything unexpected.

    A wrong guess cannot give a wrong frame, since each record is checked against its reference before it is decoded.
    """

    def __init__(self, place: Place, source: ByteSource) -> None:
        super().__init__(place)
        self._source, self._stopped = source, False
        self.offset, self._sequence = place.offset, 0  # of the next frame
        self._length = _SMALL  # of the last inter record
        self._slots: list[int | None] = [None] * SLOTS  # the numbers of their frames

    def reach(self, last: int) -> None:
        while not self._stopped and (count := last + 1 - self.place.number - len(self.frames)) > 0:
            # Small records are cheaper to fetch together than one by one.
            ahead = min(count * self._length, _MOST_AHEAD) if self._length <= _SMALL else 0
            start, window = self._source.window(self.offset, _HEAD, ahead)
            at = self.offset - start
            try:
                if window[at] == INTER:
                    self._stopped = not self._hop_inter(window, start, count)
                else:
                    self._stopped = not self._hop_other(window[at : at + _HEAD])
            except (DamageError, IndexError):
                self._stopped = True

    def _hop_inter(self, window: bytes, start: int, count: int) -> bool:
        """Over up to `count` inter records. Every seek runs this loop, so it unpacks their starts by itself."""
        frames, slots, sequence, at = self.frames, self._slots, self._sequence, self.offset - start
        limit, first = max(at, len(window) - _HEAD), self.place.number + len(frames)
        for number in range(first, first + count):
            if at > limit or window[at] != INTER:
                break
            offset, size = start + at, window[at + 1]
            if size < 128:
                at += 2
            elif window[at + 2] < 128:
                size, at = size - 128 + (window[at + 2] << 7), at + 3
            else:
                (size,), at = varint.unpack(window, at + 1, 1)
                if size > MAX_PACKET_BYTES:
                    return False
            while window[at] > 127:  # the time
                at += 1
            slot, middle = window[at + 1] >> 4, window[at + 2]
            reference = number - 1 - ((window[at + 1] & 15) << 2 | middle >> 6)
            if (middle & 63) << 8 | window[at + 3] != sequence or reference not in slots:
                return False
            if slot < NO_SLOT:
                slots[slot] = number
            frames[number] = offset, reference
            sequence, at = (sequence + 1) % SEQUENCE_PERIOD, at + 1 + size + checksum.BYTES
        self.offset, self._sequence, self._length = start + at, sequence, start + at - offset
        return True

    def _hop_other(self, head: bytes) -> bool:
        """Over the key frame, or a record that is to be skipped."""
        (size, *_), body, length = parse_start(head)
        if size > MAX_PACKET_BYTES or not (head[0] in SKIPPED or (head[0] == KEY and not self.frames)):
            return False
        if head[0] == KEY:
            sequence, _, slot = packet.read_header(head[body : body + HEADER_BYTES], packet.FORMAT_VERSION)
            self.frames[self.place.number] = self.offset, self.place.number
            self._sequence = (sequence + 1) % SEQUENCE_PERIOD
            if slot < NO_SLOT:
                self._slots[slot] = self.place.number
        self.offset += length
        return True


class WalkedOutline(Outline):
    """Made by the careful walk, so it has just the frames that reading in order gives."""

    def __init__(self, place: Place, walk: Walk) -> None:
        super().__init__(place)
        self._walk, self._reached = walk, place.number
        self._gaps: list[Gap] = []

    def reach(self, last: int) -> None:
        while self._reached <= last and (item := next(self._walk, None)):
            if isinstance(item, Record):
                self.frames[item.number], self._reached = (item.offset, item.reference), item.number + 1
            elif isinstance(item, Gap):
                self._gaps.append(item)
                self._reached = item.end or item.first

    def gap_at(self, number: int) -> Gap | None:
        after = bisect.bisect(self._gaps, number, key=lambda gap: gap.first)
        return self._gaps[after - 1] if after and self._gaps[after - 1].covers(number) else None
