"""Frames from a cv2.VideoCapture, whose read() cannot tell an error from the end."""

import contextlib
import re
import time
from collections.abc import Generator, Iterator
from fractions import Fraction
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ...errors import FormatError
from ...frame import Frame, ImageFrame
from ...image import bgr_or_grey
from ...support.receiver import Receiver
from .. import forks
from . import timeline
from .ffmpeg.geometry import Crop, Turn
from .ffmpeg.survey import Survey
from .losses import Losses
from .source import Settings, Source, inexact, pixel_aspect

_FRAMES_QUEUED = 32
_MAX_FAILURES_IN_A_ROW = 2000
_CAMERA_GRACE, _CAMERA_PAUSE = 2.0, 0.02  # seconds to try a camera that fails at once for, and between tries
_QUICK_FAILURE = 0.5  # seconds; a slower one is silence, which the timeout covers
# OpenCV gives FFmpeg's time base as CAP_PROP_POS_AVI_RATIO, and no other hint of the container.
_BARE_TICKS = 1_200_000
_ESTIMATING_TICKS = (1000, 90_000)  # Matroska, FLV and MPEG-TS, whose count is the duration times the rate
_SOUND_OVERHANG = 0.1  # seconds by which that duration often outlasts the video

_DEEP_GREY = re.compile(rb"Y1\0[\x09-\x10]|[\x09-\x10]\x001Y")  # FFmpeg's codes for it, in each byte order


@runtime_checkable
class Capture(Protocol):
    def isOpened(self) -> bool: ...
    def read(self) -> tuple[bool, Any]: ...
    def get(self, name: int, /) -> float: ...


class _Grab(NamedTuple):
    image: np.ndarray
    stamp: float
    failures: int  # of read(), just before


def try_reading(cv2: Any, capture: Capture) -> np.ndarray | None:
    """For an empty buffer, OpenCV raises."""
    try:
        found, image = capture.read()
    except cv2.error:
        return None
    return image if found else None


def _code(capture: Capture, name: int) -> bytes:
    return (int(capture.get(name)) & 0xFFFFFFFF).to_bytes(4, "little")


