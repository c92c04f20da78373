"""An image's samples as 8 bits from black to white, with a note of whatever that drops."""

from typing import Any

import numpy as np

from ...errors import FormatError
from ...image import PIL_GREY_MODES, PIL_RGB_MODES, from_pil, is_see_through
from . import remarks, tiff
from .source import inexact, note_once


def stated_white(image: Any) -> int | None:
    """Of a PIL image that is not yet loaded, if its header says what that is."""
    if image.format == "PPM" and image.tile and image.tile[0][0] == "ppm":
        return int(image.tile[0][3][-1])
    return 4095 if image.format == "TIFF" and image.tag_v2.get(tiff.BITS) == (12,) else None


class Samples:
    """For the file `name`. Notes go under `label`, which a folder's files share. With `exact` they are errors."""

    def __init__(self, name: str, label: str, notes: list[str], exact: bool) -> None:
        self._name, self._label, self._notes, self._exact = name, label, notes, exact

    def check(self, image: Any) -> bool:
        """A PIL image, before it is loaded. Returns whether it has more than 8 bits."""
        bits = max(np.atleast_1d(image.tag_v2.get(tiff.BITS, 8))) if image.format == "TIFF" else 8
        if image.mode == "F" or bits > 16:
            raise self._unscaled("floating-point" if image.mode == "F" else f"{bits}-bit")
        deep = bits > 8 or image.mode.startswith("I") or ";16B" in str(image.tile) or (stated_white(image) or 0) > 255
        if deep:
            self._note_depth()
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
        if array.min() < 0:
            note_once(self._notes, f"{self._label} has samples below zero: they are stored as black")
        return self.of_array(array.clip(0, 65535).astype(np.uint16), white, inverted, deep)

    def of_array(self, array: np.ndarray, white: int | None, inverted: bool, deep: bool) -> np.ndarray:
        if array.dtype not in (np.uint8, np.uint16):
            raise self._unscaled("floating-point" if array.dtype.kind == "f" else str(array.dtype))
        if wide := array.dtype == np.uint16:
            self._note_depth()
        if white and self._exact:
            note_once(self._notes, f"the white of {self._label} is {white}: lossless keeps its values, so it is dark")
        elif white:
            array = (np.minimum(array, white) * np.float32(255 / white) + 0.5).astype(np.uint8)
        elif wide or deep:
            array = (array >> 8).astype(np.uint8) if wide else array
            remarks.note_if_dark(self._notes, self._label, array)
        return 255 - array if inverted and wide else array

    def _note_depth(self) -> None:
        if self._exact:
            raise inexact(f"{self._name} has 16-bit samples")
        note_once(self._notes, f"{self._label} has 16-bit samples: the top 8 bits are stored")

    def _unscaled(self, kind: str) -> FormatError:
        return FormatError(
            f"{self._name} has {kind} samples, which have no fixed black and white: scale them to 8 bits"
        )
