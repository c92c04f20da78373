"""Reading a .hvq file as frames."""

import contextlib
import copy
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from fractions import Fraction
from typing import Any, Self, overload

import numpy as np
from numpy.typing import DTypeLike

from .._lookup import Region
from ..codebook import Codebook
from ..codec.stream_decoder import StreamDecoder
from ..errors import DamageError, DamageWarning, HVQValueError, warn
from ..format.colour import AS_STORED
from ..frame import Frame
from ..image import three_channels
from ..support import locks
from ..support.arguments import frame_number, frame_numbers, whole_number
from ..support.attributes import overridable
from ..support.streams import check_open
from ..support.times import local_text
from ..support.workers import thread_count
from .byte_source import FileSource, Readable, source_name
from .damage import OnGap, Reporter
from .decoding import Decoded, PacketDecoder, open_video
from .description import Description, as_datetime
from .excerpt import Excerpt
from .extents import share_extents
from .frame_data import FrameData, data_after
from .header import Header
from .numbering import Numbering
from .records import TICKS_PER_SECOND, Packet
from .seeking import Seeker, SeekerPool
from .selection import checked_numbers, checked_order, checked_region, checked_time, checked_times, checked_tolerance
from .span import Limits, Span
from .timing import FrameTimes

_OPEN_PARTS = ("_demuxer", "_codebook", "_seekers", "_times", "_frame_data")  # which a pickle leaves out


def _reported(decoded: Iterator[Decoded], reporter: Reporter) -> Iterator[Decoded]:
    for item in decoded:
        if item[0].key:
            reporter.flush()
        yield item
    reporter.flush()


