"""Packets as a .hvq file. The muxer gives them their numbers, checksums and index."""

import contextlib
from typing import NamedTuple

from ..errors import HVQError, HVQValueError
from ..format import checksum, varint
from ..format.limits import MAX_PACKET_BYTES, MAX_SECONDS
from ..format.packet import (
    EXTENDED_VERSION,
    HEADER_BYTES,
    SEQUENCE_PERIOD,
    Layout,
    read_header,
    read_layout,
)
from ..support.byte_sink import ByteSink
from .description import REPEAT_OFFSET, Description
from .header import FINISHED, STATE_OFFSET, Header
from .index import Format1IndexBuilder, IndexBuilder
from .numbering import HIDDEN, Numbering
from .records import (
    DESCRIPTION,
    INTER,
    KEY,
    MAX_TICKS,
    SIDE_KINDS,
    TICKS_PER_SECOND,
    Packet,
    marked_record_bytes,
    record_bytes,
)
from .references import Slots, slots_after


class Progress(NamedTuple):
    """All that is in a file. It is replaced in one step, so an interrupt cannot leave it half changed."""

    frames: int = 0
    size: int = 0
    ticks: int | None = None
    key_frames: IndexBuilder | Format1IndexBuilder = IndexBuilder()
    slots: Slots = Slots()
    owed: bytes = b""  # the copy of the description, until it is due


