"""VideoWriter: frames to a .hvq file, with their sound and data."""

import contextlib
import itertools
import os
import weakref
from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any, BinaryIO, Literal, Never, Self

from .codec.options import EncodeOptions, check_options
from .errors import HVQTypeError, HVQValueError, warn
from .file.appending import Older, read_older
from .file.description import Description, checked_metadata, sound_difference
from .file.header import Header, new_header, picture_difference
from .file.recorder import Recorder, with_codebook
from .file.records import TICKS_PER_SECOND
from .format.json_values import plain, to_json
from .frame import Frame, as_frame, check_order
from .image import Image
from .media import forks
from .support.byte_sink import ByteSink, open_sink
from .support.paths import Path, check_output, is_special
from .support.streams import name_of

if TYPE_CHECKING:
    from .live.single_file import ServedFile
    from .media.sources.soundtrack import Soundtrack

_OPENCV_ARGUMENTS = ("filename", "apiPreference", "fourcc", "frameSize", "isColor", "params")
_DEFAULT_FPS = 30
_SAME_RATE = 0.05
_CODING_KEYWORDS = {"lossless", "max_error", "quality", "bitrate", "bpp", "codebook"}
_UNNOTICED = TICKS_PER_SECOND // 200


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
    once, and must not exist. With "a" the frames follow those that it has, if it exists.

    `sound` is a file whose sound is copied, as far as the frames go. `fps` is by default that of `sound`, or else
    that of the file that is appended to, or else 30. `metadata` is a dict of JSON values, of up to 1 MiB.
    `serve` is a port or "HOST:PORT" at which to serve the frames live, and then `url` is the link to the player.
    """

    url: str | None = None
    _served: "ServedFile | None" = None

    def __init__(
        self,
        destination: Path | BinaryIO = None,  # type: ignore[assignment]
        *unexpected: Never,
        mode: Literal["w", "x", "a"] = "w",
        fps: float | Fraction | None = None,
        aspect: float | Fraction | None = None,
        siting: str = "jpeg",
        order: str = "bgr",
        sound: Path | None = None,
        metadata: Mapping[str, Any] | None = None,
        serve: int | str | None = None,
        **keywords: Any,
    ) -> None:
        refuse_opencv_call(destination, unexpected, keywords | {"fps": _DEFAULT_FPS if fps is None else fps})
        if mode not in ("w", "x", "a"):
            raise HVQValueError(f'a writer\'s mode must be "w", "x" or "a", not {mode!r}')
        if mode != "w" and not isinstance(destination, str | os.PathLike):
            raise HVQTypeError(f'the mode "{mode}" needs a path, not {type(destination).__name__}')
        check_order(order)
        header, options = new_header(_DEFAULT_FPS if fps is None else fps, aspect, siting), check_options(**keywords)
        description, older = Description({} if metadata is None else checked_metadata(metadata)), None
        with contextlib.ExitStack() as unless_opened:
            if served := None if serve is None else _serve(serve, destination):
                unless_opened.callback(served.site.close)
            feed = None if sound is None else _open_sound(sound, destination)
            if feed:
                unless_opened.callback(feed.close)
                description = description._replace(tracks=feed.tracks)
                header = header._replace(fps=feed.fps) if fps is None and feed.fps else header
            if mode == "a" and isinstance(destination, str | os.PathLike):
                sink, older = _open_to_append(destination)
            else:
                sink = open_sink(destination, "reserve" if mode == "x" else "replace")
            unless_opened.callback(sink.close)
            if older:
                rate = header.fps if fps is not None or (feed and feed.fps) else older.header.fps
                header = older.header._replace(fps=rate, aspect=header.aspect or older.header.aspect)
                if older.header.lossless and not keywords.keys() & _CODING_KEYWORDS:
                    options = check_options(**keywords, max_error=older.header.max_error)
                _check_fit(sink.name, older, header, options, description)
                if feed:
                    feed.splicer = older.splicer
            self._recorder = Recorder(sink, header, options, description, feed, older)
            if served:
                stored = older.description if older else description
                path = os.path.realpath(sink.name) if sink.revisable else None
                before = (older.progress.frames - older.hidden, older.first_ticks) if older else (0, None)
                served.describe(path, with_codebook(header, options), stored, *before)
                self._served, self.url, self._recorder.on_write = served, served.site.url, served.add
                weakref.finalize(self, served.site.close)
            unless_opened.pop_all()
        self._sound_feed, self._hidden_frames = feed, older.hidden if older else 0
        if feed and feed.tracks and any(abs(header.fps / rate - 1) < _SAME_RATE for rate in feed.rates):
            self._recorder.pace = _Pacer(feed, self._recorder).time
        self._order, self._lossless, self.name = order, options.lossless, sink.name

    def __len__(self) -> int:
        return self._recorder.progress.frames - self._hidden_frames

    def __bool__(self) -> bool:
        return True

    def write(self, frame: Frame | Image, *, time: float | None = None, key: bool = False, data: Any = None) -> None:
        """Add a Frame, a PIL image, or an array: grey, or in the writer's `order` with or without alpha.

        With `lossless` or `max_error`, a grey array may be of uint16, and then all the frames must be.

        Its time in seconds is `time`, or else the Frame's own, or else one interval of `fps` after the last; but with
        `sound` at about its own rate, frames that have no times take those of its frames, so that they stay in step.
        `data` is a JSON value of up to 1 MiB, in which NumPy's arrays and numbers become lists and plain numbers.
        """
        text = b"" if data is None else to_json(plain(data, "data"), "data")
        picture = as_frame(frame, self._order, self._lossless)
        key = key or bool(self._served and self._served.site.broadcast.needs_key)
        self._recorder.write(picture, picture.time if time is None else time, key, text)

    def close(self) -> None:
        """Add the index. A file that is never closed plays all the same."""
        try:
            self._recorder.close()
        finally:
            self._close_the_rest()

    release = close  # its name in OpenCV

    def isOpened(self) -> bool:
        """True until it is closed. Unlike OpenCV's, a writer that cannot be opened raises."""
        return not self._recorder.closed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *details: object) -> None:
        self._recorder.end_block(error_type, self.close)
        self._close_the_rest()

    def _close_the_rest(self) -> None:
        if self._served:
            self._served.site.close()
        if self._sound_feed:
            self._sound_feed.close()


