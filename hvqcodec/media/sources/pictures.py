"""The pictures in one image file. OpenCV decodes a still, and Pillow the pages of an animation or a stack."""

import contextlib
import io
import itertools
import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...errors import DamageError, FormatError, HVQImportError, HVQValueError
from ...format.limits import check_size
from .. import forks, opencv
from .source import inexact, note_once

_SIGNATURES = re.compile(
    rb"\xff\xd8\xff|\x89PNG|GIF8[79]a|RIFF....WEBP|II[*+]\0|MM\0[*+]|BM....\0\0\0\0|\0\0\0\x0cjP  |P[1-6]\s", re.DOTALL
)
_PAGED = ("GIF", "PNG", "TIFF", "WEBP")
_GREY_MODES, _RGB_MODES = ("1", "L", "LA"), ("P", "PA", "RGB", "RGBA", "RGBX")
_SEARCHED_BYTES = 32 << 20
_EXIF_ORIENTATION, _TIFF_KIND, _TIFF_BITS, _TIFF_DESCRIPTION = 274, 254, 258, 270
_TIFF_STARTS, _TIFF_SIZES = 273, 279
_SHORTEST_DELAY, _DEFAULT_DELAY = 0.02, 0.1  # browsers slow a GIF's shorter delays to the second


class Page(NamedTuple):
    image: np.ndarray | None  # BGR or grey, upright; None if it is damaged
    seconds: float | None = None  # for which an animation shows it


def is_picture(start: bytes) -> bool:
    return bool(_SIGNATURES.match(start))


def _pillow() -> Any:
    forks.check_import("PIL")
    try:
        import PIL.Image
        import PIL.ImageOps
    except ImportError as error:
        raise HVQImportError(
            f"reading images needs Pillow, which failed to load ({error}): pip install pillow"
        ) from error
    return PIL


