"""Writing YUV4MPEG2 and raw I420 without a library, so that planes stay exact."""

import contextlib
import io
import os
import sys
from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO

import numpy as np

from ...errors import HVQValueError, os_errors
from ...frame import Frame, deep_samples, in_colours
from ...support import locks
from ...support.drafts import start_file
from ...support.extensions import extension
from ...support.paths import is_special
from ...support.streams import write_all
from ...support.syncing import Syncer
from .sink import Note, Shape, Write


class Y4mWriter:
    """The first frame sets the size, the depth and the range. Without `marked` it writes bare I420."""

    def __init__(
        self, file: BinaryIO, fps: Fraction, aspect: Fraction | None = None, siting: str = "jpeg", marked: bool = True
    ) -> None:
        self.file, self._marked, self._siting = file, marked, siting
        wide, high = aspect.as_integer_ratio() if aspect else (0, 0)
        self._tags = f"F{fps.numerator}:{fps.denominator} Ip A{wide}:{high}"
        self._first: tuple[int, int, bool] | None = None

    def write(self, frame: Frame) -> None:
        samples = deep_samples(frame)
        lines, form = "FRAME\n", (frame.width, frame.height, frame.full_range or samples is not None)
        if self._first is None:
            self._first, span = form, "FULL" if form[2] else "LIMITED"
            space = f"420{self._siting}" if samples is None else "mono16"
            lines = f"YUV4MPEG2 W{frame.width} H{frame.height} {self._tags} C{space} XCOLORRANGE={span}\n{lines}"
        elif form[:2] != self._first[:2]:
            raise HVQValueError("all the frames of a Y4M file must have one size")
        if samples is None:
            planes = list(in_colours(frame, frame.matrix, self._first[2]).planes)
        else:
            planes = [np.ascontiguousarray(samples, "<u2").view(np.uint8)]
        write_all(self.file, lines.encode() * self._marked, *(np.ascontiguousarray(plane).data for plane in planes))


@contextlib.contextmanager
def open_writer(path: str, first: Frame, shape: Shape, note: Note) -> Iterator[Write]:
    """Writes `first`, and gives what writes the rest."""
    marked, name = extension(path) != ".yuv", "standard output" if path == "-" else path
    untold = [first.matrix] * (first.matrix != "bt601") + ["full range"] * (first.full_range and not marked)
    if untold and deep_samples(first) is None:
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
                writer = Y4mWriter(file, shape.fps, shape.aspect, shape.siting, marked)
                writer.write(first)
            else:
                writer = Y4mWriter(start := io.BytesIO(), shape.fps, shape.aspect, shape.siting, marked)
                writer.write(first)
                writer.file = stack.enter_context(_own_file(path, start.getvalue()))
        yield write


@contextlib.contextmanager
def _own_file(path: str, start: bytes) -> Iterator[io.FileIO]:
    target = os.path.realpath(path)
    file = start_file(target, start)
    try:
        yield file
    finally:
        with os_errors(path), contextlib.ExitStack() as stack:
            stack.callback(locks.release, file)
            Syncer(file, target).finish()