class VideoReader:
    """A sequence of frames: `len(video)`, `video[100]`, `for frame in video`. Made by `hvqcodec.open`.

    With `on_damage="raise"`, iterating raises DamageError where it meets damage. With "skip" it issues a
    DamageWarning, adds the frames to `lost`, and goes on with all the frames that do not depend on them.

    `order` is for the calls that give none. A file does not say what order its arrays were written in.

    Threads may share a reader. One of a path, a URL or bytes also works after a fork, and can be pickled.
    """

    _tell: Callable[[str], object] | None = None
    _default_order = AS_STORED  # which older pickles lack

    def __init__(
        self, source: Readable, *, threads: int = 1, on_damage: str = "raise", order: str | None = None
    ) -> None:
        if on_damage not in ("raise", "skip"):
            raise HVQValueError(f'on_damage must be "raise" or "skip", not {on_damage!r}')
        self._threads, self._skip = thread_count(threads), on_damage == "skip"
        self._default_order = checked_order(order, AS_STORED)
        self.lost: list[range] = []
        self.name = source_name(source)
        self._open(source)

    def _open(self, source: Any) -> None:
        self._demuxer, self._codebook = open_video(source, self.name, self._skip)
        share_extents(self._demuxer)
        self._seekers = SeekerPool(self._demuxer, self._codebook, self._threads)
        self._times = FrameTimes(self._demuxer, finds_losses=self._skip)
        self._frame_data = FrameData(self._demuxer)

    def __getstate__(self) -> tuple[Any, ...]:
        file = self._demuxer.source
        origin = file.origin()
        check_open(file, self.name)
        members = {name: value for name, value in vars(self).items() if name not in _OPEN_PARTS}
        return origin, members, *file.fingerprint()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        origin, members, *fingerprint = state  # which older pickles lack
        vars(self).update(members)
        self._open(origin)
        file = self._demuxer.source
        if fingerprint and not file.matches(tuple(fingerprint)):
            name = file.path if isinstance(file, FileSource) else self.name
            warn(f"{name} has been replaced or changed since its reader was pickled: the copy reads what is there now")

    @property
    def width(self) -> int:
        return self._demuxer.header.width

    @property
    def height(self) -> int:
        return self._demuxer.header.height

    @property
    def fps(self) -> Fraction:
        """The nominal rate. Each frame has its own `time`."""
        return self._demuxer.header.fps

    @property
    def aspect(self) -> Fraction | None:
        """A pixel's width over its height, if known."""
        return self._demuxer.header.aspect

    @property
    def duration(self) -> float:
        """Seconds from the first frame to the end of the last."""
        contents = self._demuxer.refresh()
        ticks = contents.last_ticks - contents.points[0].ticks
        return ticks / TICKS_PER_SECOND + float(1 / self.fps) if contents.shown else 0.0

    @property
    def complete(self) -> bool:
        """False for a file that is still being written, was never closed, was cut, or has other data after it."""
        return self._demuxer.is_complete()

    @property
    def times(self) -> np.ndarray:
        """Every frame's time in seconds, read-only. With on_damage="skip", one that is lost has NaN."""
        reporter = self._new_reporter()
        times = self._times.all(reporter.report_loss)
        reporter.flush()
        return times

    @overridable
    def metadata(self) -> dict[str, Any]:
        """What the file was written with, or its source's tags. It is a copy, and empty if there is none."""
        if self._demuxer.description_lost:
            loss = f"the start of {self.name} is damaged: any metadata that it had is lost"
            if not self._skip:
                raise DamageError(loss)
            warn(loss, DamageWarning)
        return copy.deepcopy(dict(self._demuxer.description.metadata))

    @overridable
    def start_time(self) -> datetime | None:
        """When the first frame was taken, in UTC. Only a recording's segments, cuts and live streams have one."""
        start = self._demuxer.description.start
        return start and as_datetime(start.clock)

    @overridable
    def data(self) -> Sequence[Any]:
        """`video.data[n]` is what frame `n` was written with, or None. It decodes no picture."""
        return self._frame_data

    def __len__(self) -> int:
        return self._demuxer.refresh().shown

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Frame]:
        return self.frames()

    def __reversed__(self) -> Iterator[Frame]:
        seeker, reporter = Seeker(self._demuxer, self._new_stream()), self._new_reporter()
        return (frame for _, frame in _reported(seeker.backwards(len(self), reporter.report), reporter))

    def frames(self, start: int = 0) -> Iterator[Frame]:
        """The frames from number `start` on. Each iterator has a position of its own."""
        return self._in_order(whole_number("start", start, 0), None)

    def images(
        self,
        start: int = 0,
        order: str | None = None,
        *,
        size: Sequence[int] | None = None,
        crop: Sequence[int] | None = None,
    ) -> Iterator[np.ndarray]:
        """Like `frames`, but as new arrays, and quicker than converting each.

        `order` is "bgr", "rgb" or "grey". Unless the reader has one, lossless grey frames are grey and all others BGR.
        `crop` is (x, y, width, height), and `size` is the (width, height) that what is left is resized to.
        """
        return self._in_order(whole_number("start", start, 0), *self._checked_form(order, size, crop))

    def take(
        self,
        numbers: Iterable[Any],
        order: str | None = None,
        *,
        size: Sequence[int] | None = None,
        crop: Sequence[int] | None = None,
    ) -> np.ndarray:
        """Those frames as one array of (N, H, W, 3), or (N, H, W) for grey. The options are as in `images`.

        The numbers may be in any order, repeated or negative. If they are nested, their shape takes the place of N.
        A frame that is lost raises DamageError.
        """
        form = self._checked_form(order, size, crop)
        listed, shape = checked_numbers(numbers, len(self), self.name)
        batch = self._seekers.batch(listed, *form)
        return batch if len(shape) == 1 else batch.reshape(shape + batch.shape[1:])

    def take_at(
        self,
        times: Iterable[Any],
        order: str | None = None,
        *,
        tolerance: float | None = None,
        size: Sequence[int] | None = None,
        crop: Sequence[int] | None = None,
    ) -> np.ndarray:
        """Like `take`, for the frames that are nearest to those times.

        It raises ValueError if one is more than `tolerance` seconds off: by default just over half of 1 / `fps`.
        """
        form, (wanted, shape) = self._checked_form(order, size, crop), checked_times(times)
        batch = self._seekers.batch(self._times.nearest(wanted, checked_tolerance(tolerance)).tolist(), *form)
        return batch if len(shape) == 1 else batch.reshape(shape + batch.shape[1:])

    def frame_number(self, time: float) -> int:
        """The number of the frame that is on show at `time`, or of the next if only rounding puts `time` before it."""
        return self._times.meant_by(checked_time(time))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        """All that `images` gives, as `take` would. An array of objects has the frames, as for any other sequence."""
        if copy is False:
            raise HVQValueError(f"the frames of {self.name} must be decoded into a new array, so copy cannot be False")
        if (type(self).__iter__, type(self).__getitem__) != (VideoReader.__iter__, VideoReader.__getitem__):
            return np.array(list(self), dtype)  # a subclass's own items
        if dtype is not None and np.dtype(dtype) == object:
            return np.fromiter(self.frames(), object)
        batch = self._all_images()
        return batch if dtype is None else batch.astype(dtype, copy=False)

    @overload
    def __getitem__(self, number: int) -> Frame: ...
    @overload
    def __getitem__(self, number: slice) -> list[Frame]: ...
    def __getitem__(self, number: int | slice) -> Frame | list[Frame]:
        count = len(self)
        if not isinstance(number, slice):
            ((_, frame),) = self._seekers.fetch((frame_number(number, count, self.name),))
            return frame
        wanted = frame_numbers(number, count)
        direction = 1 if wanted.step > 0 else -1
        return [frame for _, frame in self._seekers.fetch(wanted[::direction])][::direction]

    def close(self) -> None:
        self._demuxer.source.close()
        self._seekers.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<VideoReader {self.name!r} {self.width}x{self.height}>"

    def _repr_html_(self) -> str | None:
        """None if it is closed, or a pipe, which showing it would use up."""
        from ..browser import notebook

        demuxer, name = self._demuxer, os.path.basename(self.name)
        if demuxer.source.closed or not demuxer.source.seekable:
            return None
        excerpt = Excerpt(demuxer, Limits(), notebook.MAX_BYTES)
        count = excerpt.frames if excerpt.whole else len(self)
        if count and not excerpt.frames:
            excerpt = Excerpt(demuxer, Limits(0, 1), notebook.MAX_FIRST_FRAME_BYTES, sound=False)
        return notebook.player_html(name, excerpt.data, excerpt.frames, count, excerpt.damage)

    def _new_reporter(self) -> Reporter:
        return Reporter(self.name, self.lost if self._skip else None, self._tell)

    def _new_stream(self) -> StreamDecoder:
        return StreamDecoder(self._threads, self._codebook)

    def _checked_form(self, order: object, size: object, crop: object) -> tuple[str, Region | None]:
        return checked_order(order, self._default_order), checked_region(self._demuxer.header, size, crop)

    def _all_images(self) -> np.ndarray:
        """Only reading in order works on a pipe, skips lost frames, and finds out whether a file has been cut."""
        order = self._default_order
        with contextlib.suppress(*[DamageError] * self._skip):
            if self._demuxer.source.seekable and self._demuxer.is_complete():
                return self._seekers.batch(range(len(self)), order)
        images = list(self._in_order(0, order))
        if len({image.ndim for image in images}) > 1:
            images = [three_channels(image) for image in images]
        return np.stack(images) if images else self._seekers.batch([], order)

    def _in_order(self, start: int, order: str | None, region: Region | None = None) -> Iterator[Any]:
        decoder, reporter = PacketDecoder(self._demuxer, self._new_stream(), region), self._new_reporter()
        return (picture for _, picture in _reported(decoder.in_order(reporter.report, start, order), reporter))