@contextlib.contextmanager
def _pillow_errors(name: str) -> Iterator[None]:
    """Pillow's parsers fail on bad bytes with errors of almost any class."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="PIL")
        try:
            yield
        except (HVQValueError, MemoryError):
            raise
        except Exception as error:
            raise DamageError(f"{name} is damaged or cut short") from error


def _eight_bit_array(image: Any) -> np.ndarray:
    if image.mode.startswith("I"):
        return (np.clip(np.asarray(image), 0, 65535) >> 8).astype(np.uint8)
    return np.asarray(image.convert("L")) if image.mode in _GREY_MODES else np.asarray(image.convert("RGB"))[..., ::-1]


class PictureFile:
    """`cut` is known once `pages` has run out. What is dropped goes into `notes`, under the name `label`.

    With `exact`, nothing may be dropped.
    """

    def __init__(
        self, file: io.BufferedIOBase, name: str, notes: list[str], exact: bool = False, label: str | None = None
    ) -> None:
        self._file, self.name, self.notes, self._label, self._pil = file, name, notes, label or name, _pillow()
        self.cut, self._image, self._scan, self._exact = False, None, b"", exact
        file.seek(0)
        self._known = is_picture(file.read(16))
        with contextlib.suppress(DamageError), _pillow_errors(name):  # OpenCV reads some that Pillow does not
            self._image = self._pil.Image.open(file)
        if self._image:
            check_size(self._image.width, self._image.height, FormatError)
            if self._image.format == "JPEG":
                self._scan = file.read(_SEARCHED_BYTES)  # Pillow has stopped past the header and its thumbnail

    def is_a_run(self) -> bool:
        """Whether whole images follow one another, as in Motion JPEG. A photograph's extra pictures do not count."""
        image = self._image
        if image and image.format == "JPEG":
            return "mp" not in image.info and bool(re.search(rb"\xff\xd9[\0\xff\r\n]{0,4096}\xff\xd8\xff", self._scan))
        if image and image.format in ("BMP", "PNG", "PPM") and image.tile:
            self._file.seek(0)
            data = self._file.read(_SEARCHED_BYTES)
            return data.find(data[: min(24, image.tile[0][2] or 24)], 1) > 0  # the start of the header, with the size
        return False

    def pages(self) -> Iterator[Page]:
        image = self._image
        try:
            with _pillow_errors(self.name):
                paged = image and image.format in _PAGED and (image.format == "GIF" or image.is_animated)
        except DamageError:
            paged = True
        if paged:
            yield from self._many()
        else:
            yield Page(self._still())
            yield from self._unlinked_pages()
        if image and image.format == "GIF":
            self._file.seek(max(0, self._file.seek(0, io.SEEK_END) - 1024))
            self.cut |= b"\0;" not in self._file.read()  # its closing mark
        elif image and image.format == "TIFF":
            self.cut |= bool(image.tag_v2.next)  # Pillow takes a broken link to the next page for the end

    def _unlinked_pages(self) -> Iterator[Page]:
        """ImageJ describes only the first page of a huge stack, and puts the others' samples straight after its own."""
        image = self._image
        if not (image and image.format == "TIFF"):
            return
        claim = re.search(r"^images=(\d{1,9})$", str(image.tag_v2.get(_TIFF_DESCRIPTION)), re.MULTILINE)
        for number in range(1, int(claim[1]) if claim else 0):
            with _pillow_errors(self.name):
                start, size = image.tag_v2[_TIFF_STARTS][0], sum(image.tag_v2[_TIFF_SIZES])
                self._file.seek(start + number * size)
                data = self._file.read(size)
                if len(data) < size or image.info["compression"] != "raw":
                    self.cut = True
                    return
                page = self._pil.Image.frombytes(image.mode, image.size, data, "raw", image.mode)
                if image.mode == "P":
                    page.putpalette(image.getpalette())
            yield Page(_eight_bit_array(page))

    def _many(self) -> Iterator[Page]:
        image = self._image
        assert image is not None
        promised = image.n_frames if image.format in ("PNG", "WEBP") else 0
        # An APNG may start with a picture for viewers that cannot animate.
        for number in itertools.count(int(bool(image.info.get("default_image")))):
            try:
                with _pillow_errors(self.name):
                    try:
                        image.seek(number)
                    except EOFError:
                        self.cut = number < promised
                        break
            except DamageError:
                self.cut = True
                break
            if image.format == "TIFF" and number and image.tag_v2.get(_TIFF_KIND, 0) & 1:  # a thumbnail
                continue
            try:
                with _pillow_errors(self.name):
                    page = Page(self._array(), self._seconds())
            except DamageError:
                if image.format != "TIFF":  # each frame of an animation is drawn on the one before
                    self.cut = True
                    break
                page = Page(None)
            yield page

    def _seconds(self) -> float | None:
        assert self._image is not None
        if self._image.format == "TIFF":
            return None
        seconds = (self._image.info.get("duration") or 0) / 1000
        return seconds if seconds >= (_SHORTEST_DELAY if self._image.format == "GIF" else 1e-6) else _DEFAULT_DELAY

    def _array(self) -> np.ndarray:
        assert self._image is not None
        check_size(self._image.width, self._image.height, FormatError)
        self._check_samples()
        return _eight_bit_array(self._pil.ImageOps.exif_transpose(self._image))

    def _check_samples(self) -> None:
        image = self._image
        assert image is not None
        bits = max(np.atleast_1d(image.tag_v2.get(_TIFF_BITS, 8))) if image.format == "TIFF" else 8
        if image.mode == "F" or bits > 16:
            raise self._unscaled("floating-point" if image.mode == "F" else f"{bits}-bit")
        if bits > 8 or image.mode.startswith("I") or ";16B" in str(image.tile):
            self._note_depth()
        if not self._exact:
            return
        if image.mode not in (*_GREY_MODES, *_RGB_MODES):
            raise inexact(f"{self.name} has {image.mode} colours")
        with _pillow_errors(self.name):
            clear = image.has_transparency_data and image.convert("RGBA").getextrema()[3][0] < 255
        if clear:
            raise inexact(f"{self.name} has transparency")

    def _note_depth(self) -> None:
        if self._exact:
            raise inexact(f"{self.name} has 16-bit samples")
        note_once(self.notes, f"{self._label} has 16-bit samples: the top 8 bits are stored")

    def _unscaled(self, kind: str) -> FormatError:
        return FormatError(f"{self.name} has {kind} samples, which have no fixed black and white: scale them to 8 bits")

    def _still(self) -> np.ndarray:
        cv2, image = opencv.load("reading an image"), self._image
        if image:
            self._check_samples()
        if image and image.format == "JPEG" and len(self._scan) < _SEARCHED_BYTES and b"\xff\xd9" not in self._scan:
            raise DamageError(f"{self.name} is cut short")  # OpenCV would fill the rest with grey
        with _pillow_errors(self.name):
            turned = image and image.getexif().get(_EXIF_ORIENTATION, 1) != 1
        if not turned:  # which formats OpenCV turns depends on its version
            self._file.seek(0)
            with contextlib.suppress(cv2.error):
                flags = cv2.IMREAD_COLOR if image and not self._exact else cv2.IMREAD_COLOR | cv2.IMREAD_ANYDEPTH
                if (array := cv2.imdecode(np.frombuffer(self._file.read(), np.uint8), flags)) is not None:
                    return self._eight_bits(array[..., 0] if image and image.mode in _GREY_MODES else array)
        if image is None:
            raise (DamageError if self._known else FormatError)(
                f"{self.name} is " + ("damaged or cut short" if self._known else "not an image that OpenCV can read")
            )
        with _pillow_errors(self.name):
            return self._array()

    def _eight_bits(self, array: np.ndarray) -> np.ndarray:
        if array.dtype == np.uint16:
            self._note_depth()
            return (array >> 8).astype(np.uint8)
        if array.dtype != np.uint8:
            raise self._unscaled("floating-point" if array.dtype.kind == "f" else str(array.dtype))
        return array
