"""An encoder before a muxer, so that each frame is safe, with its sound and data, once it has been written."""

import contextlib
import os
import threading
from collections.abc import Callable
from typing import Self

from ..codec.encoder import stream_encoder
from ..codec.lossless_encoder import LosslessEncoder
from ..codec.options import EncodeOptions
from ..codec.stream_encoder import StreamEncoder
from ..errors import HVQError, HVQOSError, HVQValueError, warn
from ..format import codebook_file, packet
from ..frame import Frame, check_frame, exact_pixels
from ..support.arguments import real_number
from ..support.byte_sink import ByteSink
from ..support.extensions import extension, names_another_format
from .appending import Older
from .description import Description
from .frame_data import data_packet
from .header import RECORDING, STATE_OFFSET, Header
from .muxer import Muxer, Progress
from .records import TICKS_PER_SECOND, Packet, frame_packet, interval_ticks
from .sound import MAX_LEAD, Sound, SoundFeed

RECORD_OVERHEAD, _SIDE_RECORD_OVERHEAD = 10, 7  # typical numbers of bytes


def with_codebook(header: Header, options: EncodeOptions) -> Header:
    own = options.codebook.id != packet.BUILTIN_ID
    return header._replace(codebook=codebook_file.embedded_bytes(options.codebook.internal.stored) if own else b"")


