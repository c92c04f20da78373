"""One picture, as three planes of 8-bit YUV 4:2:0."""

from typing import Any

import numpy as np

from . import _lookup
from .errors import HVQTypeError, HVQValueError
from .false_colour import FalseColour
from .format import colour
from .format.limits import check_size
from .image import Image, bgr_or_grey, check_bytes, from_pil, is_pil, three_channels
from .support.arguments import real_number

Planes = tuple[np.ndarray, np.ndarray, np.ndarray]


def chroma_size(width: int, height: int) -> tuple[int, int]:
    return (width + 1) // 2, (height + 1) // 2


def _check_colour(matrix: str) -> None:
    if not isinstance(matrix, str) or matrix not in colour.MATRICES:
        raise HVQValueError(f"matrix must be one of {', '.join(colour.MATRICES)}, not {matrix!r}")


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
        cls, image: Image, time: float | None = None, *, matrix: str = "bt601", full_range: bool = False
    ) -> "Frame":
        """Convert a BGR, BGRA or grey image, as OpenCV gives it. Alpha is dropped."""
        return cls(*_planes_of(bgr_or_grey(image), matrix, full_range), time, matrix=matrix, full_range=full_range)

    @classmethod
    def from_rgb(
        cls, image: Image, time: float | None = None, *, matrix: str = "bt601", full_range: bool = False
    ) -> "Frame":
        """Convert an RGB, RGBA or grey image. Alpha is dropped."""
        return cls.from_bgr(bgr_or_grey(image, "rgb"), time, matrix=matrix, full_range=full_range)

    def to_bgr(self) -> np.ndarray:
        """A new BGR image, as OpenCV takes it. A 16-bit frame is shown in false colour."""
        return _in_colour(self, False)

    def to_rgb(self) -> np.ndarray:
        """A new RGB image."""
        return _in_colour(self, True)

    def to_grey(self) -> np.ndarray:
        """A new array of (H, W): uint8 from 0 for black to 255 for white, or a 16-bit frame's own uint16."""
        return into_image(self, "grey").copy()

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

    def _repr_png_(self) -> bytes:
        from .browser.notebook import png

        return png(self.to_rgb())


def _lazy_plane(number: int) -> Any:
    def replace(frame: "ImageFrame", plane: np.ndarray) -> None:
        frame.made_planes()[number] = plane

    return property(lambda frame: frame.made_planes()[number], replace)


class ImageFrame(Frame):
    """A frame that is an image, grey or BGR. Its planes are made when they are first asked for.

    That spares an encoder the making of them, and lets a lossless one keep the `pixels`, which may be any view.
    Grey ones may have 16 bits, and then the planes are in false colour.
    """

    __slots__ = ("_planes", "pixels")
    y, u, v = _lazy_plane(0), _lazy_plane(1), _lazy_plane(2)
    from_bgr, from_rgb = Frame.from_bgr, Frame.from_rgb  # which make plain frames

    def __init__(
        self, pixels: np.ndarray, time: float | None = None, matrix: str = "bt601", full_range: bool = False
    ) -> None:
        self.pixels, self.time, self.matrix, self.full_range = pixels, time, matrix, full_range
        self._planes: list[np.ndarray] | None = None

    @property
    def untouched(self) -> bool:
        return self._planes is None

    @property
    def width(self) -> int:
        return (self.pixels if self.untouched else self.y).shape[1]

    @property
    def height(self) -> int:
        return (self.pixels if self.untouched else self.y).shape[0]

    def made_planes(self) -> list[np.ndarray]:
        if self._planes is None:
            self._planes = list(_planes_of(self.pixels, self.matrix, self.full_range))
        return self._planes

    def __reduce__(self) -> tuple:
        planes = self._planes and list(self._planes)
        return ImageFrame, (self.pixels, self.time, self.matrix, self.full_range), (None, {"_planes": planes})


