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
from ...image import PIL_GREY_MODES
from .. import forks, opencv
from . import remarks, tiff
from .samples import Samples, is_deep_grey, stated_white
from .source import inexact, note_once

_SIGNATURES = re.compile(
    rb"\xff\xd8\xff|\x89PNG|GIF8[79]a|RIFF....WEBP|II[*+]\0|MM\0[*+]|BM....\0\0\0\0|\0\0\0\x0cjP  |P[1-6]\s", re.DOTALL
)
_PAGED = ("GIF", "PNG", "TIFF", "WEBP")
_SEARCHED_BYTES = 32 << 20
_EXIF_ORIENTATION = 274
_MIN_DELAY, _DEFAULT_DELAY = 0.02, 0.1  # browsers slow a GIF's shorter delays to the second


class Page(NamedTuple):
    image: np.ndarray | None  # BGR or grey, upright; None if it is damaged
    seconds: float | None = None  # for which an animation shows it


def is_picture(start: bytes) -> bool:
    return bool(_SIGNATURES.match(start))


def may_have_pages(start: bytes) -> bool:
    """TIFF, WebP, or a PNG that says that it is animated."""
    animated = start.startswith(b"\x89PNG") and b"acTL" in start.partition(b"IDAT")[0]
    return animated or (is_picture(start) and start.startswith((b"II", b"MM", b"RIFF")))


def _pillow() -> Any:
    forks.check_import("PIL")
    try:
        import PIL.Image
        import PIL.ImageOps
        import PIL.TiffImagePlugin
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
            if isinstance(error, _pillow().Image.DecompressionBombError):
                size = f"{name} is too large: its size is out of range, as the limit is 8192x4320 in area ({error})"
                raise FormatError(size) from None
            raise DamageError(f"{name} is damaged or cut short") from error


