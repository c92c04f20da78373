"""The sound of a file, for frames that come another way: through a program that draws on them, or through OpenCV."""

import contextlib
import heapq
import itertools
import math
import os
import statistics
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from ...errors import DamageWarning, HVQValueError, os_errors, warn
from ...file import header
from ...file.damage import Gap
from ...file.numbering import HIDDEN
from ...file.reader import PacketReader
from ...file.records import FRAME_KINDS, TICKS_PER_SECOND
from ...file.sound import LOOK_BACK, Sound, Splicer, clipped
from ...file.span import Limits
from ...support.receiver import Arrival
from .. import pyav
from .ffmpeg import streams
from .ffmpeg.demuxer import Demuxer
from .ffmpeg.log import LOG
from .ffmpeg.sound import SoundReader
from .sound_queue import SoundQueue
from .source import DEFAULT_TIMEOUT

_TAIL = TICKS_PER_SECOND // 4  # by which sound may outlast the frames and still be kept whole, as encoders pad it
_FRAMES_AHEAD = 40  # more than any codec reorders


class Soundtrack:
    """Its time 0 is the file's first frame. It reads on only as far as it is asked to, and decodes nothing.

    Once it has a `splicer`, its time 0 goes to the first frame that it is asked about. Sound that outlasts the last
    frame by much is left out, unless it is to be `whole`.
    """

    def __init__(self, path: str) -> None:
        self.name, self.notes, self.whole = path, list[str](), False
        self.splicer: Splicer | None = None
        self.rates: list[Fraction] = []  # that its video claims, the nominal one first
        self._start: int | None = None  # on its own clock
        self._shift, self._reached, self._any_taken = 0, -math.inf, False
        self._frame_ticks: list[int] | None = None  # a heap of those that have been read past, if they are wanted
        with os_errors(path), open(path, "rb") as file:
            if not os.path.isfile(path):
                raise HVQValueError(f"{path} is a pipe or a device, and sound can come only from a file")
            is_hvq = file.read(len(header.MAGIC)) == header.MAGIC
        with contextlib.ExitStack() as self._resources:
            self._progress = self._open_hvq() if is_hvq else self._open_other()
            self.tracks = self._queue.tracks
            self._resources = self._resources.pop_all()

    @property
    def fps(self) -> Fraction | None:
        return self.rates[0] if self.rates else None

    def frame_ticks(self) -> Iterator[int]:
        """The times of the file's own frames. They end where packets turn out to be fields, or to lack times."""
        heap = self._frame_ticks = list[int]()
        for number in itertools.count() if self.fps else ():
            while self._frame_ticks is heap and len(heap) < _FRAMES_AHEAD and self._reached < math.inf:
                self._reached = next(self._progress, math.inf)
            steps = [later - ticks for ticks, later in itertools.pairwise(sorted(heap))] if not number else []
            if not (self._frame_ticks and self.fps) or (
                steps and statistics.median(steps) * self.fps < 0.6 * TICKS_PER_SECOND
            ):
                break
            yield heapq.heappop(heap)
        self.forget_frames()

    def forget_frames(self) -> None:
        self._frame_ticks = None

    def take(self, start: int, end: int) -> list[Sound]:
        if self._start is None:
            self._shift = start if self.splicer else 0
            self._start = start - self._shift
        return self._fitted(self._read_until(end - self._shift))

    def rest(self, frames: int, end: int) -> list[Sound]:
        end -= self._shift
        sounds = self._read_until(math.inf if self.whole else end + _TAIL)
        outlasts = not self.whole and self._read_until(end + LOOK_BACK)
        sounds = self._fitted([sound for sound in sounds if sound.ticks < end or not outlasts])
        if self.tracks and not self._any_taken:
            first, last = ((self._start or 0) / TICKS_PER_SECOND, end / TICKS_PER_SECOND)
            warn(f"{self.name} has no sound from {first:g} s to {last:g} s, which are the times of the frames")
        return sounds

    def close(self) -> None:
        self._resources.close()

    def _read_until(self, end: float) -> list[Sound]:
        sounds, start = list[Sound](), self._start if (self._start or 0) > 0 or self.splicer else None
        while True:
            taken = self._queue.take(end, end)
            sounds += filter(None, (clipped(sound, self.tracks[sound.track], start, None) for sound in taken))
            if self._reached >= end or not self.tracks:
                return sounds
            self._reached = next(self._progress, math.inf)

    def _fitted(self, sounds: list[Sound]) -> list[Sound]:
        self._any_taken |= bool(sounds)
        moved = [sound.moved(self._shift) for sound in sounds]
        return list(filter(self.splicer.admits, moved)) if self.splicer else moved

    def _pass_frame(self, ticks: int, shown: bool) -> None:
        if shown and self._frame_ticks is not None and ticks not in self._frame_ticks:
            heapq.heappush(self._frame_ticks, ticks)

    def _open_hvq(self) -> Iterator[float]:
        """Both kinds fill the queue, and give the ticks up to which it has all the sound."""
        video = self._resources.enter_context(PacketReader(self.name))
        self._queue, self.rates = SoundQueue(video.description.tracks), [video.fps]

        def report(gap: Gap) -> None:
            if gap.other_loss or gap.end is None:
                warn(gap.describe(self.name), DamageWarning)

        def progress() -> Iterator[float]:
            for item in video.part(Limits(), report):
                if isinstance(item, Sound):
                    self._queue.put(item)
                elif item.kind in FRAME_KINDS:
                    self._pass_frame(item.ticks, item.shown != HIDDEN)
                    yield item.ticks - LOOK_BACK  # as some may have come late

        return progress()

    def _open_other(self) -> Iterator[float]:
        av = pyav.load(f"reading the sound of {self.name}")
        with LOG.listening(av):
            demuxer = Demuxer(av, self.name, self.name, DEFAULT_TIMEOUT)
        self._resources.callback(demuxer.close)
        video = None
        with contextlib.suppress(streams.NoVideoError):
            video = streams.main_video(av, demuxer.container, [], self.name)
            self.rates = streams.claimed_rates(video, demuxer.format)
        reader = SoundReader(av, demuxer, video, self.notes)
        self._queue = reader.queue
        reads = self._resources.enter_context(contextlib.closing(demuxer.packets()))
        packets = (each.item.packet for each in reader.ahead((Arrival(read, 0, 0) for read in reads), False))

        def progress() -> Iterator[float]:
            times = _frame_times(demuxer, video, packets) if video else _sound_times(demuxer, packets)
            while True:
                with LOG.listening(av):  # not for longer, as the program may use PyAV too
                    found = next(times, None)
                if found is None:
                    break
                if found[1] is None:  # MPEG-PS leaves some out
                    self.forget_frames()
                    continue
                reader.place(*found)
                self._pass_frame(round(found[2] * TICKS_PER_SECOND), video is not None and found[2] >= 0)
                yield (found[2] - 1) * TICKS_PER_SECOND  # as frames may come out of order
            reader.finish(0)
            if demuxer.cut or demuxer.failure:
                warn(f"{self.name} is damaged or cut short, so some of its sound may be lost", DamageWarning)

        return progress()


