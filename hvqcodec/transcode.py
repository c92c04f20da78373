"""encode_file(): any source to a .hvq file, in one picklable call."""

import contextlib
import itertools
import os
import sys
import time
from collections.abc import Callable, Generator, Iterator
from fractions import Fraction
from typing import Any, BinaryIO, NamedTuple

from . import groups
from .errors import FormatError, HVQOSError, HVQTypeError, HVQValueError
from .files import Path, check_output, name_of
from .frame import Frame
from .limits import positive_number, ratio, whole_number
from .media import scaling
from .media.sources import SourceName, is_raw_name, open_source
from .workers import read_ahead, thread_count
from .writer import PacketWriter, checked_options


class EncodeResult(NamedTuple):
    frames: int
    width: int
    height: int
    bytes: int
    duration: float  # of the video, in seconds
    seconds: float  # that the work took
    expected_frames: int | None = None  # in all, as far as the source can say


def encode_file(
    source: SourceName,
    destination: Path,
    *,
    overwrite: bool = False,
    size: scaling.Size | None = None,
    stretch: bool = False,
    frames: int | None = None,
    duration: float | None = None,
    fps: float | Fraction | None = None,
    raw: scaling.Size | None = None,
    matrix: str | None = None,
    progress: Callable[[Frame, EncodeResult], object] | None = None,
    note: Callable[[str], object] | None = None,
    **options: Any,
) -> EncodeResult:
    """Encode a video, an image, a stream URL or a camera (by number). "-" is standard input or output.

    `size` scales, between black bars unless `stretch`. `frames` and `duration` stop early. `fps` replaces the source's
    timing. `raw` is the size of bare I420. `progress` is called after each frame with the result so far, and `note`
    with remarks on how the source is read. `options` are those of `Encoder`.
    """
    started, options = time.perf_counter(), checked_options(options)
    if not isinstance(source, str | os.PathLike | int) or isinstance(source, bool):
        raise HVQTypeError(f"source must be a path, a URL or a camera's number, not {type(source).__name__}")
    if not all(callback is None or callable(callback) for callback in (progress, note)):
        raise HVQTypeError("progress and note must be functions")
    if raw is None and size is not None and is_raw_name(source):
        raw, size = size, None
    target, raw_size = (None if given is None else scaling.parse_size(given) for given in (size, raw))
    limit = None if frames is None else whole_number("frames", frames, 1)
    duration = None if duration is None else positive_number("duration", duration)
    rate = None if fps is None else ratio("fps", fps)
    if name_of(destination, "__fspath__") != "-":
        check_output(destination, [source], overwrite)

    with open_source(source, raw_size=raw_size, camera_size=target, matrix=matrix) as opened:
        for remark in opened.notes if note else ():
            note(remark)  # type: ignore[misc]
        pictures = opened.frames if rate is None else _retimed(opened.frames, rate)
        pictures = _one_size(_chosen(pictures, limit, duration, opened.live), target, stretch)
        rate = rate or opened.fps
        counts = (opened.count, limit, duration and not opened.live and round(duration * rate))
        expected = min((int(count) for count in counts if count), default=None)
        result, first_time = None, 0.0
        output = _standard_output() if destination == "-" else destination
        aspect = None if stretch and target else opened.aspect
        stored = source != "-" and not isinstance(source, int) and os.path.isfile(source)
        with (
            PacketWriter(output, fps=rate, aspect=aspect, siting=opened.siting, **options) as out,
            # Its threads must end before the source is closed.
            contextlib.closing(_written(out, pictures, options, stored)) as written,
        ):
            for frame in written:
                now = frame.time or 0.0
                first_time = first_time if result else now
                length = now - first_time + rate.denominator / rate.numerator
                totals = out.size, length, time.perf_counter() - started, expected
                result = EncodeResult(len(out), frame.width, frame.height, *totals)
                if progress:
                    progress(frame, result)
            if result is None:
                raise FormatError(f"{source} has no frames")
        if opened.live and note:
            note(f"frames arrived at {result.frames / result.duration:.1f} fps")
    return result._replace(bytes=out.size, seconds=time.perf_counter() - started)


def _standard_output() -> BinaryIO:
    """Unbuffered, so that a write that waits on a pipe holds no lock when the program ends."""
    sys.stdout.flush()
    return getattr(sys.stdout.buffer, "raw", sys.stdout.buffer)


def _written(
    out: PacketWriter, frames: Iterator[Frame], options: dict[str, Any], stored: bool
) -> Generator[Frame, None, None]:
    """Each frame, once it is in the file. Only frames that are safely `stored` elsewhere may wait in memory."""
    first = next(frames, None)
    if first is None:
        return
    frames = itertools.chain([first], frames)
    workers = groups.workers_for(first, options) if stored else 1
    if workers > 1:
        for frame, packet in groups.encode_groups(frames, workers, options):
            out.write_packet(packet, frame)
            yield frame
    else:
        with read_ahead(frames, stored and thread_count(options.get("threads", 1)) > 1) as coming:
            for frame in coming:
                out.write(frame)
                yield frame


def _chosen(frames: Iterator[Frame], limit: int | None, duration: float | None, live: bool) -> Iterator[Frame]:
    count, start = 0, None
    for frame in frames:
        now = frame.time or 0.0
        start = now if start is None else start
        if count and duration and now - start >= duration - 1e-6:
            return
        yield frame
        count += 1
        if count == limit:
            return
    if count and live and (duration or limit):
        raise HVQOSError(f"the stream ended early, after {count} frames, which are saved")


def _one_size(frames: Iterator[Frame], size: tuple[int, int] | None, stretch: bool) -> Iterator[Frame]:
    first = None
    for number, frame in enumerate(frames):
        first = first or (frame.width, frame.height)
        if not size and (frame.width, frame.height) != first:
            raise HVQValueError(
                f"the source changes from {first[0]}x{first[1]} to {frame.width}x{frame.height} at frame {number}; "
                "give a size to scale all frames to"
            )
        yield scaling.fit(frame, *size, stretch) if size else frame


def _retimed(frames: Iterator[Frame], rate: Fraction) -> Iterator[Frame]:
    for number, frame in enumerate(frames):
        frame.time = float(number / rate)
        yield frame
