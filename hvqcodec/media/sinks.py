"""Writing decoded frames to any output by its name."""

import contextlib
import os
import re
import sys
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..errors import HVQOSError, HVQValueError, os_errors
from ..files import check_output, is_special, staged, staged_unless_special
from ..frame import Frame
from . import images, opencv, y4m

Write = Callable[[Frame], None]
_FOURCCS = {".mp4": "mp4v", ".mov": "mp4v", ".m4v": "mp4v", ".mkv": "mp4v", ".avi": "MJPG"}
_NUMBER_FIELD = re.compile(r"%(0\d)?d")


class Shape(NamedTuple):
    """What an output's header says."""

    fps: Fraction
    aspect: Fraction | None
    siting: str


def image_namer(path: str, several: bool) -> Callable[[int], str]:
    """Numbers go where the file's name has %d or %04d, or else before its extension if there are several."""
    folder, name = os.path.split(path)
    if field := _NUMBER_FIELD.search(name):
        return lambda number: os.path.join(folder, name[: field.start()] + field[0] % number + name[field.end() :])
    stem, extension = os.path.splitext(path)
    return lambda number: f"{stem}-{number:06d}{extension}" if several else path


@contextlib.contextmanager
def open_sink(path: str, shape: Shape, source: str, overwrite: bool, note: Callable[[str], None]) -> Iterator[Write]:
    """For video at a constant rate. An existing file is replaced only once there is something to put in its place."""
    extension = os.path.splitext(path)[1].lower()
    if path == "-":
        yield _planes_writer(sys.stdout.buffer, "standard output", shape, True)
        return
    if extension not in (*_FOURCCS, ".y4m", ".yuv") and not is_special(path):
        known = ", ".join((".y4m", ".yuv", *_FOURCCS))
        raise HVQValueError(f"cannot tell what to write from the name {path}: use {known}, or an image such as .png")
    check_output(path, [source], overwrite)
    with contextlib.ExitStack() as stack:
        write: Write | None = None

        def write_lazily(frame: Frame) -> None:
            nonlocal write
            if write is None and extension not in _FOURCCS:
                if frame.matrix != "bt601":
                    note(f"the planes are {frame.matrix}, which this kind of file cannot record")
                with staged_unless_special(path) as name, os_errors(path):
                    file = stack.enter_context(open(name, "wb", buffering=0))
                    write = _planes_writer(file, path, shape, extension != ".yuv")
                    write(frame)
                return
            write = write or stack.enter_context(_opencv_writer(path, extension, frame, shape, note))
            write(frame)

        yield write_lazily


def _planes_writer(file: Any, name: str, shape: Shape, marked: bool) -> Write:
    writer = y4m.Writer(file, *shape, marked)

    def write(frame: Frame) -> None:
        with os_errors(name):
            writer.write(frame)

    return write


@contextlib.contextmanager
def _opencv_writer(
    path: str, extension: str, first: Frame, shape: Shape, note: Callable[[str], None]
) -> Iterator[Write]:
    cv2 = opencv.load(f"writing {extension}")
    # OpenCV can record neither a pixel aspect nor an odd size, and would crop to an even one without a word.
    width = max(1, round(first.width * (shape.aspect or 1)))
    size = width + width % 2, first.height + first.height % 2
    if size != (first.width, first.height):
        note(f"writing {size[0]}x{size[1]}, as OpenCV needs square pixels and an even size")
    written = 0

    def write(frame: Frame) -> None:
        nonlocal written
        image = frame.to_bgr() if width == frame.width else images.resize(frame.to_bgr(), width, frame.height)
        writer.write(np.pad(image, ((0, frame.height % 2), (0, width % 2), (0, 0)), "edge"))
        written += 1

    interrupt = None
    with staged(path, extension) as draft:
        fourcc = cv2.VideoWriter.fourcc(*_FOURCCS[extension])
        writer = cv2.VideoWriter(draft, cv2.CAP_FFMPEG, fourcc, float(shape.fps), size)
        try:
            if not writer.isOpened():
                raise HVQOSError(f"OpenCV could not open {path} for {size[0]}x{size[1]} at {float(shape.fps):g} fps")
            yield write
        except KeyboardInterrupt as error:
            interrupt = error  # what has been written is still worth keeping
        finally:
            writer.release()
        # The writer reports no errors, so a full disk shows only in the result.
        result = cv2.VideoCapture(draft, cv2.CAP_FFMPEG)
        found = result.get(cv2.CAP_PROP_FRAME_COUNT) if result.isOpened() else 0
        result.release()
        if found < max(1, written - 1):
            raise HVQOSError(f"OpenCV wrote only part of {path}, so it was not saved: is the disk full?")
    if interrupt:
        raise interrupt
