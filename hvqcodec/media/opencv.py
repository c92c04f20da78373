"""Loading OpenCV, which the codec and Y4M do without."""

import contextlib
import ctypes
import functools
import os
import sys
import threading
from typing import Any

import numpy as np

from ..errors import HVQImportError, HVQOSError
from . import forks

_TRIAL_SECONDS = 10.0
_WITHOUT_LOCK, _OPTIONS = "OPENCV_FFMPEG_IS_THREAD_SAFE", "OPENCV_FFMPEG_CAPTURE_OPTIONS"
_LOG_ERRORS = 2
_LIBRARIES = "the Media Feature Pack" if sys.platform == "win32" else "libGL (Debian: libgl1 and libglib2.0-0)"


def imported() -> Any:
    forks.check_import("cv2")
    if sys.platform == "win32":  # or some webcams take a minute to open; OpenCV sees only what is set before it loads
        os.environ.setdefault("OPENCV_VIDEOIO_MSMF_ENABLE_HW_TRANSFORMS", "0")
    import cv2

    return cv2


def load(purpose: str) -> Any:
    try:
        cv2 = imported()
    except HVQImportError:
        raise
    except ImportError as error:
        missing = isinstance(error, ModuleNotFoundError)
        advice = "" if missing else f"install {_LIBRARIES}, or without a display "
        package = "opencv-python" if missing else "opencv-python-headless in place of opencv-python"
        raise HVQImportError(
            f"{purpose} needs OpenCV, which failed to load ({error}): {advice}pip install {package}"
        ) from error
    if not _trial(cv2, os.getpid()).wait(_TRIAL_SECONDS):
        cause = "which is stuck, since this process was forked while another thread held one of its locks"
        raise HVQOSError(f"{purpose} needs OpenCV, {cause}: {forks.ADVICE}")
    return cv2


@functools.cache
def _trial(cv2: Any, process: int) -> threading.Event:
    """Set once OpenCV's locks are known to be free. Even a thread that Python has joined takes one as it ends."""
    passed = threading.Event()

    def take_locks() -> None:
        with contextlib.suppress(cv2.error):
            cv2.setRNGSeed(0)  # that of the threads' own data, which most calls would wait for with the GIL held
            for _ in range(2):  # those of the pool, whose workers are locked only if they have not taken the last job
                cv2.resize(np.zeros((2, 2), np.uint8), (512, 512), interpolation=cv2.INTER_CUBIC)
        passed.set()

    if forks.is_child():
        threading.Thread(target=take_locks, name="hvq", daemon=True).start()
    else:
        passed.set()
    return passed


@functools.cache
def _opening_lock(process: int) -> threading.Lock:
    return threading.Lock()


def ffmpeg_capture(cv2: Any, name: str, *settings: list[int], options: dict[str, str] | None = None) -> Any:
    """OpenCV holds a lock all the while that it opens one. A child may never get it, so it uses one of its own.

    `options` are for FFmpeg, unless the user has set some.
    """
    child = forks.is_child()
    with contextlib.ExitStack() as stack:
        if child or options:
            stack.enter_context(_opening_lock(os.getpid()))
        if options:
            _default_variable(stack, _OPTIONS, "|".join(f"{key};{value}" for key, value in options.items()))
        if child:
            log = getattr(cv2.utils, "logging", cv2)
            stack.callback(log.setLogLevel, log.setLogLevel(min(log.getLogLevel(), _LOG_ERRORS)))  # it would warn
            _default_variable(stack, _WITHOUT_LOCK, "1")
        return cv2.VideoCapture(name, cv2.CAP_FFMPEG, *settings)


def _default_variable(stack: contextlib.ExitStack, name: str, value: str) -> None:
    """Set it in the environment until the stack closes, unless the user has."""
    if name not in os.environ:
        _set_variable(name, value)
        stack.callback(_set_variable, name, "")


def _set_variable(name: str, value: str) -> None:
    """An empty value removes it."""
    if value:
        os.environ[name] = value
    else:
        os.environ.pop(name, None)
    if sys.platform == "win32":  # OpenCV's FFmpeg uses this older C library, which has its own copy of the environment
        ctypes.cdll.msvcrt._wputenv(f"{name}={value}")  # noqa: SLF001


def silence() -> None:
    """Keep OpenCV's and FFmpeg's own messages off the terminal, unless the user has asked for them."""
    for name, value in (("OPENCV_LOG_LEVEL", "SILENT"), ("OPENCV_FFMPEG_LOGLEVEL", "-8")):
        if name not in os.environ:
            _set_variable(name, value)