class Muxer:
    """For one thread at a time. A `header` with no size takes the first key packet's.

    Without an `index`, the file is like a recording that was never closed. Given the `progress` of a file that is in
    the sink already, it goes on from there. `progress` is what is safely written, and `staged` includes what waits.
    """

    def __init__(
        self,
        sink: ByteSink,
        header: Header,
        description: Description = Description(),  # noqa: B008
        index: bool = True,
        progress: Progress | None = None,
    ) -> None:
        self._sink, self._indexed = sink, index
        self._header = self._given_header = header._replace(finished=index and not sink.revisable)
        self._marks = Numbering(description.hidden if header.format_1 else ())
        body = b"" if header.format_1 else description.to_bytes()
        self._description = body and record_bytes(DESCRIPTION, body)
        key_frames = Format1IndexBuilder() if header.format_1 else IndexBuilder()
        self.progress = self.staged = progress or Progress(key_frames=key_frames, owed=self._description)
        self._waiting: list[bytes] = []

    def write(self, *packets: Packet) -> None:
        """They are safe once this has returned. If one is refused, or they fail to be written, nothing changes."""
        self.roll_back()
        if not self.progress.size and (key := next((packet for packet in packets if packet.key), None)):
            self._header = self._header.with_layout(self._layout_of(key))
        for packet in packets:
            self.stage(packet)
        if self._sink.shield:
            self._sink.shield.run(self.flush)
        else:
            self.flush()

    def stage(self, packet: Packet) -> None:
        """It waits for `flush`, since many packets are quicker to write together. One that is refused is left out."""
        (number, size, ticks, index, slots, owed), kind, data = self.staged, packet.kind, packet.data
        header, side = self._header, kind in SIDE_KINDS
        if not (0 if side else HEADER_BYTES) <= len(data) <= MAX_PACKET_BYTES:
            raise HVQValueError(f"a packet cannot be {len(data)} bytes long")
        before = b"" if size else header.to_bytes() + self._description
        if side:
            if header.format_1 or not header.width:
                raise HVQValueError(f"{self._sink.name} can take side records only in format 2, once its size is known")
            record = record_bytes(kind, data)
        else:
            self._check_time(packet.ticks, ticks)
            ticks, (sequence, distance, slot) = packet.ticks, read_header(data, header.version)
            reference = slots.get((sequence - distance) % SEQUENCE_PERIOD)
            if kind == KEY and not distance:
                self._layout_of(packet)
                if number and size >= REPEAT_OFFSET:
                    before, owed = before + owed, b""
                numbers, seed = [number, varint.fold_sign(ticks)], 0
            elif kind == INTER and distance and reference and reference.number + distance == number:
                numbers, seed = [ticks - reference.ticks], 0 if header.format_1 else reference.checksum
            else:
                raise HVQValueError(f"frame {number} of {self._sink.name} is out of order, or lacks its reference")
            if self._marks.runs:
                record = marked_record_bytes(kind, data, numbers, self._marks.shown(number) == HIDDEN, not size)
            else:
                record = record_bytes(kind, data, *numbers, seed=seed)
            written = Packet(kind, b"", ticks, number, checksum=checksum.stored(record), sequence=sequence, slot=slot)
            if self._indexed and kind == KEY:
                page, index = index.with_key_frame(number, ticks, size + len(before), written.checksum)
                before += page
            elif self._indexed:
                index = index.with_inter_frames(ticks)
            number, slots = number + 1, slots_after(slots, written)
        self._waiting += before, record
        self.staged = Progress(number, size + len(before) + len(record), ticks, index, slots, owed)

    def stage_rest_of_gop(self, records: bytes, frames: int, steps: bytes, last_ticks: int) -> None:
        """Records that are ready to follow the last key frame's. Another key frame must come next."""
        old = self.staged
        self._waiting.append(records)
        index = old.key_frames.with_inter_frames(last_ticks, steps)
        self.staged = Progress(old.frames + frames, old.size + len(records), last_ticks, index, {}, old.owed)

    def flush(self) -> None:
        self._sink.append(b"".join(self._waiting))
        self.progress, self._waiting = self.staged, []

    def skip_to(self, number: int) -> None:
        """The frames before that one are lost, and readers will say so."""
        self.progress = self.staged = self.progress._replace(frames=max(number, self.progress.frames))

    def check_time(self, ticks: int) -> None:
        self._check_time(ticks, self.progress.ticks)

    def roll_back(self) -> None:
        """Drop what is staged, or a failed write has left. In a pipe, wait for a write that has outlived a signal."""
        if self._sink.shield:
            self._sink.shield.wait()
        self.staged, self._waiting = self.progress, []
        if not self.progress.size:
            self._header = self._given_header
        self._sink.cut_back(self.progress.size)

    def finish(self) -> None:
        """Add the index. The sink is its owner's to close."""
        self.roll_back()
        frames, size, ticks, index, _, owed = self.progress
        ending = b"" if size else self._header.to_bytes() + self._description
        if self._indexed:
            ending += owed + index.ending(size + len(ending) + len(owed), frames, ticks or 0)
        try:
            self._sink.append(ending)
        except OSError:
            with contextlib.suppress(HVQError):
                self.roll_back()
            raise
        self.progress = self.progress._replace(size=size + len(ending))
        if self._indexed:
            self._sink.revise(STATE_OFFSET, FINISHED)

    def _check_time(self, ticks: int, last: int | None) -> None:
        if abs(ticks) > MAX_TICKS:
            raise HVQValueError(f"a frame's time must be within {MAX_SECONDS} seconds of zero")
        if last is not None and ticks < last:
            times = f"{ticks / TICKS_PER_SECOND} s follows one at {last / TICKS_PER_SECOND} s"
            raise HVQValueError(f"time must not go back: a frame at {times}")

    def _layout_of(self, key: Packet) -> Layout:
        """If it fits the file."""
        header, name, (layout, _) = self._header, self._sink.name, read_layout(key.data)
        if header.width and (difference := header.other_samples(layout)):
            raise HVQValueError(f"{name} has {difference[0]}, so it cannot take {difference[1]}")
        if layout.version != header.version and (header.width or layout.version != EXTENDED_VERSION):
            raise HVQValueError(f"{name} has format version {header.version}, and the packet {layout.version}")
        if header.width and layout[:2] != header[:2]:
            raise HVQValueError(f"{name} is {header.width}x{header.height}, and the packet {layout[0]}x{layout[1]}")
        return layout
