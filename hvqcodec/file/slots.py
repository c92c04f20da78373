"""Which frames a decoder's slots hold."""

from .._lookup import NO_SLOT, SLOTS
from .records import Record


class Slots(dict[int, Record]):
    """Their records, by sequence number, which is how a packet names its reference."""

    def __init__(self) -> None:
        self._sequences = [-1] * SLOTS

    def keep(self, record: Record) -> None:
        slot = record.slot
        if record.reference == record.number:
            self.clear()
        if slot != NO_SLOT:
            displaced = self.get(self._sequences[slot])
            if displaced and displaced.slot == slot:
                del self[displaced.sequence]
            self[record.sequence], self._sequences[slot] = record, record.sequence
