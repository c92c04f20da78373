"""Lossless packets to strips."""

from itertools import accumulate

from .._lookup import NO_SLOT, SEQUENCE_PERIOD
from ..errors import DamageError
from ..format import packet, varint
from ..support.workers import Spread
from .strips import AnyStrip, for_each, new_strip, strip_regions


class LosslessDecoder:
    """For the packets of one layout. An inter packet that fails changes nothing."""

    def __init__(self, layout: packet.Layout) -> None:
        self._layout, self._regions = layout, strip_regions(layout)
        self._slots: dict[int, tuple[int, list[AnyStrip]]] = {}  # by slot: a frame's sequence and strips

    def decode(self, data: bytes, position: int, spread: Spread | None) -> list[AnyStrip]:
        """What follows the header and any layout starts at `position`."""
        sequence, distance, slot = packet.read_header(data, self._layout.version)
        references = self._references((sequence - distance) % SEQUENCE_PERIOD) if distance else None
        if references is None:
            self._slots = {}
        count = len(self._regions)
        sizes, position = varint.unpack(data, position, count - 1) if count > 1 else ([], position)
        bounds, strips = [*accumulate(sizes, initial=position), len(data)], {}
        if bounds[-2] > len(data):
            raise DamageError("the packet is cut short, or the sizes of its strips are damaged")

        def decode_strip(number: int) -> bool:
            piece = memoryview(data)[bounds[number] : bounds[number + 1]]
            if references and not piece:
                strips[number] = references[number]
                return True
            strips[number] = new_strip(self._layout, self._regions[number])
            return strips[number].decode(piece, references[number] if references else None)

        if not for_each(count, decode_strip, spread):
            raise DamageError("the packet is damaged")
        decoded = [strips[number] for number in range(count)]
        if slot != NO_SLOT:
            self.restore_slot(slot, sequence, decoded)
        return decoded

    def frame_in_slot(self, slot: int) -> list[AnyStrip]:
        return self._slots[slot][1]

    save_slot = frame_in_slot  # strips never change once they are decoded

    def restore_slot(self, slot: int, sequence: int, strips: list[AnyStrip]) -> None:
        self._slots = {other: entry for other, entry in self._slots.items() if entry[0] != sequence}
        self._slots[slot] = sequence, strips

    def _references(self, sequence: int) -> list[AnyStrip]:
        for slot_sequence, strips in self._slots.values():
            if slot_sequence == sequence:
                return strips
        raise DamageError("the frame that this one is predicted from is missing")
