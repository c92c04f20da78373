"""Video files, streams and cameras, through cv2.VideoCapture."""

import contextlib
import errno
import itertools
import math
import os
import queue
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from ..errors import DamageError, FormatError, HVQOSError, os_error, os_errors
from ..frame import Frame
from ..limits import check_size, ratio
from . import cuts, mp4, opencv
from .source import Source

_TIMEOUT_MILLISECONDS = 10_000
_FRAMES_IN_HAND = 16
_OPTIONS_VARIABLE = "OPENCV_FFMPEG_CAPTURE_OPTIONS"
# Frames that FFmpeg reads while it studies a stream come out in a burst, with their arrival times lost.
_BRIEF_STUDY = "fpsprobesize;0|analyzeduration;1"


def _claimed_fps(cv2: Any, capture: Any) -> Fraction:
    fps = capture.get(cv2.CAP_PROP_FPS)
    return ratio("fps", fps) if 0.001 <= fps <= 1000 else Fraction(30)


def _frame_count(cv2: Any, capture: Any) -> int | None:
    count = capture.get(cv2.CAP_PROP_FRAME_COUNT)
    return int(count) if 0 < count < 1e9 else None


def _aspect(cv2: Any, capture: Any) -> Fraction | None:
    wide, high = int(capture.get(cv2.CAP_PROP_SAR_NUM)), int(capture.get(cv2.CAP_PROP_SAR_DEN))
    if wide <= 0 or high <= 0:
        return None
    return Fraction(high, wide) if capture.get(cv2.CAP_PROP_ORIENTATION_META) % 180 == 90 else Fraction(wide, high)


def _recorded(cv2: Any, capture: Any, name: str, matrix: str, flip: int | None = None, cut: bool = False) -> Source:
    """A source whose frames carry their own times."""
    capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)
    fps = _claimed_fps(cv2, capture)

    def frames() -> Iterator[Frame]:
        last, shift = -math.inf, None
        for number in itertools.count():
            found, image = capture.read()
            if not found:
                if number == 0:
                    raise FormatError(f"{name} has no frames that OpenCV can decode")
                if cut:
                    raise DamageError(f"{name} is cut short after {number} frames")
                return
            stamp = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
            shift = -stamp if shift is None else shift
            if stamp + shift <= last:  # a bare stream has no times, and a spliced one may start again
                shift = last + 1 / fps - stamp
            last = stamp + shift
            yield Frame.from_bgr(image if flip is None else cv2.flip(image, flip), last, matrix=matrix)

    return Source(frames(), fps, _aspect(cv2, capture), count=_frame_count(cv2, capture))


@contextlib.contextmanager
def _live(capture: Any, fps: Fraction, matrix: str, gone: str | None) -> Iterator[Source]:
    """A thread stamps each frame as it arrives, however long encoding takes. If `gone` is given, an end is an error."""
    arrivals: queue.Queue[tuple[np.ndarray, float] | None] = queue.Queue(_FRAMES_IN_HAND)
    stop = threading.Event()

    def receive() -> None:
        try:
            while not stop.is_set() and (result := capture.read())[0]:
                # If the encoder cannot keep up, it is better to lose a frame than to stamp the rest late.
                with contextlib.suppress(queue.Full):
                    arrivals.put((result[1], time.monotonic()), timeout=1)
        finally:
            capture.release()
            while not stop.is_set():
                with contextlib.suppress(queue.Full):
                    arrivals.put(None, timeout=0.1)
                    break

    def frames() -> Iterator[Frame]:
        start = None
        while (arrival := arrivals.get()) is not None:
            start = arrival[1] if start is None else start
            yield Frame.from_bgr(arrival[0], arrival[1] - start, matrix=matrix)
        if gone:
            raise HVQOSError(gone)

    thread = threading.Thread(target=receive, name="hvq capture", daemon=True)
    thread.start()
    try:
        yield Source(frames(), fps, live=True)
    finally:
        stop.set()
        thread.join(2)


