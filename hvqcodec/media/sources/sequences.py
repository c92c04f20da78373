"""Pictures as video: one image file with all its pages, or many files in number order."""

import itertools
import os
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ...errors import FormatError, HVQOSError, os_errors
from ...frame import Frame, ImageFrame
from ...support import urls
from ...support.paths import anchored
from ...support.wording import counted
from .. import names
from . import timeline
from .losses import Losses
from .pictures import PictureFile, is_picture
from .samples import UnscaledError
from .source import Source, inexact

_FPS = Fraction(30)
_PAGES_SAMPLED = 3


def _same_depth(before: int | None, image: np.ndarray, place: str) -> int:
    """Gives its bits. A file cannot hold frames of both 8 and 16."""
    if (bits := 8 * image.itemsize) != (before or bits):
        raise inexact(f"the depth changes from {before} to {bits} bits at {place}", "encode each depth by itself")
    return bits


def open_picture(file: PictureFile, matrix: str) -> Source:
    pages, losses = file.pages(), Losses(file.name)
    sample = list(itertools.islice(pages, _PAGES_SAMPLED))
    stamps = [0.0, *itertools.accumulate(page.seconds or 0 for page in sample)]
    fps = timeline.nominal_rate([], stamps, False) or timeline.usable_rate(file.stated_rate) or _FPS

    def frames() -> Iterator[Frame]:
        time, seconds, bits = 0.0, None, None
        for number, (image, seconds) in enumerate(itertools.chain(sample, pages)):
            if image is None:
                losses.lose(1, time)
            else:
                bits = _same_depth(bits, image, f"frame {number} of {file.name}")
                yield ImageFrame(image, time, matrix)
            time += seconds or float(1 / fps)
        if file.cut:
            losses.end("is damaged or cut short")
        if seconds and seconds - 1 / fps >= timeline.NOTICEABLE_HOLD:
            source.held_until = time

    count = len(sample) if len(sample) < _PAGES_SAMPLED else None
    source = Source(frames(), losses, fps, count=count, notes=file.notes)
    return source


def open_files(paths: list[str], name: str, matrix: str, notes: list[str], exact: bool) -> Source:
    """A file that cannot be read keeps its place in time."""
    losses, places = Losses(name), [anchored(path) for path in paths]

    def frames() -> Iterator[Frame]:
        number, bits = 0, None
        for path, place in zip(paths, places, strict=True):
            try:
                with os_errors(path), open(place, "rb") as file:
                    picture = PictureFile(file, path, notes, exact, name)
                    for image, _ in picture.pages():
                        if image is None:
                            losses.lose(1, float(number / _FPS), f"a page of {path} is damaged")
                        else:
                            bits = _same_depth(bits, image, path)
                            yield ImageFrame(image, float(number / _FPS), matrix)
                        number += 1
                    if picture.cut:
                        raise FormatError(f"{path} is damaged or cut short")
            except (FormatError, HVQOSError) as error:
                if exact and isinstance(error, UnscaledError):
                    raise
                losses.lose(1, float(number / _FPS), str(error))
                number += 1

    return Source(frames(), losses, _FPS, count=len(paths), stored=True, notes=notes)


def pictures_named(name: str, notes: list[str]) -> list[str]:
    """The pictures in a folder, or those that fit a name with %04d or wildcards. None for a file's own name."""
    if os.path.isdir(name):
        with os_errors(name):
            paths = names.in_number_order([os.path.join(name, each) for each in os.listdir(name) if each[0] != "."])
    elif os.path.lexists(name) or urls.is_url(name):
        return []
    elif numbered := _numbered(name, notes):
        return numbered
    else:
        paths = names.wildcard_matches(name)
    pictures = [path for path in paths if _holds_a_picture(path)]
    if others := len(paths) - len(pictures):
        notes.append(f"{name} has {counted(others, 'other file')}: only its pictures are stored")
    return pictures


def _holds_a_picture(path: str) -> bool:
    if names.is_image(path):
        return os.path.isfile(path) or not os.path.exists(path)  # a broken link is a picture that is lost
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with os_errors(path), open(path, "rb") as file:
        return is_picture(file.read(16))


def _numbered(pattern: str, notes: list[str]) -> list[str]:
    """The files that a name such as frame%04d.png stands for, from the lowest number and past any gaps."""
    folder, name = os.path.split(pattern)
    if not names.is_numbered(name) or not os.path.isdir(folder or os.curdir):
        return []
    with os_errors(pattern):
        files = os.listdir(folder or os.curdir)
    found = sorted((number, each) for each in files if (number := names.number_in(name, each)) is not None)
    if found and (absent := found[-1][0] - found[0][0] + 1 - len(found)):
        notes.append(f"{pattern} skips {counted(absent, 'number')}: the pictures that are there follow one another")
    return [os.path.join(folder, each) for _, each in found]
