"""Writing frames to a .hvq file, so that each is safe once write() has returned."""

import contextlib
import os
import threading
import warnings
from fractions import Fraction
from typing import Any, BinaryIO, NamedTuple, Self

import numpy as np

from .. import codebook
from ..codec import rate_control
from ..codec.encoder import Encoder
from ..errors import HVQError, HVQTypeError, HVQValueError, os_errors
from ..format import packet
from ..format.limits import MAX_INDEX_BYTES, MAX_SECONDS
from ..frame import Frame, as_frame
from ..support.arguments import ratio, real_number
from ..support.paths import Path, check_writable, replace_file
from ..support.streams import check_open, is_pipe, name_of, write_all
from ..support.workers import Shield
from . import container
from .container import TICKS_PER_SECOND, Header, Place

_TYPICAL_RECORD_OVERHEAD = 10


class _Progress(NamedTuple):
    """All that is safely in the file. It is replaced in one step, so an interrupt cannot leave it half changed."""

    frames: int = 0
    size: int = 0
    ticks: int = 0
    index_size: int = 0
    place: Place = Place(0, 0, 0)


class VideoWriter:
    """Takes frames with `write`. Made by `hvqcodec.open`; `options` are those of `Encoder`.

    The file appears, or is replaced, with the first frame, which also sets the size.
    """

    def __init__(
        self,
        destination: Path | BinaryIO,
        *,
        fps: float | Fraction = 30,
        aspect: float | Fraction | None = None,
        siting: str = "jpeg",
        **options: Any,
    ) -> None:
        self.name = name_of(destination, "write")
        if siting not in container.SITINGS:
            raise HVQValueError(f"siting must be one of {', '.join(container.SITINGS)}, not {siting!r}")
        self._header = Header(
            0, 0, ratio("fps", fps), None if aspect is None else ratio("aspect", aspect), siting=siting
        )
        self._options = checked_options({**options, "fps": self._header.fps})
        if isinstance(destination, str | os.PathLike):
            check_writable(destination)
        self._destination = destination
        # Half a record cannot be taken back from a pipe.
        self._shield = Shield() if is_pipe(destination) else None
        # Only a regular file of our own is cut back or changed in place.
        self._can_revise = isinstance(destination, str | os.PathLike) and self._shield is None
        self._file: BinaryIO | None = None
        self._encoder: Encoder | None = None
        self._progress, self._index = _Progress(), bytearray()
        self._last_timed = (0, 0)  # the number and ticks of the last frame that brought its own time
        self._lock, self._closed, self._interrupted = threading.RLock(), False, False

    def __len__(self) -> int:
        return self._progress.frames

    def __bool__(self) -> bool:
        return True

    def write(self, frame: Frame | np.ndarray, *, time: float | None = None, key: bool = False) -> None:
        """Add a Frame, or a BGR, BGRA or grey image.

        Its time in seconds is `time`, or else the Frame's own, or else one interval of `fps` after the last.
        """
        frame = as_frame(frame)
        with self._lock:
            if self._closed:
                raise HVQValueError(f"{self.name} is closed")
            self._drop_unfinished_record()
            time = frame.time if time is None else time
            ticks = self._ticks(time)
            frame = Frame(*frame.planes, ticks / TICKS_PER_SECOND, matrix=frame.matrix, full_range=frame.full_range)
            if self._encoder is None or not self._progress.frames:
                self._encoder = Encoder(frame.width, frame.height, **self._options)
                self._encoder._control.overhead = _TYPICAL_RECORD_OVERHEAD
            self._encoder._check_size(frame)
            # If this packet does not reach the file, the next one must not depend on it.
            key, self._interrupted = key or self._interrupted, True
            self._add(self._encoder.encode(frame, key=key), ticks, frame)
            if time is not None:
                self._last_timed = (self._progress.frames - 1, ticks)

    def close(self) -> None:
        """Add the index. A file that is never closed plays all the same."""
        with self._lock:
            if self._closed:
                return
            self._closed = True
            try:
                self._finish()
            finally:
                if self._file is not None and self._file is not self._destination:
                    with os_errors(self.name):
                        self._file.close()
        if self._encoder is not None and self._encoder._warn_early:
            rate_control.warn_of_shortfall(self._encoder._control)

    release = close  # its name in OpenCV

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *details: object) -> None:
        if error_type is None:
            self.close()
        elif self._file is None:
            self._closed = True  # a failure before the first frame leaves an existing file alone
        else:
            with contextlib.suppress(HVQError):  # the first error is the one to tell
                self.close()

    def _ticks(self, time: float | None) -> int:
        if time is None:
            number, ticks = self._last_timed
            ticks += round((self._progress.frames - number) * TICKS_PER_SECOND / self._header.fps)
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
        own: codebook.Codebook = self._options["codebook"]
        embedded = b"" if own.id == codebook.BUILTIN_ID else codebook.embedded_bytes(own)
        return container.header_bytes(header._replace(finished=not self._can_revise), embedded)

    def _add(self, data: bytes, ticks: int, frame: Frame) -> None:
        if self._shield:
            self._shield.run(lambda: self._add_record(data, ticks, frame))
        else:
            self._add_record(data, ticks, frame)

    def _add_record(self, data: bytes, ticks: int, frame: Frame) -> None:
        frames, size, last_ticks, index_size, place = self._progress
        start = b""
        if not frames:
            header = self._header._replace(width=frame.width, height=frame.height)
            start = self._start(header._replace(matrix=frame.matrix, full_range=frame.full_range))
        record = container.frame_record(data, frames, ticks, last_ticks)
        due = not frames or frames >= place.number + container.FRAMES_BETWEEN_PLACES
        if packet.is_key(data) and due and index_size < MAX_INDEX_BYTES - 64:
            place, previous = Place(frames, ticks, size + len(start)), place
            self._index[index_size:] = container.index_entry(place, previous)
            index_size = len(self._index)
        self._interrupted = True
        self._append(start + record)
        self._progress = _Progress(frames + 1, size + len(start) + len(record), ticks, index_size, place)
        self._interrupted = False

    def _append(self, data: bytes) -> None:
        with os_errors(self.name):
            if self._file is None and isinstance(self._destination, str | os.PathLike):
                if self._can_revise:
                    replace_file(self._destination, data)
                    self._file = open(self._destination, "r+b", buffering=0)  # noqa: SIM115
                    self._file.seek(0, os.SEEK_END)
                    return
                self._file = open(self._destination, "wb", buffering=0)  # noqa: SIM115
            elif self._file is None:
                self._file = self._destination  # type: ignore[assignment]
            assert self._file is not None
            check_open(self._file, self.name)
            write_all(self._file, data)

    def _drop_unfinished_record(self) -> None:
        if self._shield:
            self._shield.wait()
        if self._interrupted and self._file is not None and self._can_revise:
            with os_errors(self.name):
                self._file.truncate(self._progress.size)
                self._file.seek(self._progress.size)

    def _finish(self) -> None:
        self._drop_unfinished_record()
        frames, size, ticks, index_size, _ = self._progress
        if not frames and self._can_revise and os.path.isfile(self.name) and os.path.getsize(self.name):
            warnings.warn(f"no frame was written, so {self.name} is left as it was", stacklevel=3)
            return
        start = b"" if frames else self._start(self._header)
        ending = start + container.ending(size + len(start), frames, ticks, bytes(self._index[:index_size]))
        self._interrupted = True
        try:
            self._append(ending)
        except OSError:
            self._drop_unfinished_record()
            raise
        self._progress = self._progress._replace(size=size + len(ending))
        if self._file is not None and self._can_revise:
            with os_errors(self.name):
                self._file.seek(container.STATE_OFFSET)
                self._file.write(container.FINISHED)


class PacketWriter(VideoWriter):
    """For encode_file, which may encode the frames itself, and reports on the file as it grows."""

    @property
    def size(self) -> int:
        return self._progress.size

    def write_packet(self, data: bytes, frame: Frame) -> None:
        """Add a frame that is already encoded. One file takes either these or `write`, never both."""
        with self._lock:
            self._add(data, self._ticks(frame.time), frame)


def checked_options(options: dict[str, Any]) -> dict[str, Any]:
    """Try the Encoder's options now, so that a mistake shows before anything is read or written."""
    options = {**options, "codebook": codebook.as_codebook(options.get("codebook"))}
    try:
        Encoder(1, 1, **options)
    except HVQError:
        raise
    except TypeError as error:
        raise HVQTypeError(str(error)) from None
    return options
