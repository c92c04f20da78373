"""Reading a .hvq file as frames."""

import operator
import os
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any, BinaryIO, Self, overload

import numpy as np

from ..codec.stream_decoder import StreamDecoder
from ..errors import HVQIndexError, HVQTypeError, HVQValueError, os_errors, warn
from ..format.colour import AS_STORED, ORDERS
from ..frame import Frame
from ..support.arguments import real_number, whole_number
from ..support.paths import Path
from ..support.streams import name_of
from ..support.workers import thread_count
from .backwards import decode_backwards
from .batches import Seekers
from .byte_source import ByteSource
from .catalogue import Catalogue
from .decoding import Decoded, Picture, RecordDecoder, decode_from
from .gaps import Gap, Reporter
from .listing import Listing, all_times
from .records import TICKS_PER_SECOND, Record
from .shared_file import Fingerprint, SharedFile, open_path
from .walker import Walk

_OPEN_PARTS = ("_own_file", "_catalogue", "_seekers", "_times")  # which a pickle leaves out


def _checked_order(order: object) -> str:
    if order is not None and not (isinstance(order, str) and order in ORDERS):
        raise HVQValueError(f"order must be one of {', '.join(ORDERS)}, not {order!r}")
    return order or AS_STORED


class VideoReader:
    """A sequence of frames: `len(video)`, `video[100]`, `for frame in video`. Made by `hvqcodec.open`.

    With `on_damage="raise"`, iterating raises DamageError where it meets damage. With "skip" it issues a
    DamageWarning, adds the frames to `lost`, and goes on with all the frames that do not depend on them.

    Threads may share a reader. One that was opened from a path also works after a fork, and can be pickled.
    """

    def __init__(self, source: Path | BinaryIO, *, threads: int = 1, on_damage: str = "raise") -> None:
        if on_damage not in ("raise", "skip"):
            raise HVQValueError(f'on_damage must be "raise" or "skip", not {on_damage!r}')
        self._threads, self._skip = thread_count(threads), on_damage == "skip"
        self.name = name_of(source, "read")
        self.lost: list[range] = []
        self._open(source)

    def _open(self, source: Path | BinaryIO) -> None:
        file: SharedFile | BinaryIO
        self._own_file = None
        if isinstance(source, str | os.PathLike):
            with os_errors(self.name):
                file = self._own_file = open_path(os.fsdecode(source))
        else:
            file = source
        try:
            self._catalogue = Catalogue(ByteSource(file, self.name), self._skip)
        except BaseException:
            if self._own_file:
                self._own_file.close()
            raise
        self._seekers, self._times = Seekers(self._catalogue, self._threads), np.empty(0)

    def __getstate__(self) -> tuple[Any, ...]:
        if not isinstance(self._own_file, SharedFile):
            raise HVQTypeError(f"the reader of {self.name} cannot be pickled: only one opened from a file's path can")
        self._catalogue.source.check_open()
        members = {name: value for name, value in vars(self).items() if name not in _OPEN_PARTS}
        return self._own_file.path, members, *self._own_file.fingerprint

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        path, members, *fingerprint = state  # which older pickles lack
        vars(self).update(members)
        self._open(path)
        file = self._own_file
        if fingerprint and isinstance(file, SharedFile) and not file.starts_with(Fingerprint(*fingerprint)):
            warn(f"{path} has been replaced or changed since its reader was pickled: the copy reads what is there now")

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
        """False for a file that is still being written, was never closed, was cut, or has other data after it."""
        return self._catalogue.is_complete()

    @property
    def times(self) -> np.ndarray:
        """Every frame's time in seconds, read-only. The first use reads the file through, but decodes nothing."""
        times, count = self._times, len(self)
        if len(times) != count:
            times = self._times = all_times(self._catalogue, count, self._new_reporter())
        times.flags.writeable = False
        return times

    def __len__(self) -> int:
        self._catalogue.survey()
        return self._catalogue.count

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Frame]:
        return self.frames()

    def __reversed__(self) -> Iterator[Frame]:
        self._catalogue.survey()
        return (frame for _, frame in self._read(decode_backwards(self._catalogue, self._seekers)))

    def frames(self, start: int = 0) -> Iterator[Frame]:
        """The frames from number `start` on. Each iterator has a position of its own."""
        return (frame for _, frame in self._read(self._decode(whole_number("start", start, 0))))

    def images(self, start: int = 0, order: str | None = None) -> Iterator[np.ndarray]:
        """Like `frames`, but as new arrays, and quicker than converting each.

        `order` is "bgr", "rgb" or "grey". Without one, lossless grey frames are grey and all others BGR.
        """
        start, channels, decoder = whole_number("start", start, 0), _checked_order(order), self._new_decoder()
        items = decode_from(self._catalogue, start, decoder, lambda each, record: each.decode_image(record, channels))
        return (image for _, image in self._read(items))

    def take(self, numbers: Iterable[int], order: str | None = None) -> np.ndarray:
        """Those frames as one array of (N, H, W, 3), or (N, H, W) for grey. `order` is as in `images`.

        The numbers may be in any order, repeated or negative. A frame that is lost raises DamageError.
        """
        channels, count = _checked_order(order), len(self)
        try:
            listed = list(numbers.tolist() if hasattr(numbers, "tolist") else numbers)
        except TypeError:
            raise HVQTypeError(f"take needs a list of frame numbers, not {numbers!r}") from None
        if any(isinstance(number, bool | np.bool_) for number in listed):
            raise HVQTypeError("take needs frame numbers, not a mask: use np.flatnonzero(mask)")
        return self._seekers.batch([self._number(number, count) for number in listed], channels)

    def frame_number(self, time: float) -> int:
        """The number of the frame that is on show at `time`."""
        return self._catalogue.number_at(round(real_number("time", time) * TICKS_PER_SECOND))

    @overload
    def __getitem__(self, number: int) -> Frame: ...
    @overload
    def __getitem__(self, number: slice) -> list[Frame]: ...
    def __getitem__(self, number: int | slice) -> Frame | list[Frame]:
        count = len(self)
        if not isinstance(number, slice):
            number = self._number(number, count)
            return self._seekers.frames((number,))[number][1]
        try:
            wanted = range(count)[number]
        except ValueError as error:
            raise HVQValueError(str(error)) from None
        except TypeError:
            raise HVQTypeError(f"a frame number must be a whole number, not {number!r}") from None
        found = self._seekers.frames(wanted if wanted.step > 0 else wanted[::-1])
        return [found[each][1] for each in wanted]

    def close(self) -> None:
        self._catalogue.source.close()
        self._seekers.release()
        if self._own_file:
            self._own_file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<VideoReader {self.name!r} {self.width}x{self.height}>"

    def _repr_html_(self) -> str | None:
        from .preview import preview_html

        return preview_html(self._catalogue)

    def _number(self, number: Any, count: int) -> int:
        try:
            return range(count)[operator.index(number)]
        except IndexError:
            raise HVQIndexError(f"there is no frame {number}: {self.name} has {count}") from None
        except TypeError:
            raise HVQTypeError(f"a frame number must be a whole number, not {number!r}") from None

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
        self, start: int = 0, decoder: StreamDecoder | None = None, count: int | None = None, walk: Walk | None = None
    ) -> Iterator[Decoded]:
        """Like `frames`, but each with its record. Lost frames are part of the `count`."""
        return self._read(self._decode(start, decoder, walk), count and start + count)

    def times_and_records(self, start: int, count: int | None) -> tuple[Sequence[float], Iterator[Decoded]]:
        """`records`, and their times in advance. There are no times for a stream, or if some frames are lost."""
        if not self.seekable:
            return [], self.records(start, count=count)
        catalogue = self._catalogue
        listing = Listing(catalogue.source, catalogue.walk(catalogue.place_before(start)), start, count)
        return listing.times, self.records(start, count=count, walk=iter(listing))

    def record_and_image(self, number: int) -> tuple[Record, np.ndarray]:
        return self._seekers.image(number, "bgr")

    def records_and_gaps(self) -> Iterator[Decoded | Gap]:
        """For a caller that keeps its own account of damage."""
        return self._decode(0)
