"""Loading OpenCV, which the codec and Y4M do without."""

import os
from typing import Any

from ..errors import HVQImportError


def load(purpose: str) -> Any:
    try:
        import cv2
    except ImportError as error:
        missing = isinstance(error, ModuleNotFoundError)
        advice = "" if missing else "install libGL (Debian: libgl1 and libglib2.0-0), or without a display "
        package = "opencv-python" if missing else "opencv-python-headless in place of opencv-python"
        raise HVQImportError(
            f"{purpose} needs OpenCV, which failed to load ({error}): {advice}pip install {package}"
        ) from error
    return cv2


def silence() -> None:
    """Keep OpenCV's and FFmpeg's own messages off the terminal, unless the user has asked for them."""
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
