"""A stretch of a file as packets: its frames, with their sound and data."""

from collections import Counter, deque
from collections.abc import Iterator
from typing import NamedTuple

from .._lookup import GopRecords
from ..errors import DamageError
from .damage import Gap, OnGap
from .demuxer import Demuxer
from .numbering import HIDDEN
from .records import (
    CARRIED_KINDS,
    DAMAGED,
    DESCRIPTION,
    FRAME_KINDS,
    MAX_TICKS,
    SOUND,
    TICKS_PER_SECOND,
    Packet,
    interval_ticks,
)
from .sound import LOOK_AHEAD, LOOK_BACK, Sound, clipped, parse_sound
from .walk import Restamp

_MAX_WAITING = 4096  # packets of sound with no frame among them
_NOTICEABLE_HOLE = 2000  # ticks; Matroska rounds times to the millisecond


class Limits(NamedTuple):
    """The frames from `start`, up to `stop` and for `duration` ticks, whichever ends first."""

    start: int = 0
    stop: int | None = None
    duration: int | None = None


class Span:
    """One pass, which also works on a pipe. The frames begin at a key frame, so some may be before the start.

    Without `sides` there are only frames. Sound is cut only at an end where frames are, so a whole file gives all.
    """

    def __init__(self, demuxer: Demuxer, limits: Limits, on_gap: OnGap, sides: bool = True) -> None:
        self._demuxer, self._limits, self._on_gap, self._sides = demuxer, limits, on_gap, sides
        self._tracks, self._interval = demuxer.description.tracks, interval_ticks(demuxer.header)
        self._first: int | None = None  # the ticks of the first frame that is wanted
        self._end: int | None = None  # and of the end, once that has been passed
        self._due = limits.start
        self._waiting: deque[Sound] = deque()  # until the next frame says whether it is wanted
        self._sound_ends: dict[int, int] = {}
        self._in_doubt: dict[int, int] = {}  # how many of each track's next packets may follow some damage
        self._told_of_tracks = False

    def __iter__(self) -> Iterator[Packet | Sound]:
        demuxer, (start, stop, _), lead = self._demuxer, self._limits, LOOK_BACK * bool(self._sides and self._tracks)
        shown_before = demuxer.numbering.shown_before
        key = demuxer.gop_of(demuxer.numbering.stored(start))[0].number if start and demuxer.source.seekable else 0
        self._walk = demuxer.walk_to(start, self._report, lead if self._sides else None)
        for packet in self._walk.packets(others=CARRIED_KINDS) if self._sides else self._walk.packets(stop):
            if packet.kind == SOUND:
                yield from self._take_sound(packet)
            elif packet.kind not in FRAME_KINDS:  # it goes with the frame before it
                wanted = self._end is None and (not start or shown_before(packet.number) > start)
                if wanted and packet.kind != DESCRIPTION:
                    yield packet
            else:
                if self._end is None:
                    self._pass(packet, shown_before(packet.number))
                if self._waiting:
                    yield from self._release(packet.ticks)
                if self._end is None:
                    if packet.number >= key:
                        yield packet
                elif not lead or self._has_all_sound(self._end) or packet.ticks > self._end + LOOK_AHEAD:
                    return
        yield from self._release(None)

    def copy_gop(self, key: Packet, restamp: Restamp) -> GopRecords | None:
        """In place of the items between a key frame that has just been given and the next, if none needs a thought."""
        start, stop, duration = self._limits
        if duration or key.shown < start:
            return None
        earliest = MAX_TICKS if any(self._in_doubt.values()) else (self._first or 0) if start else -MAX_TICKS
        restamp = restamp._replace(earliest=max(earliest, restamp.earliest))
        last = stop and self._demuxer.numbering.stored(stop - 1) + 1
        if gop := self._walk.pass_gop(key, last, len(self._tracks), restamp):
            self._due += gop.frames
            self._sound_ends |= {track: sum(last_sound) for track, last_sound in gop.sound_ends.items()}
        return gop

    def _pass(self, packet: Packet, position: int) -> None:
        """A frame may mark the start or the end. Any that are lost there count as an interval each."""
        start, stop, duration = self._limits
        if position < start:
            return
        if self._first is None:
            self._first = packet.ticks - (position - start) * self._interval
        if stop is not None and position >= stop:
            self._end = packet.ticks - (position - stop) * self._interval
        elif duration and position > start and packet.ticks - self._first >= duration - 1:
            self._end = packet.ticks if position == self._due else self._first + duration
        else:
            self._due = position + (packet.shown != HIDDEN)

    def _has_all_sound(self, end: int) -> bool:
        return sum(reached >= end for reached in self._sound_ends.values()) == len(self._tracks)

    def _report(self, gap: Gap) -> None:
        waiting = Counter(sound.track for sound in self._waiting)
        self._in_doubt = {track: waiting[track] + 1 for track in range(len(self._tracks))}
        stop = self._limits.stop
        if self._end is None and (stop is None or gap.first < stop + (gap.first == gap.end)):
            self._on_gap(gap)

    def _take_sound(self, packet: Packet) -> Iterator[Sound]:
        try:
            self._waiting.append(parse_sound(packet.data, self._tracks))
        except DamageError as error:
            if self._tracks:
                self._report(Gap(self._due, self._due, str(error)))
            elif not self._told_of_tracks:
                self._told_of_tracks = True
                self._on_gap(
                    Gap(self._due, self._due, "the list of its tracks is damaged", other_loss="its sound is lost")
                )
        if len(self._waiting) > _MAX_WAITING:
            yield from self._release(self._waiting[-1].ticks)

    def _release(self, now: int | None) -> Iterator[Sound]:
        waiting, start = self._waiting, self._first if self._limits.start else None
        if self._limits.start and start is None:
            while waiting and (now is None or waiting[0].end < now - LOOK_BACK or len(waiting) > _MAX_WAITING):
                waiting.popleft()
            return
        while waiting:
            sound = waiting.popleft()
            if self._in_doubt.get(sound.track):
                self._in_doubt[sound.track] -= 1
                self._check_for_hole(sound, start)
            self._sound_ends[sound.track] = sound.end
            if kept := clipped(sound, self._tracks[sound.track], start, self._end):
                yield kept

    def _check_for_hole(self, sound: Sound, start: int | None) -> None:
        hole_start = self._sound_ends.get(sound.track, sound.ticks)
        hole_start = hole_start if start is None else max(start, hole_start)
        if (hole := min(sound.ticks, sound.ticks if self._end is None else self._end) - hole_start) > _NOTICEABLE_HOLE:
            when = (hole_start - (self._first or 0)) / TICKS_PER_SECOND
            loss = f"{hole / TICKS_PER_SECOND:.2f} s of sound is lost, {max(0, when):.2f} s in"
            self._on_gap(Gap(self._due, self._due, DAMAGED, other_loss=loss))