@contextlib.contextmanager
def open_file(path: str, matrix: str) -> Iterator[Source]:
    cv2 = opencv.load(f"reading {path}")
    with contextlib.ExitStack() as stack:
        # An absolute path cannot be taken for one of FFmpeg's protocols.
        plain = os.path.abspath(path)
        if plain != plain.encode(errors="replace").decode():  # OpenCV takes only names that are valid UTF-8
            link = os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "input")
            os.symlink(plain, link)
            plain = link
        capture = cv2.VideoCapture(plain, cv2.CAP_FFMPEG)
        stack.callback(capture.release)
        # FFmpeg would show a text file as a scrolling terminal.
        if not capture.isOpened() or int(capture.get(cv2.CAP_PROP_FOURCC)) == int.from_bytes(b"ansi", "little"):
            raise FormatError(f"{path} is not a video or an image that OpenCV can read")
        if width := int(capture.get(cv2.CAP_PROP_FRAME_WIDTH)):
            check_size(width, int(capture.get(cv2.CAP_PROP_FRAME_HEIGHT)), FormatError)
        with os_errors(path):
            flip, cut = (mp4.mirror_axis(path), cuts.is_cut_short(path)) if os.path.isfile(path) else (None, False)
        yield _recorded(cv2, capture, path, matrix, flip, cut)


@contextlib.contextmanager
def open_url(url: str, matrix: str) -> Iterator[Source]:
    cv2 = opencv.load("reading a stream")
    timeouts = [
        cv2.CAP_PROP_OPEN_TIMEOUT_MSEC,
        _TIMEOUT_MILLISECONDS,
        cv2.CAP_PROP_READ_TIMEOUT_MSEC,
        _TIMEOUT_MILLISECONDS,
    ]
    ours = _OPTIONS_VARIABLE not in os.environ
    os.environ.setdefault(_OPTIONS_VARIABLE, _BRIEF_STUDY)
    try:
        capture = cv2.VideoCapture(url, cv2.CAP_FFMPEG, timeouts)
    finally:
        if ours:
            os.environ.pop(_OPTIONS_VARIABLE, None)
    if not capture.isOpened():
        raise HVQOSError("the stream could not be opened: the server did not answer, or sent no video")
    # Motion JPEG has no times of its own, only a rate that FFmpeg makes up.
    if (
        _frame_count(cv2, capture) is None
        and int(capture.get(cv2.CAP_PROP_FOURCC)).to_bytes(4, "little").upper() == b"MJPG"
    ):
        with _live(capture, Fraction(30), matrix, None) as source:
            yield source
        return
    try:
        yield _recorded(cv2, capture, "the stream", matrix)
    finally:
        capture.release()


def camera_device(number: int) -> str | None:
    return f"/dev/video{number}" if sys.platform == "linux" else None


@contextlib.contextmanager
def open_camera(number: int, matrix: str, size: tuple[int, int] | None) -> Iterator[Source]:
    cv2, device = opencv.load("reading a camera"), camera_device(number)
    if device and not os.path.exists(device):
        raise os_error(errno.ENOENT, f"there is no camera {number}", device)
    if device and not os.access(device, os.R_OK | os.W_OK):
        raise os_error(errno.EACCES, f"no permission to use camera {number}: join the group that owns it", device)
    capture = cv2.VideoCapture(number)
    if size:
        capture.set(cv2.CAP_PROP_FRAME_WIDTH, size[0])
        capture.set(cv2.CAP_PROP_FRAME_HEIGHT, size[1])
    image = capture.read()[1] if capture.isOpened() else None
    if image is None:
        capture.release()
        raise os_error(errno.EBUSY, f"camera {number} gives no picture: it may be busy in another program", device)
    fps = _claimed_fps(cv2, capture)
    with _live(capture, fps, matrix, f"camera {number} stopped sending frames; those so far are saved") as source:
        source.notes.append(f"camera {number} gives {image.shape[1]}x{image.shape[0]} and claims {float(fps):g} fps")
        yield source
