"""Opening any input by its name."""

import contextlib
import errno
import io
import os
import re
import sys
from collections.abc import Iterator
from typing import Any

from ...errors import DamageError, FormatError, HVQImportError, HVQValueError, os_error, os_errors, timed_out
from ...file import header
from ...file.reader import PacketReader
from ...file.video_capture import VideoCapture
from ...frame import Frame, in_colours
from ...support import urls
from ...support.extensions import names_another_format
from ...support.paths import Path, is_device
from ...support.pipes import Pipe, blocks_signals
from ...support.streams import name_of
from .. import names
from . import capture, hvq, pictures, sequences, y4m
from .ffmpeg import reader as ffmpeg
from .ffmpeg.survey import has_video
from .grabbing import Capture
from .losses import Losses
from .open_files import open_files
from .soundtrack import Soundtrack
from .source import Settings, Source

SourceName = Path | int | Capture
READERS = ("pyav", "opencv")


@contextlib.contextmanager
def open_source(source: SourceName, **settings: Any) -> Iterator[Source]:
    """A file, a folder or pattern of pictures, "-" for standard input, a URL, a camera's number or an open capture."""
    how = Settings(**settings)
    with contextlib.ExitStack() as stack:
        opened = _open(stack, names.without_file_scheme(source) if isinstance(source, str) else source, how)
        if how.matrix and opened.knows_matrix:
            opened.frames = (in_colours(frame, how.matrix, frame.full_range) for frame in opened.frames)
        elif how.matrix:
            opened.frames = (
                Frame(*f.planes, f.time, matrix=how.matrix, full_range=f.full_range) for f in opened.frames
            )
        yield opened


def files_behind(source: SourceName) -> Iterator[Path]:
    """Every name under which a source may be reading. Folders and playlists are read only if it comes to them."""
    if isinstance(source, Capture):
        ours = isinstance(source, VideoCapture)
        yield from (path for path, start in open_files().items() if header.MAGIC.startswith(start) == ours)
    elif not isinstance(source, int):
        name = names.without_file_scheme(source) if isinstance(source, str) else os.fsdecode(source)
        yield name
        if is_device(name):
            return
        yield from names.wildcard_matches(name)
        yield from names.in_playlist(name)
        yield from sequences.pictures_named(name, [])


def holds_another_format(path: str) -> bool:
    """Whether a file is a video or a picture, and not .hvq. Its name counts too, as it may be damaged or raw."""
    if is_device(path) or not os.path.isfile(path) or not os.path.getsize(path):
        return False
    start = b""
    with contextlib.suppress(OSError), open(path, "rb") as file:
        start = file.read(16)
    if start.startswith(header.MAGIC):
        return False
    return names_another_format(path) or start.startswith(y4m.MAGIC) or pictures.is_picture(start) or has_video(path)


def _open(stack: contextlib.ExitStack, source: SourceName, how: Settings) -> Source:
    if isinstance(source, Capture):
        return stack.enter_context(capture.open_capture(source, how))
    if (number := names.camera_number(source)) is not None:
        return stack.enter_context(capture.open_camera(number, how))
    if source == "-":
        return _open_pipe(stack, sys.stdin.buffer, "standard input", how)
    name = name_of(source, "__fspath__")
    if urls.is_url(source):
        label, name = urls.without_password(name), urls.scheme(name) + name[name.index("://") :]
        if urls.is_http(name) and name.partition("?")[0].lower().endswith(".hvq"):
            video = stack.enter_context(PacketReader(name))
            opened = hvq.read(video, label, video.size() if video.seekable else None, how)
            opened.live = video.is_live
            return opened
        if how.reader == "opencv":
            opened = stack.enter_context(capture.open_url(name, label, how))
            opened.notes += [f"OpenCV reads no sound, so any that {label} has is not stored"] * how.sound
            return opened
        return _open_video(stack, name, label, how)
    if re.match("[a-z]{3,}:/?[^/]*:[^/]*@", name) and not os.path.lexists(name):  # a message would show its password
        raise HVQValueError(f"the source is no file, and a URL would start with {name.partition(':')[0]}://")
    if is_device(name):
        with os_errors(name):
            file = stack.enter_context(open(name, "rb"))  # noqa: SIM115
        return _open_pipe(stack, file, name, how)
    notes: list[str] = []
    if paths := sequences.pictures_named(name, notes):
        return sequences.open_files(paths, name, how.bgr_matrix, notes, how.exact)
    if os.path.isdir(name):
        raise os_error(errno.EISDIR, "is a folder with no pictures in it", name)
    name = names.only_match(name)
    with os_errors(name):
        file = stack.enter_context(open(name, "rb"))  # noqa: SIM115
    if not os.path.isfile(name):
        return _open_pipe(stack, file, name, how)
    opened = _open_plain(stack, file, name, os.path.getsize(name), how) or _open_file(stack, file, name, how)
    opened.stored = True
    return opened


