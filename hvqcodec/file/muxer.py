"""Packets as a .hvq file. The muxer gives them their numbers, checksums and index."""

import contextlib
from typing import NamedTuple

from ..errors import HVQError, HVQValueError
from ..format import checksum, varint
from ..format.limits import MAX_PACKET_BYTES, MAX_SECONDS
from ..format.packet import HEADER_BYTES, SEQUENCE_PERIOD, read_header, read_layout
from ..support.byte_sink import ByteSink
from .header import FINISHED, STATE_OFFSET, Header
from .index import IndexBuilder
from .records import INTER, KEY, MAX_TICKS, SIDE_KINDS, TICKS_PER_SECOND, Packet, record_bytes
from .references import Slots, slots_after


class Progress(NamedTuple):
    """All that is safely in the file. It is replaced in one step, so an interrupt cannot leave it half changed."""

    frames: int = 0
    size: int = 0
    ticks: int | None = None
    key_frames: IndexBuilder = IndexBuilder()
    slots: Slots = Slots()


class Muxer:
    """For one thread at a time. A `header` with no size takes the first packet's.

    Without an `index`, and always in format 1, the file is like a recording that was never closed.
    """

    def __init__(self, sink: ByteSink, header: Header, index: bool = True) -> None:
        self._sink, self._indexed, self.progress = sink, index and not header.format_1, Progress()
        self._header = header._replace(finished=self._indexed and not sink.revisable)

    def write(self, packet: Packet) -> None:
        """It is safe once this has returned. A packet that is refused, or fails to be written, changes nothing."""
        self.roll_back()
        if self._sink.shield:
            self._sink.shield.run(lambda: self._append(packet))
        else:
            self._append(packet)

    def skip_to(self, number: int) -> None:
        """The frames before that one are lost, and readers will say so."""
        self.progress = self.progress._replace(frames=max(number, self.progress.frames))

    def check_time(self, ticks: int) -> None:
        if abs(ticks) > MAX_TICKS:
            raise HVQValueError(f"a frame's time must be within {MAX_SECONDS} seconds of zero")
        if (last := self.progress.ticks) is not None and ticks < last:
            times = f"{ticks / TICKS_PER_SECOND} s follows one at {last / TICKS_PER_SECOND} s"
            raise HVQValueError(f"time must not go back: a frame at {times}")

    def roll_back(self) -> None:
        """Drop what a write that failed has left. In a pipe, wait for one that has outlived a signal."""
        if self._sink.shield:
            self._sink.shield.wait()
        self._sink.cut_back(self.progress.size)

    def finish(self) -> None:
        """Add the index. The sink is its owner's to close."""
        self.roll_back()
        frames, size, ticks, index, _ = self.progress
        ending = b"" if size else self._header.to_bytes()
        ending += index.ending(size + len(ending), frames, ticks or 0) if self._indexed else b""
        try:
            self._sink.append(ending)
        except OSError:
            with contextlib.suppress(HVQError):
                self.roll_back()
            raise
        self.progress = self.progress._replace(size=size + len(ending))
        if self._indexed:
            self._sink.revise(STATE_OFFSET, FINISHED)

    def _append(self, packet: Packet) -> None:
        (number, size, ticks, index, slots), kind, data = self.progress, packet.kind, packet.data
        header = self._header_for(packet)
        before = b"" if size else header.to_bytes()
        if kind in SIDE_KINDS:
            record = record_bytes(kind, data)
        else:
            self.check_time(ticks := packet.ticks)
            sequence, distance, slot = read_header(data, header.version)
            reference = slots.get((sequence - distance) % SEQUENCE_PERIOD)
            if kind == KEY and not distance:
                page, index = index.with_key_frame(number, ticks, size + len(before)) if self._indexed else (b"", index)
                before, record = before + page, record_bytes(KEY, data, number, varint.fold_sign(ticks))
            elif kind == INTER and distance and reference and reference.number + distance == number:
                seed = 0 if header.format_1 else reference.checksum
                record = record_bytes(INTER, data, ticks - reference.ticks, seed=seed)
            else:
                raise HVQValueError(f"frame {number} of {self._sink.name} is out of order, or lacks its reference")
            written = Packet(kind, b"", ticks, number, checksum=checksum.stored(record), sequence=sequence, slot=slot)
            number, slots = number + 1, slots_after(slots, written)
        self._sink.append(before + record)
        self._header, self.progress = header, Progress(number, size + len(before) + len(record), ticks, index, slots)

    def _header_for(self, packet: Packet) -> Header:
        """The file's, if the packet fits that."""
        header, name, side = self._header, self._sink.name, packet.kind in SIDE_KINDS
        if not (0 if side else HEADER_BYTES) <= len(packet.data) <= MAX_PACKET_BYTES:
            raise HVQValueError(f"a packet cannot be {len(packet.data)} bytes long")
        if side and (header.format_1 or not header.width):
            raise HVQValueError(f"{name} can take side records only in format 2, once its size is known")
        if packet.kind != KEY:
            return header
        layout, _ = read_layout(packet.data)
        if layout.version != header.version:
            raise HVQValueError(f"{name} has format version {header.version}, and the packet {layout.version}")
        if header.width and layout[:2] != header[:2]:
            raise HVQValueError(f"{name} is {header.width}x{header.height}, and the packet {layout[0]}x{layout[1]}")
        return header if self.progress.size else header.with_layout(layout)
