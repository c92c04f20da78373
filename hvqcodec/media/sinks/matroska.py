"""Giving a Matroska file its display size, which PyAV has no way to set. Browsers take the aspect from that alone.

The track is written with a title, whose bytes are then used for the size, so that no offset in the file moves.
"""

import re
import struct
from fractions import Fraction

OPTIONS = {"write_crc32": "0"}
PLACEHOLDER = "(the video)"
HEADER_BYTES = 2 << 20  # within which the track is described, even after the longest title

_NAME, _VIDEO, _DISPLAY_WIDTH, _DISPLAY_HEIGHT = b"\x53\x6e", b"\xe0", b"\x54\xb0", b"\x54\xba"
_UNKNOWN_DISPLAY_UNIT, _RATIO_AS_DISPLAY_UNIT = b"\x54\xb2\x81\x04", b"\x54\xb2\x81\x03"
_SHORT = 0x80  # marks a size that takes one byte
_TRACK = re.compile(
    re.escape(_NAME + bytes([_SHORT + len(PLACEHOLDER)]) + PLACEHOLDER.encode())
    + b"(.*?%b)([\x80-\xf0])(\xb0.*?)%b" % (_VIDEO, _UNKNOWN_DISPLAY_UNIT),  # B0 is the width, which comes first
    re.DOTALL,
)


def with_display_size(start: bytes, width: int, height: int, aspect: Fraction) -> bytes:
    """As many bytes as were given. The size is a ratio, as FFmpeg itself writes it, since whole pixels would round."""
    shape = (aspect * width / height).limit_denominator(10_000)
    sides = {_DISPLAY_WIDTH: shape.numerator, _DISPLAY_HEIGHT: shape.denominator}
    size = b"".join(struct.pack(">2sBI", kind, _SHORT + 4, min(max(side, 1), 1 << 31)) for kind, side in sides.items())
    size += _RATIO_AS_DISPLAY_UNIT
    growth = len(size) - len(_UNKNOWN_DISPLAY_UNIT)
    return _TRACK.sub(lambda track: track[1] + bytes([track[2][0] + growth]) + track[3] + size, start, 1)
