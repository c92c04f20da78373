"""A container's packets of sound, put on the clock of its frames."""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ....file.description import MAX_BIT_RATE, MAX_CHANNELS, MAX_RATE, Track
from ....file.records import MAX_TICKS, TICKS_PER_SECOND
from ....file.sound import LOOK_AHEAD, Sound
from ....format.limits import MAX_TRACKS
from ....support.receiver import Arrival
from ..sound_queue import SoundQueue
from ..source import note_once
from .demuxer import Demuxer, Read
from .streams import MAX_PAUSE
from .tags import track_tags

_MAX_BYTES_HELD, _PACKET_OVERHEAD = 64 << 20, 1000
_MAX_SECONDS_HELD = 2.0  # of a recording's video, which is not safe until it is written
_BREAK = 1.0  # seconds; a smaller step in a track's stamps is no jump of its clock
_MAX_STRAYS, _FRAMES_OF_DOUBT = 32, 50


class _Stamped(NamedTuple):
    stamp: float
    length: float
    data: bytes
    priming: bool
    position: int  # how many packets of video came before it
    stretch: int  # and before the last jump of the video's clock


@dataclass
class _Lane:
    """One track. `reached` and `last` are stamps, and `offset` turns those into the frames' times."""

    number: int
    track: Track
    waiting: deque[_Stamped] = field(default_factory=deque)
    reached: float = -math.inf
    awaited: bool = True
    audible: bool = False  # once a packet has come that no edit list hides
    last: _Stamped | None = None
    offset: float = 0
    written: float = -math.inf  # the time of the last packet that was placed
    ticks: int | None = None


def _track(av: Any, stream: Any) -> Track | None:
    context = stream.codec_context
    if not (context and 0 < (context.sample_rate or 0) <= MAX_RATE and 0 < context.layout.nb_channels <= MAX_CHANNELS):
        return None
    named = not context.layout.name.endswith("channels")
    return Track(
        context.codec.canonical_name,
        context.sample_rate,
        context.layout.nb_channels,
        context.layout.name if named else "",
        bytes(context.extradata or b""),
        min(max(0, context.bit_rate or 0), MAX_BIT_RATE),
        bool(stream.disposition & av.stream.Disposition.default),
        track_tags(stream),
    )


