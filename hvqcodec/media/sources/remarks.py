"""Notes on what a picture has that is not stored, which videos and images share."""

import contextlib
import functools
import io

import numpy as np

from .. import forks
from .source import note_once

KEEPING_ALL_BITS = "; --lossless keeps them all"
ONE_CHANNEL = "save each channel as 16-bit grey, or give a quality in place of lossless"

_DARK = 64  # of 256: the top two bits go unused
_SRGB_RED_AND_GREEN = (0.436, 0.222, 0.014, 0.385, 0.717, 0.097)  # as XYZ under D50, which is how profiles give them


def note_transparency(notes: list[str], name: str) -> None:
    note_once(notes, f"{name} has transparency (alpha), which is dropped: any colours that it hid will show")


def note_colours(notes: list[str], name: str, what: str) -> None:
    note_once(notes, f"{name} has {what}: its colours are not converted, and will be shown as if they were sRGB")


def note_profile(notes: list[str], name: str, profile: bytes | None) -> None:
    if isinstance(profile, bytes) and _has_other_primaries(profile):
        note_colours(notes, name, "an ICC profile with another gamut, such as Display P3 or Adobe RGB")


def note_if_dark(notes: list[str], name: str, top_bits: np.ndarray) -> None:
    """Cameras of 10 to 14 bits often leave the rest of 16 unused, and nothing in the file says so."""
    if top_bits.max() < _DARK:
        note_once(notes, f"{name} uses little of its 16 bits, so it will be dark: scale its samples up to 65535 first")


@functools.lru_cache(4)
def _has_other_primaries(profile: bytes) -> bool:
    with contextlib.suppress(ImportError, OSError, ValueError):
        forks.check_import("PIL")
        from PIL import ImageCms

        parsed = ImageCms.ImageCmsProfile(io.BytesIO(profile)).profile
        if (red := parsed.red_colorant) and (green := parsed.green_colorant):
            return not np.allclose([*red[0], *green[0]], _SRGB_RED_AND_GREEN, atol=0.02)
    return False
