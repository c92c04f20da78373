"""Reading YUV4MPEG2 and raw I420 without a library, so that planes stay exact."""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO, NamedTuple

import numpy as np

from ...errors import FormatError, os_errors
from ...file.header import SITINGS
from ...format.limits import check_size
from ...frame import Frame, ImageFrame, chroma_size
from ...support.arguments import ratio
from . import remarks
from .losses import Losses
from .source import Source, inexact

MAGIC = b"YUV4MPEG2"
MAX_LINE_BYTES = 4096
_FRAME_LINE, _LINE_OVERLAP = re.compile(rb"FRAME( [ -~]{0,200})?\r?\n"), 256
_UNKNOWN_FPS = Fraction(25)
_SUBSAMPLING = {"420": (2, 2), "422": (2, 1), "444": (1, 1), "411": (4, 1), "440": (1, 2), "mono": None}
_COLOUR_SPACE = re.compile(r"(420|422|444|411|440|mono)(jpeg|mpeg2|paldv|alpha|p?(?:8|9|10|12|14|16))?")


class PixelFormat(NamedTuple):
    width: int
    height: int
    subsampling: tuple[int, int] | None = (2, 2)
    depth: int = 8
    alpha: bool = False
    full_range: bool = False
    deep: bool = False  # grey that is to keep its more than 8 bits

    def plane_shapes(self) -> list[tuple[int, int]]:
        luma = [(self.height, self.width)]
        if self.subsampling is None:
            return luma
        across, down = self.subsampling
        return luma + [(-(-self.height // down), -(-self.width // across))] * 2 + luma * self.alpha

    def frame_bytes(self) -> int:
        return sum(rows * columns for rows, columns in self.plane_shapes()) * (1 + (self.depth > 8))


def _to_eight_bits(plane: np.ndarray, form: PixelFormat, chroma: bool) -> np.ndarray:
    if form.depth == 8:
        return plane
    scale = 255 / ((1 << form.depth) - 1) if form.full_range else 1 / (1 << form.depth - 8)
    zero = 128 * chroma
    return np.clip((plane - np.float32(zero << form.depth - 8)) * scale + (zero + 0.5), 0, 255).astype(np.uint8)


def _halve_rows(plane: np.ndarray) -> np.ndarray:
    padded = np.concatenate([plane, plane[-1:]]) if len(plane) % 2 else plane
    return padded[::2].astype(np.uint16) + padded[1::2]


def _to_420(plane: np.ndarray, across: int, down: int, width: int) -> np.ndarray:
    if (across, down) == (2, 2):
        return plane
    sums = _halve_rows(plane) if down == 1 else plane.astype(np.uint16) * 2
    sums = _halve_rows(sums.T).T if across == 1 else np.repeat(sums * 2, across // 2, axis=1)[:, :width]
    return np.ascontiguousarray((sums + 2) >> 2, np.uint8)


def _unpack(data: np.ndarray, form: PixelFormat, time: float) -> Frame:
    if form.deep:
        return ImageFrame(data.view("<u2").astype(np.uint16, copy=False).reshape(form.height, form.width), time)
    samples, planes = data if form.depth == 8 else data.view("<u2"), []
    for number, (rows, columns) in enumerate(form.plane_shapes()[:3]):
        planes.append(_to_eight_bits(samples[: rows * columns].reshape(rows, columns), form, number > 0))
        samples = samples[rows * columns :]
    width, height = chroma_size(form.width, form.height)
    if form.subsampling is None:
        u, v = np.full((2, height, width), 128, np.uint8)
    else:
        u, v = (_to_420(plane, *form.subsampling, width) for plane in planes[1:])
    return Frame(planes[0], u, v, time, full_range=form.full_range)


def _find_frame_line(file: BinaryIO, start: bytes) -> int | None:
    """Read on to the end of the next FRAME line. Returns how many bytes lay before it, or None if there is none."""
    passed = 0
    while not (found := _FRAME_LINE.search(start)):
        if not (line := file.readline(MAX_LINE_BYTES)):
            return None
        passed, start = passed + len(start[:-_LINE_OVERLAP]), start[-_LINE_OVERLAP:] + line
    return passed + found.start()


def _frames(
    file: BinaryIO, losses: Losses, form: PixelFormat, fps: Fraction, marked: bool, notes: list[str]
) -> Iterator[Frame]:
    size, number = form.frame_bytes(), 0
    while True:
        data, filled = np.empty(size, np.uint8), 0
        with os_errors(losses.name):
            line = file.readline(MAX_LINE_BYTES) if marked else b""
            if line and not re.fullmatch(rb"FRAME( .*)?\r?\n", line):
                reason = f"frame {number} does not start with a FRAME line"
                if (passed := _find_frame_line(file, line)) is None:
                    return losses.end("is damaged or cut short", reason)
                lost = max(1, round(passed / (size + len("FRAME\n"))))
                losses.lose(lost, float(number / fps), reason)
                number += lost
            while filled < size and (count := file.readinto(data[filled:].data)):  # type: ignore[attr-defined]
                filled += count
        if not line and not filled:
            return
        if filled < size:
            hint = "" if marked else "; is its size right?"
            return losses.end("is cut short", f"frame {number} has {filled} of its {size} bytes{hint}")
        frame = _unpack(data, form, number * fps.denominator / fps.numerator)
        if form.depth == 16 and not (number or form.deep):
            remarks.note_if_dark(notes, losses.name, frame.y)
        yield frame
        number += 1


def _ratio_tag(tags: dict[str, str], letter: str, name: str) -> Fraction | None:
    match = re.fullmatch(r"(\d{1,12}):(\d{1,12})", tags.get(letter, "0:0"))
    if not match:
        raise FormatError(f"{name}: the Y4M tag {letter + tags[letter]!r} should be two numbers, as in {letter}30:1")
    top, bottom = int(match[1]), int(match[2])
    return ratio(f"{name}: the Y4M tag {letter}", Fraction(top, bottom)) if top and bottom else None


def read(file: BinaryIO, name: str, size: int | None = None, exact: bool = False) -> Source:
    """`size` is the file's length, if it has one."""
    with os_errors(name):
        line = file.readline(MAX_LINE_BYTES)
    words = line.decode("ascii", "replace").split()
    if words[:1] != [MAGIC.decode()]:
        raise FormatError(f"{name} is not Y4M: it does not start with YUV4MPEG2" if line else f"{name} is empty")
    if not line.endswith(b"\n"):
        raise FormatError(f"{name}: the Y4M header is cut short, or longer than {MAX_LINE_BYTES} bytes")
    tags = {word[0]: word[1:] for word in words[1:]}
    if not all(re.fullmatch(r"\d{1,12}", tags.get(letter, "")) for letter in "WH"):
        raise FormatError(f"{name}: the Y4M header needs a width and a height, as in W352 H288")
    width, height = int(tags["W"]), int(tags["H"])
    check_size(width, height, FormatError)
    if "C" not in tags:  # mjpegtools once said it only so
        older = (_COLOUR_SPACE.fullmatch(word[7:].lower()) for word in words if word.startswith("XYSCSS="))
        tags["C"] = next((match[0] for match in older if match), "420")
    space = _COLOUR_SPACE.fullmatch(tags["C"])
    if not space or (space[2] == "alpha" and space[1] != "444"):
        raise FormatError(f"{name}: the Y4M colour space {'C' + tags['C']!r} is not supported")
    variant = space[2] or ""
    depth = int(variant.lstrip("p")) if variant[-1:].isdigit() and variant != "mpeg2" else 8
    form = PixelFormat(width, height, _SUBSAMPLING[space[1]], depth, variant == "alpha", "XCOLORRANGE=FULL" in words)
    fps, notes = _ratio_tag(tags, "F", name), []
    deep_grey = space[1] == "mono" and depth > 8
    if exact and deep_grey:
        form = form._replace(deep=True)
    elif exact and (depth > 8 or space[1] not in ("420", "mono")):
        raise inexact(f"{name} has samples of the kind C{space[0]}")
    elif (space[1], depth) != ("420", 8):
        notes.append(f"converting C{space[0]} to 8-bit 4:2:0" + f"; --lossless keeps all {depth} bits" * deep_grey)
    if form.alpha:
        remarks.note_transparency(notes, name)
    if fps is None:
        notes.append(f"{name} gives no frame rate: assuming {_UNKNOWN_FPS}")
    if tags.get("I", "p") in ("t", "b", "m"):
        notes.append(f"{name} is interlaced: its two fields are coded together as one picture")
    losses = Losses(name)
    return Source(
        _frames(file, losses, form, fps or _UNKNOWN_FPS, True, notes),
        losses,
        fps or _UNKNOWN_FPS,
        _ratio_tag(tags, "A", name),
        variant if variant in SITINGS else "jpeg",
        size and size // (form.frame_bytes() + len("FRAME\n")),
        knows_matrix=form.deep,
        notes=notes,
    )


def read_raw(file: BinaryIO, name: str, width: int, height: int, size: int | None = None) -> Source:
    check_size(width, height)
    form, fps, losses = PixelFormat(width, height), Fraction(30), Losses(name)
    frames = _frames(file, losses, form, fps, False, [])
    return Source(frames, losses, fps, count=size and size // form.frame_bytes(), knows_matrix=False)
