"""One picture, as three planes of 8-bit YUV 4:2:0."""

import numpy as np

from . import _lookup
from .errors import HVQTypeError, HVQValueError
from .format import colour
from .format.limits import check_size
from .support.arguments import real_number

Planes = tuple[np.ndarray, np.ndarray, np.ndarray]


def chroma_size(width: int, height: int) -> tuple[int, int]:
    return (width + 1) // 2, (height + 1) // 2


def _check_bytes(name: str, array: object) -> None:
    if not isinstance(array, np.ndarray):
        raise HVQTypeError(f"{name} must be a NumPy array of uint8, not {type(array).__name__}")
    if array.dtype != np.uint8:
        raise HVQTypeError(f"{name} must be an array of uint8, not of {array.dtype}")


def _check_colour(matrix: str) -> None:
    if not isinstance(matrix, str) or matrix not in colour.MATRICES:
        raise HVQValueError(f"matrix must be one of {', '.join(colour.MATRICES)}, not {matrix!r}")


class Image:
    """A user's array as BGR `pixels`. An encoder converts its rows as it needs them, which saves making a Frame."""

    __slots__ = ("height", "pixels", "width")
    time, matrix, full_range = None, "bt601", False

    def __init__(self, image: np.ndarray) -> None:
        if not _lookup.is_plain_image(image):
            _check_bytes("an image", image)
            if image.ndim == 2:
                image = image[..., None]
            if image.ndim != 3 or image.shape[2] not in (1, 3, 4):
                raise HVQValueError(f"an image must be grey, BGR or BGRA, not an array of shape {image.shape}")
            check_size(image.shape[1], image.shape[0])
            image = np.ascontiguousarray(np.broadcast_to(image[..., :3], (*image.shape[:2], 3)))
        self.pixels, (self.height, self.width, _) = image, image.shape
        check_size(self.width, self.height)


class Frame:
    """Planes `y`, `u` and `v`, a `time` in seconds or None, and how the planes map to colours.

    `u` and `v` have half the width and height of `y`, rounded up. The arrays are kept, not copied.
    """

    __slots__ = ("full_range", "matrix", "time", "u", "v", "y")

    def __init__(
        self,
        y: np.ndarray,
        u: np.ndarray,
        v: np.ndarray,
        time: float | None = None,
        *,
        matrix: str = "bt601",
        full_range: bool = False,
    ) -> None:
        self.y, self.u, self.v = y, u, v
        self.time = None if time is None else real_number("time", time)
        self.matrix, self.full_range = matrix, bool(full_range)
        check_frame(self)

    @classmethod
    def from_bgr(
        cls, image: np.ndarray, time: float | None = None, *, matrix: str = "bt601", full_range: bool = False
    ) -> "Frame":
        """Convert a BGR, BGRA or grey image, as OpenCV gives it. Alpha is dropped."""
        pixels = Image(image).pixels
        _check_colour(matrix)
        planes = _lookup.bgr_to_yuv(pixels, colour.to_yuv_weights(matrix, bool(full_range)))
        return cls(*planes, time, matrix=matrix, full_range=full_range)

    def to_bgr(self) -> np.ndarray:
        """A new BGR image, as OpenCV takes it."""
        return _lookup.yuv_to_bgr(contiguous_planes(self), colour.to_bgr_weights(self.matrix, bool(self.full_range)))

    @property
    def width(self) -> int:
        return self.y.shape[1]

    @property
    def height(self) -> int:
        return self.y.shape[0]

    @property
    def planes(self) -> Planes:
        return self.y, self.u, self.v

    def __repr__(self) -> str:
        return f"<Frame {self.width}x{self.height} time={self.time}>"


def check_frame(frame: Frame) -> None:
    for name, plane in zip("yuv", frame.planes, strict=True):
        _check_bytes(f"plane {name}", plane)
        if plane.ndim != 2:
            raise HVQValueError(f"plane {name} must have two dimensions, not the shape {plane.shape}")
    height, width = frame.y.shape
    check_size(width, height)
    half_width, half_height = chroma_size(width, height)
    for name, plane in (("u", frame.u), ("v", frame.v)):
        if plane.shape != (half_height, half_width):
            raise HVQValueError(
                f"plane {name} is {plane.shape[1]}x{plane.shape[0]}, "
                f"but a frame of {width}x{height} needs {half_width}x{half_height}"
            )
    _check_colour(frame.matrix)


def contiguous_planes(frame: Frame) -> Planes:
    """Planes that compiled code can read. Attributes may have been replaced, so they are checked again."""
    check_frame(frame)
    return np.ascontiguousarray(frame.y), np.ascontiguousarray(frame.u), np.ascontiguousarray(frame.v)


def unchecked_frame(planes: Planes, matrix: str, full_range: bool) -> Frame:
    """For planes that are known to be right: checking takes a good part of a small frame's decoding time."""
    frame = Frame.__new__(Frame)
    frame.y, frame.u, frame.v = planes
    frame.time, frame.matrix, frame.full_range = None, matrix, full_range
    return frame


def in_colours(frame: Frame, matrix: str, full_range: bool) -> Frame:
    """The same picture, with its planes in this matrix and range."""
    if (frame.matrix, frame.full_range) == (matrix, full_range):
        return frame
    return Frame.from_bgr(frame.to_bgr(), frame.time, matrix=matrix, full_range=full_range)


def as_picture(picture: Frame | np.ndarray) -> Frame | Image:
    if isinstance(picture, Frame):
        return picture
    if not isinstance(picture, np.ndarray):
        raise HVQTypeError(f"expected a Frame or a NumPy image, not {type(picture).__name__}")
    return Image(picture)


def as_frame(picture: Frame | np.ndarray) -> Frame:
    checked = as_picture(picture)
    return Frame.from_bgr(checked.pixels) if isinstance(checked, Image) else checked
