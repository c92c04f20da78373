"""Writing decoded frames to any output by its name."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator
from typing import BinaryIO

from ..errors import HVQValueError, os_errors
from ..files import check_output, is_special, staged
from ..frame import Frame
from . import names, y4m
from .ffmpeg import writer as ffmpeg
from .source import Shape

Write = Callable[[Frame], None]
Note = Callable[[str], None]
_PLANES = (".y4m", ".yuv")


def image_namer(path: str, several: bool) -> Callable[[int], str]:
    """Numbers go where the file's name has %d or %04d, or else before its extension if there are several."""
    folder, name = os.path.split(path)
    if field := names.NUMBER_FIELD.search(name):
        return lambda number: os.path.join(folder, name[: field.start()] + field[0] % number + name[field.end() :])
    stem, extension = os.path.splitext(path)
    return lambda number: f"{stem}-{number:06d}{extension}" if several and not is_special(path) else path


def keeps_times(path: str) -> bool:
    """Whether each frame has a time of its own there. Other outputs have one rate."""
    return ffmpeg.FORMATS.get(_extension(path), "avi") != "avi"


@contextlib.contextmanager
def open_sink(path: str, shape: Shape, source: str, overwrite: bool, note: Note) -> Iterator[Write]:
    """An existing file is replaced only once there is something to put in its place."""
    known = (*_PLANES, *ffmpeg.FORMATS)
    if path != "-" and _extension(path) not in known and not is_special(path):
        raise HVQValueError(
            f"cannot tell what to write from the name {path}: use {', '.join(known)}, or an image such as .png"
        )
    check_output(path, [source], overwrite)
    with contextlib.ExitStack() as stack:
        write: Write | None = None

        def write_lazily(frame: Frame) -> None:
            nonlocal write
            if write is None:
                open_writer = ffmpeg.open_writer if _extension(path) in ffmpeg.FORMATS else _open_planes
                write = stack.enter_context(open_writer(path, frame, shape, note))
            else:
                write(frame)

        yield write_lazily


def _extension(path: str) -> str:
    return os.path.splitext(path)[1].lower()


@contextlib.contextmanager
def _open_planes(path: str, first: Frame, shape: Shape, note: Note) -> Iterator[Write]:
    """Writes `first`, and gives what writes the rest."""
    marked, name = _extension(path) != ".yuv", "standard output" if path == "-" else path
    untold = [first.matrix] * (first.matrix != "bt601") + ["full range"] * (first.full_range and not marked)
    if untold:
        note(f"the planes are {' and '.join(untold)}, which this kind of file cannot record")

    def write(frame: Frame) -> None:
        with os_errors(name):
            writer.write(frame)

    with contextlib.ExitStack() as stack:
        with os_errors(name):
            if path == "-" or is_special(path):
                file: BinaryIO = (
                    sys.stdout.buffer if path == "-" else stack.enter_context(open(path, "wb", buffering=0))
                )
                writer = y4m.Writer(file, shape.fps, shape.aspect, shape.siting, marked)
                writer.write(first)
            else:
                # Windows cannot rename a file that is open.
                with staged(path) as draft, open(draft, "wb", buffering=0) as file:
                    writer = y4m.Writer(file, shape.fps, shape.aspect, shape.siting, marked)
                    writer.write(first)
                writer.file = stack.enter_context(open(path, "ab", buffering=0))
        yield write
