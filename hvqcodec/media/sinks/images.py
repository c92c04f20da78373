"""Writing still images. Files go through Python, so any name works."""

import os
from collections.abc import Callable

import numpy as np

from ...errors import HVQValueError
from ...support.drafts import replace_file
from ...support.extensions import extension
from ...support.paths import Path, is_special
from .. import names, opencv

DEEP = (".png", ".tif", ".tiff", ".pgm", ".pnm")  # which hold 16-bit grey
_COLOUR_ONLY = (".ppm", ".gif")
QUALITY_SETTINGS = {".jpg": "IMWRITE_JPEG_QUALITY", ".jpeg": "IMWRITE_JPEG_QUALITY", ".webp": "IMWRITE_WEBP_QUALITY"}


def write(path: Path, image: np.ndarray, quality: int | None = None) -> int:
    """Gives its size."""
    cv2, kind = opencv.load("writing an image"), extension(path)
    if kind in (".pgm", ".pbm") and image.ndim == 3:
        image = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
    elif kind in _COLOUR_ONLY and image.ndim == 2:
        image = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)
    if kind == ".pbm":  # OpenCV would make all but 0 white
        image = np.where(image < 128, 0, 255).astype(np.uint8)
    try:
        done, data = cv2.imencode(
            kind, image, [] if quality is None else [getattr(cv2, QUALITY_SETTINGS[kind]), quality]
        )
    except cv2.error:
        done = False
    if not done:
        raise HVQValueError(f"OpenCV could not write {os.fspath(path)} as a {kind} image")
    replace_file(path, data.tobytes())
    return data.size


def namer(path: str, several: bool) -> Callable[[int], str]:
    """Numbers go where the file's name has %d or %04d, or else before its extension if there are several."""
    folder, name = os.path.split(path)
    if names.is_numbered(name):
        return lambda number: os.path.join(folder, names.with_number(name, number))
    stem, ending = os.path.splitext(path)
    return lambda number: f"{stem}-{number:06d}{ending}" if several and not is_special(path) else path
