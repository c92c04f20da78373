"""Reading a .hvq file as frames."""

import math
import operator
import os
import threading
import warnings
from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO, Self, overload

from ..codec.decoder import Decoder
from ..errors import DamageError, DamageWarning, HVQError, HVQIndexError, HVQTypeError, HVQValueError, os_errors
from ..format import packet
from ..frame import Frame
from ..support.arguments import real_number, whole_number
from ..support.paths import Path
from ..support.streams import name_of
from ..support.workers import thread_count
from .byte_source import ByteSource
from .catalogue import Catalogue
from .container import TICKS_PER_SECOND
from .records import Gap, Record, Stop


class VideoReader:
    """A sequence of frames: `len(video)`, `video[100]`, `for frame in video`. Made by `hvqcodec.open`.

    With `on_damage="raise"`, iterating raises DamageError where it meets damage. With "skip" it issues a
    DamageWarning, adds the frames to `lost`, and goes on from the next key frame.
    """

    def __init__(self, source: Path | BinaryIO, *, threads: int = 1, on_damage: str = "raise") -> None:
        if on_damage not in ("raise", "skip"):
            raise HVQValueError(f'on_damage must be "raise" or "skip", not {on_damage!r}')
        self._threads, self._skip, self._lock = thread_count(threads), on_damage == "skip", threading.RLock()
        self.name = name_of(source, "read")
        self.lost: list[range] = []
        self._own_file = None
        if isinstance(source, str | os.PathLike):
            with os_errors(source):
                source = self._own_file = open(source, "rb")  # noqa: SIM115
        try:
            self._catalogue = Catalogue(ByteSource(source, self.name), self._skip)
        except BaseException:
            if self._own_file:
                self._own_file.close()
            raise
        self._cursor: tuple[int, Iterator[tuple[Record, Frame] | Gap]] | None = None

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
        return (frame for _, frame in self._read(self._new_decoder(), whole_number("start", start, 0)))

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
        return [self._frame(each) for each in wanted] if isinstance(wanted, range) else self._frame(wanted)

    def close(self) -> None:
        self._catalogue.source.closed = True
        if self._own_file:
            self._own_file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def _new_decoder(self) -> Decoder:
        return Decoder(self._threads, codebook=self._catalogue.codebook)

    def _decode(self, decoder: Decoder, start: int) -> Iterator[tuple[Record, Frame] | Gap]:
        """Each record and its frame from frame `start` on, and the gaps among them."""
        broken: Gap | None = None  # opened by a packet that failed, and closed by the next key frame
        for item in self._catalogue.walk(self._catalogue.place_before(start)):
            if broken and not (isinstance(item, Record) and not packet.is_key(item.packet)):
                end = item.frames if isinstance(item, Stop) else item[0]
                if end > start:
                    yield broken._replace(end=end)
                broken = None
            if isinstance(item, Gap):
                if item.end is None or item.end > start or item.first >= start:
                    yield item
            elif isinstance(item, Record) and not broken:
                try:
                    if (
                        packet.is_key(item.packet)
                        and packet.read_layout(item.packet)[0][:2] != self._catalogue.header[:2]
                    ):
                        raise DamageError("a frame's size differs from the file's")
                    frame = decoder.decode(item.packet)
                except DamageError as error:
                    broken = Gap(item.number, None, str(error))
                    continue
                if item.number >= start:
                    frame.time = item.ticks / TICKS_PER_SECOND
                    yield item, frame

    def _read(self, decoder: Decoder, start: int, end: float = math.inf) -> Iterator[tuple[Record, Frame]]:
        for item in self._decode(decoder, start):
            if isinstance(item, Gap):
                self._report(item)
                reached = item.first if item.end is None else item.end
            else:
                yield item
                reached = item[0].number + 1
            if reached >= end:
                return

    def _report(self, gap: Gap) -> None:
        if not self._skip:
            raise DamageError(self._describe(gap))
        lost = range(gap.first, gap.first if gap.end is None else gap.end)
        if gap.end != gap.first and lost not in self.lost[-64:]:
            self.lost.append(lost)
        warnings.warn(self._describe(gap), DamageWarning, stacklevel=4)

    def _describe(self, gap: Gap) -> str:
        if gap.end is None:
            frames = f"any frames from {gap.first} on are lost"
        elif gap.end - gap.first > 1:
            frames = f"frames {gap.first} to {gap.end - 1} are lost"
        else:
            frames = f"frame {gap.first} is lost" if gap.end > gap.first else "no frames are lost"
        return f"{self.name}: {gap.reason}; {frames}"

    def _frame(self, number: int) -> Frame:
        with self._lock:
            cursor, self._cursor = self._cursor, None
            # Going on from the last frame asked for is quicker, unless a key frame lies between.
            if cursor and self._catalogue.place_before(number).number <= cursor[0] <= number:
                frame = self._advance(cursor[1], number)
                if frame is not None:
                    return frame
            frame = self._advance(self._decode(self._new_decoder(), number), number)
            if frame is None:
                raise DamageError(f"{self.name}: the file is damaged; frame {number} is lost")
            return frame

    def _advance(self, items: Iterator[tuple[Record, Frame] | Gap], number: int) -> Frame | None:
        for item in items:
            if isinstance(item, Gap):
                if item.first <= number < (number + 1 if item.end is None else item.end):
                    raise DamageError(self._describe(item))
            elif item[0].number == number:
                self._cursor = number + 1, items
                return item[1]
        return None


class RecordReader(VideoReader):
    """For the package's own tools, which need more of a file than its frames."""

    @property
    def catalogue(self) -> Catalogue:
        return self._catalogue

    @property
    def seekable(self) -> bool:
        return self._catalogue.source.seekable

    def records(
        self, start: int = 0, decoder: Decoder | None = None, count: int | None = None
    ) -> Iterator[tuple[Record, Frame]]:
        """Like `frames`, but each with its record. Lost frames are part of the `count`."""
        return self._read(decoder or self._new_decoder(), start, math.inf if count is None else start + count)

    def records_and_gaps(self) -> Iterator[tuple[Record, Frame] | Gap]:
        """For a caller that keeps its own account of damage."""
        return self._decode(self._new_decoder(), 0)