def _open_plain(stack: contextlib.ExitStack, file: Any, name: str, size: int | None, how: Settings) -> Source | None:
    """Raw planes, .hvq and Y4M, which need no library. `size` is None for a pipe."""
    with os_errors(name):
        start = file.peek(16)[:16]
    if not start:
        raise FormatError(f"{name} is empty")
    if how.raw_size:
        return y4m.read_raw(file, name, *how.raw_size, size)
    if header.MAGIC.startswith(start[: len(header.MAGIC)]) or name.lower().endswith(".hvq"):
        return hvq.read(stack.enter_context(PacketReader(file)), name, size, how)
    if y4m.MAGIC.startswith(start[: len(y4m.MAGIC)]) or name.lower().endswith(".y4m"):
        return y4m.read(file, name, size, how.exact)
    if names.is_raw(name):
        raise HVQValueError(f"{name} is raw video, which does not say its size: give it, as in --raw 352x288")
    return None


def _open_file(stack: contextlib.ExitStack, file: Any, name: str, how: Settings) -> Source:
    if (names.is_image(name) or pictures.is_picture(file.peek(16))) and not names.is_mjpeg(name):
        picture = pictures.PictureFile(file, name, [], how.exact)
        if not picture.is_a_run():
            return sequences.open_picture(picture, how.bgr_matrix)
    if how.reader == "opencv":
        opened = stack.enter_context(capture.open_file(name, how))
        if how.sound:
            try:
                _add_sound(opened, stack.enter_context(contextlib.closing(Soundtrack(name))))
            except (FormatError, HVQImportError):
                opened.notes.append(f"PyAV cannot read {name}, so any sound and tags that it has are not stored")
        return opened
    return _open_video(stack, name, name, how)


def _add_sound(source: Source, sound: Soundtrack) -> None:
    def frames(given: Iterator[Frame]) -> Iterator[Frame]:
        yield from given
        sound.whole = True

    source.frames, source.sound = frames(source.frames), sound
    source.notes += sound.notes


def _open_pipe(stack: contextlib.ExitStack, file: Any, name: str, how: Settings) -> Source:
    if not (how.timeout or blocks_signals(file)):
        return _open_from_start(stack, file, name, how) or _open_video(stack, Pipe(file, None), name, how)
    pipe = Pipe(file, how.timeout)
    try:
        buffered = io.BufferedReader(pipe)
        opened = _open_from_start(stack, buffered, name, how) or _open_video(stack, buffered, name, how)
    except FormatError:
        if how.timeout and pipe.stalled:
            raise timed_out(name, how.timeout) from None
        raise
    if how.timeout:
        opened.frames = _until_stall(opened.frames, opened.losses, pipe, how.timeout)
    return opened


def _open_from_start(stack: contextlib.ExitStack, pipe: Any, name: str, how: Settings) -> Source | None:
    """What FFmpeg is not needed for, or cannot read without knowing its size."""
    if opened := _open_plain(stack, pipe, name, None, how):
        return opened
    if not pictures.may_have_pages(pipe.peek(16)):
        return None
    with os_errors(name):
        whole = io.BytesIO(pipe.read())
    return sequences.open_picture(pictures.PictureFile(whole, name, [], how.exact), how.bgr_matrix)


def _open_video(stack: contextlib.ExitStack, target: Any, name: str, how: Settings) -> Source:
    return stack.enter_context(ffmpeg.open_video(target, name, how))


def _until_stall(frames: Iterator[Frame], losses: Losses, pipe: Pipe, timeout: float) -> Iterator[Frame]:
    with contextlib.suppress(DamageError):  # it is raised again below
        yield from frames
    if pipe.stalled:
        losses.stall(timeout)
    losses.check()
