"""The player's frames from a file: in either direction, and decoded only if they are shown."""

import bisect
from operator import attrgetter

from ..._lookup import MAX_DISTANCE
from ...codec.tracing import TracingDecoder
from ...errors import DamageError
from ...file.decoding import Decoded
from ...file.gaps import Gap
from ...file.reader import RecordReader
from ...file.records import TICKS_PER_SECOND, Record
from ...file.seeking import Seeker
from ...file.walker import Walk
from .cues import Cue, Shot

_MOST_PIXELS_IN_HAND = 32 << 20
_NUMBER = attrgetter("number")


class FileFeed:
    seekable = True
    live_offset: float | None = None

    def __init__(self, video: RecordReader) -> None:
        self._catalogue, self._reporter = video.catalogue, video.new_reporter()
        self._tracer = TracingDecoder(video.catalogue.codebook)
        self._plain = Seeker(video.catalogue, video.new_decoder())
        self._traced = Seeker(video.catalogue, self._tracer, afresh=True)
        self._in_hand: dict[int, Decoded] = {}
        self._most_in_hand = min(MAX_DISTANCE, _MOST_PIXELS_IN_HAND // max(1, video.width * video.height))
        self._reported: set[Gap] = set()
        # The cues are those of the sound frames from `_first`, a key frame, up to where the walk has reached.
        self._cues: list[Cue] = []
        self._walk: Walk | None = None
        self._first = self._reached = 0
        self.seek(0, 1)

    def seek(self, number: int, direction: int) -> None:
        """Go on with that frame, or the nearest in that direction, 1 or -1, that is not lost."""
        self._number, self._direction, self.ended = number, direction, False

    def take(self) -> Cue | None:
        cue = self._at_or_after(self._number) if self._direction > 0 else self._at_or_before(self._number)
        if cue:
            self._number = cue.number + self._direction
        self.ended = cue is None
        return cue

    def shot(self, cue: Cue, traced: bool) -> Shot | None:
        """None if it fails to decode."""
        number = cue.number
        try:
            if traced:
                return Shot(cue, self._traced.fetch([number])[number][1], self._tracer.blocks())
            if number not in self._in_hand:
                # Going back along a chain, the frames to come are decoded on the way to this one.
                run = min(cue.run, self._most_in_hand) if self._direction < 0 else 0
                self._in_hand = self._plain.fetch(range(number - run, number + 1))
            return Shot(cue, self._in_hand[number][1], None)
        except DamageError:
            self._report(Gap(number, number + 1, "a packet is damaged", knock_on=not cue.key))
            return None

    def close(self) -> None:
        self._reporter.settle()

    def _at_or_after(self, number: int) -> Cue | None:
        self._start_by(number)
        while not (self._cues and self._cues[-1].number >= number):
            if not self._walk_on():
                return None
        return self._cues[bisect.bisect_left(self._cues, number, key=_NUMBER)]

    def _at_or_before(self, number: int) -> Cue | None:
        while number >= 0:
            self._start_by(number)
            while self._reached <= number and self._walk_on():
                pass
            if after := bisect.bisect(self._cues, number, key=_NUMBER):
                return self._cues[after - 1]
            number = min(number, self._first) - 1
        return None

    def _start_by(self, number: int) -> None:
        """Begin a new walk, unless the one in hand has been there or is the quickest way."""
        if self._first <= number < self._reached or (self._walk and number == self._reached):
            return
        place = self._catalogue.place_before(number)
        if not (self._walk and place.number <= self._reached <= number):
            self._reporter.settle()
            self._cues, self._walk = [], self._catalogue.walk(place)
            self._first = self._reached = place.number

    def _walk_on(self) -> bool:
        item = next(self._walk, None) if self._walk else None
        if isinstance(item, Record):
            depth = run = 0
            if item.key:
                self._reporter.settle()
                self._cues, self._first = [], item.number
            else:
                reference = self._cues[bisect.bisect_left(self._cues, item.reference, key=_NUMBER)]
                depth, run = reference.depth + 1, reference.run + 1 if item.reference == item.number - 1 else 0
            self._cues.append(Cue(item.number, item.ticks / TICKS_PER_SECOND, len(item.packet), item.key, depth, run))
            self._reached = item.number + 1
        elif isinstance(item, Gap):
            self._report(item)
            self._reached = item.end or item.first
        else:
            self._walk = None
        return self._walk is not None

    def _report(self, gap: Gap) -> None:
        if gap not in self._reported:
            self._reported.add(gap)
            self._reporter.report(gap)