class Recorder:
    """It closes the sink, in which there may be an `older` recording to go on with.

    A file that loses its name is a warning, or with `strict` an error.
    """

    def __init__(
        self,
        sink: ByteSink,
        header: Header,
        options: EncodeOptions,
        description: Description,
        sound: SoundFeed | None = None,
        older: Older | None = None,
        strict: bool = False,
    ) -> None:
        self.name, self._strict = sink.name, strict
        if names_another_format(self.name):
            warn(f"{self.name} will hold HVQ, not {extension(self.name)}: no other player will open it. Name it .hvq")
        self._sink, self._fps, self._options, self._sound = sink, header.fps, options, sound
        self._interval = interval_ticks(header)
        self._muxer = Muxer(sink, with_codebook(header, options), description, progress=older and older.progress)
        self._lock, self._process, self._older = threading.RLock(), os.getpid(), self.progress
        self._encoder: StreamEncoder | LosslessEncoder | None = None
        self._last_timed = (0, 0)  # the number and ticks of the last frame that brought its own time
        self._unwritten: list[Sound] = []  # sound that has been taken, and waits for its frame to be written
        self._other_bytes = self.progress.size  # which a bit rate does not count
        self.pace: Callable[[float | None], float | None] | None = None  # may choose a time for each frame
        self.on_write: Callable[[Packet, list[Sound], bytes], None] | None = None  # with a frame's sound and data
        self._packets_lost, self.closed, self._failing, self._told_of_lost_name = 0, False, False, False
        if older:
            self._last_timed = (self.progress.frames - 1, self.progress.ticks or 0)
            sink.resume(self.progress.size, STATE_OFFSET, RECORDING)

    @property
    def progress(self) -> Progress:
        return self._muxer.progress

    def next_ticks(self) -> int:
        """Those that the next frame gets if it has no time."""
        return self._ticks(None)

    def write(self, frame: Frame, time: float | None, key: bool = False, data: bytes = b"") -> None:
        """`data` is JSON."""
        if self._process != os.getpid():
            self._take_over()
        with self._lock:
            if self.closed:
                raise HVQValueError(f"{self.name} is closed")
            self._check_name()
            self._muxer.roll_back()
            time = self.pace(time) if self.pace else time
            number, ticks = self.progress.frames, self._ticks(time)
            self._muxer.check_time(ticks)  # before the encoder has moved on
            if self._encoder is None or number == self._older.frames:
                if exact_pixels(frame) is None:
                    check_frame(frame)
                size = frame.width, frame.height
                self._encoder = stream_encoder(*size, self._options, float(self._fps), RECORD_OVERHEAD)
            # If the last packet did not reach the file, this one must not depend on it.
            lost = self._encoder.frames - (number - self._older.frames)
            encoded = self._encoder.encode(frame, key or lost > self._packets_lost, ticks / TICKS_PER_SECOND)
            self._packets_lost = lost
            self._write(frame_packet(encoded, ticks), data)
            if time is not None:
                self._last_timed = (number, ticks)

    def write_packet(self, encoded: bytes, time: float | None) -> None:
        """Add a frame that is already encoded. One file takes either these or `write`, never both."""
        self._check_name()
        self._write(frame_packet(encoded, self._ticks(time)))

    def write_data(self, data: bytes) -> None:
        """JSON for the frame that has just been written with none."""
        self._write_sides([data_packet(self.progress.frames - 1, data)])

    def close(self) -> None:
        if self._process != os.getpid():  # a forked child's copy
            self.closed = True
            return
        with self._lock:
            if self.closed:
                return
            self.closed = True
            with contextlib.closing(self._sink):
                self._finish()
                if not self._failing and (self._strict or not self._sink.superseded):  # of which a warning has told
                    self._check_name()
        if self._encoder is not None:
            self._encoder.warn_of_shortfall(self.progress.size - self._other_bytes)

    def end_block(self, error_type: type[BaseException] | None, close: Callable[[], None]) -> None:
        """At the end of a `with` block. `close` is its owner's, which a user's subclass may have extended."""
        if error_type is None:
            return close()
        self._failing = True  # the first error is the one to tell
        with contextlib.suppress(HVQError):
            if self._sink.begun:
                close()
            elif self._process == os.getpid():
                self.closed = True  # a failure before the first frame leaves an existing file alone
                self._sink.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *details: object) -> None:
        self.end_block(error_type, self.close)

    def _write(self, frame: Packet, data: bytes = b"") -> None:
        if self._sound:
            self._unwritten += self._sound.take(frame.ticks, frame.ticks + min(self._interval, MAX_LEAD))
        sounds, after = self._unwritten, [data_packet(self.progress.frames, data)] if data else []
        before = [sound.packet() for sound in sounds]
        self._muxer.write(*before, frame, *after)
        self._unwritten = []
        if before or after:
            self._other_bytes += sum(len(each.data) + _SIDE_RECORD_OVERHEAD for each in (*before, *after))
        if self.on_write:
            self.on_write(frame, sounds, data)

    def _write_sides(self, packets: list[Packet]) -> None:
        size = self.progress.size
        self._muxer.write(*packets)
        self._other_bytes += self.progress.size - size

    def _check_name(self) -> None:
        if not self._told_of_lost_name and self._sink.begun and self._sink.has_lost_its_name():
            self._told_of_lost_name = True
            loss = f"{self.name} was deleted or replaced while it was being written, so its frames are lost"
            if self._strict:
                raise HVQOSError(loss)
            warn(loss)

    def _take_over(self) -> None:
        """In a forked child. Two processes that add to one file would ruin it."""
        problem = f"{self.name} was opened before this process was forked"
        if self._sink.begun or self._sink.reserved:
            raise HVQValueError(f"{problem}, and only the process that began it may write to it")
        warn(f"{problem}: the parent must neither write to it nor close it. Open a writer in the process that uses it")
        self._process, self._lock = os.getpid(), threading.RLock()

    def _ticks(self, time: float | None) -> int:
        if time is not None:
            return round(real_number("time", time) * TICKS_PER_SECOND)
        (number, ticks), (rate, scale) = self._last_timed, self._fps.as_integer_ratio()
        return ticks + round((self.progress.frames - number) * TICKS_PER_SECOND * scale / rate)

    def _finish(self) -> None:
        try:
            self._muxer.roll_back()
        except HVQOSError:
            if self._sink.revisable:
                raise
            if not self._failing:
                warn(f"{self.name} is left without its index, after a write that failed")
            return
        if not self.progress.frames and self._sink.has_contents():
            warn(f"no frame was written, so {self.name} is left as it was")
            return
        if self._sound and (frames := self.progress.frames - self._older.frames):
            rest = self._sound.rest(frames, (self.progress.ticks or 0) + self._interval)
            self._write_sides([sound.packet() for sound in rest])
        self._muxer.finish()
