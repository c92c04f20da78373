"""Fetching frames by number for any number of threads, one or many at a time."""

import contextlib
import itertools
import weakref
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from ..codec.stream_decoder import StreamDecoder
from ..errors import HVQMemoryError
from ..format.colour import AS_STORED
from ..support.workers import spreader
from .catalogue import Catalogue
from .decoding import Decoded
from .records import Record
from .seeking import Seeker

# Readers keep their decoders, for the references in them. So that thousands may be used in turn, only the latest do.
_MOST_PIXELS_KEPT, _LEAST_PIXELS_COUNTED = 32 << 20, 1 << 17  # of one frame for each decoder
_keepers: "deque[weakref.ref[Seekers]]" = deque()


class _ColourAmongGrey(Exception):
    pass


class Seekers:
    """Each caller gets a seeker to itself, made when none is free. So none waits, and a fork leaves no lock held."""

    def __init__(self, catalogue: Catalogue, threads: int) -> None:
        self._catalogue, self._threads, self._spread = catalogue, threads, spreader(threads)
        self._free: list[tuple[Seeker, StreamDecoder]] = []

    def frames(self, numbers: Sequence[int]) -> dict[int, Decoded]:
        """`numbers` must rise."""
        with self._seeker(alone=True) as seeker:
            return seeker.fetch(numbers)

    def image(self, number: int, order: str) -> tuple[Record, np.ndarray]:
        found = []
        with self._seeker(alone=True) as seeker:
            seeker.deliver((number,), order, lambda *decoded: found.append(decoded))
        return found[0]

    def batch(self, numbers: Sequence[int], order: str) -> np.ndarray:
        """With AS_STORED, it is grey if the video starts with a lossless grey frame, and all these are such."""
        header = self._catalogue.header
        if order == AS_STORED and header.lossless == "grey":
            with contextlib.suppress(_ColourAmongGrey):
                return self._fill(numbers, order, (header.height, header.width))
        shape = (header.height, header.width) if order == "grey" else (header.height, header.width, 3)
        return self._fill(numbers, "bgr" if order == AS_STORED else order, shape)

    def release(self) -> None:
        """Let go of the decoders, the threads and the bytes in hand. A call that is under way keeps its own."""
        self._free, self._spread = [], spreader(self._threads)
        self._catalogue.source.rest()

    def _fill(self, numbers: Sequence[int], order: str, shape: tuple[int, ...]) -> np.ndarray:
        try:
            batch = np.empty((len(numbers), *shape), np.uint8)
        except MemoryError as error:
            raise HVQMemoryError(f"there is not enough memory for {len(numbers)} frames at once") from error
        rows: dict[int, list[int]] = {}
        for row, number in enumerate(numbers):
            rows.setdefault(number, []).append(row)

        def put(record: Record, image: np.ndarray) -> None:
            if image.shape != shape:
                raise _ColourAmongGrey
            for row in rows[record.number]:
                batch[row] = image

        def fetch(run: Sequence[int], alone: bool) -> bool:
            with self._seeker(alone) as seeker:
                seeker.deliver(run, order, put)
            return True

        # Frames share references only if they share a key frame. Otherwise threads can only share a frame's slices.
        rising = sorted(rows)
        groups = itertools.groupby(rising, self._catalogue.group_of) if self._spread else ()
        runs = sorted((list(run) for _, run in groups), key=len, reverse=True)
        if self._spread and len(runs) > 1:
            self._spread(lambda run: fetch(runs[run], False), range(len(runs)))
        else:
            fetch(rising, True)
        return batch

    def _make_room(self) -> None:
        pixels = max(self._catalogue.header.width * self._catalogue.header.height, _LEAST_PIXELS_COUNTED)
        with contextlib.suppress(IndexError):  # another thread took the last
            while len(_keepers) * pixels > _MOST_PIXELS_KEPT:
                if (oldest := _keepers.popleft()()) and oldest is not self:
                    oldest.release()
        _keepers.append(weakref.ref(self))

    @contextlib.contextmanager
    def _seeker(self, alone: bool) -> Iterator[Seeker]:
        """If it works `alone`, it has the threads for its slices."""
        free = self._free
        try:
            seeker, decoder = free.pop()
        except IndexError:
            self._make_room()
            decoder = StreamDecoder(1, self._catalogue.codebook)
            seeker = Seeker(self._catalogue, decoder)
        decoder.spread = self._spread if alone else None
        try:
            yield seeker
        finally:
            free.append((seeker, decoder))
