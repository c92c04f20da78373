"""Bounds on what is read or written: docs/format.md, "Limits"."""

from .. import _lookup
from ..errors import HVQError, HVQValueError

MAX_SIDE = _lookup.MAX_SIDE
MAX_AREA = 8192 * 4320
MAX_SLICES = _lookup.MAX_SLICES
MAX_PACKET_BYTES = 1 << 27
MAX_CODEBOOK_BYTES = 1 << 23
MAX_INDEX_BYTES = 1 << 24
MAX_PAGE_ENTRIES = 1024
MAX_SECONDS = 1 << 32
MAX_FRAMES_MISSING = 1 << 20
MAX_DESCRIPTION_BYTES = 1 << 22
MAX_JSON_BYTES = 1 << 20  # of a file's metadata, or a frame's data
MAX_JSON_DEPTH = 64
MAX_TRACKS = 64


def check_size(width: int, height: int, error: type[HVQError] = HVQValueError) -> None:
    if not (0 < width <= MAX_SIDE and 0 < height <= MAX_SIDE and width * height <= MAX_AREA):
        raise error(
            f"a frame of {width}x{height} is out of range: the limits are 1 to {MAX_SIDE} pixels a side "
            "and 8192x4320 in area"
        )
