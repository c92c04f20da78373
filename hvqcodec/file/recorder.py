"""Writing frames to a .hvq file, so that each is safe once write() has returned."""

import contextlib
import os
import threading
from collections.abc import Callable
from typing import BinaryIO, NamedTuple, Self

from .._lookup import MAX_DISTANCE
from ..codec.encoder import stream_encoder
from ..codec.lossless_encoder import LosslessEncoder
from ..codec.options import EncodeOptions
from ..codec.stream_encoder import StreamEncoder
from ..errors import HVQError, HVQOSError, HVQValueError, warn
from ..format import checksum, codebook_file, packet
from ..format.limits import MAX_SECONDS
from ..frame import Frame, check_frame, exact_pixels
from ..support.arguments import real_number
from ..support.extensions import extension, names_another_format
from ..support.paths import Path
from ..support.streams import name_of
from .byte_sink import Existing, open_sink
from .header import FINISHED, STATE_OFFSET, Header, header_bytes
from .index import IndexDraft
from .places import Place
from .records import TICKS_PER_SECOND, inter_record, key_record

_TYPICAL_RECORD_OVERHEAD = 10
_RECENT = MAX_DISTANCE + 1  # so that a frame that fails to be written displaces none that is needed


class _Progress(NamedTuple):
    """All that is safely in the file. It is replaced in one step, so an interrupt cannot leave it half changed."""

    frames: int
    size: int
    ticks: int
    draft: IndexDraft


