"""One connection's frames on their way to a recorder: which are new, and whether their times can be believed."""

import math
import time
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

from ..errors import StreamError
from ..file.description import Description
from ..file.header import new_header
from ..file.records import TICKS_PER_SECOND
from ..frame import Frame
from ..media.sources import scaling
from ..media.sources.source import Settings, Source
from ..support import urls
from ..support.times import length_text
from .recorder import FolderRecorder

Seen = deque[tuple[float | None, int]]  # the stamps and checksums of a playlist's latest frames
_STEP_BACK, _PAUSE = 1.0, 2.0  # seconds between stamps, beyond which the sender's clock may have jumped
_BEHIND, _FAR_BEHIND, _LASTING = 3.0, 30.0, 10.0  # seconds


class Choices(NamedTuple):
    """Those of `hvq record` that are neither the source's nor the recorder's."""

    size: tuple[int, int] | None = None
    stretch: bool = False
    frames: int | None = None
    duration: float | None = None  # which counts the gaps too
    tags: bool = True


class Connection:
    """Iterating gives each frame once it is written. `seconds` is how much video there has been."""

    def __init__(
        self,
        source: Source,
        settings: Settings,
        choices: Choices,
        recorder: FolderRecorder,
        seen: Seen,
        complain: Callable[[str], object],
    ) -> None:
        self._source, self._recorder, self._complain, limit = source, recorder, complain, settings.camera_fps
        self.fps, self.seconds = min(source.fps, limit or source.fps), 0.0
        self._in_time_at, self._complained = time.perf_counter(), False
        frames, aspect = (
            self._unseen(seen) if source.live and source.reception.playlist else source.frames,
            source.aspect,
        )
        frames = _thinned(frames, limit) if limit else frames
        if choices.size:
            frames, aspect = scaling.at_size(frames, source, choices.size, choices.stretch, settings.exact)
        self._frames = frames
        tags = {key: urls.without_password(tag) if isinstance(tag, str) else tag for key, tag in source.tags.items()}
        description = Description(tags, source.sound.tracks if source.sound else ())
        description = description if choices.tags else description.without_tags()
        recorder.connect(new_header(self.fps, aspect, source.siting), description, source.sound)

    def __iter__(self) -> Iterator[Frame]:
        source, timeline, reception = self._source, self._recorder.timeline, self._source.reception
        first, stamp, opened = None, None, time.perf_counter()
        for frame in self._frames:
            now = frame.time or 0.0
            if first is None:
                first = now
                timeline.restart(reception.began and reception.began + now, real_time=not source.stored)
            self.seconds = now - first
            if source.stored and self._recorder.site:  # a file stands in for a camera
                time.sleep(max(0.0, opened + self.seconds - time.perf_counter()))
            step, stamp = 0 if stamp is None or reception.stamp is None else reception.stamp - stamp, reception.stamp
            timeline.backlog = reception.has_backlog()
            if source.live and reception.arrived and not (-_STEP_BACK < step < _PAUSE or reception.playlist):
                timeline.distrust_next(reception.arrived)
            data = source.data.pop()() if source.data else b""
            source.data.clear()  # of the frames that were thinned out
            self._recorder.write(frame, round(now * TICKS_PER_SECOND), data=data)
            yield frame
            if source.live:
                self._check_pace(timeline.lateness / TICKS_PER_SECOND * timeline.backlog)

    def _check_pace(self, behind: float) -> None:
        now = time.perf_counter()
        if behind < _BEHIND:
            self._in_time_at = now
        elif now - self._in_time_at > _LASTING:
            problem = f"encoding cannot keep up with {self._source.losses.name}, and is {length_text(behind)} behind"
            if behind > _FAR_BEHIND:
                raise StreamError(f"{problem}, which is given up")
            if not self._complained:
                self._complain(f"{problem}: --preset fast, --size or --fps would help")
                self._complained = True

    def _unseen(self, seen: Seen) -> Iterator[Frame]:
        """A playlist starts some way back, and one that has stalled would give the same frames for ever."""
        source, old = self._source, set(seen)
        for frame in source.frames:
            if (mark := (source.reception.stamp, zlib.crc32(frame.y[::8].tobytes()))) not in old:
                seen.append(mark)
                yield frame
            elif source.sound:
                source.sound.take(0, round(((frame.time or 0.0) + 1 / source.fps) * TICKS_PER_SECOND))


def _thinned(frames: Iterator[Frame], rate: Fraction) -> Iterator[Frame]:
    """No more than that many a second, on average. One that is a little early still counts."""
    interval, due = float(1 / rate), -math.inf
    for frame in frames:
        if (now := frame.time or 0.0) >= due - interval / 4:
            due = (max(due, now - interval / 2) if math.isfinite(due) else now) + interval
            yield frame
