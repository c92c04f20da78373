"""What OpenCV does not say of an MP4 or QuickTime file: whether it is whole, and whether its picture is mirrored."""

import os
import struct
from collections.abc import Iterator
from typing import BinaryIO

Span = tuple[int, int]
_MOST_BOXES = 4096


def _boxes(file: BinaryIO, within: Span, wanted: bytes) -> Iterator[Span]:
    position, end = within
    for _ in range(_MOST_BOXES):
        file.seek(position)
        head = file.read(16)
        if position + 8 > end or len(head) < 8:
            return
        size, kind, start = int.from_bytes(head[:4]), head[4:8], position + 8
        if size == 1:
            size, start = int.from_bytes(head[8:]), position + 16
        following = min(end, position + size) if size else end
        if following < start:
            return
        if kind == wanted:
            yield start, following
        position = following


def _contents(file: BinaryIO, within: Span, *path: bytes) -> bytes:
    """The start of the first box at `path`."""
    for kind in path:
        within = next(_boxes(file, within, kind), (0, 0))
    file.seek(within[0])
    return file.read(min(128, within[1] - within[0]))


def is_cut_short(file: BinaryIO, size: int) -> bool:
    return any(end > size for kind in (b"mdat", b"moof") for _, end in _boxes(file, (0, size + 1), kind))


def mirror_axis(path: str) -> int | None:
    """The image axis to flip after OpenCV has rotated the first video track, or None."""
    with open(path, "rb") as file:
        for movie in _boxes(file, (0, os.path.getsize(path)), b"moov"):
            for track in _boxes(file, movie, b"trak"):
                if _contents(file, track, b"mdia", b"hdlr")[8:12] != b"vide":
                    continue
                header = _contents(file, track, b"tkhd")
                matrix = header[52 if header[:1] == b"\x01" else 40 :][:20]
                a, b, _, c, d = struct.unpack(">5i", matrix.ljust(20, b"\0"))
                # The rotation follows the stored x axis alone, so the stored y axis is the one left reversed.
                return None if a * d >= b * c else int(abs(b) > abs(a))
    return None
