"""The player's frames from a pipe: in order, and as they arrive."""

import contextlib
import math
import time
from collections import deque
from collections.abc import Generator

from ...codec.tracing import TracingDecoder
from ...errors import DamageError
from ...file.decoding import RecordDecoder
from ...file.gaps import Gap
from ...file.reader import RecordReader
from ...file.records import TICKS_PER_SECOND, Record
from ...support.receiver import Receiver
from .cues import Cue, Shot

_FRAMES_AHEAD = 48
_MOST_BYTES_BEHIND = 64 << 20


class PipeFeed:
    """A thread reads ahead, so that the window stays alive while the pipe is quiet."""

    seekable = False

    def __init__(self, video: RecordReader) -> None:
        self.ended = False
        # The clock less the frames' time, once frames are seen to arrive no faster than they are due.
        self.live_offset: float | None = None
        self._video, self._reporter = video, video.new_reporter()
        self._tracer: TracingDecoder | None = None
        self._decoder = RecordDecoder(video.catalogue.header, video.new_decoder())
        self._waiting: deque[Record] = deque()
        # Those since the key frame, with which another decoder can take over; None once they are too many.
        self._behind: list[Record] | None = []
        self._receiver = Receiver(self._watched(), _FRAMES_AHEAD, math.inf, contextlib.ExitStack()).start()
        self._arrivals = iter(self._receiver)

    def seek(self, number: int, direction: int) -> None:
        raise NotImplementedError("a pipe cannot seek")

    def take(self) -> Cue | None:
        if not self._receiver.has_one_by(0):
            return None
        arrival = next(self._arrivals, None)
        if arrival is None:
            self.ended = True
            return None
        record = arrival.item
        self._waiting.append(record)
        return Cue(record.number, record.ticks / TICKS_PER_SECOND, len(record.packet), record.key)

    def shot(self, cue: Cue, traced: bool) -> Shot | None:
        """None if it cannot be decoded. The cues before it are given up."""
        due: list[Record] = []
        while self._waiting and self._waiting[0].number <= cue.number:
            if self._waiting[0].key:
                self._reporter.settle()
                due, self._behind = [], []
            due.append(self._waiting.popleft())
        if self._behind is not None:
            self._behind += due
            if traced != (self._tracer is not None):
                self._tracer = TracingDecoder(self._video.catalogue.codebook) if traced else None
                self._decoder = RecordDecoder(self._video.catalogue.header, self._tracer or self._video.new_decoder())
                due = self._behind
            if self._behind[-1].end - self._behind[0].offset > _MOST_BYTES_BEHIND:
                self._behind = None
        for record in due:
            try:
                if record is due[-1]:
                    return Shot(cue, self._decoder.decode(record), self._tracer.blocks() if self._tracer else None)
                self._decoder.decode_reference(record)
            except DamageError:
                self._reporter.report(Gap(record.number, record.number + 1, "a packet is damaged", not record.key))
        return None

    def close(self) -> None:
        self._reporter.settle()

    def _watched(self) -> Generator[Record, None, None]:
        catalogue, reporter = self._video.catalogue, self._video.new_reporter()
        last, asked, slow_frames = None, time.perf_counter(), 0
        for item in catalogue.walk(catalogue.place_before(0)):
            if isinstance(item, Gap):
                reporter.report(item)
            elif not isinstance(item, Record) or item.key:
                reporter.settle()
            if isinstance(item, Record):
                now, seconds = time.perf_counter(), item.ticks / TICKS_PER_SECOND
                slow_frames = slow_frames + 1 if last is not None and now - asked > (seconds - last) / 2 else 0
                if slow_frames >= 3 or (slow_frames and self.live_offset is not None):
                    self.live_offset = now - seconds
                yield item
                last, asked = seconds, time.perf_counter()
