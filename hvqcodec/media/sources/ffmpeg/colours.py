"""What a picture's tags say of its colours, by their numbers in ITU-T H.273."""

import re
from typing import Any

import numpy as np

from ...pyav import side_data
from .. import remarks
from ..source import note_once

UNTAGGED, _BT2020 = 2, 9
LIMITED_RANGE, FULL_RANGE = 1, 2
HDR_TRANSFERS = {16: "PQ", 18: "HLG"}
_MATRICES = {1: "bt709", 7: "bt709", 9: "bt2020", 10: "bt2020"} | dict.fromkeys((4, 5, 6), "bt601")
_NO_MATRIX = (0, UNTAGGED, 3)  # 0 says RGB, which planes of YUV are not, and 3 is reserved
# These say BT.601 by their standards, or by the habit of what writes them, such as cv2.VideoWriter.
_ALWAYS_BT601 = ("flv", "h263", "mjpeg", "mpeg1video", "mpeg4", "msmpeg4", "theora", "vp8", "libvpx", "webp")
_OTHER_PRIMARIES = {8: "film", _BT2020: "BT.2020", 10: "XYZ", 11: "DCI-P3", 12: "Display P3"}
_OTHER_TRANSFERS = {8: "linear", 9: "logarithmic", 10: "logarithmic", 17: "DCI"}


def matrix_of(picture: Any, codec: str, given: str | None) -> str | None:
    """None for one that only FFmpeg can convert. Players take untagged HD for BT.709, unless another is `given`."""
    if picture.colorspace not in _NO_MATRIX:
        return _MATRICES.get(picture.colorspace)
    large = picture.width >= 1280 or picture.height >= 720
    return (given or "bt709") if large and codec not in _ALWAYS_BT601 else "bt601"


def is_deep_grey(form: Any) -> bool:
    return bool(re.fullmatch(r"gray(9|1\d)[bl]e", form.name))


def is_see_through(picture: Any) -> bool:
    form = picture.format
    if not (form.has_palette or any(part.is_alpha for part in form.components)):
        return False
    if re.match(r"(yuva\d+|gbra)p(1?\d[bl]e)?$", form.name):  # a plane of its own, which needs no conversion
        plane, bits = picture.planes[-1], form.components[-1].bits
        kind = "u1" if bits <= 8 else ">u2" if form.is_big_endian else "<u2"
        alpha = np.frombuffer(plane, kind).reshape(plane.height, -1)[:, : plane.width]
        return alpha.min() < 0.99 * 2**bits  # 255, shifted up to more bits, falls a little short
    return picture.to_ndarray(format="bgra", threads=1)[..., 3].min() < 255


def note_what_is_dropped(av: Any, picture: Any, name: str, notes: list[str]) -> None:
    form = picture.format
    if (depth := max(part.bits for part in form.components)) > 8:
        advice = remarks.KEEPING_ALL_BITS * is_deep_grey(form)
        note_once(notes, f"{name} has {depth}-bit samples: 8 bits are stored{advice}")
    if picture.color_trc in HDR_TRANSFERS:
        return
    primaries = _OTHER_PRIMARIES.get(picture.color_primaries)
    if primaries and not (picture.color_primaries == _BT2020 and _MATRICES.get(picture.colorspace) == "bt2020"):
        remarks.note_colours(notes, name, f"{primaries} primaries")
    if transfer := _OTHER_TRANSFERS.get(picture.color_trc):
        remarks.note_colours(notes, name, f"a {transfer} transfer curve")
    remarks.note_profile(notes, name, side_data(av, picture, "ICC_PROFILE"))
