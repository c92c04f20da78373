"""Opening any input by its name."""

import contextlib
import errno
import os
import re
import sys
from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO

from .. import container
from ..errors import FormatError, HVQValueError, os_error, os_errors
from ..files import Path, name_of
from ..frame import Frame
from ..reader import RecordReader
from . import images, y4m
from .source import Source

SourceName = Path | int
RAW_EXTENSIONS = (".yuv", ".i420", ".raw")


def camera_number(source: SourceName) -> int | None:
    """Digits name a camera, unless there is a file of that name."""
    if isinstance(source, str) and re.fullmatch(r"[0-9]{1,4}", source) and not os.path.exists(source):
        return int(source)
    return source if isinstance(source, int) else None


def is_url(source: SourceName) -> bool:
    return isinstance(source, str) and bool(re.match(r"[a-zA-Z][a-zA-Z0-9+.-]+://", source))


def is_raw_name(source: SourceName) -> bool:
    return isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(RAW_EXTENSIONS)


@contextlib.contextmanager
def open_source(
    source: SourceName,
    *,
    raw_size: tuple[int, int] | None = None,
    camera_size: tuple[int, int] | None = None,
    matrix: str | None = None,
) -> Iterator[Source]:
    """A file, "-" for standard input, a URL or a camera's number.

    `matrix` is the one that Y4M or raw planes are in, or the one to convert OpenCV's BGR with.
    """
    with contextlib.ExitStack() as stack:
        number = camera_number(source)
        if number is not None or is_url(source):
            from . import capture

            if number is None:
                yield stack.enter_context(capture.open_url(str(source), matrix or "bt601"))
            else:
                yield stack.enter_context(capture.open_camera(number, matrix or "bt601", camera_size))
        elif source == "-":
            yield _open_stream(stack, sys.stdin.buffer, "standard input", None, raw_size, matrix)
        else:
            name = name_of(source, "__fspath__")
            if os.path.isdir(name):
                raise os_error(errno.EISDIR, "is a folder, not a video", name)
            with os_errors(name):
                file = stack.enter_context(open(name, "rb"))
            size = os.path.getsize(name) if os.path.isfile(name) else None
            yield _open_stream(stack, file, name, size, raw_size, matrix)


def _open_stream(
    stack: contextlib.ExitStack,
    file: BinaryIO,
    name: str,
    size: int | None,
    raw_size: tuple[int, int] | None,
    matrix: str | None,
) -> Source:
    """`size` is None for a pipe, which OpenCV cannot be given once a byte has been read from it."""
    with os_errors(name):
        start = file.peek(16)[:16]  # type: ignore[attr-defined]
    lower_name = name.lower()
    if not start:
        raise FormatError(f"{name} is empty")
    if raw_size:
        return _in_matrix(y4m.read_raw(file, name, *raw_size, size), matrix)
    if container.MAGIC.startswith(start[: len(container.MAGIC)]) or lower_name.endswith(".hvq"):
        video = stack.enter_context(RecordReader(file))
        return Source(iter(video), video.fps, video.aspect, video.catalogue.header.siting, size and len(video))
    if start.startswith(y4m.MAGIC) or size is None or lower_name.endswith(".y4m"):
        return _in_matrix(y4m.read(file, name, size), matrix)
    if is_raw_name(name):
        raise HVQValueError(f"{name} is raw video, which does not say its size: give it, as in --raw 352x288")
    if images.is_image_name(name):
        return Source(iter([Frame.from_bgr(images.read(name), 0, matrix=matrix or "bt601")]), Fraction(30), count=1)
    from . import capture

    return stack.enter_context(capture.open_file(name, matrix or "bt601"))


def _in_matrix(source: Source, matrix: str | None) -> Source:
    if matrix:
        source.frames = (Frame(*f.planes, f.time, matrix=matrix, full_range=f.full_range) for f in source.frames)
    return source
