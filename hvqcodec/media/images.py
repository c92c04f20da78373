"""Writing still images, and the little drawing that needs OpenCV. Files go through Python, so any name works."""

import os

import numpy as np

from ..errors import HVQValueError
from ..files import Path, replace_file
from . import opencv

EXTENSIONS = (".bmp", ".jp2", ".jpeg", ".jpg", ".pbm", ".pgm", ".png", ".pnm", ".ppm", ".tif", ".tiff", ".webp")


def is_image_name(path: Path) -> bool:
    return os.path.splitext(path)[1].lower() in EXTENSIONS


def write(path: Path, image: np.ndarray) -> None:
    cv2, extension = opencv.load("writing an image"), os.path.splitext(path)[1].lower()
    if extension in (".pgm", ".pbm") and image.ndim == 3:
        image = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
    if extension == ".pbm":  # OpenCV would make all but 0 white
        image = np.where(image < 128, 0, 255).astype(np.uint8)
    try:
        done, data = cv2.imencode(extension, image)
    except cv2.error:
        done = False
    if not done:
        raise HVQValueError(f"OpenCV could not write {os.fspath(path)} as a {extension} image")
    replace_file(path, data.tobytes())


def resize(plane: np.ndarray, width: int, height: int) -> np.ndarray:
    cv2 = opencv.load("resizing")
    method = cv2.INTER_AREA if width <= plane.shape[1] and height <= plane.shape[0] else cv2.INTER_CUBIC
    return cv2.resize(plane, (width, height), interpolation=method)


def false_colour(levels: np.ndarray) -> np.ndarray:
    cv2 = opencv.load("drawing")
    return cv2.applyColorMap(levels, cv2.COLORMAP_TURBO)


def label(image: np.ndarray, text: str, x: int, y: int, scale: float = 0.4, centred: bool = False) -> None:
    """White text on a black box, with its top left corner or its centre at (x, y)."""
    cv2 = opencv.load("drawing")
    (width, height), below = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, scale, 1)
    if centred:
        x, y = x - width // 2, y - (height + below) // 2
    cv2.rectangle(image, (x, y), (x + width + 1, y + height + below), (0, 0, 0), -1)
    cv2.putText(image, text, (x + 1, y + height + 1), cv2.FONT_HERSHEY_SIMPLEX, scale, (255, 255, 255), 1, cv2.LINE_AA)
