"""Loading PyAV, and seeing its frames as arrays."""

import contextlib
from typing import Any

import numpy as np

from ..errors import HVQImportError
from . import forks


def load(purpose: str) -> Any:
    # If av's copies of the X libraries load first, cv2.imshow hangs.
    with contextlib.suppress(ImportError):
        forks.check_import("cv2")
        import cv2  # noqa: F401
    forks.check_import("av")
    try:
        import av
    except ImportError as error:
        raise HVQImportError(f"{purpose} needs PyAV, which failed to load ({error}): pip install av") from error
    return av


def arrays(picture: Any) -> list[np.ndarray]:
    """Views of a frame's 8-bit planes."""
    return [
        np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:: -1 if plane.line_size < 0 else 1, : plane.width]
        for plane in picture.planes
    ]
