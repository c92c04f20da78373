"""Opening video files, streams and cameras with OpenCV, or taking over a capture that is open."""

import contextlib
import errno
import glob
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from typing import Any

from ...errors import FormatError, HVQError, HVQOSError, HVQValueError, os_error
from ...format.limits import check_size
from ...support.receiver import in_background
from .. import forks, names, opencv
from .ffmpeg.streams import NoVideoError
from .ffmpeg.survey import is_a_download, survey
from .grabbing import Capture, Grabber
from .source import Source

_TRIES_FOR_A_FIRST_PICTURE = 5


@contextlib.contextmanager
def open_file(path: str, matrix: str, timeout: float) -> Iterator[Source]:
    cv2 = opencv.load(f"reading {path}")
    with contextlib.ExitStack() as stack:
        facts, refusal = None, FormatError(f"{path} is not a video or an image that OpenCV can read")
        try:
            facts = survey(path)
        except NoVideoError:
            raise
        except HVQError as error:  # OpenCV may manage all the same; if not, PyAV has named the cause
            refusal = error if isinstance(error, FormatError) else refusal
        # An absolute path cannot be taken for one of FFmpeg's protocols.
        plain = os.path.abspath(path)
        if plain != plain.encode(errors="replace").decode():  # OpenCV takes only names that are valid UTF-8
            link = os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "input")
            os.symlink(plain, link)
            plain = link
        capture = opencv.ffmpeg_capture(cv2, plain)
        stack.callback(capture.release)
        # FFmpeg would show a text file as a scrolling terminal.
        if not capture.isOpened() or int(capture.get(cv2.CAP_PROP_FOURCC)) == int.from_bytes(b"ansi", "little"):
            raise refusal
        if width := int(capture.get(cv2.CAP_PROP_FRAME_WIDTH)):
            check_size(width, int(capture.get(cv2.CAP_PROP_FRAME_HEIGHT)), FormatError)
        capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 0 if facts and facts.turn else 1)  # OpenCV would not mirror
        yield Grabber(cv2, capture, path, matrix, timeout).file(facts)


@contextlib.contextmanager
def open_url(url: str, name: str, matrix: str, timeout: float) -> Iterator[Source]:
    cv2, milliseconds = opencv.load("reading a stream"), max(1, round(1000 * min(timeout, 1e6)))
    timeouts = [cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, milliseconds, cv2.CAP_PROP_READ_TIMEOUT_MSEC, milliseconds]
    with contextlib.ExitStack() as stack:
        download = names.is_mjpeg(url) and in_background(lambda: is_a_download(url, timeout))
        began = time.perf_counter()
        capture = in_background(lambda: opencv.ffmpeg_capture(cv2, url, timeouts))
        if not capture.isOpened():
            raise HVQOSError(f"OpenCV could not open {name}, and does not say why: the default reader does")
        capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)
        grabber = Grabber(cv2, capture, name, matrix, timeout)
        grabber.timed_out = time.perf_counter() - began > timeout
        grabber.finite |= download
        yield grabber.stream(stack, _releasing(capture))


@contextlib.contextmanager
def open_capture(capture: Capture, matrix: str, timeout: float) -> Iterator[Source]:
    """It is read from where it stands, and stays open."""
    cv2 = opencv.load("reading a capture")
    if not capture.isOpened():
        raise HVQValueError("the capture is not open: OpenCV could not open its source, or it has been released")
    grabber = Grabber(cv2, capture, "the capture", matrix, timeout)
    backend = getattr(capture, "getBackendName", str)()
    if backend == "FFMPEG" and forks.is_child():
        grabber.beware_of_fork()
    with contextlib.ExitStack() as stack:
        # OpenCV describes a file of JPEGs exactly as it does a camera that sends them.
        jpegs = grabber.jpegs and backend == "FFMPEG"
        if grabber.finite or (jpegs and any(start.startswith(b"\xff\xd8\xff") for start in open_files().values())):
            yield grabber.file()
        elif backend == "FFMPEG":
            yield grabber.stream(stack, contextlib.ExitStack())
        else:
            yield grabber.camera(stack, contextlib.ExitStack())


def open_files() -> dict[str, bytes]:
    """The names and first bytes of the files that this process has open, if the system says. A capture does not."""
    found = {}
    for path in filter(os.path.isfile, glob.glob("/dev/fd/*")):
        with contextlib.suppress(OSError):
            found[path] = os.pread(int(os.path.basename(path)), 8, 0)
    return found


def camera_device(number: int) -> str | None:
    return f"/dev/video{number}" if sys.platform == "linux" else None


@contextlib.contextmanager
def open_camera(number: int, matrix: str, size: tuple[int, int] | None, timeout: float) -> Iterator[Source]:
    cv2, device = opencv.load("reading a camera"), camera_device(number)
    if device and not os.path.exists(device):
        raise os_error(errno.ENOENT, f"there is no camera {number}", device)
    if device and not os.access(device, os.R_OK | os.W_OK):
        raise os_error(errno.EACCES, f"no permission to use camera {number}: join the group that owns it", device)
    capture = cv2.VideoCapture(number)
    if size:
        capture.set(cv2.CAP_PROP_FRAME_WIDTH, size[0])
        capture.set(cv2.CAP_PROP_FRAME_HEIGHT, size[1])
    tries = (in_background(capture.read)[1] for _ in range(_TRIES_FOR_A_FIRST_PICTURE * capture.isOpened()))
    if (image := next((image for image in tries if image is not None), None)) is None:
        capture.release()
        raise os_error(errno.EBUSY, f"camera {number} gives no picture: it may be busy in another program", device)
    with contextlib.ExitStack() as stack:
        source = Grabber(cv2, capture, f"camera {number}", matrix, timeout).camera(stack, _releasing(capture))
        claim = f"claims {float(source.fps):g} fps"
        source.notes.append(f"camera {number} gives {image.shape[1]}x{image.shape[0]} and {claim}")
        yield source


def _releasing(capture: Any) -> contextlib.ExitStack:
    stack = contextlib.ExitStack()
    stack.callback(capture.release)
    return stack
