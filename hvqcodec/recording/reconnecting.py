"""Feeding a recorder from a camera or a stream for ever, whatever becomes of it."""

import math
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

from ..errors import DamageError, FormatError, HVQError, described
from ..file.description import Description
from ..file.header import new_header
from ..file.records import TICKS_PER_SECOND
from ..frame import Frame
from ..media import names
from ..media.sources import scaling
from ..media.sources.opening import open_source
from ..media.sources.source import Settings, Source
from ..support import urls
from ..support.times import length_text
from .recorder import FolderRecorder

FIRST_PAUSE, LONGEST_PAUSE = 0.5, 8.0  # seconds between tries
_STEADY = 1.0  # seconds of video, after which a connection counts as having worked
_REMINDER, _LOSS_REPORT = 600, 60  # seconds between messages that say nothing new


class Choices(NamedTuple):
    """Those of `hvq record` that are neither the source's nor the recorder's."""

    size: tuple[int, int] | None = None
    stretch: bool = False
    frames: int | None = None
    duration: float | None = None  # which counts the gaps too
    tags: bool = True


class Feeder:
    """A file or a pipe ends the recording when it ends. `faults` counts the times that frames may have been lost."""

    def __init__(
        self, source: str, settings: Settings, choices: Choices, recorder: FolderRecorder, note: Callable[[str], object]
    ) -> None:
        self._source, self._settings, self._choices, self._recorder, self._note = (
            source,
            settings,
            choices,
            recorder,
            note,
        )
        self._remote = urls.is_url(source) or names.camera_number(source) is not None
        self._remarks: set[str] = set()
        self._down_since: float | None = None
        self._deadline = time.perf_counter() + (choices.duration or math.inf)
        self.frames = self.faults = 0

    def run(self, progress: Callable[[Frame], object] = lambda frame: None) -> None:
        pause, told, told_at = FIRST_PAUSE, "", -math.inf
        while True:
            self._connected_for, before = 0.0, self.frames
            if not (problem := self._try(progress)):
                return
            self._recorder.store.finish()
            now, self.faults = time.perf_counter(), self.faults + bool(self.frames)
            if self._down_since is None:
                self._down_since = now
            pause = FIRST_PAUSE if self._connected_for >= _STEADY else pause
            if now + pause >= self._deadline:
                self._note(problem)
                return
            if self.frames > before or problem != told or now > told_at + _REMINDER:
                self._note(f"{problem}; reconnecting in {pause:g} s")
                told, told_at = problem, now
            self._recorder.store.tidy()
            time.sleep(pause)
            pause = min(2 * pause, LONGEST_PAUSE)

    def _try(self, progress: Callable[[Frame], object]) -> str | None:
        """What went wrong, if the recording is to go on."""
        try:
            with open_source(self._source, **self._settings._asdict()) as opened:
                if self._feed(opened, progress) or not (opened.live and self._remote):
                    return None
                return f"{opened.losses.name} has ended"
        except Exception as error:
            # At the very start, anything but the source's own failure is a wrong option or a missing library.
            if not (self._remote and (self.frames or isinstance(error, OSError | FormatError))):
                if not (self.frames and isinstance(error, DamageError)):
                    raise
                self.faults += 1
                self._note(str(error))
                return None
            return described(error) if isinstance(error, HVQError) else f"reading failed with {type(error).__name__}"

    def _feed(self, opened: Source, progress: Callable[[Frame], object]) -> bool:
        """Returns whether the recording has reached its limit."""
        recorder, choices, limit = self._recorder, self._choices, self._settings.camera_fps
        fps = min(opened.fps, limit or opened.fps)
        frames, aspect = _thinned(opened.frames, limit) if limit else opened.frames, opened.aspect
        if choices.size:
            frames, aspect = scaling.at_size(frames, opened, choices.size, choices.stretch, self._settings.exact)
        tags = {
            key: urls.without_password(text) if isinstance(text, str) else text for key, text in opened.tags.items()
        }
        description = Description(tags, opened.sound.tracks if opened.sound else ())
        description = description if choices.tags else description.without_tags()
        recorder.connect(new_header(fps, aspect, opened.siting), description, opened.sound)
        recorder.timeline.restart(opened.began, real_time=not opened.stored)
        first, began, report_at, told = None, time.perf_counter(), 0.0, ""
        for frame in frames:
            first = (frame.time or 0.0) if first is None else first
            self._connected_for = (frame.time or 0.0) - first
            if opened.stored and recorder.site:  # a file stands in for a camera
                time.sleep(max(0.0, began + self._connected_for - time.perf_counter()))
            data = opened.data.popleft()() if opened.data else b""
            recorder.write(frame, round((frame.time or 0.0) * TICKS_PER_SECOND), data=data)
            self.frames, now = self.frames + 1, time.perf_counter()
            self._tell_news(opened, now)
            if now > report_at and (loss := str(opened.losses.error() or "")) != told:
                self._note(loss)
                self.faults, report_at, told = self.faults + 1, now + _LOSS_REPORT, loss
            progress(frame)
            left = (choices.duration or math.inf) - (recorder.timeline.ticks or 0) / TICKS_PER_SECOND
            self._deadline = now + left
            if self.frames == choices.frames or left <= 1 / fps + 1e-5:
                self.faults += bool(opened.losses.error())
                return True
        return False

    def _tell_news(self, opened: Source, now: float) -> None:
        if self._down_since is not None:
            self._note(f"{opened.losses.name} is connected, after {length_text(now - self._down_since)}")
            self._down_since = None
        for remark in opened.notes:
            if remark not in self._remarks:
                self._remarks.add(remark)
                self._note(remark)


def _thinned(frames: Iterator[Frame], rate: Fraction) -> Iterator[Frame]:
    """No more than that many a second, on average. One that is a little early still counts."""
    interval, due = float(1 / rate), -math.inf
    for frame in frames:
        if (now := frame.time or 0.0) >= due - interval / 4:
            due = max(due, now - interval / 2) + interval if math.isfinite(due) else now + interval
            yield frame
