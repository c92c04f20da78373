"""Users' arrays and PIL images as pictures: checking them, and saying how to convert those that will not do."""

import sys
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np

from .errors import HVQTypeError, HVQValueError
from .format.limits import check_size

_CHANNELS = (1, 3, 4)
PIL_GREY_MODES, PIL_RGB_MODES = ("1", "L", "LA"), ("P", "PA", "RGB", "RGBA", "RGBX")


@runtime_checkable
class PilImage(Protocol):
    def getbands(self) -> tuple[str, ...]: ...


Image: TypeAlias = np.ndarray | PilImage


def is_pil(image: object) -> bool:
    """Whoever has one has loaded Pillow."""
    return isinstance(image, getattr(sys.modules.get("PIL.Image"), "Image", ()))


def is_see_through(image: Any) -> bool:
    """Of a PIL image."""
    return image.has_transparency_data and image.convert("RGBA").getchannel("A").getextrema()[0] < 255


def from_pil(image: Any, exactly: bool = False) -> np.ndarray:
    """BGR or grey. Deep samples stay as they are. With `exactly`, nothing may be dropped."""
    if image.mode.startswith(("I", "F")):
        samples = np.asarray(image)
        fits = exactly and image.mode == "I" and samples.size and samples.min() >= 0 and samples.max() <= 65535
        return samples.astype(np.uint16) if fits else samples  # Pillow opens 16-bit PGM as 32-bit
    if exactly and (image.mode not in (*PIL_GREY_MODES, *PIL_RGB_MODES) or is_see_through(image)):
        raise HVQValueError(f'lossless cannot keep all of this {image.mode} image: use image.convert("RGB")')
    if image.mode == "P" and image.has_transparency_data:
        image = image.convert("RGBA")  # Pillow warns of the direct way
    mode = "L" if image.mode in PIL_GREY_MODES else "RGB"
    pixels = np.asarray(image if image.mode == mode else image.convert(mode))
    return pixels if mode == "L" else pixels[..., ::-1]


def _has_16_bits(dtype: np.dtype) -> bool:
    return dtype.kind == "u" and dtype.itemsize == 2


def _conversion(dtype: np.dtype) -> str:
    if dtype.kind == "f":
        return (
            "for values from 0 to 1, use (image * 255).round().clip(0, 255).astype(np.uint8); to keep depths or "
            "temperatures with lossless=True, scale them to 16 bits, such as metres to millimetres with "
            "(np.nan_to_num(image, posinf=0) * 1000).round().clip(0, 65535).astype(np.uint16)"
        )
    if dtype.kind == "b":
        return "use image.astype(np.uint8), times 255 if true is to be white"
    if _has_16_bits(dtype):
        return (
            "only a grey image can have 16 bits, with lossless=True or a max_error; "
            "to keep the top 8, use (image >> 8).astype(np.uint8)"
        )
    return (
        "for values from 0 to 255, use image.astype(np.uint8); "
        "for grey ones up to 65535, image.astype(np.uint16) and lossless=True"
    )


def _shape_fault(shape: tuple[int, ...]) -> str | None:
    if len(shape) == 2 or (len(shape) == 3 and shape[2] in _CHANNELS):
        return None
    advice = ": give a batch one image at a time" if len(shape) > 3 else ""
    if len(shape) == 3 and shape[0] in _CHANNELS:
        advice = ": if its channels are first, put them last with image.transpose(1, 2, 0)"
    return f"an image must be grey, BGR or BGRA, not an array of shape {shape}{advice}"


def check_bytes(name: str, array: object) -> None:
    if not isinstance(array, np.ndarray):
        raise HVQTypeError(f"{name} must be a NumPy array of uint8, not {type(array).__name__}")
    if array.dtype != np.uint8:
        fault = _shape_fault(array.shape)
        advice = _conversion(array.dtype) + (f"; and {fault}" if fault else "")
        raise HVQTypeError(f"{name} must be an array of uint8, not of {array.dtype}: {advice}")


def bgr_or_grey(image: Any, order: str = "bgr", deep: bool = False) -> np.ndarray:
    """A view of (H, W, 3) or of (H, W). `order` is an array's own, and alpha is dropped. `deep` allows 16-bit grey."""
    if is_pil(image):
        image, order = from_pil(image), "bgr"
    if deep and isinstance(image, np.ndarray) and _has_16_bits(image.dtype) and image.shape[2:] in ((), (1,)):
        image = image.astype(np.uint16, copy=False)  # in this machine's byte order
    else:
        check_bytes("an image", image)
    if fault := _shape_fault(image.shape):
        raise HVQValueError(fault)
    check_size(image.shape[1], image.shape[0])
    image = np.asarray(image)
    if image.ndim == 2 or image.shape[2] == 1:
        return image.reshape(image.shape[:2])
    return image[..., 2::-1] if order == "rgb" else image[..., :3]


def three_channels(pixels: np.ndarray) -> np.ndarray:
    """A new, contiguous array. Where channels are apart, NumPy is several times quicker with one at a time."""
    if pixels.strides[1:] == (3, 1):
        return pixels.copy()
    out = np.empty((*pixels.shape[:2], 3), pixels.dtype)
    for channel in range(3):
        out[..., channel] = pixels if pixels.ndim == 2 else pixels[..., channel]
    return out
