"""Noticing a video file that is shorter than it claims to be. OpenCV ends such a file as if it were whole."""

import os
from typing import BinaryIO

from . import mp4

_MATROSKA = b"\x1a\x45\xdf\xa3"
_SEGMENT = b"\x18\x53\x80\x67"


def _matroska_end(head: bytes) -> int:
    """0 if the file does not say, as when it was written to a pipe."""
    _, _, rest = head.partition(_SEGMENT)
    length = 9 - rest[0].bit_length() if rest else 0
    unknown = (1 << 7 * length) - 1
    size = int.from_bytes(rest[:length]) & unknown
    return 0 if size == unknown else len(head) - len(rest) + length + size


def _avi_end(file: BinaryIO) -> int:
    """A long file is a run of RIFF chunks. One written to a pipe has all ones for a size."""
    end = 0
    while (head := file.read(8))[:4] == b"RIFF" and (size := int.from_bytes(head[4:], "little")) != 0xFFFFFFFF:
        end = file.seek(end + 8 + size)
    return end


def is_cut_short(path: str) -> bool:
    with open(path, "rb") as file:
        head, size = file.read(256), os.path.getsize(path)
        file.seek(0)
        if head.startswith(_MATROSKA):
            return _matroska_end(head) > size
        return mp4.is_cut_short(file, size) if head[4:8] == b"ftyp" else _avi_end(file) > size
