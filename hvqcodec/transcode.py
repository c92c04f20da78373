"""encode_file(): any source to a .hvq file, in one picklable call."""

import itertools
import os
import sys
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from .errors import FormatError, HVQOSError, HVQTypeError, HVQValueError
from .files import Path, check_output, name_of
from .frame import Frame
from .limits import positive_number, ratio, whole_number
from .media import scaling
from .media.sources import SourceName, is_raw_name, open_source
from .writer import VideoWriter, checked_options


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
    if raw is None and size is not None and is_raw_name(source):
        raw, size = size, None
    target, raw_size = (None if given is None else scaling.parse_size(given) for given in (size, raw))
    limit = None if frames is None else whole_number("frames", frames, 1, sys.maxsize)
    duration = None if duration is None else positive_number("duration", duration)
    rate = None if fps is None else ratio("fps", fps)
    if name_of(destination, "__fspath__") != "-":
        check_output(destination, [source], overwrite)

    with open_source(source, raw_size=raw_size, camera_size=target, matrix=matrix) as opened:
        for remark in opened.notes if note else ():
            note(remark)  # type: ignore[misc]
        pictures = opened.frames if rate is None else _retimed(opened.frames, rate)
        rate = rate or opened.fps
        counts = (opened.count, limit, duration and not opened.live and round(duration * rate))
        expected = min((int(count) for count in counts if count), default=None)
        result, first_time = None, 0.0
        output = sys.stdout.buffer if destination == "-" else destination
        aspect = None if stretch and target else opened.aspect
        with VideoWriter(output, fps=rate, aspect=aspect, siting=opened.siting, **options) as out:
            for frame in itertools.islice(pictures, limit):
                now = frame.time or 0.0
                first_time = first_time if result else now
                if result and duration and now - first_time >= duration - 1e-6:
                    break
                if target:
                    frame = scaling.fit(frame, *target, stretch)
                elif result and (frame.width, frame.height) != result[1:3]:
                    raise HVQValueError(
                        f"the source changes from {result.width}x{result.height} to {frame.width}x{frame.height} at "
                        f"frame {result.frames}; give a size to scale all frames to"
                    )
                out.write(frame)
                length = now - first_time + rate.denominator / rate.numerator
                totals = out._progress.size, length, time.perf_counter() - started, expected
                result = EncodeResult(len(out), frame.width, frame.height, *totals)
                if progress:
                    progress(frame, result)
            else:
                if result and opened.live and (duration or limit) and result.frames != limit:
                    raise HVQOSError(f"the stream ended early, after {result.frames} frames, which are saved")
            if result is None:
                raise FormatError(f"{source} has no frames")
        if opened.live and note:
            note(f"frames arrived at {result.frames / result.duration:.1f} fps")
    return result._replace(bytes=out._progress.size, seconds=time.perf_counter() - started)


def _retimed(frames: Iterator[Frame], rate: Fraction) -> Iterator[Frame]:
    for number, frame in enumerate(frames):
        frame.time = float(number / rate)
        yield frame
