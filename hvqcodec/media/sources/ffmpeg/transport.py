"""What the headers of MPEG-TS packets say of losses and joins, which FFmpeg does not pass on."""

import re
from itertools import pairwise
from typing import Any

from .demuxer import Demuxer

_MARK = b"\x47"
_SIZES = {188: 188, 192: 188, 204: 204}  # of a packet, and of its part from the mark on
_PROGRAMME_TABLE = re.compile(_MARK + rb"\x40\x00([\x10-\x1f\x30-\x3f])")
_HEADER_BYTES = 8  # which hold a packet's header, even after a time code
_LOOK_BACK, _MAX_BYTES_CHECKED = 1 << 14, 1 << 23


class Continuity:
    """It is shown every packet of the video. In other formats it finds nothing."""

    def __init__(self, demuxer: Demuxer, video: Any) -> None:
        self._demuxer, self._video = demuxer, video
        self._checkable = bool(demuxer.path) and demuxer.format == "mpegts"
        self._previous: tuple[Any, Any] = (None, None)  # the place and time of the last packet
        self._hole, self._joins = False, 0

    def follow(self, packet: Any) -> bool:
        """FFmpeg tells of missing packets only if they fall within a frame. Returns whether this one is a join."""
        previous, self._previous = self._previous, (packet.pos, packet.dts)
        if not self._checkable or None in (*previous, *self._previous):
            return False
        (start, dts), end, read = previous, packet.pos + _HEADER_BYTES, self._demuxer.bytes_at
        gap = packet.dts - dts > 1.5 * (packet.duration or 0) and 0 < end - start < _MAX_BYTES_CHECKED
        broken = gap and not _counts_on(read(start, end - start), self._video.id)
        joined = (broken or self.has_breaks()) and packet.is_keyframe
        joined = joined and _ends_with_a_fresh_start(read(max(0, end - _LOOK_BACK), min(end, _LOOK_BACK)))
        self._joins, self._hole = self._joins + joined, self._hole or (broken and not joined)
        return joined

    def has_breaks(self) -> bool:
        return self._hole or bool(self._demuxer.breaks)

    def has_holes(self) -> bool:
        """Whether there are breaks other than joins, which only a local file lets us tell apart."""
        breaks = sum(stream == self._video.index for stream, _ in self._demuxer.breaks.copy())
        return self._hole or (self._checkable and breaks > self._joins)


def is_whole_from(demuxer: Demuxer, start: int) -> bool:
    """Whether every packet, counting back from the end, starts with its mark."""
    length = min(_MAX_BYTES_CHECKED, (demuxer.size or 0) - start)
    tail = demuxer.bytes_at(-length, length)
    return any(not tail[-marked::-size].strip(_MARK) for size, marked in _SIZES.items())


def _ends_with_a_fresh_start(data: bytes) -> bool:
    """A new recording counts from zero, both in the last header here and in the programme table before it."""
    header = data[-_HEADER_BYTES:].partition(_MARK)[2]
    counters = header[2:3] + b"".join(_PROGRAMME_TABLE.findall(data)[-1:])
    return len(header) > 2 and not any(counter & 15 for counter in counters)


def _counts_on(data: bytes, stream_id: int) -> bool:
    """Whether a stream has no packet missing, from the first one here to the header at the end."""
    for size in _SIZES:
        start = 4 * (size == 192)
        if (len(data) - _HEADER_BYTES) % size == 0 and not data[start::size].strip(_MARK):
            headers = zip(*(data[start + place :: size] for place in (1, 2, 3)), strict=True)
            counters = [last for high, low, last in headers if (high & 31) << 8 | low == stream_id and last & 16]
            return all((later - counter) & 15 <= 1 for counter, later in pairwise(counters))
    return False
