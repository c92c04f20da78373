"""Some of a file's frames as a file of their own, in memory. Their packets are copied, not decoded."""

import os

from ..format import checksum, codebook_file
from .catalogue import Catalogue
from .gaps import Gap
from .header import header_bytes
from .records import Record, inter_record, key_record
from .walker import Stop

_LOSSES_TOLD = 6


class Excerpt:
    """The `count` frames from `start`, or as many as fit in `most_bytes`, in which case it is not `whole`.

    `data` has no index, like a recording that was never closed. It begins with the `lead_in` frames from the key frame
    before `start`, and `frames` more follow. `walked` repeats the walk that found them, which a pipe cannot.
    """

    def __init__(self, catalogue: Catalogue, start: int, count: int | None, most_bytes: int) -> None:
        codebook = codebook_file.embedded_bytes(catalogue.codebook.internal.stored) if catalogue.codebook else b""
        self._header = header_bytes(catalogue.header._replace(finished=False), codebook)
        self._catalogue, self._start = catalogue, start
        self._begin(start)
        self.whole = True
        for item in catalogue.walk(catalogue.place_before(start)):
            if isinstance(item, Record):
                if item.key and item.number <= start:
                    self._begin(item.number)
                record = self._renumbered(item)
                if len(self._data) + len(record) > most_bytes:
                    self.whole = False
                    break
                self._data += record
                self.frames = max(0, item.number + 1 - start)
            self.walked.append(item)
            reached = item.number + 1 if isinstance(item, Record) else item.end if isinstance(item, Gap) else None
            if count and reached and reached >= start + count:
                self.walked.append(Stop(start + count, False))
                break

    @property
    def data(self) -> bytes:
        return bytes(self._data)

    @property
    def damage(self) -> list[str]:
        """In words, since a player cannot tell of frames that are lost at the end."""
        name = os.path.basename(self._catalogue.source.name)
        told = [item.describe(name) for item in self.walked if isinstance(item, Gap) and item.reaches(self._start)]
        if len(told) > _LOSSES_TOLD:
            told[_LOSSES_TOLD - 2 : -1] = [f"{name}: {len(told) - _LOSSES_TOLD + 1} more runs of frames are lost"]
        return told

    def _begin(self, number: int) -> None:
        self._data = bytearray(self._header)
        self._references: dict[int, tuple[int, int]] = {}  # their ticks and new checksums, by number
        self.walked: list[Record | Gap | Stop] = []
        self.lead_in, self.frames = self._start - number, 0

    def _renumbered(self, record: Record) -> bytes:
        if record.key:
            data = key_record(record.packet, record.number - self._start + self.lead_in, record.ticks)
        else:
            ticks, seed = self._references[record.reference]
            data = inter_record(record.packet, record.ticks - ticks, seed if self._catalogue.dialect.chained else 0)
        self._references[record.number] = record.ticks, checksum.stored(data)
        return data
