"""Bringing frames to a size that was asked for."""

import itertools
import re
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ...errors import HVQValueError
from ...format.limits import check_size
from ...frame import Frame, ImageFrame, chroma_size, exact_pixels
from ...support.arguments import whole_number
from .. import drawing, names
from .source import Source, inexact, note_once

NAMED_SIZES = {"qcif": (176, 144), "cif": (352, 288)}
Size = str | tuple[int, int]


def parse_size(size: Size) -> tuple[int, int]:
    if isinstance(size, str) and (match := re.fullmatch(r"(\d{1,9})x(\d{1,9})", size.lower())):
        width, height = int(match[1]), int(match[2])
    elif isinstance(size, str) and size.lower() in NAMED_SIZES:
        width, height = NAMED_SIZES[size.lower()]
    elif isinstance(size, tuple | list) and len(size) == 2:
        width, height = whole_number("width", size[0], 1), whole_number("height", size[1], 1)
    else:
        raise HVQValueError(f"a size must be cif, qcif or WxH, such as 640x480, not {size!r}")
    check_size(width, height)
    return width, height


def sizes_for(
    source: object, size: Size | None, raw: Size | None
) -> tuple[tuple[int, int] | None, tuple[int, int] | None]:
    """The size to scale to, and that of bare planes, for which a `size` alone will do."""
    if raw is None and size is not None and names.is_raw(source):
        raw, size = size, None
    return None if size is None else parse_size(size), None if raw is None else parse_size(raw)


def aspect_at(
    own: tuple[int, int], size: tuple[int, int] | None, aspect: Fraction | None
) -> tuple[Fraction | None, float]:
    """The pixel aspect of frames that go from their `own` size to that one, and by how much they must be widened.

    Unless their rows and columns would fill it, to a pixel, the size is taken to be one of square pixels.
    """
    if size and aspect and aspect != 1 and abs(own[0] * size[1] - own[1] * size[0]) >= max(own):
        return Fraction(1), float(aspect)
    return aspect, 1.0


def at_size(
    frames: Iterator[Frame], source: Source, size: tuple[int, int] | None, stretch: bool, exact: bool
) -> tuple[Iterator[Frame], Fraction | None]:
    """A source's frames as `one_size` gives them, and their pixel aspect."""
    aspect, widen = None if stretch and size else source.aspect, 1.0
    if size and aspect and aspect != 1 and (first := next(frames, None)):
        frames = itertools.chain([first], frames)
        aspect, widen = aspect_at((first.width, first.height), size, aspect)
    return one_size(frames, size, stretch, source.notes, exact, widen), aspect


def one_size(
    frames: Iterator[Frame],
    size: tuple[int, int] | None,
    stretch: bool,
    notes: list[str],
    exact: bool = False,
    widen: float = 1,
) -> Iterator[Frame]:
    """Each at `size`, or else at that of the first. With `exact`, none is scaled unasked, and images stay images."""
    asked = size is not None
    for number, frame in enumerate(frames):
        size = size or (frame.width, frame.height)
        if not asked and (frame.width, frame.height) != size:
            if exact:
                cause = f"the size changes from {size[0]}x{size[1]} to {frame.width}x{frame.height} at frame {number}"
                raise inexact(cause, "give a size to scale them all to")
            note_once(
                notes, f"the size of the frames changes: all are scaled to that of the first, {size[0]}x{size[1]}"
            )
        yield fit(frame, *size, stretch, exact, widen)


def fit(frame: Frame, width: int, height: int, stretch: bool = False, exact: bool = False, widen: float = 1) -> Frame:
    """Scale a frame to this size. Unless `stretch`, it keeps its shape, times `widen` across, between black bars."""
    if (frame.width, frame.height) == (width, height) and widen == 1:
        return frame
    scale = min(width / (frame.width * widen), height / frame.height)
    inner = (max(1, round(frame.width * widen * scale)), max(1, round(frame.height * scale)))
    inner = (width, height) if stretch else inner
    left, top = (width - inner[0]) // 4, (height - inner[1]) // 4  # in chroma pixels
    if exact and (pixels := exact_pixels(frame)) is not None:
        image = np.zeros((height, width, *pixels.shape[2:]), pixels.dtype)
        image[2 * top :, 2 * left :][: inner[1], : inner[0]] = drawing.resize(pixels, *inner)
        return ImageFrame(image, frame.time, frame.matrix, frame.full_range)
    y = np.full((height, width), 0 if frame.full_range else 16, np.uint8)
    u, v = np.full((2, *chroma_size(width, height)[::-1]), 128, np.uint8)
    y[2 * top :, 2 * left :][: inner[1], : inner[0]] = drawing.resize(frame.y, *inner)
    half = chroma_size(*inner)
    for out, plane in ((u, frame.u), (v, frame.v)):
        out[top:, left:][: half[1], : half[0]] = drawing.resize(plane, *half)
    return Frame(y, u, v, frame.time, matrix=frame.matrix, full_range=frame.full_range)