def _frame_times(demuxer: Demuxer, video: Any, packets: Iterator[Any]) -> Iterator[tuple[int, float | None, float]]:
    """Each packet's position, stamp if it has one, and time, from the first that a decoder can start at."""
    origin, last, step = None, -math.inf, 0.0
    for position, packet in enumerate(each for each in packets if each.stream_index == video.index):
        ticks = packet.dts if demuxer.format == "avi" else packet.pts
        if origin is None and not packet.is_keyframe:
            continue
        if ticks is None:
            yield position, None, 0
            if origin is not None or (ticks := packet.dts) is None:
                continue
        stamp = float(ticks * video.time_base)
        if origin is None:
            origin = float(max(ticks, ticks if video.start_time is None else video.start_time) * video.time_base)
        elif stamp < last - 1 or (stamp > last + streams.MAX_PAUSE and demuxer.format in streams.BROADCAST):
            origin, last = origin + stamp - last - step, stamp
        last, step = max(last, stamp), float((packet.duration or 0) * video.time_base)
        yield position, stamp, stamp - origin


def _sound_times(demuxer: Demuxer, packets: Iterator[Any]) -> Iterator[tuple[int, float, float]]:
    origin = (demuxer.container.start_time or 0) / 1e6
    for packet in packets:
        if packet.pts is not None:
            yield 0, (stamp := float(packet.pts * packet.time_base)), stamp - origin
