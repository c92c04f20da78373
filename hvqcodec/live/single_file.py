"""Serving a writer of one file, which viewers can rewind through as a recording of one segment."""

import time

from ..browser.access import Address
from ..file.description import Description
from ..file.folder import Segment, segment_of
from ..file.header import Header
from ..file.records import TICKS_PER_SECOND, Packet
from ..file.sound import Sound
from ..format.packet import read_layout
from .site import Site


class ServedFile:
    """It listens from the start, and `describe` comes before the first `add`."""

    def __init__(self, address: Address, name: str) -> None:
        self._segments: list[Segment] = []
        self.site = Site(address, name, lambda: self._segments)
        self._clock: int | None = None  # at tick 0

    def describe(
        self, path: str | None, header: Header, description: Description, older: int, first: int | None
    ) -> None:
        """With no `path`, there is no file to read back. It may have `older` frames, from the ticks `first`."""
        self._path, self._header, self._description, self._frames, self._first = path, header, description, older, first

    def add(self, frame: Packet, sounds: list[Sound], data: bytes) -> None:
        if self._clock is None:
            self._clock = round(time.time() * TICKS_PER_SECOND) - frame.ticks
        first = self._first = frame.ticks if self._first is None else self._first
        self._frames += 1
        self._header = self._header.with_layout(read_layout(frame.data)[0]) if frame.key else self._header
        self.site.broadcast.add(frame, sounds, data, self._header, self._description, self._clock + frame.ticks)
        if self._path:
            totals = self._frames, 0, frame.ticks - first
            self._segments = [segment_of(self._path, self._header, self._clock + first, None, *totals)]
