"""From records to frames. A packet that fails to decode costs the frames that depend on it."""

from collections.abc import Callable, Container, Iterator
from typing import TypeVar

import numpy as np

from .._lookup import HEADER_BYTES, MAX_DISTANCE, NO_SLOT, SEQUENCE_PERIOD
from ..codec.stream_decoder import StreamDecoder
from ..errors import DamageError
from ..format import packet
from ..frame import Frame
from .catalogue import Catalogue
from .gaps import Gap
from .header import Header
from .outline import HoppedOutline
from .records import TICKS_PER_SECOND, Record
from .slots import Slots
from .walker import Stop, Walk

Decoded = tuple[Record, Frame]
Picture = TypeVar("Picture", Frame, np.ndarray)


class RecordDecoder:
    """Decodes a file's records, and knows which of them are in its `slots`."""

    def __init__(self, header: Header, decoder: StreamDecoder) -> None:
        self._decoder, self.slots = decoder, Slots()
        self._layout = packet.layout_start(header.version, header.width, header.height)

    def has_reference(self, record: Record) -> bool:
        kept = self.slots.get((record.sequence - record.number + record.reference) % SEQUENCE_PERIOD)
        return kept is not None and kept.number == record.reference

    def decode(self, record: Record) -> Frame:
        self._prepare(record)
        frame = self._decoder.decode(record.packet)
        self.slots.keep(record)
        frame.time = record.ticks / TICKS_PER_SECOND
        return frame

    def decode_image(self, record: Record, order: str) -> np.ndarray:
        self._prepare(record)
        image = self._decoder.decode_image(record.packet, order)
        self.slots.keep(record)
        return image

    def decode_reference(self, record: Record) -> None:
        """Decode it only for the frames that lean on it, if any can."""
        if record.slot != NO_SLOT:
            self._prepare(record)
            self._decoder.decode_reference(record.packet)
            self.slots.keep(record)

    def frame_in_slot(self, record: Record) -> Frame:
        """The frame of one of the records in the slots."""
        frame = self._decoder.frame_in_slot(record.slot)
        frame.time = record.ticks / TICKS_PER_SECOND
        return frame

    def _prepare(self, record: Record) -> None:
        if record.reference == record.number:
            self.slots.clear()
            if not record.packet.startswith(self._layout, HEADER_BYTES):
                packet.read_layout(record.packet)  # which may have a more exact complaint
                raise DamageError("a frame's size or format version differs from the file's")
        elif not self.has_reference(record):
            raise DamageError("a frame that others depend on is damaged")


def _needed_before(catalogue: Catalogue, start: int) -> Container[int] | None:
    """What the frames from `start` on depend on, if that can be foreseen."""
    if not (start and catalogue.source.seekable and catalogue.dialect.chained):
        return None
    place, end = catalogue.group_of(start)
    if start == place.number or (end == catalogue.count and not catalogue.complete and end < start + MAX_DISTANCE):
        return None
    ahead, outline = range(start, min(end, start + MAX_DISTANCE)), HoppedOutline(place, catalogue.source)
    outline.reach(ahead.stop - 1)
    return outline.needs(ahead) if ahead.stop - 1 in outline.frames else None


def decode_from(
    catalogue: Catalogue,
    start: int,
    stream: StreamDecoder,
    decode: Callable[[RecordDecoder, Record], Picture],
    walk: Walk | None = None,
) -> Iterator[tuple[Record, Picture] | Gap]:
    """Each record and what `decode` makes of it from frame `start` on, and the gaps among them."""
    decoder, needed = RecordDecoder(catalogue.header, stream), _needed_before(catalogue, start)
    broken: Gap | None = None  # opened by a packet that failed, and closed by whatever does not fail
    for item in walk or catalogue.walk(catalogue.place_before(start)):
        frame = None
        if isinstance(item, Record):
            try:
                if item.number >= start:
                    frame = decode(decoder, item)
                elif needed is None or item.number in needed:
                    decoder.decode_reference(item)
            except DamageError as error:
                broken = broken or Gap(item.number, None, str(error), not (item.key or decoder.has_reference(item)))
                continue
        if broken:
            end = item.frames if isinstance(item, Stop) else item[0]
            if end > start:
                yield broken._replace(end=end)
            broken = None
        if frame is not None and isinstance(item, Record):
            yield item, frame
        elif isinstance(item, Gap) and item.reaches(start):
            yield item
