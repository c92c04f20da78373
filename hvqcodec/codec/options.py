"""The encoder's options. Each public entry checks its keywords here, and from then on they travel as one object."""

import re
from typing import NamedTuple

from ..codebook import Codebook, CodebookLike, as_codebook
from ..errors import HVQTypeError, HVQValueError
from ..format.packet import MAX_ERROR
from ..support.arguments import positive_number, whole_number
from ..support.workers import thread_count
from .presets import PRESETS, Effort, effort_for

DEFAULT_QUALITY = 60
DEFAULT_KEYINT = 60


class Rate(NamedTuple):
    """What rate control aims for. Exactly one is not None."""

    quality: int | None
    bitrate: float | None
    bpp: float | None


class EncodeOptions(NamedTuple):
    """Made by `check_options`, and frozen from then on."""

    quality: int  # counts only where there is neither a bitrate nor a bpp
    bitrate: float | None  # bits a second
    bpp: float | None
    effort: Effort
    keyint: int
    threads: int  # at least 1
    deblock: bool
    codebook: Codebook
    lossless: bool  # also with a max_error, which uses the same coder
    max_error: int

    @property
    def rate(self) -> Rate:
        return Rate(None if self.bitrate or self.bpp else self.quality, self.bitrate, self.bpp)


def check_options(
    *,
    quality: int | None = None,
    bitrate: float | str | None = None,
    bpp: float | None = None,
    preset: str = "default",
    keyint: int = DEFAULT_KEYINT,
    threads: int = 1,
    deblock: bool = True,
    codebook: CodebookLike = None,
    lossless: bool = False,
    max_error: int | None = None,
    **unknown: object,
) -> EncodeOptions:
    """The keywords are those of `Encoder`."""
    if unknown:
        raise HVQTypeError(f"Encoder.__init__() got an unexpected keyword argument {next(iter(unknown))!r}")
    if not isinstance(preset, str) or preset not in PRESETS:
        raise HVQValueError(f"preset must be one of {', '.join(PRESETS)}, not {preset!r}")
    if sum(choice is not None for choice in (quality, bitrate, bpp)) > 1:
        raise HVQValueError("give only one of quality, bitrate and bpp")
    mode = "max_error" if max_error is not None else "lossless" if lossless else None
    if mode and (quality, bitrate, bpp, codebook) != (None,) * 4:
        raise HVQValueError(f"{mode} takes no quality, bitrate, bpp or codebook")
    keyint = whole_number("keyint", keyint, 1)
    return EncodeOptions(
        effort=effort_for(preset, keyint),
        keyint=keyint,
        threads=thread_count(threads),
        deblock=bool(deblock),
        lossless=bool(mode),
        max_error=0 if max_error is None else whole_number("max_error", max_error, 0, MAX_ERROR),
        codebook=as_codebook(codebook),
        quality=DEFAULT_QUALITY if quality is None else whole_number("quality", quality, 1, 100),
        bitrate=None if bitrate is None else _parse_bitrate(bitrate),
        bpp=None if bpp is None else positive_number("bpp", bpp),
    )


def _parse_bitrate(bitrate: float | str) -> float:
    """Bits a second, from a number or from text such as 300k or 1.5M."""
    if isinstance(bitrate, str):
        match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([kmg]?)\s*", bitrate.lower())
        if not match:
            raise HVQValueError(f"bitrate must look like 300000, 300k or 1.5M, not {bitrate!r}")
        bitrate = float(match[1]) * {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}[match[2]]
    return positive_number("bitrate", bitrate)
