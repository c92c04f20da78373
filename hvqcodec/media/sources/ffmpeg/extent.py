"""How far a container's packets reached, and whether that falls short of what it promised."""

from typing import Any

from . import transport
from .demuxer import Demuxer

_MP4_TRAILERS = (b"free", b"skip", b"uuid", b"udta", b"meta", b"moov")
_ASF_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_TRUE_DURATIONS = ("asf", "dash", "flv", "matroska", "mxf", "nut", "rm", "rtsp")
_SOUND_BREAK = 1.0


class Extent:
    """It is shown every packet, of every stream."""

    def __init__(self, demuxer: Demuxer, video: Any) -> None:
        self._demuxer, self._video = demuxer, video
        self.continuity = transport.Continuity(demuxer, video)
        self._count = self._last_dts = self._last_start = self._last_byte = self._widest = 0
        self._last_video_start = self._longest_step = 0
        self._overlaps = False  # FFmpeg hides the fragments of an MP4 that go back in time
        self._other_video_starts: dict[int, int] = {}
        self._first_start: int | None = None
        self._end_time, self._sound = 0.0, (0.0, 0.0)
        self._video_ticks = self._previous_dts = 0  # in all, however often the clock starts again

    def add(self, packet: Any) -> bool:
        """Returns whether another recording starts with it."""
        if packet.pos is not None:
            if self._first_start is None:
                self._first_start = self._last_start = packet.pos
            self._widest = max(self._widest, packet.pos - self._last_start, packet.size)
            self._last_start = max(self._last_start, packet.pos)
            self._last_byte = max(self._last_byte, packet.pos + packet.size)
        joined = False
        if packet.stream_index == self._video.index:
            joined = self.continuity.follow(packet)
            self._overlaps |= (
                packet.is_discard and self._count > self._video.frames and (packet.dts or 0) < self._last_dts
            )
            step = (packet.dts or 0) - self._previous_dts
            self._video_ticks += step if step > 0 and self._count else packet.duration or 0
            self._previous_dts += step
            self._longest_step = max(self._longest_step, (packet.dts or 0) - self._last_dts)
            self._count, self._last_dts = self._count + 1, max(self._last_dts, packet.dts or 0)
            self._last_video_start = packet.pos or self._last_video_start
        elif packet.stream.type == "video":
            self._other_video_starts.setdefault(packet.stream_index, packet.pos or 0)
        if (ticks := packet.dts if packet.pts is None else packet.pts) is not None:
            start, end = (float(moment * packet.time_base) for moment in (ticks, ticks + (packet.duration or 0)))
            self._end_time = max(self._end_time, end)
            if packet.stream.type == "audio":
                self._sound = (self._sound[0] if abs(start - self._sound[1]) < _SOUND_BREAK else start, end)
        return joined

    def sound_runs_through(self, time: float) -> bool:
        return self._sound[0] < time < self._sound[1]

    def falls_short(self, interval: float) -> bool:
        kind, claimed = self._demuxer.format, (self._demuxer.container.duration or 0) / 1e6
        early = self._end_time < claimed - max(0 if kind in ("mov", "mxf") else 0.5, 1.5 * interval)
        if kind == "mov":
            return self._count < len(self._video.index_entries) or self._fragments_stop_short(early)
        if kind == "avi":
            # Its length is in ticks, of which a frame may last several. One written to a pipe claims a huge number.
            whole = int.from_bytes(self._demuxer.bytes_at(4, 4), "little") + 8 == self._demuxer.size
            last_length = max(1, round(interval / self._video.time_base), self._longest_step * whole)
            return self._last_dts + last_length < self._video.frames < 1 << 30
        if kind == "ivf":
            return self._count < self._video.frames < 1 << 30 and self._last_dts + 1 < self._video.frames
        if kind == "mpegts":
            return not transport.is_whole_from(self._demuxer, self._last_video_start)
        if kind == "ogg" and (tail := self._demuxer.bytes_at(-1 << 16, 1 << 16)):
            page = tail[tail.rfind(b"OggS\0") :]  # the last one is marked so, and lists the sizes of its parts
            return len(page) < 27 or not page[5] & 4 or len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]])
        if kind == "asf" and len(fields := self._demuxer.bytes_at(0, 1 << 16).partition(_ASF_PROPERTIES)[2]) > 72:
            streamed, size = fields[72] & 1, int.from_bytes(fields[24:32], "little")
            return not streamed and size > (self._demuxer.size or size)
        if kind == "hls":
            return early and self._video_ticks * self._video.time_base < claimed - max(0.5, 1.5 * interval)
        return early and kind in _TRUE_DURATIONS

    def goes_on_unread(self) -> bool:
        """Whether the video goes on in a new stream. PyAV passes over one that it did not see on opening."""
        succeeded = any(start > self._last_video_start for start in self._other_video_starts.values())
        unread = (self._demuxer.size or 0) - self._last_start
        if self._demuxer.format in ("mpegts", "mpeg", "flv"):
            return succeeded or unread > 2 * self._widest + 4096
        if self._demuxer.format == "avi":
            end = 8 + int.from_bytes(self._demuxer.bytes_at(4, 4), "little")
            return self._demuxer.bytes_at(end + 8, 4) == b"AVI " and self._last_start < end
        return self._demuxer.format == "mov" and (self._overlaps or self._another_mp4_follows())

    def _another_mp4_follows(self) -> bool:
        """A second file type box, after the last frame that was read."""
        position = 0
        while len(head := self._demuxer.bytes_at(position, 16)) == 16 and head[4:8] != b"moof":
            if head[4:8] == b"ftyp" and position >= self._last_byte > 0:
                return True
            size = int.from_bytes(head[8:] if head[:4] == b"\0\0\0\1" else head[:4])
            if not 8 <= size <= (self._demuxer.size or 0):
                break
            position += size
        return False

    def _fragments_stop_short(self, early: bool) -> bool:
        """FFmpeg ends a fragmented MP4 without a word if the cut falls outside the frames themselves."""
        head = self._demuxer.bytes_at(0, min(self._first_start or 1 << 20, 1 << 20))
        if b"mvex" not in head:
            return False
        if tail := self._demuxer.bytes_at(self._last_byte, 8):
            return self._demuxer.bytes_at(-12, 4) != b"mfro" if tail[4:] == b"mfra" else tail[4:] not in _MP4_TRAILERS
        if b"sidx" in head or b"styp" in head:
            return early
        return b"Lavf" in head  # which, outside streaming segments, closes a file with an index
