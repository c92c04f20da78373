"""The player's frames from a pipe: in order, and as they arrive."""

import contextlib
import math
import time
from collections import deque
from collections.abc import Generator

from ...codec.tracing import TracingDecoder
from ...errors import DamageError
from ...file.damage import Gap
from ...file.numbering import HIDDEN
from ...file.reader import PacketReader
from ...file.records import Packet
from ...support.receiver import Receiver
from .cues import Cue, DecodedFrame

_FRAMES_AHEAD = 48
_MAX_BYTES_BEHIND = 64 << 20


class PipeFeed:
    """A thread reads ahead, so that the window stays alive while the pipe is quiet."""

    seekable = False

    def __init__(self, video: PacketReader) -> None:
        self.ended = False
        # The clock less the frames' time, once frames are seen to arrive no faster than they are due.
        self.live_offset: float | None = None
        self._video, self._reporter = video, video.new_reporter()
        self._tracer: TracingDecoder | None = None
        self._decoder = video.new_decoder()
        self._waiting: deque[Packet] = deque()
        # Those since the key frame, with which another decoder can take over; None once they are too many.
        self._behind: list[Packet] | None = []
        self._receiver = Receiver(self._watched(), _FRAMES_AHEAD, math.inf, contextlib.ExitStack()).start()
        self._arrivals = iter(self._receiver)

    def seek(self, number: int, direction: int) -> None:
        raise NotImplementedError("a pipe cannot seek")

    def take(self) -> Cue | None:
        while self._receiver.has_one_by(0):
            if (arrival := next(self._arrivals, None)) is None:
                self.ended = True
                break
            self._waiting.append(packet := arrival.item)
            if packet.shown != HIDDEN:
                return Cue(packet.shown, packet.time, len(packet.data), packet.key)
        return None

    def decode(self, cue: Cue, traced: bool) -> DecodedFrame | None:
        """None if it cannot be decoded. The cues before it are given up."""
        due: list[Packet] = []
        while self._waiting and self._video.numbering.shown_before(self._waiting[0].number) <= cue.number:
            if self._waiting[0].key:
                self._reporter.flush()
                due, self._behind = [], []
            due.append(self._waiting.popleft())
        if self._behind is not None:
            self._behind += due
            if traced != (self._tracer is not None):
                self._tracer = TracingDecoder(self._video.codebook) if traced else None
                self._decoder = self._video.new_decoder(self._tracer)
                due = self._behind
            if self._behind[-1].end - self._behind[0].offset > _MAX_BYTES_BEHIND:
                self._behind = None
        for packet in due:
            try:
                if packet is due[-1]:
                    return DecodedFrame(
                        cue, self._decoder.decode(packet), self._tracer.blocks() if self._tracer else None
                    )
                self._decoder.decode_reference(packet)
            except DamageError:
                gap = Gap(packet.number, packet.number + 1, "a packet is damaged", not packet.key)
                self._reporter.report(gap.as_shown(self._video.numbering))
        return None

    def close(self) -> None:
        self._reporter.flush()

    def _watched(self) -> Generator[Packet, None, None]:
        reporter, last, asked, slow_frames = self._video.new_reporter(), None, time.perf_counter(), 0
        for packet in self._video.packets(reporter.report):
            if packet.key:
                reporter.flush()
            if packet.shown == HIDDEN:  # it takes no time, so would always seem to come slowly
                yield packet
                continue
            now = time.perf_counter()
            slow_frames = slow_frames + 1 if last is not None and now - asked > (packet.time - last) / 2 else 0
            if slow_frames >= 3 or (slow_frames and self.live_offset is not None):
                self.live_offset = now - packet.time
            yield packet
            last, asked = packet.time, time.perf_counter()
        reporter.flush()