class PacketReader(VideoReader):
    """For the package's own tools, which need more of a file than its frames."""

    def tell_damage_to(self, tell: Callable[[str], object]) -> None:
        """In place of warnings."""
        self._tell = tell

    @property
    def description(self) -> Description:
        return self._demuxer.description

    @property
    def description_lost(self) -> bool:
        return self._demuxer.description_lost

    @property
    def numbering(self) -> Numbering:
        return self._demuxer.numbering

    @property
    def header(self) -> Header:
        return self._demuxer.header

    @property
    def codebook(self) -> Codebook | None:
        return self._codebook

    @property
    def seekable(self) -> bool:
        return self._demuxer.source.seekable

    @property
    def is_live(self) -> bool:
        """Whether it is a stream with no end of its own."""
        return not (self._demuxer.source.has_end or self.header.finished)

    def is_being_written(self) -> bool:
        file = self._demuxer.source
        return isinstance(file, FileSource) and locks.is_held(file.path)

    def size(self) -> int:
        return self._demuxer.source.size()

    def span(self) -> tuple[float, float]:
        """The times of the first frame and the last, as the file was when they were last counted."""
        contents = self._demuxer.contents if self._demuxer.contents.frames else self._demuxer.refresh()
        return contents.points[0].ticks / TICKS_PER_SECOND, contents.last_ticks / TICKS_PER_SECOND

    def number_at(self, place: int | float | datetime) -> int:
        """A frame's number as it is, or that of the one on show then, or a float of seconds after the first."""
        if isinstance(place, int):
            return place
        if not self.seekable:
            raise HVQValueError(
                f"{self.name} can only be read in order: give the start as a frame's number, not a time"
            )
        if isinstance(place, datetime):
            if not (began := self.start_time):
                raise HVQValueError(f"{self.name} does not say when it was recorded: give a start such as 1:30")
            if (place := (place - began).total_seconds()) <= -1:  # as times are shown to the second
                raise HVQValueError(f"that start is before the beginning: {self.name} starts at {local_text(began)}")
        if place >= self.duration:
            raise HVQValueError(f"a start at {place:g} s is past the end: {self.name} lasts {self.duration:.2f} s")
        return self._times.on_show(round((self.span()[0] + place) * TICKS_PER_SECOND) + 1)  # as times are rounded

    def ticks_of(self, number: int) -> int:
        return self._demuxer.ticks_of(number)

    def stop_after(self, start: int, ticks: int) -> int:
        """The number of the first frame that is at least that long after one."""
        first = self._demuxer.ticks_of(start)
        return max(start, self._times.on_show(first + ticks - 2)) + 1

    def key_frame_before(self, number: int) -> int:
        """Or the first frame that is shown after that one."""
        return self.numbering.shown_before(self._demuxer.gop_of(self.numbering.stored(number))[0].number)

    def packets(self, on_gap: OnGap, start: int = 0) -> Iterator[Packet]:
        return self._demuxer.packets(on_gap, start)

    def data_after(self, frame: Packet) -> bytes:
        return data_after(self._demuxer, frame)

    def part(self, limits: Limits, on_gap: OnGap, sides: bool = True) -> Span:
        return Span(self._demuxer, limits, on_gap, sides)

    def excerpt(self, limits: Limits, max_bytes: int, sound: bool) -> Excerpt:
        return Excerpt(self._demuxer, limits, max_bytes, sound)

    def decoded(
        self,
        start: int = 0,
        stream: StreamDecoder | None = None,
        on_gap: OnGap | None = None,
        packets: Iterable[Packet] | None = None,
        reporter: Reporter | None = None,
    ) -> Iterator[Decoded]:
        """Like `frames`, but each with its packet. The rest replace its decoder, its reports and its packets."""
        decoder, reporter = self.new_decoder(stream), reporter or self.new_reporter()
        return _reported(decoder.in_order(on_gap or reporter.report, start, None, packets), reporter)

    def new_decoder(self, stream: StreamDecoder | None = None) -> PacketDecoder:
        return PacketDecoder(self._demuxer, stream or self._new_stream())

    def new_seeker(self, tracer: StreamDecoder | None = None) -> Seeker:
        return Seeker(self._demuxer, tracer or self._new_stream(), afresh=tracer is not None)

    def new_reporter(self) -> Reporter:
        return self._new_reporter()
