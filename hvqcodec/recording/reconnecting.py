"""Feeding a recorder from a camera or a stream for ever, whatever becomes of it."""

import math
import time
from collections.abc import Callable

from ..errors import DamageError, FormatError, HVQError, described
from ..file.records import TICKS_PER_SECOND
from ..frame import Frame
from ..media import names
from ..media.sources.ffmpeg.demuxer import UnknownScheme
from ..media.sources.opening import open_source
from ..media.sources.source import Settings, Source
from ..support import urls
from ..support.times import length_text
from .connection import Choices, Connection, Seen
from .recorder import FolderRecorder

FIRST_PAUSE, LONGEST_PAUSE = 0.5, 8.0  # seconds between tries
_STEADY = 1.0  # seconds of video, after which a connection counts as having worked
_FRAMES_REMEMBERED = 5000  # more than a live playlist starts back by
_REMINDER, _LOSS_REPORT = 600, 60  # seconds between messages that say nothing new


class Feeder:
    """A file or a pipe ends the recording when it ends. `faults` counts the times that frames may have been lost."""

    def __init__(
        self, source: str, settings: Settings, choices: Choices, recorder: FolderRecorder, note: Callable[[str], object]
    ) -> None:
        self._source, self._settings = source, settings._replace(unattended=True)
        self._choices, self._recorder, self._note = choices, recorder, note
        self._remote = urls.is_url(source) or names.camera_number(source) is not None
        self._was_live, self._seen = False, Seen(maxlen=_FRAMES_REMEMBERED)
        self._remarks: set[str] = set()
        self._down_since: float | None = None
        self._deadline = time.perf_counter() + (choices.duration or math.inf)
        self.frames, self.faults, self._connected_for = 0, 0, 0.0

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
                if self._was_live and not opened.live:  # such as a picture that says so, or a playlist that has ended
                    return f"{opened.losses.name} is no longer live"
                self._was_live = opened.live and self._remote
                return None if self._feed(opened, progress) or not self._was_live else f"{opened.losses.name} has ended"
        except Exception as error:
            # At the very start, anything but the source's own failure is a wrong option or a missing library.
            passing = isinstance(error, OSError | FormatError) and not isinstance(error, UnknownScheme)
            if not (self._remote and (self.frames or passing)):
                if not (self.frames and isinstance(error, DamageError)):
                    raise
                self._complain(str(error))
                return None
            return described(error) if isinstance(error, HVQError) else f"reading failed with {type(error).__name__}"

    def _feed(self, opened: Source, progress: Callable[[Frame], object]) -> bool:
        """Returns whether the recording has reached its limit."""
        recorder, choices, report_at, told = self._recorder, self._choices, 0.0, ""
        connection = Connection(opened, self._settings, choices, recorder, self._seen, self._complain)

        def report_losses() -> None:
            nonlocal told, report_at
            if (loss := str(opened.losses.error() or "")) != told:
                self._complain(told := loss)
                report_at = time.perf_counter() + _LOSS_REPORT

        try:
            for frame in connection:
                self.frames, self._connected_for, now = self.frames + 1, connection.seconds, time.perf_counter()
                self._tell_news(opened, now)
                if now > report_at:
                    report_losses()
                progress(frame)
                left = (choices.duration or math.inf) - (recorder.timeline.ticks or 0) / TICKS_PER_SECOND
                self._deadline = now + left
                if self.frames == choices.frames or left <= 1 / connection.fps + 1e-5:
                    report_losses()
                    return True
        except KeyboardInterrupt:
            report_losses()
            raise
        return False

    def _complain(self, message: str) -> None:
        self.faults += 1
        self._note(message)

    def _tell_news(self, opened: Source, now: float) -> None:
        if self._down_since is not None:
            self._note(f"{opened.losses.name} is connected, after {length_text(now - self._down_since)}")
            self._down_since = None
        for remark in opened.notes:
            if remark not in self._remarks:
                self._remarks.add(remark)
                self._note(remark)
