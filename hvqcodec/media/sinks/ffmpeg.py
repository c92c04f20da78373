"""Writing H.264 that a browser plays, or Motion JPEG in AVI."""

import contextlib
import math
import types
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, BinaryIO

import numpy as np

from ...errors import HVQOSError, HVQValueError, os_errors
from ...frame import Frame, in_colours
from ...support.drafts import staged
from ...support.extensions import extension
from ...support.paths import is_special
from ...support.streams import write_all
from .. import pyav
from ..pyav import arrays
from . import matroska
from .sink import Note, Shape, Write

FORMATS = {".mp4": "mp4", ".mov": "mov", ".m4v": "mp4", ".mkv": "matroska", ".avi": "avi"}
# A constant quantiser, since x264's usual control gives brief frames less. B-frames upset the lengths of uneven ones.
_H264 = {"preset": "superfast", "qp": "16", "bf": "0"}
_JPEG = {"qmin": "2", "qmax": "2"}
# In ITU-T H.273's numbers. Pictures from cameras and screens have BT.709's primaries whichever matrix they use.
_MATRIX_AND_PRIMARIES = {"bt601": (6, 1), "bt709": (1, 1), "bt2020": (9, 9)}
_BT709_TRANSFER = 1
_CHROMA_PLACES = {"jpeg": "center", "mpeg2": "left", "paldv": "topleft"}
_MAX_FRAME_TICKS = 1 << 30  # FFmpeg writes the length of an MP4's frame in 31 bits
_MIN_TICKS_PER_FRAME = 4


@contextlib.contextmanager
def open_writer(path: str, first: Frame, shape: Shape, note: Note) -> Iterator[Write]:
    """Writes `first`, and gives what writes the rest. An interrupt keeps the file, and a failure does not."""
    av, interrupt = pyav.load(f"writing {extension(path)}"), None
    with contextlib.ExitStack() as stack:
        target: str | BinaryIO
        with os_errors(path):
            if is_special(path):
                target = stack.enter_context(open(path, "wb", buffering=0))
            else:
                target = stack.enter_context(staged(path))
        writer = stack.enter_context(contextlib.closing(_Writer(av, target, FORMATS[extension(path)], path, shape)))
        writer.start(first, note)
        writer.write(first)
        try:
            yield writer.write
        except KeyboardInterrupt as error:
            interrupt = error
        writer.finish()
    if interrupt:
        raise interrupt


def _ticks_per_second(shape: Shape) -> int:
    """Fine enough for uneven times, exact for even ones, and coarse enough for the longest frame."""
    longest, exact = max(shape.longest_gap, float(1 / shape.fps)), shape.fps.numerator
    longest = min(longest, _MAX_FRAME_TICKS / (_MIN_TICKS_PER_FRAME * float(shape.fps)))
    most = max(1, math.floor(_MAX_FRAME_TICKS / longest))
    wanted = min(most, max(90_000, math.ceil(100 * shape.fps)), 1 << 30)
    return wanted // exact * exact or (exact if exact <= most else wanted)


