"""Fetching single frames by number."""

import threading
from collections.abc import Iterator

from ..errors import DamageError
from ..frame import Frame
from .catalogue import Catalogue
from .decoding import Decoded, decode_from
from .walker import Gap


class Seeker:
    def __init__(self, catalogue: Catalogue, threads: int) -> None:
        self._catalogue, self._threads, self._lock = catalogue, threads, threading.RLock()
        self._cursor: tuple[int, Iterator[Decoded | Gap]] | None = None

    def frame(self, number: int) -> Frame:
        catalogue = self._catalogue
        with self._lock:
            cursor, self._cursor = self._cursor, None
            # Going on from the last frame asked for is quicker, unless a key frame lies between.
            if cursor and catalogue.place_before(number).number <= cursor[0] <= number:
                frame = self._advance(cursor[1], number)
                if frame is not None:
                    return frame
            frame = self._advance(decode_from(catalogue, number, self._threads), number)
            if frame is None:
                raise DamageError(f"{catalogue.source.name}: the file is damaged; frame {number} is lost")
            return frame

    def _advance(self, items: Iterator[Decoded | Gap], number: int) -> Frame | None:
        for item in items:
            if isinstance(item, Gap):
                if item.first <= number < (number + 1 if item.end is None else item.end):
                    raise DamageError(item.describe(self._catalogue.source.name))
            elif item[0].number == number:
                self._cursor = number + 1, items
                return item[1]
        return None