class PictureFile:
    """`cut` is known once `pages` has run out. What is dropped goes into `notes`, under the name `label`.

    With `exact`, nothing may be dropped.
    """

    def __init__(
        self, file: io.BufferedIOBase, name: str, notes: list[str], exact: bool = False, label: str | None = None
    ) -> None:
        self._file, self.name, self.notes, self._pil = file, name, notes, _pillow()
        self.cut, self._image, self._scan, self._exact = False, None, b"", exact
        self._samples = Samples(name, label or name, notes, exact)
        file.seek(0)
        self._known = is_picture(start := file.read(16))
        self._is_tiff = self._known and start.startswith((b"II", b"MM"))
        with contextlib.suppress(DamageError), _pillow_errors(name):  # OpenCV reads some that Pillow does not
            self._image = self._pil.Image.open(file)
        if self._image:
            check_size(self._image.width, self._image.height, FormatError)
            if self._image.format == "JPEG":
                self._scan = file.read(_SEARCHED_BYTES)  # Pillow has stopped past the header and its thumbnail
        self._tags, self._big_endian = self._tiff_tags(), start.startswith(b"MM")
        if kind := tiff.unreadable_kind(self._tags):
            raise FormatError(f"{name} has {kind}, which is not supported: save it with a plain page for each frame")
        self.stated_rate = tiff.stated_rate(self._tags)
        if axes := tiff.other_axes(self._tags):
            note_once(notes, f"{label or name} has {axes}: each page becomes a frame, so they take turns")

    def _tiff_tags(self) -> tiff.Tags:
        """Of the first page, even if Pillow cannot decode it. Other formats have none."""
        if self._image:
            with _pillow_errors(self.name):
                return dict(self._image.tag_v2) if self._image.format == "TIFF" else {}
        with contextlib.suppress(DamageError), _pillow_errors(self.name):
            self._file.seek(0)
            start = self._file.read(16)
            tags = self._pil.TiffImagePlugin.ImageFileDirectory_v2(start if b"+" in start[2:4] else start[:8])
            self._file.seek(tags.next)
            tags.load(self._file)
            return dict(tags)
        return {}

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
        garbled = self._exact and tiff.is_swapped_twice(self._tags, self._big_endian)
        if garbled or tiff.has_deep_planes(self._tags) or (self._is_tiff and not image):
            yield from self._opencv_pages()
            return
        if paged:
            yield from self._many()
        else:
            tile = image and image.tile[:1]  # which loading clears
            yield Page(self._still())
            yield from self._unlinked_pages(tile)
        if image and image.format == "GIF":
            self._file.seek(max(0, self._file.seek(0, io.SEEK_END) - _SEARCHED_BYTES))
            end = self._file.read()
            self.cut |= b"\0;" not in end[-1024:] or b"\0;GIF8" in end  # its closing mark, or a second file
        elif image and image.format == "TIFF":
            self.cut |= bool(image.tag_v2.next)  # Pillow takes a broken link to the next page for the end

    def _unlinked_pages(self, tile: Any) -> Iterator[Page]:
        """ImageJ describes only the first page of a huge stack, and puts the others' samples straight after its own."""
        image = self._image
        if not (image and image.format == "TIFF"):
            return
        inverted = tiff.white_is_zero(self._tags)
        for number in range(1, tiff.stated_pages(self._tags)):
            with _pillow_errors(self.name):
                start, size = self._tags[tiff.STARTS][0], sum(self._tags[tiff.SIZES])
                self._file.seek(start + number * size)
                data = self._file.read(size)
                if len(data) < size or image.info["compression"] != "raw":
                    self.cut = True
                    return
                layout = tile[0][3][0] if image.mode in ("L", "I", "F") else image.mode
                page = self._pil.Image.frombytes(image.mode, image.size, data, "raw", layout)
                if image.mode == "P":
                    page.putpalette(image.getpalette())
            yield Page(self._samples.of_image(page, None, inverted, False))

    def _opencv_pages(self) -> Iterator[Page]:
        """Of a TIFF whose kind of samples Pillow cannot read."""
        cv2, arrays = opencv.load("reading an image"), ()
        planes, channels = tiff.has_deep_planes(self._tags), tiff.channels(self._tags)
        if channels > 4:
            raise FormatError(f"{self.name} has {channels} channels in each page: save one or three of them first")
        if channels == 2 and self._exact and self._tags.get(tiff.BITS, (8,))[0] > 8:
            raise inexact(f"{self.name} has 2 channels in each page", remarks.ONE_CHANNEL)
        if planes and self._exact:
            stack = 'if they are frames, have tifffile write them with photometric="minisblack" and no planarconfig'
            raise inexact(f"{self.name} has {channels} planes of 16-bit colour", f"{remarks.ONE_CHANNEL}; {stack}")
        if channels == 2:
            note_once(self.notes, f"{self.name} has 2 channels in each page: 8 bits of the first are stored")
        if planes and self._image:
            self._samples.check(self._image)
        flags = cv2.IMREAD_COLOR if planes else cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH
        self._file.seek(0)
        with contextlib.suppress(cv2.error):
            _, arrays = cv2.imdecodemulti(np.frombuffer(self._file.read(), np.uint8), flags)
        if not arrays and (kind := tiff.unusual_samples(self._tags)):
            raise self._samples.unscaled(kind)
        if not arrays:
            raise DamageError(f"{self.name} is damaged or cut short")
        self.cut = len(arrays) < tiff.stated_pages(self._tags)
        for array in arrays:
            yield Page(self._samples.of_array(array, None, tiff.white_is_zero(self._tags), planes))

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
            if image.format == "TIFF" and number and image.tag_v2.get(tiff.KIND, 0) & 1:  # a thumbnail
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
        return seconds if seconds >= (_MIN_DELAY if self._image.format == "GIF" else 1e-6) else _DEFAULT_DELAY

    def _array(self) -> np.ndarray:
        image = self._image
        assert image is not None
        check_size(image.width, image.height, FormatError)
        deep, white = self._samples.check(image), stated_white(image)
        inverted = image.format == "TIFF" and tiff.white_is_zero(image.tag_v2)
        if self._exact and image.format == "TIFF" and tiff.is_swapped_twice(image.tag_v2, self._big_endian):
            raise inexact(f"the pages of {self.name} have different kinds of samples")
        return self._samples.of_image(self._pil.ImageOps.exif_transpose(image), white, inverted, deep)

    def _still(self) -> np.ndarray:
        cv2, image = opencv.load("reading an image"), self._image
        if image and image.format == "JPEG" and len(self._scan) < _SEARCHED_BYTES and b"\xff\xd9" not in self._scan:
            raise DamageError(f"{self.name} is cut short")  # OpenCV would fill the rest with grey
        deep, white = (self._samples.check(image), stated_white(image)) if image else (False, None)
        # Pillow would scale these to fill 16 bits.
        unscaled = self._exact and image and image.format in ("PPM", "JPEG2000") and is_deep_grey(image)
        if unscaled or not (image and self._needs_pillow(image)):
            self._file.seek(0)
            with contextlib.suppress(cv2.error):
                flags = cv2.IMREAD_ANYCOLOR if unscaled else cv2.IMREAD_COLOR
                flags |= cv2.IMREAD_ANYDEPTH if white or self._exact or not image else 0
                if (array := cv2.imdecode(np.frombuffer(self._file.read(), np.uint8), flags)) is not None:
                    grey = image and image.mode in (*PIL_GREY_MODES, "I") and array.ndim == 3
                    return self._samples.of_array(array[..., 0] if grey else array, white, False, deep)
        if image is None or unscaled:
            raise (DamageError if self._known else FormatError)(
                f"{self.name} is " + ("damaged or cut short" if self._known else "not an image that OpenCV can read")
            )
        with _pillow_errors(self.name):
            return self._array()

    def _needs_pillow(self, image: Any) -> bool:
        """OpenCV is quicker, but what it turns, inverts and scales depends on the format and on its version."""
        if image.format == "PPM":
            return image.tile[0][0] == "ppm_plain"
        with _pillow_errors(self.name):
            turned = image.getexif().get(_EXIF_ORIENTATION, 1) != 1
        return turned or image.has_transparency_data or is_deep_grey(image)
