"""The frames that the player shows, from a file or from a pipe."""

import contextlib
import math
import time
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from ...codec.tracing import TracingDecoder
from ...file.reader import RecordReader
from ...format.packet import is_key
from ...frame import Frame
from ...support.receiver import Receiver

_FRAMES_AHEAD = 48


class Shot(NamedTuple):
    number: int
    time: float
    size: int
    key: bool
    frame: Frame
    blocks: np.ndarray


def _shots(video: RecordReader, start: int) -> Iterator[Shot]:
    decoder = TracingDecoder(video.catalogue.codebook)
    for record, frame in video.records(start, decoder):
        yield Shot(record.number, frame.time or 0, len(record.packet), is_key(record.packet), frame, decoder.blocks())


class FileFeed:
    seekable = True
    live_offset: float | None = None

    def __init__(self, video: RecordReader) -> None:
        self._video = video
        self.seek(0)

    def seek(self, number: int) -> None:
        self._shots, self.ended = _shots(self._video, number), False

    def take(self) -> Shot | None:
        shot = next(self._shots, None)
        self.ended = shot is None
        return shot


class PipeFeed:
    """A thread reads ahead, so that the window stays alive while the pipe is quiet."""

    seekable = False

    def __init__(self, video: RecordReader) -> None:
        self.ended = False
        # The clock less the frames' time, once frames are seen to arrive no faster than they are due.
        self.live_offset: float | None = None
        self._receiver = Receiver(self._watched(video), _FRAMES_AHEAD, math.inf, contextlib.ExitStack()).start()
        self._arrivals = iter(self._receiver)

    def _watched(self, video: RecordReader) -> Generator[Shot, None, None]:
        last, asked, slow_frames = None, time.perf_counter(), 0
        for shot in _shots(video, 0):
            now = time.perf_counter()
            slow_frames = slow_frames + 1 if last and now - asked > (shot.time - last.time) / 2 else 0
            if slow_frames >= 3 or (slow_frames and self.live_offset is not None):
                self.live_offset = now - shot.time
            yield shot
            last, asked = shot, time.perf_counter()

    def seek(self, number: int) -> None:
        raise NotImplementedError("a pipe cannot seek")

    def take(self) -> Shot | None:
        if not self._receiver.has_one_by(0):
            return None
        arrival = next(self._arrivals, None)
        self.ended = arrival is None
        return None if arrival is None else arrival.item