class Recorder:
    """What lies behind `VideoWriter`, for the package's own use."""

    def __init__(
        self, destination: Path | BinaryIO, header: Header, options: EncodeOptions, existing: Existing = "replace"
    ) -> None:
        self.name = name_of(destination, "write")
        if names_another_format(self.name):
            warn(f"{self.name} will hold HVQ, not {extension(self.name)}: no other player will open it. Name it .hvq")
        self._sink, self._header, self._options = open_sink(destination, existing), header, options
        self._encoder: StreamEncoder | LosslessEncoder | None = None
        self._progress = _Progress(0, 0, 0, IndexDraft())
        self._recent = [(0, 0)] * _RECENT  # the ticks and checksums of the last frames, by their numbers
        self._rate, self._scale = header.fps.as_integer_ratio()
        self._last_timed = (0, 0)  # the number and ticks of the last frame that brought its own time
        self._packets_lost = 0
        self._lock, self.closed = threading.RLock(), False
        self._process = os.getpid()
        self._failing = self._told_of_lost_name = False

    @property
    def frames(self) -> int:
        return self._progress.frames

    @property
    def size(self) -> int:
        return self._progress.size

    def write(self, frame: Frame, time: float | None, key: bool = False) -> None:
        if self._process != os.getpid():
            self._take_over()
        with self._lock:
            if self.closed:
                raise HVQValueError(f"{self.name} is closed")
            self._warn_of_lost_name()
            self._drop_unfinished_record()
            number, ticks = self.frames, self._ticks(time)
            if self._encoder is None or not number:
                if exact_pixels(frame) is None:
                    check_frame(frame)
                self._encoder = stream_encoder(
                    frame.width, frame.height, self._options, float(self._header.fps), _TYPICAL_RECORD_OVERHEAD
                )
            # If the last packet did not reach the file, this one must not depend on it.
            lost = self._encoder.frames - number
            data = self._encoder.encode(frame, key or lost > self._packets_lost, ticks / TICKS_PER_SECOND)
            self._packets_lost = lost
            self._sink.without_tearing(self._add, data, ticks)
            if time is not None:
                self._last_timed = (number, ticks)

    def write_packet(self, data: bytes, time: float | None) -> None:
        """Add a frame that is already encoded. One file takes either these or `write`, never both."""
        with self._lock:
            self._sink.without_tearing(self._add, data, self._ticks(time))

    def lost_name(self) -> HVQOSError | None:
        if self._sink.has_lost_its_name():
            return HVQOSError(f"{self.name} was deleted or replaced while it was being written, so its frames are lost")
        return None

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
                if not (self._failing or self._sink.superseded):  # of which there has been a warning
                    self._warn_of_lost_name()
        if self._encoder is not None:
            self._encoder.warn_of_shortfall(self.size)

    def end_block(self, error_type: type[BaseException] | None, close: Callable[[], None]) -> None:
        """At the end of a `with` block. `close` is its owner's, which a user's subclass may have extended."""
        if error_type is None:
            close()
            return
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

    def _warn_of_lost_name(self) -> None:
        if not self._told_of_lost_name and self._sink.begun and (loss := self.lost_name()):
            self._told_of_lost_name = True
            warn(str(loss))

    def _take_over(self) -> None:
        """In a forked child. Two processes that add to one file would ruin it."""
        problem = f"{self.name} was opened before this process was forked"
        if self._sink.begun or self._sink.reserved:
            raise HVQValueError(f"{problem}, and only the process that began it may write to it")
        warn(f"{problem}: the parent must neither write to it nor close it. Open a writer in the process that uses it")
        self._process, self._lock = os.getpid(), threading.RLock()

    def _ticks(self, time: float | None) -> int:
        if time is None:
            number, ticks = self._last_timed
            ticks += round((self._progress.frames - number) * TICKS_PER_SECOND * self._scale / self._rate)
        else:
            ticks = round(real_number("time", time) * TICKS_PER_SECOND)
        if abs(ticks) > MAX_SECONDS * TICKS_PER_SECOND:
            raise HVQValueError(f"a frame's time must be within {MAX_SECONDS} seconds of zero")
        if self._progress.frames and ticks < self._progress.ticks:
            raise HVQValueError(
                f"time must not go back: a frame at {time} s follows one at {self._progress.ticks / TICKS_PER_SECOND} s"
            )
        return ticks

    def _start(self, header: Header) -> bytes:
        own = self._options.codebook
        embedded = b"" if own.id == codebook_file.BUILTIN_ID else codebook_file.embedded_bytes(own.internal.stored)
        return header_bytes(header._replace(finished=not self._sink.revisable), embedded)

    def _add(self, data: bytes, ticks: int) -> None:
        number, size, _, draft = self._progress
        before = b"" if number else self._start(self._header.with_layout(packet.read_layout(data)[0]))
        if distance := packet.read_header(data, self._header.version).distance:
            reference_ticks, seed = self._recent[(number - distance) % _RECENT]
            record = inter_record(data, ticks - reference_ticks, seed)
        else:
            if draft.page_is_full:
                before, draft = draft.turn_page(size)
            draft = draft.with_key_frame(Place(number, ticks, size + len(before)))
            record = key_record(data, number, ticks)
        self._recent[number % _RECENT] = ticks, checksum.stored(record)
        self._sink.append(before + record)
        self._progress = _Progress(number + 1, size + len(before) + len(record), ticks, draft)

    def _drop_unfinished_record(self) -> None:
        self._sink.wait()
        self._sink.cut_back(self.size)

    def _finish(self) -> None:
        try:
            self._drop_unfinished_record()
        except HVQOSError:
            if self._sink.revisable:
                raise
            if not self._failing:
                warn(f"{self.name} is left without its index, after a write that failed")
            return
        frames, size, ticks, draft = self._progress
        if not frames and self._sink.has_contents():
            warn(f"no frame was written, so {self.name} is left as it was")
            return
        start = b"" if frames else self._start(self._header)
        ending = start + draft.ending(size + len(start), frames, ticks)
        try:
            self._sink.append(ending)
        except OSError:
            with contextlib.suppress(HVQError):
                self._drop_unfinished_record()
            raise
        self._progress = self._progress._replace(size=size + len(ending))
        self._sink.revise(STATE_OFFSET, FINISHED)