def _planes_of(pixels: np.ndarray, matrix: str, full_range: bool) -> Planes:
    _check_colour(matrix)
    if pixels.itemsize == 2:
        pixels = FalseColour().paint(pixels)
    plain = pixels if _lookup.is_plain_image(pixels) else three_channels(pixels)
    return _lookup.bgr_to_yuv(plain, colour.to_yuv_weights(matrix, bool(full_range)))


def exact_pixels(frame: Frame) -> np.ndarray | None:
    """The image that a frame is, unless it never was one, or its planes have been changed since."""
    if not isinstance(frame, ImageFrame):
        return None
    if frame.untouched:
        return frame.pixels
    fresh = _planes_of(frame.pixels, frame.matrix, frame.full_range)
    return frame.pixels if all(map(np.array_equal, frame.planes, fresh)) else None


def deep_samples(frame: Frame) -> np.ndarray | None:
    """Those of a 16-bit frame."""
    return exact_pixels(frame) if isinstance(frame, ImageFrame) and frame.pixels.itemsize == 2 else None


def _in_colour(frame: Frame, red_first: bool) -> np.ndarray:
    if (pixels := exact_pixels(frame)) is not None:
        pixels = FalseColour().paint(pixels) if pixels.itemsize == 2 else pixels
        return three_channels(pixels[..., ::-1] if red_first and pixels.ndim == 3 else pixels)
    planes = contiguous_planes(frame)
    return _lookup.yuv_to_bgr(planes, colour.to_bgr_weights(frame.matrix, bool(frame.full_range), red_first))


def into_image(frame: Frame, order: str) -> np.ndarray:
    """In one of colour.ORDERS, or colour.AS_STORED. It may share the frame's memory, so the frame is used up."""
    pixels = exact_pixels(frame)
    if pixels is not None and pixels.ndim == 2:
        return pixels if order in ("grey", colour.AS_STORED) else three_channels(pixels)
    if order == "grey" and pixels is not None:
        return _planes_of(pixels, frame.matrix, True)[0]
    if order == "grey":
        return _lookup.map_levels(np.ascontiguousarray(frame.y), colour.grey_levels(bool(frame.full_range)))
    if pixels is not None and (ordered := pixels[..., :: -1 if order == "rgb" else 1]).flags.c_contiguous:
        return ordered
    return _in_colour(frame, order == "rgb")


def check_frame_size(frame: Frame, width: int, height: int) -> None:
    if (frame.width, frame.height) != (width, height):
        raise HVQValueError(f"the frame is {frame.width}x{frame.height}, but the video is {width}x{height}")


def check_frame(frame: Frame) -> None:
    for name, plane in zip("yuv", frame.planes, strict=True):
        check_bytes(f"plane {name}", plane)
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
    pixels = exact_pixels(frame)
    return ImageFrame(frame.to_bgr() if pixels is None else pixels, frame.time, matrix, full_range)


def check_order(order: object) -> None:
    """Of the arrays that a writer is to be given."""
    if not isinstance(order, str) or order not in ("bgr", "rgb"):
        raise HVQValueError(f'order must be "bgr" or "rgb", not {order!r}; a grey array is known by its shape')


def as_frame(picture: Frame | Image, order: str = "bgr", exactly: bool = False) -> Frame:
    """With `exactly`, nothing of an image may be dropped."""
    if isinstance(picture, Frame):
        return picture
    if is_pil(picture):
        return ImageFrame(bgr_or_grey(from_pil(picture, exactly), deep=exactly))
    if not isinstance(picture, np.ndarray):
        advice = ": np.asarray converts it" if hasattr(picture, "__array__") else ""
        raise HVQTypeError(f"expected a Frame, a NumPy image or a PIL image, not {type(picture).__name__}{advice}")
    pixels = bgr_or_grey(picture, order, deep=exactly)
    if exactly and picture.shape[2:] == (4,):
        raise HVQValueError("lossless keeps one channel or three, not four: use image[..., :3] to drop the alpha")
    return ImageFrame(pixels)
