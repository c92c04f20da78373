"""Loading PyAV, what differs between its versions, and seeing its frames as arrays."""

import contextlib
import ctypes
import errno
import os
import sys
import warnings
from typing import Any

import numpy as np

from ..errors import HVQError, HVQImportError
from . import forks, opencv

_WINSOCK_ERRORS = range(10_000, 12_000)
_WINDOWS_NETWORK_ERRORS = {
    106: errno.ECONNABORTED,
    107: errno.ECONNREFUSED,
    108: errno.ECONNRESET,
    110: errno.EHOSTUNREACH,
    118: errno.ENETUNREACH,
    138: errno.ETIMEDOUT,
}


def load(purpose: str) -> Any:
    # If av's copies of the X libraries load first, cv2.imshow hangs.
    with contextlib.suppress(ImportError):
        opencv.imported()
    forks.check_import("av")
    try:
        import av
    except ImportError as error:
        raise HVQImportError(f"{purpose} needs PyAV, which failed to load ({error}): pip install av") from error
    return av


def open_input(av: Any, file: object, options: dict[str, str], **more: Any) -> Any:
    """Options are given before the format is known, so some always go unused."""
    if unused := getattr(av, "UnusedOptionWarning", None):
        # For this module only, and for good: catch_warnings would upset other threads.
        warnings.filterwarnings("ignore", category=unused, module=__name__)
    if int(av.__version__.partition(".")[0]) < 19:  # which fail on tags that are not UTF-8
        more["metadata_errors"] = "replace"
    return av.open(file, "r", container_options=options, **more)


def plain_error(error: Any) -> Any:
    """On Windows, FFmpeg has no words for a network's failures, and numbers some otherwise than Python does."""
    if sys.platform == "win32" and not isinstance(error, HVQError):
        if error.errno in _WINDOWS_NETWORK_ERRORS:
            return OSError(_WINDOWS_NETWORK_ERRORS[error.errno], os.strerror(error.errno))
        if error.errno in _WINSOCK_ERRORS:
            return OSError(error.errno, ctypes.FormatError(error.errno))
    return error


def side_data(av: Any, picture: Any, kind: str) -> bytes | None:
    """`picture.side_data` would make a cycle, which keeps the picture in memory until the next collection."""
    try:
        found = av.sidedata.sidedata.SideDataContainer(picture).get(kind)
    except ValueError:  # PyAV has no name for one of the kinds there
        return None
    return None if found is None else bytes(found)


def arrays(picture: Any, kind: str = "u1") -> list[np.ndarray]:
    """Views of a frame's planes, whose samples are of that NumPy type."""
    return [
        np.frombuffer(plane, kind).reshape(plane.height, -1)[:: -1 if plane.line_size < 0 else 1, : plane.width]
        for plane in picture.planes
    ]
