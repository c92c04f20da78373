"""Writing frames to a .hvq file, so that each is safe once write() has returned."""

import contextlib
import itertools
import os
import threading
from collections.abc import Callable
from fractions import Fraction
from typing import Any, BinaryIO, Literal, Never, Self

from ..codec.encoder import stream_encoder
from ..codec.lossless_encoder import LosslessEncoder
from ..codec.options import EncodeOptions, check_options
from ..codec.stream_encoder import StreamEncoder
from ..errors import HVQError, HVQOSError, HVQTypeError, HVQValueError, warn
from ..format import codebook_file, packet
from ..frame import Frame, as_frame, check_frame, exact_pixels
from ..image import Image
from ..support.arguments import real_number
from ..support.byte_sink import Existing, open_sink
from ..support.extensions import extension, names_another_format
from ..support.paths import Path
from ..support.streams import name_of
from .header import Header, new_header
from .muxer import Muxer, Progress
from .records import TICKS_PER_SECOND, frame_packet

_OPENCV_ARGUMENTS = ("filename", "apiPreference", "fourcc", "frameSize", "isColor", "params")
_TYPICAL_RECORD_OVERHEAD = 10


def refuse_opencv_call(destination: object, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> None:
    """If these are cv2.VideoWriter's arguments, show the call to make instead."""
    if not arguments and not any(name in keywords for name in _OPENCV_ARGUMENTS):
        return
    import json  # only now, to keep its cost off opening a file

    path = keywords.get("filename", destination)
    name = os.path.splitext(os.fsdecode(path))[0] if isinstance(path, str | os.PathLike) else "video"
    before_size = [rate for rate, size in itertools.pairwise(arguments) if isinstance(size, tuple | list)]
    fps = before_size[0] if before_size else keywords.get("fps", 30)
    raise HVQTypeError(
        "a writer takes no fourcc or frame size, unlike cv2.VideoWriter, and its options go by name: "
        f'use hvqcodec.open({json.dumps(f"{name}.hvq", ensure_ascii=False)}, "w", fps={fps})'
    )


class VideoWriter:
    """Takes frames with `write`. Made by `hvqcodec.open`; `keywords` are those of `Encoder`.

    The first frame sets the size. With `mode="w"` the file appears, or is replaced, only then. With "x" it is made at
    once, and must not exist.
    """

    def __init__(
        self,
        destination: Path | BinaryIO = None,  # type: ignore[assignment]
        *unexpected: Never,
        mode: Literal["w", "x"] = "w",
        fps: float | Fraction = 30,
        aspect: float | Fraction | None = None,
        siting: str = "jpeg",
        order: str = "bgr",
        **keywords: Any,
    ) -> None:
        refuse_opencv_call(destination, unexpected, keywords | {"fps": fps})
        if mode not in ("w", "x"):
            raise HVQValueError(f'a writer\'s mode must be "w" or "x", not {mode!r}')
        if mode == "x" and not isinstance(destination, str | os.PathLike):
            raise HVQTypeError(f'the mode "x" needs a path, not {type(destination).__name__}')
        if not isinstance(order, str) or order not in ("bgr", "rgb"):
            raise HVQValueError(f'order must be "bgr" or "rgb", not {order!r}; a grey array is known by its shape')
        header, options = new_header(fps, aspect, siting), check_options(**keywords)
        self._recorder = Recorder(destination, header, options, "reserve" if mode == "x" else "replace")
        self._order, self._lossless, self.name = order, options.lossless, self._recorder.name

    def __len__(self) -> int:
        return self._recorder.progress.frames

    def __bool__(self) -> bool:
        return True

    def write(self, frame: Frame | Image, *, time: float | None = None, key: bool = False) -> None:
        """Add a Frame, a PIL image, or an array: grey, or in the writer's `order` with or without alpha.

        Its time in seconds is `time`, or else the Frame's own, or else one interval of `fps` after the last.
        """
        picture = as_frame(frame, self._order, self._lossless)
        self._recorder.write(picture, picture.time if time is None else time, key)

    def close(self) -> None:
        """Add the index. A file that is never closed plays all the same."""
        self._recorder.close()

    release = close  # its name in OpenCV

    def isOpened(self) -> bool:
        """True until it is closed. Unlike OpenCV's, a writer that cannot be opened raises."""
        return not self._recorder.closed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *details: object) -> None:
        self._recorder.end_block(error_type, self.close)


class Recorder:
    """An encoder before a muxer. A file that loses its name is a warning, or with `strict` an error."""

    def __init__(
        self, file: Path | BinaryIO, header: Header, options: EncodeOptions, existing: Existing, strict: bool = False
    ) -> None:
        self.name, self._strict = name_of(file, "write"), strict
        if names_another_format(self.name):
            warn(f"{self.name} will hold HVQ, not {extension(self.name)}: no other player will open it. Name it .hvq")
        if options.codebook.id != packet.BUILTIN_ID:
            header = header._replace(codebook=codebook_file.embedded_bytes(options.codebook.internal.stored))
        self._sink, self._fps, self._options = open_sink(file, existing), header.fps, options
        self._muxer, self._lock, self._process = Muxer(self._sink, header), threading.RLock(), os.getpid()
        self._encoder: StreamEncoder | LosslessEncoder | None = None
        self._last_timed = (0, 0)  # the number and ticks of the last frame that brought its own time
        self._packets_lost, self.closed, self._failing, self._told_of_lost_name = 0, False, False, False

    @property
    def progress(self) -> Progress:
        return self._muxer.progress

    def write(self, frame: Frame, time: float | None, key: bool = False) -> None:
        if self._process != os.getpid():
            self._take_over()
        with self._lock:
            if self.closed:
                raise HVQValueError(f"{self.name} is closed")
            self._check_name()
            self._muxer.roll_back()
            number, ticks = self.progress.frames, self._ticks(time)
            self._muxer.check_time(ticks)  # before the encoder has moved on
            if self._encoder is None or not number:
                if exact_pixels(frame) is None:
                    check_frame(frame)
                size = frame.width, frame.height
                self._encoder = stream_encoder(*size, self._options, float(self._fps), _TYPICAL_RECORD_OVERHEAD)
            # If the last packet did not reach the file, this one must not depend on it.
            lost = self._encoder.frames - number
            data = self._encoder.encode(frame, key or lost > self._packets_lost, ticks / TICKS_PER_SECOND)
            self._packets_lost = lost
            self._muxer.write(frame_packet(data, ticks))
            if time is not None:
                self._last_timed = (number, ticks)

    def write_packet(self, data: bytes, time: float | None) -> None:
        """Add a frame that is already encoded. One file takes either these or `write`, never both."""
        self._check_name()
        self._muxer.write(frame_packet(data, self._ticks(time)))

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
            self._encoder.warn_of_shortfall(self.progress.size)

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
        else:
            self._muxer.finish()
