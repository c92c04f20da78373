"""One encoder, whose packets go to a folder's segments and to its viewers."""

import contextlib
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator

from ..browser.access import parse_address
from ..codec.encoder import stream_encoder
from ..codec.lossless_encoder import LosslessEncoder
from ..codec.options import EncodeOptions
from ..codec.stream_encoder import StreamEncoder
from ..errors import HVQValueError
from ..file.description import Description
from ..file.frame_data import data_packet
from ..file.header import Header
from ..file.recorder import RECORD_OVERHEAD, with_codebook
from ..file.records import TICKS_PER_SECOND, Packet, frame_packet, interval_ticks
from ..file.sound import MAX_LEAD, Sound, SoundFeed, clipped
from ..format.packet import read_layout
from ..frame import Frame, check_frame, exact_pixels
from ..live.site import Site
from ..support import urls
from ..support.paths import Path
from ..support.streams import name_of
from ..support.times import length_of, length_text
from .retention import parse_keep
from .store import Store
from .timeline import Timeline

_SOUNDS_KEPT = 64  # for each track: more than start within the time that a decoder needs to settle


class FolderRecorder:
    """`connect` comes before the first `write`. `segment`, `keep` and `serve` are as users give them."""

    def __init__(
        self,
        folder: Path,
        options: EncodeOptions,
        segment: object,
        keep: object,
        serve: object,
        note: Callable[[str], object],
    ) -> None:
        if urls.is_url(folder) or folder == "-":
            raise HVQValueError(f"a recording needs a folder, not {urls.without_password(str(folder))}")
        self.name, self._options, self._note = name_of(folder, "__fspath__"), options, note
        self._length = max(1, round(length_of("segment", segment) * TICKS_PER_SECOND))
        limit, address = parse_keep(keep), None if serve is None else parse_address(serve)
        self.timeline, self.closed, self.gaps = Timeline(), False, 0
        self._lock, self._process = threading.RLock(), os.getpid()
        self._encoder: StreamEncoder | LosslessEncoder | None = None
        self._first = self._boundary = self._frames = 0  # of the open segment; the first two are ticks
        self._broken = True  # so the next frame begins a segment that follows no other
        with contextlib.ExitStack() as self._resources:
            self.store = self._resources.enter_context(contextlib.closing(Store(self.name, limit, note)))
            self.site = address and Site(address, os.path.abspath(self.name), self.store.segments)
            if self.site:
                self._resources.callback(self.site.close)
            self._resources.callback(self.store.finish)  # before any wait for viewers
            self._resources = self._resources.pop_all()

    def connect(self, header: Header, description: Description, sound: SoundFeed | None = None) -> None:
        """The frames that follow are those of a new source."""
        self._header, self._description, self._sound = with_codebook(header, self._options), description, sound
        self._recent, self._rest = deque[Sound](maxlen=_SOUNDS_KEPT * len(description.tracks)), list[Sound]()
        self._interval, self._broken = interval_ticks(header), True

    def write(self, frame: Frame, ticks: int | None, key: bool = False, data: bytes = b"") -> None:
        """At its source's `ticks`, or else now. `data` is JSON."""
        if self._process != os.getpid():
            raise HVQValueError(f"{self.name} was opened before this process was forked, and only that one may write")
        with self._lock:
            if self.closed:
                raise HVQValueError(f"{self.name} is closed")
            timeline, encoder = self.timeline, self._encoder_for(frame)
            begins = self._advance(ticks)
            key = key or begins or bool(self.site and self.site.broadcast.needs_key)
            now, follows, self._broken = timeline.ticks or 0, not self._broken, True  # in case this frame fails
            # A bit rate must not spend afterwards what a gap has saved.
            packet = frame_packet(encoder.encode(frame, key, (now - timeline.paused) / TICKS_PER_SECOND), now)
            if packet.key:
                self._header = self._header.with_layout(read_layout(packet.data)[0])
            if begins:
                timeline.correct_drift()
                self._boundary = self._next_boundary(now, follows)
            sounds = list(self._take_sound(now))
            if self.site:  # first, so that viewers do not wait for the disk
                self.site.broadcast.add(packet, sounds, data, self._header, self._description, timeline.clock())
            self._store(packet, sounds, data, begins, follows)
            self._broken = False

    def close(self) -> None:
        if self._process != os.getpid():
            self.closed = True
            return
        with self._lock:
            self.closed = True
            self._resources.close()

    def _encoder_for(self, frame: Frame) -> StreamEncoder | LosslessEncoder:
        old, size = self._encoder and self._encoder.layout[:2], (frame.width, frame.height)
        if not self._encoder or old != size:
            if exact_pixels(frame) is None:
                check_frame(frame)
            self._encoder = stream_encoder(*size, self._options, float(self._header.fps), RECORD_OVERHEAD)
            if old:
                self._boundary = 0
                self._note("the size of the frames changes from {}x{} to {}x{}".format(*old, *size))
        return self._encoder

    def _advance(self, ticks: int | None) -> bool:
        """Returns whether a frame at that time begins a segment."""
        if gap := self.timeline.add(ticks, self._interval):
            if not self._broken:
                self._note(f"no frame came for {length_text(gap / TICKS_PER_SECOND)}")
            self._broken, self.gaps = True, self.gaps + 1
        if step := self.timeline.follow_clock():
            self._boundary = 0
            way, amount = "on" if step > 0 else "back", length_text(abs(step) / TICKS_PER_SECOND)
            self._note(f"the clock has been set {way} by {amount}")
        due = (self.timeline.ticks or 0) + 1 >= self._boundary  # as times are rounded
        return self._broken or due or self.store.wants_new_segment

    def _next_boundary(self, now: int, follows: bool) -> int:
        """Counted from the last one if that is what ends the segment, so that their lengths do not drift."""
        on_time = follows and self._boundary and -1 <= now - self._boundary < self._length / 2
        return (self._boundary if on_time else now) + self._length

    def _take_sound(self, now: int) -> Iterator[Sound]:
        """Bare samples that reach past the segment are cut at the frame's end, so that none is stored twice."""
        end, shift = now + min(self._interval, MAX_LEAD), self.timeline.shift
        taken = self._sound.take(now - shift, end - shift) if self._sound else []
        sounds, self._rest = [*self._rest, *(sound.moved(shift) for sound in taken)], []
        for sound in sounds:
            track = self._description.tracks[sound.track]
            if track.sample_bytes and sound.end > max(self._boundary, end):
                self._rest += filter(None, [clipped(sound, track, end, None)])
                yield from filter(None, [clipped(sound, track, None, end)])
            else:
                yield sound

    def _store(self, frame: Packet, sounds: list[Sound], data: bytes, begins: bool, follows: bool) -> None:
        """A segment's times start at 0, and it starts with the earlier sound that it needs, as a cut does."""
        earlier: Iterable[Sound | None] = ()
        if begins:
            after = frame.ticks - self._first if follows else 0
            self.store.begin(self._header, self._description, self.timeline.clock(), after)
            self._first, self._frames, tracks = frame.ticks, 0, self._description.tracks
            earlier = [clipped(sound, tracks[sound.track], frame.ticks, None) for sound in self._recent]
        packets = [sound.moved(-self._first).packet() for sound in (*earlier, *sounds) if sound]
        packets.append(Packet(frame.kind, frame.data, frame.ticks - self._first))
        self.store.write([*packets, data_packet(self._frames, data)] if data else packets)
        self._frames += 1
        self._recent.extend(sounds)
