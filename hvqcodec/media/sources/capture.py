"""Opening video files, streams and cameras with OpenCV, or taking over a capture that is open."""

import contextlib
import errno
import os
import sys
import tempfile
import time
from collections.abc import Generator, Iterator
from typing import Any

from ...errors import FormatError, HVQError, HVQOSError, HVQValueError, os_error
from ...format.limits import check_size
from ...support.certificates import Trust
from ...support.receiver import Receiver, in_background
from .. import forks, names, opencv
from .camera_modes import ask_for_16_bits, choose_mode, with_checked_jpegs
from .ffmpeg.streams import NoVideoError
from .ffmpeg.survey import is_a_download, survey
from .grabbing import Capture, Grabber, try_reading
from .open_files import open_files
from .source import Settings, Source

_TRIES_FOR_A_FIRST_PICTURE = 30


@contextlib.contextmanager
def open_file(path: str, how: Settings) -> Iterator[Source]:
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
        yield Grabber(cv2, capture, path, how).file(facts)


@contextlib.contextmanager
def open_url(url: str, name: str, how: Settings) -> Iterator[Source]:
    timeout, trust = how.patience, Trust(how.bad_certificate)
    cv2, milliseconds = opencv.load("reading a stream"), max(1, round(1000 * min(timeout, 1e6)))
    timeouts = [cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, milliseconds, cv2.CAP_PROP_READ_TIMEOUT_MSEC, milliseconds]
    with contextlib.ExitStack() as stack:
        trust.check_host(url, name, timeout)
        download = names.is_mjpeg(url) and in_background(lambda: is_a_download(url, timeout, trust))
        began = time.perf_counter()
        capture = in_background(lambda: opencv.ffmpeg_capture(cv2, url, timeouts, options=trust.ffmpeg_options(url)))
        if not capture.isOpened():
            raise HVQOSError(f"OpenCV could not open {name}, and does not say why: the default reader does")
        capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)
        grabber = Grabber(cv2, capture, name, how)
        grabber.timed_out = time.perf_counter() - began > timeout
        grabber.finite |= download
        yield grabber.stream(stack, _releasing(capture))


@contextlib.contextmanager
def open_capture(capture: Capture, how: Settings) -> Iterator[Source]:
    """It is read from where it stands, and stays open."""
    cv2 = opencv.load("reading a capture")
    if not capture.isOpened():
        raise HVQValueError("the capture is not open: OpenCV could not open its source, or it has been released")
    grabber = Grabber(cv2, capture, "the capture", how)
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


def camera_device(number: int) -> str | None:
    return f"/dev/video{number}" if sys.platform == "linux" else None


@contextlib.contextmanager
def open_camera(number: int, how: Settings) -> Iterator[Source]:
    cv2, device = opencv.load("reading a camera"), camera_device(number)
    if device and not os.path.exists(device):
        raise os_error(errno.ENOENT, f"there is no camera {number}", device)
    if device and not os.access(device, os.R_OK | os.W_OK):
        raise os_error(errno.EACCES, f"no permission to use camera {number}: join the group that owns it", device)
    capture = cv2.VideoCapture(number)
    if capture.isOpened():
        deep = how.exact and ask_for_16_bits(cv2, capture)
        choose_mode(cv2, capture, how.camera_size, how.camera_fps, keep_format=deep)
        capture = with_checked_jpegs(cv2, capture)
    name = f"camera {number}"
    height, width = _first_picture(cv2, capture, name, device, how.patience).shape[:2]
    with contextlib.ExitStack() as stack:
        source = Grabber(cv2, capture, name, how).camera(stack, _releasing(capture))
        source.notes.append(f"{name} gives {width}x{height} and claims {float(source.fps):g} fps")
        yield source


def _first_picture(cv2: Any, capture: Any, name: str, device: str | None, timeout: float) -> Any:
    """If there is none, the capture is released: by the thread that reads, as that may be stuck in it."""

    def tries() -> Generator[Any, None, None]:
        for _ in range(_TRIES_FOR_A_FIRST_PICTURE * capture.isOpened()):
            if (image := try_reading(cv2, capture)) is not None:
                yield image
            if image is not None or time.perf_counter() - began > timeout:
                return

    began, unless_kept = time.perf_counter(), _releasing(capture)
    with Receiver(tries(), 1, timeout, unless_kept) as receiver:
        for image, _, _ in receiver:
            unless_kept.pop_all()
            return image
    if time.perf_counter() - began > timeout:
        raise os_error(errno.ETIMEDOUT, f"timed out: {name} sent no picture for {timeout:g} s", device)
    causes = "busy in another program, " + "barred by the system's privacy settings, " * (not device) + "or unplugged"
    raise os_error(errno.EBUSY, f"{name} gives no picture: it may be {causes}", device)


def _releasing(capture: Any) -> contextlib.ExitStack:
    stack = contextlib.ExitStack()
    stack.callback(capture.release)
    return stack
