"""The player's frames from a file: in either direction, and decoded only if they are shown."""

import bisect
from collections.abc import Iterator
from operator import attrgetter

from ...codec.tracing import TracingDecoder
from ...errors import DamageError
from ...file.damage import Gap
from ...file.numbering import HIDDEN
from ...file.reader import PacketReader
from ...file.records import Packet
from ...format.packet import MAX_DISTANCE
from ...frame import Frame
from .cues import Cue, DecodedFrame

_MAX_PIXELS_CACHED = 32 << 20
_NUMBER = attrgetter("number")


class FileFeed:
    seekable = True
    live_offset: float | None = None

    def __init__(self, video: PacketReader) -> None:
        self._video, self._reporter, self._tracer = video, video.new_reporter(), TracingDecoder(video.codebook)
        self._plain, self._traced = video.new_seeker(), video.new_seeker(self._tracer)
        self._cached: dict[int, Frame] = {}
        self._max_cached = min(MAX_DISTANCE, _MAX_PIXELS_CACHED // max(1, video.width * video.height))
        self._reported: set[Gap] = set()
        # The cues are those of the intact frames from `_first`, a key frame, up to where the walk has reached.
        self._cues: list[Cue] = []
        self._walk: Iterator[Packet] | None = None
        self._first = self._reached = 0
        self._size = video.size()
        self.seek(0, 1)

    def seek(self, number: int, direction: int) -> None:
        """Go on with that frame, or the nearest in that direction, 1 or -1, that is not lost."""
        self._number, self._direction, self.ended, self._awaiting = number, direction, False, False

    def take(self) -> Cue | None:
        """None at the end, and also while it waits for a writer."""
        if self._awaiting and not self._has_grown():
            return None
        cue = self._at_or_after(self._number) if self._direction > 0 else self._at_or_before(self._number)
        if cue:
            self._number = cue.number + self._direction
        self._awaiting, self.ended = cue is None and self._direction > 0, cue is None and self._direction < 0
        return cue

    def decode(self, cue: Cue, traced: bool) -> DecodedFrame | None:
        """None if it fails to decode."""
        number = cue.number
        try:
            if traced:
                ((_, frame),) = self._traced.fetch([number])
                return DecodedFrame(cue, frame, self._tracer.blocks())
            if number not in self._cached:
                # Going back along a chain, the frames to come are decoded on the way to this one.
                run = min(cue.run, self._max_cached) if self._direction < 0 else 0
                fetched = self._plain.fetch(range(number - run, number + 1))
                self._cached = {packet.shown: frame for packet, frame in fetched}
            return DecodedFrame(cue, self._cached[number], None)
        except DamageError:
            self._report(Gap(number, number + 1, "a packet is damaged", knock_on=not cue.key))
            return None

    def close(self) -> None:
        self._reporter.flush()

    def _has_grown(self) -> bool:
        """The size comes second, so that it shows whatever a writer added before it closed the file."""
        written, size = self._video.is_being_written(), self._video.size()
        grown, self._size = size != self._size, size
        self.ended = not (written or grown)
        return grown

    def _at_or_after(self, number: int) -> Cue | None:
        self._start_by(number)
        while not (self._cues and self._cues[-1].number >= number):
            if not self._walk_on():
                return None
        return self._cues[bisect.bisect_left(self._cues, number, key=_NUMBER)]

    def _at_or_before(self, number: int) -> Cue | None:
        while number >= 0:
            self._start_by(number)
            first, cues = self._first, self._cues
            while self._reached <= number and self._walk_on() and self._first <= number:  # a gap may lead past it
                first, cues = self._first, self._cues
            if after := bisect.bisect(cues, number, key=_NUMBER):
                return cues[after - 1]
            number = min(number, first) - 1
        return None

    def _start_by(self, number: int) -> None:
        """Begin a new walk, unless the current one has been there or is the quickest way."""
        if self._first <= number < self._reached or (self._walk and number == self._reached):
            return
        key = self._video.key_frame_before(number)
        if not (self._walk and key <= self._reached <= number):
            self._reporter.flush()
            self._cues, self._walk = [], self._video.packets(self._report, key)
            self._first = self._reached = key

    def _walk_on(self) -> bool:
        packet = next((each for each in self._walk or () if each.shown != HIDDEN), None)
        if packet is None:
            self._walk = None
            return False
        number, reference, depth, run = packet.shown, self._video.numbering.shown_before(packet.reference), 0, 0
        if reference == number:  # a key frame, or the first that is shown after a hidden one
            self._reporter.flush()
            self._cues, self._first = [], number
        elif (row := bisect.bisect_left(self._cues, reference, key=_NUMBER)) < len(self._cues):
            depth, run = self._cues[row].depth + 1, self._cues[row].run + 1 if reference == number - 1 else 0
        self._cues.append(Cue(number, packet.time, len(packet.data), packet.key, depth, run))
        self._reached = number + 1
        return True

    def _report(self, gap: Gap) -> None:
        if gap not in self._reported:
            self._reported.add(gap)
            self._reporter.report(gap)
