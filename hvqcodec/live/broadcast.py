"""The newest frames of a stream, which all its viewers share. Nothing is queued for any one of them."""

import itertools
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..file.description import Description
from ..file.header import Header
from ..file.records import Packet
from ..file.sound import Sound
from ..format.packet import NO_SLOT, SEQUENCE_PERIOD, read_header

# A viewer that is this many seconds behind loses the frames that nothing refers to, and then all but the newest.
LATE, TOO_LATE = 0.4, 1.0
_MAX_BACKLOG_BYTES, _MAX_DEPTH = 32 << 20, 512


@dataclass(slots=True, eq=False)
class LiveFrame:
    """It keeps alive just the frames that it depends on."""

    packet: Packet
    sounds: Sequence[Sound]
    data: bytes
    header: Header
    description: Description
    clock: int  # when it was taken
    reference: "LiveFrame | None"
    depth: int
    added: float
    has_dependents: bool = False

    def chain(self) -> Iterator["LiveFrame"]:
        """Itself, its reference, and so on to a key frame."""
        frame: LiveFrame | None = self
        while frame:
            yield frame
            frame = frame.reference


class Broadcast:
    """One thread adds, and never waits for the viewers' threads, which take."""

    def __init__(self) -> None:
        self.closed, self._changed = False, threading.Condition()
        self._slots: dict[int, LiveFrame] = {}
        self._backlog, self._bytes, self._count = deque[LiveFrame](), 0, 0

    @property
    def needs_key(self) -> bool:
        """Whether the chains, which are in memory and go to each new viewer, have grown too long."""
        return bool(self._backlog) and self._backlog[-1].depth >= _MAX_DEPTH

    def add(
        self, frame: Packet, sounds: Sequence[Sound], data: bytes, header: Header, description: Description, clock: int
    ) -> None:
        """Only a key frame may change the header and the description."""
        sequence, distance, slot = read_header(frame.data, header.version)
        wanted = (sequence - distance) % SEQUENCE_PERIOD  # the count would be wrong once a frame had failed to come
        with self._changed:
            number, now, backlog = self._count, time.perf_counter(), self._backlog
            if frame.key:
                reference, self._slots = None, {}
            elif reference := next((f for f in self._slots.values() if f.packet.sequence == wanted), None):
                reference.has_dependents = True
            else:  # an interrupt has come between the encoder and here, so all is in doubt until a key frame
                self._slots = {}
                return
            links = {"reference": reference.packet.number if reference else number, "sequence": sequence, "slot": slot}
            packet = Packet(frame.kind, frame.data, frame.ticks, number, **links)
            depth = reference.depth + 1 if reference else 0
            backlog.append(LiveFrame(packet, sounds, data, header, description, clock, reference, depth, now))
            self._count, self._bytes = number + 1, self._bytes + _size(backlog[-1])
            if slot != NO_SLOT:
                self._slots[slot] = backlog[-1]
            while len(backlog) > 1 and (backlog[0].added < now - TOO_LATE or self._bytes > _MAX_BACKLOG_BYTES):
                self._bytes -= _size(backlog.popleft())
            self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self.closed = True
            self._changed.notify_all()

    def newest(self, timeout: float) -> LiveFrame | None:
        with self._changed:
            self._changed.wait_for(lambda: self._backlog or self.closed, timeout)
            return self._backlog[-1] if self._backlog else None

    def next_after(self, number: int, timeout: float) -> list[LiveFrame]:
        """The frame that a viewer should get next, after any that it skips but can still have the sound of."""
        with self._changed:
            self._changed.wait_for(lambda: self._count > number + 1 or self.closed, timeout)
            backlog, missed = self._backlog, self._count - number - 1
            if not missed:
                return []
            if missed > len(backlog) or (lateness := time.perf_counter() - backlog[-missed].added) > TOO_LATE:
                return [*itertools.takewhile(lambda frame: frame.packet.number > number, backlog[-1].chain())][-1:]
            frames = [backlog[-missed]]
            while lateness > LATE and len(frames) < missed and not self._is_needed(frames[-1]):
                frames.append(backlog[len(frames) - missed])
            return frames

    def _is_needed(self, frame: LiveFrame) -> bool:
        return frame.has_dependents or self._slots.get(frame.packet.slot) is frame


def _size(frame: LiveFrame) -> int:
    return len(frame.packet.data) + len(frame.data)