class SoundReader:
    """Packets pass through `ahead`, and then each frame's `place` moves the sound so far to `queue`."""

    def __init__(self, av: Any, demuxer: Demuxer, video: Any, notes: list[str]) -> None:
        self._name, self._notes, self._video = demuxer.name, notes, video.index if video else -1
        self._lanes: dict[int, _Lane] = {}
        for number, stream in enumerate(demuxer.container.streams.audio, 1):
            if len(self._lanes) < MAX_TRACKS and (track := _track(av, stream)):
                self._lanes[stream.index] = _Lane(len(self._lanes), track)
            else:
                notes.append(f"sound track {number} of {self._name} is not stored: FFmpeg cannot tell its format")
        self.queue = SoundQueue([lane.track for lane in self._lanes.values()])
        self._position = self._stretch = 0
        self._video_offset: float | None = None

    def ahead(self, arrivals: Iterator[Arrival[Read]], recording: bool) -> Iterator[Arrival[Read]]:
        """The same packets, but each of the video only once its sound has come, as far as that can be waited for."""
        held: deque[tuple[Arrival[Read], float]] = deque()
        lanes, size, due = self._lanes.values(), 0, -math.inf
        for arrival in arrivals:
            packet = arrival.item.packet
            if packet.stream_index == self._video:
                due = self._count_video(packet, due)
            elif lane := self._lanes.get(packet.stream_index):
                self._add(lane, packet)
            held.append((arrival, due))
            size += packet.size + _PACKET_OVERHEAD
            while held:
                if late := [lane for lane in lanes if lane.awaited and lane.reached < held[0][1]]:
                    if size < _MAX_BYTES_HELD and not (recording and abs(due - held[0][1]) > _MAX_SECONDS_HELD):
                        break
                    for lane in late:
                        lane.awaited = False
                size -= held[0][0].item.packet.size + _PACKET_OVERHEAD
                yield held.popleft()[0]
        while held:
            yield held.popleft()[0]

    def place(self, position: float, stamp: float | None, time: float) -> None:
        """At a frame that has that stamp and time, and whose packet had that position among the video's."""
        if stamp is not None:
            self._video_offset = time - stamp
        for lane in self._lanes.values() if self._video_offset is not None else ():
            while lane.waiting and (offset := self._offset(lane, position, time)) is not None:
                lane.last, lane.offset = lane.waiting.popleft(), offset
                self._put(lane, lane.last, time)

    def finish(self, frames: int) -> None:
        self._video_offset = self._video_offset or 0.0
        self.place(math.inf, None, math.inf)
        self.queue.frames = frames

    def _count_video(self, packet: Any, last_end: float) -> float:
        """Gives the stamp of its end."""
        ticks = packet.dts if packet.pts is None else packet.pts
        end = last_end if ticks is None else float((ticks + (packet.duration or 0)) * packet.time_base)
        if self._position and not -_BREAK < end - last_end < MAX_PAUSE:
            self._stretch = self._position
        self._position += 1
        return end

    def _add(self, lane: _Lane, packet: Any) -> None:
        if packet.is_discard and lane.audible:  # between the parts of an edit list, or after its end
            return
        ticks, size = packet.dts if packet.pts is None else packet.pts, lane.track.sample_bytes
        if ticks is None and lane.reached == -math.inf and packet.stream.start_time is not None:
            ticks = packet.stream.start_time
        stamp = (lane.reached if math.isfinite(lane.reached) else 0) if ticks is None else ticks * packet.time_base
        length = packet.size / size / lane.track.rate if size else max(0, packet.duration or 0) * packet.time_base
        if (
            lane.waiting and not lane.waiting[-1].length and 0 < stamp - lane.reached < _BREAK
        ):  # Matroska leaves some out
            lane.waiting[-1] = lane.waiting[-1]._replace(length=stamp - lane.reached)
        fields = float(stamp), float(length), bytes(packet), packet.is_discard
        lane.waiting.append(_Stamped(*fields, self._position, self._stretch))
        lane.reached, lane.awaited, lane.audible = float(stamp + length), True, not packet.is_discard

    def _offset(self, lane: _Lane, position: float, now: float) -> float | None:
        """For a track's next packet, if that can be told yet. It changes only where the track's own clock jumps."""
        packet, last, offset = lane.waiting[0], lane.last, self._video_offset or 0.0
        step = packet.stamp - last.stamp - last.length if last else math.inf
        if last and -last.length - _BREAK / 4 < step < _BREAK:
            return lane.offset
        if position < packet.stretch:
            return None
        running_on = lane.offset - step
        following = itertools.islice(lane.waiting, _MAX_STRAYS)
        if last and step > 0 and any(last.stamp < other.stamp < packet.stamp - _BREAK for other in following):
            return running_on  # a few stamps lie far ahead
        if packet.stamp + offset > now + _BREAK:  # the video's clock may yet jump too
            return None
        if packet.stamp + offset > lane.written - _BREAK:
            return offset
        return running_on if position > packet.position + _FRAMES_OF_DOUBT else None

    def _put(self, lane: _Lane, packet: _Stamped, now: float) -> None:
        time = packet.stamp + lane.offset
        ticks, length = round(time * TICKS_PER_SECOND), round(packet.length * TICKS_PER_SECOND)
        if max(abs(ticks), length) > MAX_TICKS or time < lane.written:
            note_once(self._notes, f"some of the sound of {self._name} overlaps earlier sound, and is left out")
            return
        if now - LOOK_AHEAD / TICKS_PER_SECOND > max(time, 0) and math.isfinite(now):
            late = f"the sound of {self._name} comes long after its frames"
            note_once(self._notes, f"{late}: hvq decode gives all of it, but a cut or a browser may miss some")
        ticks = ticks if lane.ticks is None else max(ticks, lane.ticks + 1)  # a coarse clock repeats its stamps
        lane.written, lane.ticks = time, ticks
        self.queue.put(Sound(lane.number, ticks, length, packet.data, packet.priming))