class Grabber:
    """Call one of `file`, `stream` and `camera`. The last two read on a thread, which closes `owned` as it ends."""

    def __init__(self, cv2: Any, capture: Capture, name: str, how: Settings) -> None:
        self._cv2, self._capture, self._matrix, self._timeout = cv2, capture, how.bgr_matrix, how.patience
        self._losses, self._turn, self.timed_out = Losses(name), Turn(), False
        self._notes: list[str] = []
        self._inherited, self._crop = False, Crop()
        self._picture_files = getattr(capture, "getBackendName", str)() == "CV_IMAGES"
        self._fps = timeline.usable_rate(capture.get(cv2.CAP_PROP_FPS)) or Fraction(30)
        tick, count = capture.get(cv2.CAP_PROP_POS_AVI_RATIO), capture.get(cv2.CAP_PROP_FRAME_COUNT)
        self._ticks = round(1 / tick) if tick > 1e-12 else 0
        claimed = int(count) if 0 < count < 1e9 and self._ticks != _BARE_TICKS else 0
        self._remaining = max(0, claimed - int(capture.get(cv2.CAP_PROP_POS_FRAMES))) if claimed else 0
        self.jpegs = _code(capture, cv2.CAP_PROP_FOURCC).upper() == b"MJPG"
        self._exact = how.exact
        self._deep = how.exact and bool(_DEEP_GREY.match(_code(capture, cv2.CAP_PROP_CODEC_PIXEL_FORMAT)))
        self.finite = bool(claimed) or self._ticks == _BARE_TICKS

    @property
    def _interval(self) -> float:
        return self._fps.denominator / self._fps.numerator

    def beware_of_fork(self) -> None:
        """A capture from before a fork waits for ever for its decoder's threads. Nothing tells it from a new one."""
        self._inherited = True
        remedy = f"open it in this process, or {forks.ADVICE}"
        self._losses.stall_advice = f" (a capture that was opened before a fork loses its threads: {remedy})"

    def file(self, facts: Survey | None = None) -> Source:
        """Nothing is read ahead, so that the capture stands just past the last frame that was taken."""
        if facts:
            self._notes, self._turn, self._crop = facts.notes, facts.turn or self._turn, facts.crop
            self._fps, self._deep = facts.rate or self._fps, self._exact and facts.deep
        grabs = self._files() if self._picture_files else self._grabs(watched=self._inherited)
        source = self._source(self._recorded(grabs, facts), live=False)
        source.tags = facts.tags if facts else {}
        return source

    def stream(self, stack: contextlib.ExitStack, owned: contextlib.ExitStack) -> Source:
        receiver = Receiver(self._grabs(), _FRAMES_QUEUED, self._timeout + 1, owned)
        if self.jpegs and not self.finite:  # it has only made-up times
            source = Source(self._clocked(receiver, False), self._losses, Fraction(30), live=True, clocked=True)
        else:
            source = self._source(self._recorded(self._received(receiver), None), live=not self.finite)
        source.reception.has_backlog = receiver.has_backlog
        stack.enter_context(receiver)
        return source

    def camera(self, stack: contextlib.ExitStack, owned: contextlib.ExitStack) -> Source:
        receiver = Receiver(self._grabs(_CAMERA_PAUSE), _FRAMES_QUEUED, self._timeout, owned, paced=True)
        frames = self._clocked(stack.enter_context(receiver), True)
        return Source(frames, self._losses, self._fps, live=True, clocked=True)

    def _source(self, frames: Iterator[Frame], live: bool) -> Source:
        get, cv2 = self._capture.get, self._cv2
        wide, high = int(get(cv2.CAP_PROP_SAR_NUM)), int(get(cv2.CAP_PROP_SAR_DEN))
        turned = get(cv2.CAP_PROP_ORIENTATION_AUTO) > 0 and get(cv2.CAP_PROP_ORIENTATION_META) % 180 == 90
        aspect = pixel_aspect(Fraction(wide, high), turned or self._turn.swapped) if wide > 0 and high > 0 else None
        count = self._remaining or None
        return Source(frames, self._losses, self._fps, aspect, count=count, live=live, notes=self._notes)

    def _frame(self, image: np.ndarray, seconds: float) -> Frame:
        if self._deep and image.itemsize == 1:
            cause = f"OpenCV gives only 8 bits of each sample of {self._losses.name}"
            raise inexact(cause, "read it by name, with the default reader")
        return ImageFrame(bgr_or_grey(image, deep=self._exact), seconds, self._matrix)

    def _read_in_time(self) -> np.ndarray | None:
        reads = (try_reading(self._cv2, self._capture) for _ in range(1))
        with Receiver(reads, 1, self._timeout, contextlib.ExitStack()) as receiver:
            return next((arrival.item for arrival in receiver), None)

    def _grabs(self, pause: float = 0, watched: bool = False) -> Generator[_Grab, None, None]:
        failures, since, failing_since = 0, time.perf_counter(), 0.0
        while failures < _MAX_FAILURES_IN_A_ROW:
            asked = time.perf_counter()
            image = self._read_in_time() if watched else try_reading(self._cv2, self._capture)
            now = time.perf_counter()
            # After its timeout, OpenCV gives the frames that it still has, and then a plain end.
            overdue = now - since > 0.9 * self._timeout
            self.timed_out |= overdue and (image is None or not pause)
            if image is not None:
                yield _Grab(image, self._capture.get(self._cv2.CAP_PROP_POS_MSEC) / 1000, failures)
                failures, since = 0, time.perf_counter()
                continue
            failing_since = now if not failures or now - asked > _QUICK_FAILURE else failing_since
            if overdue or (pause and now - failing_since > _CAMERA_GRACE):
                return
            failures += 1
            time.sleep(pause)

    def _files(self) -> Iterator[_Grab]:
        """OpenCV stays at a picture that it cannot read, and warns at each try beyond the last."""
        position, failures = self._cv2.CAP_PROP_POS_FRAMES, 0
        first = int(self._capture.get(position))
        for number in range(self._remaining):
            if (image := try_reading(self._cv2, self._capture)) is None:
                failures += 1
                self._capture.set(position, first + number + 1)  # type: ignore[attr-defined]
            else:
                yield _Grab(image, number * self._interval, failures)
                failures = 0

    def _received(self, receiver: Receiver[_Grab]) -> Iterator[_Grab]:
        yield from (arrival.item for arrival in receiver)
        self.timed_out |= receiver.stalled

    def _clocked(self, receiver: Receiver[_Grab], camera: bool) -> Iterator[Frame]:
        start, last = None, 0.0
        for grab, arrived, dropped in receiver:
            start = arrived if start is None else start
            if dropped:
                self._losses.lose(dropped, last, "encoding could not keep up")
            if grab.failures and self._losses.delivered:  # a camera may take a while to start
                missed = min(grab.failures, max(1, round((arrived - start - last) / self._interval) - 1))
                self._losses.lose(missed, last)
            last = arrived - start
            yield self._frame(grab.image, last)
        if receiver.stalled or self.timed_out:
            self._losses.stall(self._timeout)
        elif camera:
            self._losses.end("stopped sending frames", "it may have been unplugged", stream=True)

    def _recorded(self, grabs: Iterator[_Grab], facts: Survey | None) -> Iterator[Frame]:
        bare = self._ticks == _BARE_TICKS  # its times are made up; other sources with none say 0 for every frame
        stamped = ((None if bare or (n and not grab.stamp) else grab.stamp, grab) for n, grab in enumerate(grabs))
        origin, due = None, 0.0
        sensible = timeline.without_strays(stamped, self._interval) if facts else stamped
        for moment, grab in timeline.rising(sensible, self._interval):
            origin = moment if origin is None else origin
            if grab.failures:
                self._losses.lose(grab.failures, due)
            due = moment - origin + self._interval
            (image,) = self._crop.planes(grab.image)
            image = image if self._turn == Turn() else self._turn.plane(image)
            yield self._frame(image, moment - origin)
        if self.timed_out and not facts and not 0 < self._remaining <= self._losses.delivered:
            self._losses.stall(self._timeout)
        elif origin is None:
            raise FormatError(f"{self._losses.name} has no frames that OpenCV can decode")
        else:
            self._settle(facts)

    def _settle(self, facts: Survey | None) -> None:
        """Compare what came with what was promised."""
        losses = self._losses
        promised = self._remaining
        if facts and not facts.skipped and (losses.delivered >= facts.packets or not facts.fields):
            promised = min(promised or facts.packets, facts.packets)
        elif not facts and self._ticks in _ESTIMATING_TICKS and not losses.lost:
            overhang = 0 < promised - losses.delivered <= max(1, _SOUND_OVERHANG * self._fps)
            if overhang:
                self._notes.append(f"{losses.name} claims about {promised} frames, and gave {losses.delivered}")
                promised = losses.delivered
        short = promised - losses.delivered
        if promised and short <= 0:
            losses.forget()  # a long run of sound fails a read too
        if facts and facts.cut:
            losses.end("is cut short")
        elif short > losses.lost:
            losses.end("is damaged or cut short", f"it claims {promised}, though OpenCV's count can be wrong")
        elif facts and facts.skipped:
            losses.spoil(None)
