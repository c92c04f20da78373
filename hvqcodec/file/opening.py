"""open(): .hvq files as frames."""

from typing import Any, BinaryIO, Literal, overload

from ..errors import HVQTypeError, HVQValueError
from ..support.paths import Path
from .reader import VideoReader
from .writer import VideoWriter


@overload
def open(
    file: Path | BinaryIO, mode: Literal["r"] = "r", *, threads: int = 1, on_damage: str = "raise"
) -> VideoReader: ...
@overload
def open(file: Path | BinaryIO, mode: Literal["w"], **keywords: Any) -> VideoWriter: ...
def open(file: Path | BinaryIO, mode: str = "r", **keywords: Any) -> VideoReader | VideoWriter:
    """Open a path or a binary file object.

    Reading takes `threads` and `on_damage`. Writing takes `fps`, `aspect`, `order` and the options of `Encoder`:
    `quality`, `bitrate`, `bpp`, `lossless`, `preset`, `keyint`, `deblock`, `codebook` and `threads`.
    """
    if mode == "w":
        return VideoWriter(file, **keywords)
    if mode != "r":
        raise HVQValueError(f'mode must be "r" or "w", not {mode!r}')
    if unknown := keywords.keys() - {"threads", "on_damage"}:
        raise HVQTypeError(f'reading takes no option {", ".join(sorted(unknown))}; to write, give the mode "w"')
    return VideoReader(file, **keywords)
