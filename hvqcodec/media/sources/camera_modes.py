"""Getting a size and a rate from a camera. USB is too slow for large frames at full rate, unless they are JPEGs."""

from fractions import Fraction
from typing import Any

_USUAL_FPS = 30
_NEAR_ENOUGH = 0.95
_MJPG, _Y16 = (int.from_bytes(code, "little") for code in (b"MJPG", b"Y16 "))


def ask_for_16_bits(cv2: Any, capture: Any) -> bool:
    """Whether the camera sends 16-bit grey, and OpenCV will now pass that on."""
    return capture.get(cv2.CAP_PROP_FOURCC) == _Y16 and bool(capture.set(cv2.CAP_PROP_CONVERT_RGB, 0))


def choose_mode(cv2: Any, capture: Any, size: tuple[int, int] | None, fps: Fraction | None, keep_format: bool) -> None:
    """The size comes first, and then the rate. The camera's own format stays unless JPEGs do better."""
    sides, rate = (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT), float(fps or _USUAL_FPS)
    width, height = size or [capture.get(side) for side in sides]

    def share(name: int, wanted: float) -> float:
        given = capture.get(name)
        return 1 if given <= 0 or given >= _NEAR_ENOUGH * wanted else given / wanted

    def ask(code: int | None) -> tuple[float, float]:
        """How much of the size and of the rate that format gives."""
        if code:
            capture.set(cv2.CAP_PROP_FOURCC, code)
        if (size or code) and width > 0:
            capture.set(sides[0], width)
            capture.set(sides[1], height)
        if fps or share(cv2.CAP_PROP_FPS, rate) < 1:
            capture.set(cv2.CAP_PROP_FPS, rate)
        return share(sides[0], width) * share(sides[1], height), share(cv2.CAP_PROP_FPS, rate)

    own, own_code = ask(None), int(capture.get(cv2.CAP_PROP_FOURCC))
    if not keep_format and own != (1, 1) and own_code != _MJPG and ask(_MJPG) <= own and own_code > 0:
        ask(own_code)


class JpegCamera:
    """Decodes a camera's JPEGs itself. For one that is bad, OpenCV would repeat the last picture without a word."""

    def __init__(self, cv2: Any, capture: Any) -> None:
        self._cv2, self._capture = cv2, capture
        self.isOpened, self.get, self.release = capture.isOpened, capture.get, capture.release

    def read(self) -> tuple[bool, Any]:
        found, data = self._capture.read()
        if not found or data is None or data.ndim == 3:
            return found, data
        image = self._cv2.imdecode(data, self._cv2.IMREAD_COLOR)
        return image is not None, image


def with_checked_jpegs(cv2: Any, capture: Any) -> Any:
    """Only Linux's back end is known to hand over the camera's own bytes."""
    jpegs = capture.get(cv2.CAP_PROP_FOURCC) == _MJPG and getattr(capture, "getBackendName", str)() == "V4L2"
    return JpegCamera(cv2, capture) if jpegs and capture.set(cv2.CAP_PROP_CONVERT_RGB, 0) else capture
