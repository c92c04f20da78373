"""An image's samples as 8 bits from black to white, with a note of whatever that drops, or else exactly."""

from typing import Any

import numpy as np

from ...errors import FormatError
from ...image import PIL_GREY_MODES, PIL_RGB_MODES, from_pil, is_see_through
from . import remarks, tiff
from .source import inexact, note_once


class UnscaledError(FormatError):
    """The file is sound, but only its owner knows how its samples should be scaled."""


def is_deep_grey(image: Any) -> bool:
    """Of a PIL image."""
    return bool(image.mode.startswith(("I", "F")))


def stated_white(image: Any) -> int | None:
    """Of a PIL image that is not yet loaded, if its header says what that is."""
    if image.format == "PPM" and image.tile and image.tile[0][0] == "ppm":
        return int(image.tile[0][3][-1])
    return 4095 if image.format == "TIFF" and image.tag_v2.get(tiff.BITS) == (12,) else None


class Samples:
    """For the file `name`. Notes go under `label`, which a folder's files share.

    With `exact` they are errors, and grey of more than 8 bits stays uint16.
    """

    def __init__(self, name: str, label: str, notes: list[str], exact: bool) -> None:
        self._name, self._label, self._notes, self._exact = name, label, notes, exact

    def check(self, image: Any) -> bool:
        """A PIL image, before it is loaded. Returns whether it has more than 8 bits."""
        bits = max(np.atleast_1d(image.tag_v2.get(tiff.BITS, 8))) if image.format == "TIFF" else 8
        if self._exact and is_deep_grey(image):
            return True
        if image.mode == "F" or bits > 16:
            raise self.unscaled("floating-point" if image.mode == "F" else f"{bits}-bit")
        deep = bits > 8 or image.mode.startswith("I") or ";16B" in str(image.tile) or (stated_white(image) or 0) > 255
        if deep:
            self._note_depth(is_deep_grey(image))
        if self._exact and image.mode not in (*PIL_GREY_MODES, *PIL_RGB_MODES):
            raise inexact(f"{self._name} has {image.mode} colours")
        remarks.note_profile(self._notes, self._label, image.info.get("icc_profile"))
        return bool(deep)

    def of_image(self, image: Any, white: int | None, inverted: bool, deep: bool) -> np.ndarray:
        """Pillow itself inverts samples of up to 8 bits."""
        if is_see_through(image):
            if self._exact:
                raise inexact(f"{self._name} has transparency")
            remarks.note_transparency(self._notes, self._label)
        array = from_pil(image)
        if array.dtype == np.uint8:
            return self.of_array(array, None, False, deep)
        return self.of_array(array if self._exact else self._unsigned(array), white, inverted, deep)

    def of_array(self, array: np.ndarray, white: int | None, inverted: bool, deep: bool) -> np.ndarray:
        if self._exact and array.ndim == 2 and array.itemsize > 1:
            return self._kept(array, inverted)
        if array.dtype not in (np.uint8, np.uint16):
            raise self.unscaled("floating-point" if array.dtype.kind == "f" else str(array.dtype))
        if wide := array.dtype == np.uint16:
            self._note_depth(array.ndim == 2)
        if white and self._exact:
            note_once(self._notes, f"the white of {self._label} is {white}: lossless keeps its values, so it is dark")
        elif white:
            array = (np.minimum(array, white) * np.float32(255 / white) + 0.5).astype(np.uint8)
        elif wide or deep:
            array = (array >> 8).astype(np.uint8) if wide else array
            remarks.note_if_dark(self._notes, self._label, array)
        return 255 - array if inverted and wide else array

    def unscaled(self, kind: str) -> UnscaledError:
        return UnscaledError(
            f"{self._name} has {kind} samples, which have no fixed black and white: scale them to 8 bits, "
            "or if they are grey, to whole numbers from 0 to 65535 for --lossless"
        )

    def _unsigned(self, array: np.ndarray) -> np.ndarray:
        if array.min() < 0:
            note_once(self._notes, f"{self._label} has samples below zero: they are stored as black")
        return array.clip(0, 65535).astype(np.uint16)

    def _kept(self, array: np.ndarray, inverted: bool) -> np.ndarray:
        """The same numbers as uint16."""
        if inverted:
            note_once(self._notes, f"in {self._label} 0 is white: its samples are kept, and that is not recorded")
        with np.errstate(invalid="ignore"):
            samples = array.astype(np.uint16, copy=False)
        if array.dtype.kind == "u" and array.itemsize == 2:
            return samples
        kind = "floating-point" if array.dtype.kind == "f" else "signed or 32-bit"
        if not np.array_equal(samples, array):
            finite = array[np.isfinite(array)]
            span = f" from {finite.min():g} to {finite.max():g}" if finite.size else ""
            span += " with NaN or infinity among them" * (finite.size < array.size)
            raise UnscaledError(
                f"{self._name} has {kind} samples{span}, and lossless keeps only whole numbers from 0 to 65535: "
                "add an offset or scale them first, such as metres to millimetres with "
                "(np.nan_to_num(image, posinf=0) * 1000).round().clip(0, 65535).astype(np.uint16)"
            )
        note_once(self._notes, f"{self._label} has {kind} samples: they are stored as uint16, with the same values")
        return samples

    def _note_depth(self, grey: bool) -> None:
        if self._exact:
            raise inexact(f"{self._name} has 16-bit colour or alpha", remarks.ONE_CHANNEL)
        advice = remarks.KEEPING_ALL_BITS * grey
        note_once(self._notes, f"{self._label} has 16-bit samples: the top 8 bits are stored{advice}")
