"""Writing decoded frames to any output by its name."""

import contextlib
from collections.abc import Iterator

from ...errors import HVQValueError
from ...frame import Frame
from ...support.extensions import extension
from ...support.paths import Path, check_output, is_special
from .. import names
from . import ffmpeg, images, y4m
from .sink import Note, Shape, Write

_PLANES = (".y4m", ".yuv")


def keeps_times(path: str) -> bool:
    """Whether each frame has a time of its own there. Other outputs have one rate."""
    return container_of(path) not in (None, "avi")


def container_of(path: str) -> str | None:
    """FFmpeg's name for it. Other outputs have no place for sound."""
    return ffmpeg.FORMATS.get(extension(path))


def keeps_16_bits(path: str, quality: int | None) -> bool:
    """Whether 16-bit grey frames go there as they are. Other outputs must be given a picture of them."""
    if form := container_of(path):
        return form == "matroska" and quality is None
    return extension(path) in images.DEEP if names.is_image(path) else extension(path) != ".yuv"


def takes_quality(path: str) -> bool:
    return extension(path) in (*ffmpeg.FORMATS, *images.QUALITY_SETTINGS)


@contextlib.contextmanager
def open_sink(path: str, shape: Shape, source: Path, overwrite: bool, note: Note) -> Iterator[Write]:
    """An existing file is replaced only once there is something to put in its place."""
    known = (*_PLANES, *ffmpeg.FORMATS)
    if path != "-" and extension(path) not in known and not is_special(path):
        raise HVQValueError(
            f"cannot tell what to write from the name {path}: use {', '.join(known)}, .html, or an image such as .png"
        )
    check_output(path, [source], overwrite)
    with contextlib.ExitStack() as stack:
        write: Write | None = None

        def write_lazily(frame: Frame) -> None:
            nonlocal write
            if write is None:
                open_writer = ffmpeg.open_writer if extension(path) in ffmpeg.FORMATS else y4m.open_writer
                write = stack.enter_context(open_writer(path, frame, shape, note))
            else:
                write(frame)

        yield write_lazily
