"""Reading a .hvq file as frames."""

import operator
import os
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import BinaryIO, Self, overload

import numpy as np

from ..codec.stream_decoder import StreamDecoder
from ..errors import HVQError, HVQIndexError, HVQTypeError, HVQValueError, os_errors
from ..format.colour import ORDERS
from ..frame import Frame
from ..support.arguments import real_number, whole_number
from ..support.paths import Path
from ..support.streams import name_of
from ..support.workers import thread_count
from .byte_source import ByteSource
from .catalogue import Catalogue
from .decoding import Decoded, Picture, RecordDecoder, decode_from
from .gaps import Gap, Reporter
from .listing import Listing
from .records import TICKS_PER_SECOND, Record
from .seeking import Seeker
from .walker import Walk


class VideoReader:
    """A sequence of frames: `len(video)`, `video[100]`, `for frame in video`. Made by `hvqcodec.open`.

    With `on_damage="raise"`, iterating raises DamageError where it meets damage. With "skip" it issues a
    DamageWarning, adds the frames to `lost`, and goes on with all the frames that do not depend on them.
    """

    def __init__(self, source: Path | BinaryIO, *, threads: int = 1, on_damage: str = "raise") -> None:
        if on_damage not in ("raise", "skip"):
            raise HVQValueError(f'on_damage must be "raise" or "skip", not {on_damage!r}')
        self._threads, self._skip = thread_count(threads), on_damage == "skip"
        self.name = name_of(source, "read")
        self.lost: list[range] = []
        self._own_file = None
        if isinstance(source, str | os.PathLike):
            with os_errors(source):
                source = self._own_file = open(source, "rb", buffering=0)  # noqa: SIM115
        try:
            self._catalogue = Catalogue(ByteSource(source, self.name, self._own_file is not None), self._skip)
        except BaseException:
            if self._own_file:
                self._own_file.close()
            raise
        self._seeker = Seeker(self._catalogue, self._new_decoder())

    @property
    def width(self) -> int:
        return self._catalogue.header.width

    @property
    def height(self) -> int:
        return self._catalogue.header.height

    @property
    def fps(self) -> Fraction:
        """The nominal rate. Each frame has its own `time`."""
        return self._catalogue.header.fps

    @property
    def aspect(self) -> Fraction | None:
        """A pixel's width over its height, if known."""
        return self._catalogue.header.aspect

    @property
    def duration(self) -> float:
        """Seconds from the first frame to the end of the last."""
        if not len(self):
            return 0.0
        return (self._catalogue.last_ticks - self._catalogue.first_ticks) / TICKS_PER_SECOND + float(1 / self.fps)

    @property
    def complete(self) -> bool:
        """False for a file that is still being written, or was never closed, or was cut."""
        self._catalogue.survey()
        return self._catalogue.complete

    def __len__(self) -> int:
        self._catalogue.survey()
        return self._catalogue.count

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Frame]:
        return self.frames()

    def frames(self, start: int = 0) -> Iterator[Frame]:
        """The frames from number `start` on. Each iterator has a position of its own."""
        return (frame for _, frame in self._read(self._decode(whole_number("start", start, 0))))

    def images(self, start: int = 0, order: str | None = None) -> Iterator[np.ndarray]:
        """Like `frames`, but as new arrays, and quicker than converting each. `order` is "bgr", "rgb" or "grey"."""
        channels = "bgr" if order is None else order
        if not isinstance(channels, str) or channels not in ORDERS:
            raise HVQValueError(f"order must be one of {', '.join(ORDERS)}, not {order!r}")
        start, decoder = whole_number("start", start, 0), self._new_decoder()
        items = decode_from(self._catalogue, start, decoder, lambda each, record: each.decode_image(record, channels))
        return (image for _, image in self._read(items))

    def frame_number(self, time: float) -> int:
        """The number of the frame that is on show at `time`."""
        return self._catalogue.number_at(round(real_number("time", time) * TICKS_PER_SECOND))

    @overload
    def __getitem__(self, number: int) -> Frame: ...
    @overload
    def __getitem__(self, number: slice) -> list[Frame]: ...
    def __getitem__(self, number: int | slice) -> Frame | list[Frame]:
        try:
            wanted = range(len(self))[number if isinstance(number, slice) else operator.index(number)]
        except IndexError:
            raise HVQIndexError(f"there is no frame {number}: {self.name} has {self._catalogue.count}") from None
        except HVQError:
            raise
        except ValueError as error:
            raise HVQValueError(str(error)) from None
        except TypeError:
            raise HVQTypeError(f"a frame number must be a whole number, not {number!r}") from None
        if not isinstance(wanted, range):
            return self._seeker.fetch((wanted,))[wanted][1]
        found = self._seeker.fetch(wanted if wanted.step > 0 else wanted[::-1])
        return [found[each][1] for each in wanted]

    def close(self) -> None:
        self._catalogue.source.close()
        if self._own_file:
            self._own_file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def _new_decoder(self) -> StreamDecoder:
        return StreamDecoder(self._threads, self._catalogue.codebook)

    def _new_reporter(self) -> Reporter:
        return Reporter(self.name, self.lost if self._skip else None)

    def _decode(
        self, start: int, decoder: StreamDecoder | None = None, walk: Walk | None = None
    ) -> Iterator[Decoded | Gap]:
        return decode_from(self._catalogue, start, decoder or self._new_decoder(), RecordDecoder.decode, walk)

    def _read(
        self, items: Iterator[tuple[Record, Picture] | Gap], end: int | None = None
    ) -> Iterator[tuple[Record, Picture]]:
        reporter = self._new_reporter()
        for item in items:
            if isinstance(item, Gap):
                reporter.report(item)
                reached = item.first if item.end is None else item.end
            else:
                if item[0].key:
                    reporter.settle()
                yield item
                reached = item[0].number + 1
            if end is not None and reached >= end:
                break
        reporter.settle()


class RecordReader(VideoReader):
    """For the package's own tools, which need more of a file than its frames."""

    @property
    def catalogue(self) -> Catalogue:
        return self._catalogue

    @property
    def seekable(self) -> bool:
        return self._catalogue.source.seekable

    def new_decoder(self) -> StreamDecoder:
        return self._new_decoder()

    def new_reporter(self) -> Reporter:
        return self._new_reporter()

    def records(
        self, start: int = 0, decoder: StreamDecoder | None = None, count: int | None = None
    ) -> Iterator[Decoded]:
        """Like `frames`, but each with its record. Lost frames are part of the `count`."""
        return self._read(self._decode(start, decoder), count and start + count)

    def times_and_records(self, start: int, count: int | None) -> tuple[Sequence[float], Iterator[Decoded]]:
        """`records`, and their times in advance. There are no times for a stream, or if some frames are lost."""
        if not self.seekable:
            return [], self.records(start, count=count)
        catalogue = self._catalogue
        listing = Listing(catalogue.source, catalogue.walk(catalogue.place_before(start)), start, count)
        return listing.times, self._read(self._decode(start, walk=iter(listing)), count and start + count)

    def records_and_gaps(self) -> Iterator[Decoded | Gap]:
        """For a caller that keeps its own account of damage."""
        return self._decode(0)
