"""One small .hvq file, where its records lie, and ways to damage it."""

import io

from helpers import clip, read_hvq, write_hvq

from hvqcodec.file import header, records
from hvqcodec.file.byte_source import ByteSource
from hvqcodec.file.index import Place
from hvqcodec.file.walker import Walker

KEYINT = 4
FRAMES = clip(12, 24, 20)
DATA = write_hvq(io.BytesIO(), FRAMES, keyint=KEYINT, quality=40).getvalue()
DECODED = read_hvq(io.BytesIO(DATA))
_WALK = Walker(ByteSource(io.BytesIO(DATA), ""), True).walk(Place(0, 0, header.HEADER_BYTES))
STARTS = [item.offset for item in _WALK if isinstance(item, records.Record)]
ENDS = [*STARTS[1:], len(DATA) - 8 - int.from_bytes(DATA[-8:-4], "little")]
RECORDING = DATA[: header.STATE_OFFSET] + header.RECORDING + DATA[header.HEADER_BYTES :]


def flipped(position, bit=0, data=DATA):
    return data[:position] + bytes([data[position] ^ 1 << bit]) + data[position + 1 :]
