"""A window on the screen."""

import contextlib
import os
import subprocess
import sys
from typing import Self

import numpy as np

from ...errors import HVQOSError
from .. import opencv
from .bar import Grab, Position, fraction_at, with_bar

_PROBE = "import cv2; cv2.namedWindow('probe'); cv2.destroyAllWindows()"
_ARROWS = {  # their codes in X11, Windows and macOS
    "left": (65361, 2424832, 63234),
    "up": (65362, 2490368, 63232),
    "right": (65363, 2555904, 63235),
    "down": (65364, 2621440, 63233),
}
_KEY_NAMES = {27: "escape", 32: "space"} | {code: name for name, codes in _ARROWS.items() for code in codes}


def check_display() -> None:
    """Without a usable display OpenCV aborts the process, so another process tries first."""
    opencv.load("showing video")
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise HVQOSError("there is no display to show video on (DISPLAY is not set)")
    try:
        probe = subprocess.run(
            [sys.executable, "-P", "-c", _PROBE], stdin=subprocess.DEVNULL, capture_output=True, timeout=20
        )
    except subprocess.TimeoutExpired:
        raise HVQOSError("the display did not answer within 20 seconds") from None
    if b"not implemented" in probe.stderr:
        raise HVQOSError("this OpenCV has no windows: pip install opencv-python in place of opencv-python-headless")
    if probe.returncode:
        raise HVQOSError(f"cannot open a window on the display {os.environ.get('DISPLAY', '')}".rstrip())


class Window:
    def __init__(self, title: str) -> None:
        check_display()
        self._cv2 = opencv.load("showing video")
        self._title, self._shown = title.encode("ascii", "replace").decode(), False
        self._picture_shape: tuple[int, ...] | None = None  # of the part above the bar, if there is one
        self._grab: Grab | None = None  # the latest, until it is handed on
        self._dragging = False

    def show(self, image: np.ndarray, position: Position | None = None) -> None:
        cv2 = self._cv2
        if position:
            self._picture_shape, image = image.shape, with_bar(image, position)
        if not self._shown:
            cv2.namedWindow(self._title, cv2.WINDOW_NORMAL | cv2.WINDOW_KEEPRATIO | cv2.WINDOW_GUI_NORMAL)
            shrink = min(1, 1600 / image.shape[1], 900 / image.shape[0])
            cv2.resizeWindow(self._title, *(max(64, round(side * shrink)) for side in image.shape[1::-1]))
            cv2.setMouseCallback(self._title, self._on_mouse)
            self._shown = True
        cv2.imshow(self._title, image)

    def wait(self, seconds: float) -> str | Grab | None:
        """The name of a key pressed within this time, or a grab of the bar. A window that was closed gives "escape"."""
        code = self._cv2.waitKeyEx(max(1, round(1000 * seconds)))
        if code >= 0:
            return _KEY_NAMES.get(code) or chr(code & 255).lower()
        try:
            closed = self._shown and self._cv2.getWindowProperty(self._title, self._cv2.WND_PROP_VISIBLE) == 0
        except self._cv2.error:
            closed = True
        grab, self._grab = self._grab, None
        return "escape" if closed else grab

    def _on_mouse(self, event: int, x: int, y: int, flags: int, data: object) -> None:
        """OpenCV calls this during a wait, with the image's coordinates. A drag may leave the bar."""
        cv2 = self._cv2
        if self._picture_shape is None:
            return
        height, width = self._picture_shape[:2]
        pressed = event in (cv2.EVENT_LBUTTONDOWN, cv2.EVENT_LBUTTONDBLCLK)
        if self._dragging or (pressed and y >= height):
            self._dragging = pressed or (event != cv2.EVENT_LBUTTONUP and bool(flags & cv2.EVENT_FLAG_LBUTTON))
            self._grab = Grab(fraction_at(x, width), self._dragging)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        with contextlib.suppress(self._cv2.error):
            self._cv2.destroyWindow(self._title)