class _Writer:
    def __init__(self, av: Any, target: str | BinaryIO, form: str, name: str, shape: Shape) -> None:
        self._av, self._form, self._name, self._shape, self._target = av, form, name, shape, target
        self._needs_display_size = form == "matroska" and shape.aspect not in (None, 1)
        self._pipe, self._unsent = None if isinstance(target, str) else target, bytearray()
        # A pipe is written from Python, where a signal can end the wait.
        file = f"file:{target}" if self._pipe is None else types.SimpleNamespace(write=self._unsent.extend)
        flags = "faststart" if self._pipe is None else "frag_keyframe+empty_moov+default_base_moof"
        options = (
            {"movflags": flags} if form in ("mp4", "mov") else matroska.OPTIONS if self._needs_display_size else {}
        )
        with self._errors():
            self._container = av.open(file, "w", form, options=options)
        self._held: Any = None
        self._last_ticks = -1

    def start(self, first: Frame, note: Note) -> None:
        jpeg, shape, self._note = self._form == "avi", self._shape, note
        self._colours = ("bt601", True) if jpeg else (first.matrix, first.full_range)
        self._size = [side + (side % 2 and not jpeg) for side in (first.width, first.height)]
        self._start = first.time or 0.0
        self._tick = 1 / shape.fps if jpeg else Fraction(1, _ticks_per_second(shape))
        self._usual_length = max(1, round(1 / shape.fps / self._tick))
        if jpeg and shape.fps > 1000:
            raise HVQValueError(f"{self._name} cannot hold more than 1000 frames a second: .mp4 can")
        if self._size != [first.width, first.height]:
            note("writing {}x{}, as H.264 needs an even size".format(*self._size))
        if self._form == "matroska" and shape.fps > 1000:
            note("Matroska keeps times to the millisecond, so frames will share them: .mp4 keeps them all")
        codec = "mjpeg" if jpeg else "libx264"
        if codec not in self._av.codecs_available:
            raise HVQValueError(f"this PyAV was built without {codec}, which {self._name} needs: its wheels have it")
        options = _JPEG if jpeg else _H264 | {"chroma_sample_location": _CHROMA_PLACES[shape.siting]}
        self._stream = self._container.add_stream(codec, shape.fps, dict(options))
        context = self._stream.codec_context
        (context.width, context.height), context.pix_fmt = self._size, "yuv420p"
        context.time_base = self._stream.time_base = self._tick
        context.thread_type = "AUTO"
        context.colorspace, context.color_primaries = _MATRIX_AND_PRIMARIES[self._colours[0]]
        context.color_trc, context.color_range = _BT709_TRANSFER, 1 + self._colours[1]
        if shape.aspect:
            context.sample_aspect_ratio = shape.aspect
        if self._needs_display_size:
            self._stream.metadata["title"] = matroska.PLACEHOLDER

    def write(self, frame: Frame) -> None:
        picture = self._av.VideoFrame(*self._size, "yuv420p")
        for target, plane in zip(arrays(picture), in_colours(frame, *self._colours).planes, strict=True):
            extra = [(0, wanted - given) for wanted, given in zip(target.shape, plane.shape, strict=True)]
            target[:] = plane if target.shape == plane.shape else np.pad(plane, extra, "edge")
        # AVI's frames come already paced, each a tick after the last.
        ticks = 0 if self._form == "avi" else round(((frame.time or 0) - self._start) / self._tick)
        if ticks - self._last_ticks > _MAX_FRAME_TICKS and self._form != "matroska":
            pause = (ticks - self._last_ticks - self._usual_length) * self._tick
            self._start, ticks = self._start + float(pause), self._last_ticks + self._usual_length
            self._note(
                f"a pause of {round(pause):,} s in the times is left out, as {self._name} cannot hold one so long"
            )
        picture.pts = self._last_ticks = max(ticks, self._last_ticks + 1)
        picture.time_base, picture.color_range = self._tick, 1 + self._colours[1]
        with self._errors():
            self._send(self._stream.encode(picture))

    def finish(self) -> None:
        with self._errors():
            self._send([*self._stream.encode(), None])
            self._container.close()
            self._send([])
            if self._needs_display_size and isinstance(self._target, str):
                with open(self._target, "r+b") as file:
                    start = self._with_display_size(file.read(matroska.HEADER_BYTES))
                    file.seek(0)
                    file.write(start)

    def close(self) -> None:
        with contextlib.suppress(self._av.FFmpegError):
            self._container.close()

    def _send(self, packets: list[Any]) -> None:
        """Each packet waits for the next, which says how long it lasts."""
        for packet in packets:
            held, self._held = self._held, packet
            if held is not None:
                held.duration = self._usual_length if packet is None else packet.pts - held.pts
                self._container.mux(held)
        if self._pipe and self._unsent:
            data = bytes(self._unsent)
            self._unsent.clear()
            write_all(self._pipe, self._with_display_size(data) if self._needs_display_size else data)

    def _with_display_size(self, start: bytes) -> bytes:
        self._needs_display_size = False
        return matroska.with_display_size(start, self._size[0], self._size[1], self._shape.aspect or Fraction(1))

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        with os_errors(self._name):
            try:
                yield
            except self._av.FFmpegError as error:
                if isinstance(error, OSError):
                    raise
                raise HVQOSError(f"FFmpeg could not write {self._name}: {error.strerror}") from error
