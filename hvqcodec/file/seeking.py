"""Fetching frames by number, and decoding only what they depend on."""

import bisect
import threading
from collections.abc import Sequence

from ..codec.stream_decoder import StreamDecoder
from ..errors import DamageError
from .catalogue import Catalogue
from .decoding import Decoded, RecordDecoder
from .fetching import Fetcher
from .gaps import Gap
from .outline import HoppedOutline, Outline, WalkedOutline
from .places import Place
from .records import Record


class Seeker:
    """With `afresh`, a frame that is wanted is decoded even if a slot holds it, as a decoder that traces needs."""

    def __init__(self, catalogue: Catalogue, decoder: StreamDecoder, afresh: bool = False) -> None:
        self._catalogue, self._afresh, self._lock = catalogue, afresh, threading.RLock()
        self._decoder = RecordDecoder(catalogue.header, decoder)
        self._outline: Outline | None = None

    def fetch(self, numbers: Sequence[int]) -> dict[int, Decoded]:
        """`numbers` must rise. No record is decoded twice, and a frame that is lost raises DamageError."""
        found: dict[int, Decoded] = {}
        done = 0
        with self._lock:
            while done < len(numbers):
                place, end = self._catalogue.group_of(numbers[done])
                start, done = done, bisect.bisect_left(numbers, end, done + 1)
                try:
                    self._fetch_from(place, numbers[start:done], found)
                except DamageError:
                    raise
                except BaseException:
                    self._decoder.slots.clear()  # an interrupt may have come between a decode and the note of it
                    self._outline = None
                    raise
        return found

    def _fetch_from(self, place: Place, wanted: Sequence[int], found: dict[int, Decoded]) -> None:
        catalogue, outline = self._catalogue, self._outline
        if outline is None or outline.place != place:
            outline = self._outline = HoppedOutline(place, catalogue.source) if catalogue.dialect.chained else None
        if outline is not None and self._follow(outline, wanted, found):
            return
        wanted = [number for number in wanted if number not in found]
        outline = self._outline = WalkedOutline(place, catalogue.walk(place))
        if not self._follow(outline, wanted, found):
            first = next((number for number in wanted if number not in outline.frames), wanted[-1])
            raise self._error(outline.gap_at(first) or Gap(first, first + 1, "the file is damaged"))

    def _follow(self, outline: Outline, wanted: Sequence[int], found: dict[int, Decoded]) -> bool:
        """False if the outline falls short, or proves to be wrong."""
        outline.reach(wanted[-1])
        for number in wanted:
            if number not in outline.frames:
                gap = outline.gap_at(number)
                if gap and gap.end is not None:  # otherwise the file may have grown since
                    raise self._error(gap)
                return False
        decoder, chosen = self._decoder, set(wanted)
        held = {kept.number: kept for kept in decoder.slots.values() if not (self._afresh and kept.number in chosen)}
        plan = sorted(outline.needs(wanted, held))
        ready = [number for number in plan if number in held]
        if ready != plan[: len(ready)]:  # decoding earlier frames could push later ones out of their slots
            plan, ready = sorted(outline.needs(wanted)), []
        for number in chosen.intersection(ready):
            found[number] = held[number], decoder.recall(held[number])
        fetch = Fetcher(self._catalogue.source, self._catalogue.header.version).fetch
        for number in plan[len(ready) :]:
            try:
                record = fetch(outline.frames[number][0], decoder.slots)
            except DamageError:
                return False
            if not isinstance(record, Record) or record.number != number:
                return False
            try:
                if number in chosen:
                    found[number] = record, decoder.decode(record)
                else:
                    decoder.absorb(record)
            except DamageError as error:
                first = min(chosen & outline.dependants(number), default=number)
                raise self._error(Gap(first, first + 1, str(error))) from None
        return True

    def _error(self, gap: Gap) -> DamageError:
        return DamageError(gap.describe(self._catalogue.source.name))