class _Pacer:
    """Gives frames the times of those that their sound came with, which a phone spaces unevenly."""

    def __init__(self, sound: "Soundtrack", recorder: Recorder) -> None:
        self._sound_feed, self._coming = sound, sound.frame_ticks()
        self._recorder: Recorder = weakref.proxy(recorder)  # so that a writer that is dropped closes at once
        self._shift = recorder.next_ticks() if sound.splicer else 0
        self._number, self._ticks = -1, 0  # of the last frame that it was asked about, which may have failed

    def time(self, given: float | None) -> float | None:
        """None where one interval after the last frame is near enough. A time that is `given` ends it."""
        if given is not None:
            self._coming = iter(())
            self._sound_feed.forget_frames()
            return given
        due, progress = self._recorder.next_ticks(), self._recorder.progress
        if self._number != progress.frames:
            self._number, self._ticks = progress.frames, next(self._coming, due - self._shift) + self._shift
        goes_back = progress.ticks is not None and self._ticks <= progress.ticks
        return None if goes_back or abs(self._ticks - due) < _UNNOTICED else self._ticks / TICKS_PER_SECOND


def _serve(address: object, destination: Path | BinaryIO) -> "ServedFile":
    forks.check_import(f"{__package__}.live")
    from .browser.access import parse_address  # only now, to keep their cost off other writers
    from .live.single_file import ServedFile

    return ServedFile(parse_address(address), name_of(destination, "write"))


def _open_sound(path: object, destination: Path | BinaryIO) -> "Soundtrack":
    if not isinstance(path, str | os.PathLike):
        raise HVQTypeError(f"sound must be the path of a file that has some, not {type(path).__name__}")
    name = name_of(path, "read")
    if isinstance(destination, str | os.PathLike):
        check_output(destination, [name], overwrite=True)
    forks.check_import(f"{__package__}.media.sources")
    from .media.sources.soundtrack import Soundtrack  # only now, to keep its cost off other writers

    sound = Soundtrack(name)
    for message in sound.notes or [f"{name} has no sound"] * (not sound.tracks):
        warn(message)
    return sound


def _open_to_append(path: Path) -> tuple[ByteSink, Older | None]:
    if is_special(path) and not os.path.isdir(path):
        raise HVQValueError(f"{os.fsdecode(path)} is a pipe or a device, and only a file can be appended to")
    if not os.path.exists(path):
        return open_sink(path, "keep"), None
    with contextlib.ExitStack() as unless_resumed:
        sink = unless_resumed.enter_context(contextlib.closing(open_sink(path, "append")))
        if older := read_older(os.fsdecode(path), sink.name):
            unless_resumed.pop_all()
            return sink, older
    return open_sink(path, "replace"), None


def _check_fit(name: str, older: Older, header: Header, options: EncodeOptions, description: Description) -> None:
    """A file's header and description are written once, so new frames must fit them."""
    kind = (older.header.lossless or "planes") if options.lossless else None
    ours = older.header._replace(aspect=header.aspect, lossless=kind, max_error=options.max_error)
    difference = picture_difference(older.header, with_codebook(ours, options))
    if description.tracks:
        difference = difference or sound_difference(older.description.tracks, description.tracks)
    if difference:
        raise HVQValueError(f"{name} cannot be appended to: it has {difference[0]}, and this would add {difference[1]}")
    stored = older.description.metadata
    if keys := [key for key, value in description.metadata.items() if key not in stored or stored[key] != value]:
        remedy = "give values that change as the data of a frame"
        raise HVQValueError(f"the metadata of {name} is fixed when it is begun, and {keys[0]!r} differs: {remedy}")
