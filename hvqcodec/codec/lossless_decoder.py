"""Lossless packets to strips."""

from itertools import accumulate

from .._lookup import NO_SLOT, SEQUENCE_PERIOD, Strip
from ..errors import DamageError
from ..format import packet, varint
from ..support.workers import Spread
from .strips import cuts_of, for_each


class LosslessDecoder:
    """For the packets of one layout. An inter packet that fails changes nothing."""

    def __init__(self, layout: packet.Layout) -> None:
        self._layout, self._cuts = layout, cuts_of(layout)
        self._kept: dict[int, tuple[int, list[Strip]]] = {}  # by slot: a frame's sequence and strips

    def decode(self, data: bytes, position: int, spread: Spread | None) -> list[Strip]:
        """What follows the header and any layout starts at `position`."""
        sequence, distance, slot = packet.read_header(data, self._layout.version)
        references = self._references((sequence - distance) % SEQUENCE_PERIOD) if distance else None
        if references is None:
            self._kept = {}
        count = len(self._cuts)
        sizes, position = varint.unpack(data, position, count - 1) if count > 1 else ([], position)
        bounds, strips = [*accumulate(sizes, initial=position), len(data)], {}
        if bounds[-2] > len(data):
            raise DamageError("the packet is cut short, or the sizes of its strips are damaged")

        def decode_strip(number: int) -> bool:
            piece = memoryview(data)[bounds[number] : bounds[number + 1]]
            if references and not piece:
                strips[number] = references[number]
                return True
            strips[number] = Strip(*self._cuts[number].shape)
            return strips[number].decode(piece, references[number] if references else None)

        if not for_each(count, decode_strip, spread):
            raise DamageError("the packet is damaged")
        decoded = [strips[number] for number in range(count)]
        if slot != NO_SLOT:
            self._kept = {other: kept for other, kept in self._kept.items() if kept[0] != sequence}
            self._kept[slot] = sequence, decoded
        return decoded

    def frame_in_slot(self, slot: int) -> list[Strip]:
        return self._kept[slot][1]

    def _references(self, sequence: int) -> list[Strip]:
        for kept_sequence, strips in self._kept.values():
            if kept_sequence == sequence:
                return strips
        raise DamageError("the frame that this one is predicted from is missing")
