"""What a TIFF's tags say beyond its pixels. `tags` are those of a page, by number."""

import math
import re
from collections.abc import Mapping
from typing import Any

KIND, BITS, PHOTOMETRIC, DESCRIPTION, STARTS, SIZES = 254, 258, 262, 270, 273, 279
_WIDTH, _HEIGHT, _COMPRESSION, _SAMPLES, _LAYOUT, _SAMPLE_FORMAT = 256, 257, 259, 277, 284, 339
_DEPTH = 32997
_SIGNED, _FLOAT, _PALETTE = 2, 3, 3
Tags = Mapping[int, Any]


def _stated(tags: Tags, *names: str) -> float:
    """A number in the description, as ImageJ (name=2) or OME (Name="2") gives it, or else 0."""
    pattern = rf"""(?:^|\s)(?:{"|".join(names)})=["']?(\d{{1,9}}(?:\.\d+)?(?:[eE]-\d)?)"""
    found = re.search(pattern, str(tags.get(DESCRIPTION)))
    return float(found[1]) if found else 0


def white_is_zero(tags: Tags) -> bool:
    return tags.get(PHOTOMETRIC) == 0


def stated_pages(tags: Tags) -> int:
    """By ImageJ, or by tifffile where it has left out the later pages' tags."""
    if shape := re.match(r'\{(?=.*"truncated": true).*?"shape": \[([\d, ]{1,99})\]', str(tags.get(DESCRIPTION))):
        page = tags.get(_WIDTH, 1) * tags.get(_HEIGHT, 1) * channels(tags)
        return math.prod(map(int, re.findall(r"\d+", shape[1]))) // max(1, page)
    return int(_stated(tags, "images"))


def channels(tags: Tags) -> int:
    """In one page."""
    count = tags.get(_SAMPLES, 1)
    return count if isinstance(count, int) else 1


def unreadable_kind(tags: Tags) -> str | None:
    """In words, if the pages are of a kind that neither Pillow nor OpenCV reads whole."""
    depth = tags.get(_DEPTH, 1)
    if (depth := depth[0] if isinstance(depth, tuple) and depth else depth) != 1:
        return f"a volume of {depth} slices in each page"
    return "a palette of over 8 bits" if tags.get(PHOTOMETRIC) == _PALETTE and tags.get(BITS, (8,))[0] > 8 else None


def has_deep_planes(tags: Tags) -> bool:
    """Colours of over 8 bits, each stored apart, which Pillow garbles."""
    return tags.get(_LAYOUT) == 2 and channels(tags) > 1 and tags.get(BITS, (8,))[0] > 8


def unusual_samples(tags: Tags) -> str | None:
    """In words, if they have over 8 bits and are not unsigned ones of up to 16."""
    bits, form = tags.get(BITS, (8,))[0], tags.get(_SAMPLE_FORMAT, (1,))[0]
    if bits <= 8:
        return None
    return "floating-point" if form == _FLOAT else f"{bits}-bit" if bits > 16 else "signed" if form == _SIGNED else None


def is_swapped_twice(tags: Tags, big_endian: bool) -> bool:
    """Pillow swaps the bytes of these samples, although libtiff already has."""
    return big_endian and tags.get(_COMPRESSION, 1) != 1 and bool(unusual_samples(tags))


def other_axes(tags: Tags) -> str:
    """In words, what the pages run through besides time. Slices alone make a sensible video."""
    colour = tags.get(PHOTOMETRIC) == 2 and _stated(tags, "SizeC")  # OME counts red, green and blue
    count = int(_stated(tags, "channels", "SizeC")) // (3 if colour else 1)
    slices = int(_stated(tags, "slices", "SizeZ"))
    axes = [f"{count} channels"] * (count > 1)
    axes += [f"{slices} slices"] * (slices > 1 and _stated(tags, "frames", "SizeT") > 1)
    return " and ".join(axes)


def stated_rate(tags: Tags) -> float | None:
    """ImageJ's, if each page is a moment and its interval is in seconds."""
    unit = re.search(r"^tunit=(.*)", str(tags.get(DESCRIPTION)), re.MULTILINE)
    scale = {"sec": 1, "s": 1, "ms": 1e-3, "msec": 1e-3, "min": 60}.get(unit[1] if unit else "sec", 0)
    interval = _stated(tags, "finterval") * scale
    return None if other_axes(tags) else 1 / interval if interval else _stated(tags, "fps")
