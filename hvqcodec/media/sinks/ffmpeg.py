"""Writing H.264 that a browser plays, Motion JPEG in AVI, or 16-bit grey as FFV1."""

import contextlib
import math
import types
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, BinaryIO

import numpy as np

from ...errors import HVQOSError, HVQValueError, os_errors
from ...file.records import TICKS_PER_SECOND
from ...frame import Frame, deep_samples, in_colours
from ...support.drafts import staged
from ...support.extensions import extension
from ...support.paths import is_special
from ...support.streams import write_all
from ...support.wording import counted
from .. import pyav
from ..pyav import arrays
from . import matroska, tags
from .sink import Note, Shape, Write
from .sound import TrackWriter

FORMATS = {".mp4": "mp4", ".mov": "mov", ".m4v": "mp4", ".mkv": "matroska", ".avi": "avi"}
# A constant quantiser, since x264's usual control gives brief frames less. B-frames upset the lengths of uneven ones.
_H264 = {"preset": "superfast", "bf": "0"}
_FFV1 = {"level": "3", "slicecrc": "1", "coder": "range_tab"}  # with checksums, so that damage shows
_MIN_SLICED = 16  # pixels a side
_DEFAULT_QUALITY = 80
_QUALITIES, _H264_QUANTISERS, _JPEG_QUANTISERS = (1, 40, 80, 100), (51, 34, 16, 4), (31, 8, 2, 1)
_NOTICEABLE_LEAD = 0.1  # seconds of sound before the first frame, which is more than any encoder's delay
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
        if self._pipe and shape.extras.tracks:
            flags += "+delay_moov"  # until it knows where the sound starts
        file_tags = tags.as_tags(shape.extras.metadata)
        self._homeless_tags = tags.without_a_place(file_tags, form)
        flags += "+use_metadata_tags" * bool(self._homeless_tags)
        options = (
            {"movflags": flags} if form in ("mp4", "mov") else matroska.OPTIONS if self._needs_display_size else {}
        )
        with self._errors():
            self._container = av.open(file, "w", form, options=options)
        self._container.metadata.update(file_tags)
        self._held: Any = None
        self._tracks: list[TrackWriter] = []
        self._last_ticks = -1

    def start(self, first: Frame, note: Note) -> None:
        jpeg, shape, self._note = self._form == "avi", self._shape, note
        codec = "mjpeg" if jpeg else "libx264" if deep_samples(first) is None else "ffv1"
        self._colours = (first.matrix, first.full_range) if codec == "libx264" else ("bt601", True)
        self._size = [side + (side % 2 and codec == "libx264") for side in (first.width, first.height)]
        self._start = first.time or 0.0
        self._tick = 1 / shape.fps if jpeg else Fraction(1, _ticks_per_second(shape))
        self._usual_length = max(1, round(1 / shape.fps / self._tick))
        if jpeg and shape.fps > 1000:
            raise HVQValueError(f"{self._name} cannot hold more than 1000 frames a second: .mp4 can")
        if self._size != [first.width, first.height]:
            note("writing {}x{}, as H.264 needs an even size".format(*self._size))
        if self._form == "matroska" and shape.fps > 1000:
            remedy = ": .mp4 keeps them all" * (codec != "ffv1")
            note(f"Matroska keeps times to the millisecond, so frames will share them{remedy}")
        if codec not in self._av.codecs_available:
            raise HVQValueError(f"this PyAV was built without {codec}, which {self._name} needs: its wheels have it")
        self._stream = self._container.add_stream(codec, shape.fps, self._options(codec))
        context = self._stream.codec_context
        (context.width, context.height), context.pix_fmt = self._size, "gray16le" if codec == "ffv1" else "yuv420p"
        context.time_base = self._stream.time_base = self._tick
        context.thread_type = "AUTO"
        context.color_range = 1 + self._colours[1]
        if codec != "ffv1":
            context.colorspace, context.color_primaries = _MATRIX_AND_PRIMARIES[self._colours[0]]
            context.color_trc = _BT709_TRANSFER
        if shape.aspect:
            context.sample_aspect_ratio = shape.aspect
        if self._needs_display_size:
            self._stream.metadata["title"] = matroska.PLACEHOLDER
        if jpeg and self._homeless_tags:
            note(f"AVI has no place for these tags, which .mp4 and .mkv keep: {', '.join(self._homeless_tags)[:200]}")
        with self._errors():
            self._start_sound()

    def write(self, frame: Frame) -> None:
        picture = self._picture(frame)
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
            self._write_sound()
            self._send(self._stream.encode(picture))

    def finish(self) -> None:
        with self._errors():
            self._send([*self._stream.encode(), None])
            self._write_sound()
            for number, track in enumerate(self._tracks, 1):
                track.finish()
                if track.undecodable:
                    self._note(f"{counted(track.undecodable, 'packet')} of sound track {number} could not be decoded")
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

    def _options(self, codec: str) -> dict[str, str]:
        if codec == "ffv1":
            return _FFV1 if min(self._size) >= _MIN_SLICED else {"level": "1"}
        quantisers = _JPEG_QUANTISERS if codec == "mjpeg" else _H264_QUANTISERS
        quantiser = str(round(np.interp(self._shape.extras.quality or _DEFAULT_QUALITY, _QUALITIES, quantisers)))
        if codec == "mjpeg":
            return {"qmin": quantiser, "qmax": quantiser}
        return _H264 | {"qp": quantiser, "chroma_sample_location": _CHROMA_PLACES[self._shape.siting]}

    def _picture(self, frame: Frame) -> Any:
        picture = self._av.VideoFrame(*self._size, self._stream.codec_context.pix_fmt)
        if (samples := deep_samples(frame)) is not None:
            arrays(picture, "<u2")[0][:] = samples
            return picture
        for target, plane in zip(arrays(picture), in_colours(frame, *self._colours).planes, strict=True):
            extra = [(0, wanted - given) for wanted, given in zip(target.shape, plane.shape, strict=True)]
            target[:] = plane if target.shape == plane.shape else np.pad(plane, extra, "edge")
        return picture

    def _start_sound(self) -> None:
        """The output starts with the sound, if that is heard well before the first frame."""
        extras, waiting = self._shape.extras, list(self._shape.extras.sounds)
        heard = [sound for sound in waiting if not sound.priming]
        lead = self._start - min((sound.end for sound in heard), default=math.inf) / TICKS_PER_SECOND
        if lead > _NOTICEABLE_LEAD and self._form == "avi":
            self._note(f"AVI starts at the first frame, so the {lead:.1f} s of sound before that are left out")
        elif lead > _NOTICEABLE_LEAD:
            self._start = min(sound.ticks for sound in heard) / TICKS_PER_SECOND
        for number, track in enumerate(extras.tracks):
            sample = next((sound.data for sound in waiting if sound.track == number), b"")
            unfit = None if extras.unfit is None else number in extras.unfit
            writer = TrackWriter(self._av, self._container, self._form, track, sample, unfit, self._note)
            self._tracks.append(writer)
            which = f"sound track {number + 1}" if len(extras.tracks) > 1 else "the sound"
            if not writer.codec:
                raise HVQValueError(f"{which} ({track}) can be neither copied nor converted: --no-sound leaves it out")
            if writer.converted:
                change = f"{which} is converted from {track.codec} to {writer.codec}"
                self._note(f"{change}, as {self._name} cannot hold it as it is")

    def _write_sound(self) -> None:
        sounds, shift = self._shape.extras.sounds, -round(self._start * TICKS_PER_SECOND)
        while sounds:
            sound = sounds.popleft()
            self._tracks[sound.track].write(sound.moved(shift))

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
