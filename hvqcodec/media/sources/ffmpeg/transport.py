"""What the headers of MPEG-TS packets say of losses and joins, which FFmpeg does not pass on."""

import re
from itertools import pairwise

_MARK = b"\x47"
_SIZES = {188: 188, 192: 188, 204: 204}  # of a packet, and of its part from the mark on
_PROGRAMME_TABLE = re.compile(_MARK + rb"\x40\x00([\x10-\x1f\x30-\x3f])")
HEADER_BYTES = 8  # which hold a packet's header, even after a time code


def is_whole_to_the_end(tail: bytes) -> bool:
    """Whether every packet, counting back from the end, starts with its mark."""
    return any(not tail[-marked::-size].strip(_MARK) for size, marked in _SIZES.items())


def ends_with_a_fresh_start(data: bytes) -> bool:
    """A new recording counts from zero, both in the last header here and in the programme table before it."""
    header = data[-HEADER_BYTES:].partition(_MARK)[2]
    counters = header[2:3] + b"".join(_PROGRAMME_TABLE.findall(data)[-1:])
    return len(header) > 2 and not any(counter & 15 for counter in counters)


def counts_on(data: bytes, stream_id: int) -> bool:
    """Whether a stream has no packet missing, from the first one here to the header at the end."""
    for size in _SIZES:
        start = 4 * (size == 192)
        if (len(data) - HEADER_BYTES) % size == 0 and not data[start::size].strip(_MARK):
            headers = zip(*(data[start + place :: size] for place in (1, 2, 3)), strict=True)
            counters = [last for high, low, last in headers if (high & 31) << 8 | low == stream_id and last & 16]
            return all((later - counter) & 15 <= 1 for counter, later in pairwise(counters))
    return False
