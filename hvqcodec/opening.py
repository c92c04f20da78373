"""open(): a reader or a writer, by its mode."""

from typing import Any, BinaryIO, Literal, overload

from .errors import HVQTypeError, HVQValueError
from .file.byte_source import Readable
from .file.reader import VideoReader
from .support.paths import Path
from .writer import VideoWriter, refuse_opencv_call


@overload
def open(
    file: Readable, mode: Literal["r"] = "r", *, threads: int = 1, on_damage: str = "raise", order: str | None = None
) -> VideoReader: ...
@overload
def open(file: Path | BinaryIO, mode: Literal["w", "x", "a"], **keywords: Any) -> VideoWriter: ...
def open(file: Any = None, mode: Any = "r", *unexpected: Any, **keywords: Any) -> VideoReader | VideoWriter:
    """Open a path or a binary file object: to read ("r"), write ("w"), write a file that is new ("x") or append ("a").

    Reading also takes an HTTP URL or a file's contents as bytes, and the options `threads`, `on_damage` and `order`.
    Give that again to get back arrays that were written as "rgb": the file does not keep it.

    Writing takes `fps`, `aspect`, `order`, `sound`, `metadata`, `serve` and the options of `Encoder`: `quality`,
    `bitrate`, `bpp`, `lossless`, `preset`, `keyint`, `deblock`, `codebook` and `threads`.
    """
    refuse_opencv_call(file, unexpected, keywords)
    if mode in ("w", "x", "a"):
        return VideoWriter(file, mode=mode, **keywords)
    if mode != "r":
        given = repr(mode) if isinstance(mode, str) else type(mode).__name__  # which may be a file's contents
        raise HVQValueError(f'mode must be "r", "w", "x" or "a", not {given}')
    if unknown := keywords.keys() - {"threads", "on_damage", "order"}:
        raise HVQTypeError(f'reading takes no option {", ".join(sorted(unknown))}; to write, give the mode "w"')
    return VideoReader(file, **keywords)
