"""From packets to frames. A packet that fails to decode costs the frames that depend on it."""

from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np

from .._lookup import Region
from ..codebook import Codebook
from ..codec.images import image_of
from ..codec.stream_decoder import StreamDecoder
from ..errors import DamageError
from ..format.codebook_file import parse_embedded
from ..format.packet import (
    EXTENDED_VERSION,
    HEADER_BYTES,
    MAX_DISTANCE,
    NO_SLOT,
    SEQUENCE_PERIOD,
    layout_start,
    read_layout,
)
from ..support.paths import Path
from .byte_source import open_source
from .damage import Gap, OnGap
from .demuxer import Demuxer
from .numbering import HIDDEN
from .records import MissingReference, Packet
from .references import Slots, slots_after

Decoded = tuple[Packet, Any]  # with its Frame, or with its image if an order of channels was asked for


def open_video(file: Path | BinaryIO, name: str, despite_damage: bool = False) -> tuple[Demuxer, Codebook | None]:
    """With the file's own codebook, if it has one."""
    source = open_source(file, name)
    try:
        demuxer = Demuxer(source, despite_damage)
        embedded = demuxer.header.codebook
        return demuxer, Codebook(parse_embedded(embedded, f"the codebook in {name}"), None) if embedded else None
    except BaseException:
        source.close()
        raise


class PacketDecoder:
    """Decodes a file's packets, and knows which of them are in its `slots`.

    Its images are of the `region`, and may be put in `arrays`, which go by the numbers that frames are shown under.
    """

    def __init__(self, demuxer: Demuxer, stream: StreamDecoder, region: Region | None = None) -> None:
        self.region, self.arrays = region, dict[int, np.ndarray]()
        self._demuxer, self.stream, self.slots = demuxer, stream, Slots()
        self._layout = layout_start(demuxer.header.version, demuxer.header.width, demuxer.header.height)

    def in_order(
        self, on_gap: OnGap, start: int, order: str | None, packets: Iterable[Packet] | None = None
    ) -> Iterator[Decoded]:
        """The frames from `start` on, from the demuxer's `packets` unless they are given."""
        needed, failed = self._needed_before(start), list[Gap]()  # the run of frames that have just failed
        last_needed = max(needed or [0])  # frames after that may be hidden ones

        def report(*gaps: Gap) -> None:
            for gap in (*failed, *gaps):
                if gap.reaches(start):
                    on_gap(gap)
            failed.clear()

        for packet in self._demuxer.packets(report, start) if packets is None else packets:
            number, picture = packet.shown, None
            try:
                if number >= start:
                    picture = self.decode(packet, order)
                elif needed is None or packet.number in needed or packet.number > last_needed:
                    self.decode_reference(packet)
            except DamageError as error:
                if number == HIDDEN:  # the frames that depend on it will tell
                    continue
                gap = failed.pop() if failed else Gap(number, 0, str(error), isinstance(error, MissingReference))
                failed.append(gap._replace(end=number + 1))
                continue
            if failed:
                report()
            if picture is not None:
                yield packet, picture
        report()

    def reference_of(self, packet: Packet) -> Packet:
        held = self.slots.get((packet.sequence - packet.number + packet.reference) % SEQUENCE_PERIOD)
        if held is None or held.number != packet.reference:
            raise MissingReference("a frame that others depend on is damaged")
        return held

    def decode(self, packet: Packet, order: str | None = None) -> Any:
        self._check(packet)
        if order:
            picture: Any = self.stream.decode_image(packet.data, order, self.region, self.arrays.get(packet.shown))
        else:
            picture = self.stream.decode(packet.data)
            picture.time = packet.time
        self.slots = slots_after(self.slots, packet)
        return picture

    def decode_reference(self, packet: Packet) -> None:
        """Only for the frames that reference it, if any can."""
        if packet.slot != NO_SLOT:
            self._check(packet)
            self.stream.decode_reference(packet.data)
            self.slots = slots_after(self.slots, packet)

    def from_slot(self, packet: Packet, order: str | None) -> Any:
        frame = self.stream.frame_in_slot(packet.slot)
        frame.time = packet.time
        return image_of(frame, order, self.region, self.arrays.get(packet.shown)) if order else frame

    def save_reference(self, packet: Packet) -> tuple[Packet, object]:
        """A copy of the frame that it references, which `restore` puts back while the key frame is the same."""
        held = self.reference_of(packet)
        return held, self.stream.save_slot(held.slot)

    def restore(self, packet: Packet, picture: object) -> None:
        self.stream.restore_slot(packet.slot, packet.sequence, picture)
        self.slots = slots_after(self.slots, packet)

    def _check(self, packet: Packet) -> None:
        if packet.key:
            self.slots = {}
            if not packet.data.startswith(self._layout, HEADER_BYTES):
                read_layout(packet.data)  # which may have a more exact complaint
                raise DamageError("a frame's size or format version differs from the file's")
            header = self._demuxer.header
            if header.version == EXTENDED_VERSION and (difference := header.other_samples(read_layout(packet.data)[0])):
                raise DamageError(f"a frame's samples differ from the file's, which has {difference[0]}")
        else:
            self.reference_of(packet)

    def _needed_before(self, start: int) -> set[int] | None:
        """The stored numbers of what the frames from `start` on depend on, if that can be foreseen."""
        demuxer = self._demuxer
        if not (start and demuxer.source.seekable) or demuxer.header.format_1:
            return None
        key, end = demuxer.gop_of(start := demuxer.numbering.stored(start))
        growing = end == demuxer.contents.frames and not demuxer.contents.complete
        if start == key.number or (growing and end < start + MAX_DISTANCE):
            return None
        ahead, table = range(start, min(end, start + MAX_DISTANCE)), demuxer.frame_table(key)
        table.reach(ahead.stop - 1)
        return table.needs(ahead) if ahead.stop - 1 in table.frames else None
