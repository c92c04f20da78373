"""Fetching frames by number, and decoding only what they depend on."""

import bisect
from collections.abc import Callable, Sequence
from typing import Any

from ..codec.stream_decoder import StreamDecoder
from ..errors import DamageError
from ..frame import into_image
from .catalogue import Catalogue
from .decoding import Decoded, RecordDecoder
from .fetching import Fetcher
from .gaps import Gap
from .outline import HoppedOutline, Outline, WalkedOutline
from .places import Place
from .records import Record

Put = Callable[[Record, Any], None]


class Seeker:
    """For one thread at a time.

    With `afresh`, a frame that is wanted is decoded even if a slot holds it, as a decoder that traces needs.
    """

    def __init__(self, catalogue: Catalogue, decoder: StreamDecoder, afresh: bool = False) -> None:
        self._catalogue, self._afresh = catalogue, afresh
        self._decoder = RecordDecoder(catalogue.header, decoder)
        self._outline: Outline | None = None

    def fetch(self, numbers: Sequence[int]) -> dict[int, Decoded]:
        found: dict[int, Decoded] = {}
        self.deliver(numbers, None, lambda record, frame: found.update({record.number: (record, frame)}))
        return found

    def deliver(self, numbers: Sequence[int], order: str | None, put: Put) -> None:
        """Each record with its Frame, or with its image if there is an `order`.

        `numbers` must rise. No record is decoded twice, and a frame that is lost raises DamageError.
        """
        done = 0
        while done < len(numbers):
            place, end = self._catalogue.group_of(numbers[done])
            start, done = done, bisect.bisect_left(numbers, end, done + 1)
            try:
                self._fetch_from(place, set(numbers[start:done]), order, put)
            except DamageError:
                raise
            except BaseException:
                self._decoder.slots.clear()  # an interrupt may have come between a decode and the note of it
                self._outline = None
                raise

    def _fetch_from(self, place: Place, wanted: set[int], order: str | None, put: Put) -> None:
        catalogue, outline = self._catalogue, self._outline
        if outline is None or outline.place != place:
            outline = self._outline = HoppedOutline(place, catalogue.source) if catalogue.dialect.chained else None
        if outline is not None and self._follow(outline, wanted, order, put):
            return
        outline = self._outline = WalkedOutline(place, catalogue.walk(place))
        if not self._follow(outline, wanted, order, put):
            first = min(wanted - outline.frames.keys(), default=max(wanted))
            raise self._error(outline.gap_at(first) or Gap(first, first + 1, "the file is damaged"))

    def _follow(self, outline: Outline, wanted: set[int], order: str | None, put: Put) -> bool:
        """False if the outline falls short, or proves to be wrong. A frame that is delivered leaves `wanted`."""
        outline.reach(max(wanted))
        if unknown := [number for number in wanted if number not in outline.frames]:
            gap = outline.gap_at(min(unknown))
            if gap and gap.end is not None:  # otherwise the file may have grown since
                raise self._error(gap)
            return False
        decoder = self._decoder
        held = {kept.number: kept for kept in decoder.slots.values() if not (self._afresh and kept.number in wanted)}
        plan = sorted(outline.needs(wanted, held))
        ready = [number for number in plan if number in held]
        if ready != plan[: len(ready)]:  # decoding earlier frames could push later ones out of their slots
            plan, ready = sorted(outline.needs(wanted)), []
        for number in wanted.intersection(ready):
            frame = decoder.frame_in_slot(held[number])
            put(held[number], into_image(frame, order) if order else frame)
            wanted.remove(number)
        fetch = Fetcher(self._catalogue.source, self._catalogue.header.version).fetch
        for number in plan[len(ready) :]:
            try:
                record = fetch(outline.frames[number][0], decoder.slots)
            except DamageError:
                return False
            if not isinstance(record, Record) or record.number != number:
                return False
            try:
                if number in wanted:
                    put(record, decoder.decode_image(record, order) if order else decoder.decode(record))
                    wanted.remove(number)
                else:
                    decoder.decode_reference(record)
            except DamageError as error:
                first = min(wanted & outline.dependants(number), default=number)
                raise self._error(Gap(first, first + 1, str(error))) from None
        return True

    def _error(self, gap: Gap) -> DamageError:
        return DamageError(gap.describe(self._catalogue.source.name))
