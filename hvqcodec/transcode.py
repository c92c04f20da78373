"""encode_file(): any source to a .hvq file, in one picklable call."""

import contextlib
import copy
import itertools
import os
import sys
import time
from collections.abc import Callable, Generator, Iterator
from fractions import Fraction
from typing import Any, BinaryIO, NamedTuple

from .codec import parallel_gops
from .codec.options import EncodeOptions, check_options
from .errors import FormatError, HVQTypeError, HVQValueError
from .file.description import Description
from .file.header import new_header
from .file.recorder import Recorder
from .file.records import MAX_TICKS
from .file.sound import SoundFeed
from .frame import Frame
from .media import names
from .media.sources import scaling
from .media.sources.grabbing import Capture
from .media.sources.opening import READERS, SourceName, files_behind, open_source
from .media.sources.source import Source
from .support.arguments import positive_number, ratio, switch, whole_number
from .support.byte_sink import open_sink
from .support.certificates import POLICIES
from .support.paths import Path, anchored, check_output
from .support.streams import name_of
from .support.workers import read_ahead

_SAME_RATE = 1e-5  # so that 29.97 stands for 30000/1001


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
    reader: str = "pyav",
    timeout: float | None = None,
    bad_certificate: str = "warn",
    sound: bool = True,
    tags: bool = True,
    progress: Callable[[Frame, EncodeResult], object] | None = None,
    note: Callable[[str], object] | None = None,
    **keywords: Any,
) -> EncodeResult:
    """Encode a video, pictures, a stream's URL, a camera (by number) or an open cv2.VideoCapture.

    "-" is standard input or output. `size` scales, between black bars unless `stretch`. `frames` and `duration` stop
    early. `fps` replaces the source's timing. `raw` is the size of bare I420. `reader` is "pyav" or "opencv", and
    `timeout` the seconds to wait for a source that has stalled. `bad_certificate` is "warn", "refuse" or "accept".
    The source's sound and tags are kept as they are, unless `sound` or `tags` is False.
    `progress` is called after each frame with the result so far, and `note` with remarks on how the source is read.
    `keywords` are those of `Encoder`. With `lossless` or `max_error`, grey sources keep up to 16 bits.

    If the source is damaged, every frame that can be read is saved, and then DamageError says what was lost.
    """
    started, inputs = time.perf_counter(), [keywords.get("codebook")]
    options = check_options(**keywords)
    if not isinstance(source, str | os.PathLike | int | Capture) or isinstance(source, bool):
        kinds = "a path, a URL, a camera's number or a cv2.VideoCapture"
        raise HVQTypeError(f"source must be {kinds}, not {type(source).__name__}")
    if not all(callback is None or callable(callback) for callback in (progress, note)):
        raise HVQTypeError("progress and note must be functions")
    if reader not in READERS:
        raise HVQValueError(f"reader must be {' or '.join(READERS)}, not {reader!r}")
    if bad_certificate not in POLICIES:
        raise HVQValueError(f"bad_certificate must be one of {', '.join(POLICIES)}, not {bad_certificate!r}")
    target, raw_size = scaling.sizes_for(source, size, raw)
    limit = None if frames is None else whole_number("frames", frames, 1)
    duration = None if duration is None else positive_number("duration", duration)
    timeout = None if timeout is None else positive_number("timeout", timeout)
    rate = None if fps is None else ratio("fps", fps)
    name_of(destination, "__fspath__")
    destination = names.without_file_scheme(destination) if isinstance(destination, str) else destination
    check_output(destination, itertools.chain(inputs, files_behind(source)), overwrite)

    exact, tags = options.lossless, switch("tags", tags)
    output = _standard_output() if destination == "-" else anchored(destination)
    with open_source(
        source,
        raw_size=raw_size,
        camera_size=target,
        camera_fps=rate,
        matrix=matrix,
        reader=reader,
        timeout=timeout,
        exact=exact,
        bad_certificate=bad_certificate,
        sound=switch("sound", sound),
        data=True,
    ) as opened:
        if rate and opened.sound and abs(rate / opened.fps - 1) > _SAME_RATE:
            _leave_out_sound(opened, rate)
        start = opened.start._replace(ticks=0) if opened.start and rate else opened.start
        pictures = _with_held_end(opened) if rate is None else _retimed(opened.frames, rate, opened)
        rate = rate or opened.fps
        pictures = _chosen(pictures, limit, duration, rate, opened)
        pictures, aspect = scaling.at_size(pictures, opened, target, stretch, exact)
        counts = (opened.count, limit, duration and not opened.live and round(duration * rate))
        expected = min((int(count) for count in counts if count), default=None)
        result, first_time = None, 0.0
        header = new_header(rate, aspect, opened.siting)
        description = Description(opened.tags, opened.sound.tracks if opened.sound else (), start=start)
        description = description if tags else description.without_tags()
        sink = open_sink(output, "replace" if overwrite else "keep")
        with (
            _telling(opened, note) as tell,
            Recorder(sink, header, options, description, opened.sound, strict=True) as out,
            # Its threads must end before the source is closed.
            contextlib.closing(_written(out, pictures, options, opened.stored)) as written,
        ):
            for frame in written:
                now = frame.time or 0.0
                first_time = first_time if result else now
                length = now - first_time + rate.denominator / rate.numerator
                totals = out.progress.size, length, time.perf_counter() - started, expected
                result = EncodeResult(out.progress.frames, frame.width, frame.height, *totals)
                tell()
                if progress:
                    progress(frame, result)
                if opened.data and (data := opened.data.popleft()()):
                    out.write_data(data)
            if result is None:
                raise FormatError(f"{opened.losses.name} has no frames")
        if opened.clocked and note:
            note(f"frames arrived at {result.frames / result.duration:.1f} fps")
    return result._replace(bytes=out.progress.size, seconds=time.perf_counter() - started)


@contextlib.contextmanager
def _telling(source: Source, note: Callable[[str], object] | None) -> Iterator[Callable[[], None]]:
    """Gives what passes on the source's new notes. An interrupt leaves with a note of the frames lost before it."""
    told = 0

    def tell() -> None:
        nonlocal told
        while note and told < len(source.notes):
            told += 1
            note(source.notes[told - 1])

    tell()
    try:
        yield tell
    except KeyboardInterrupt as interrupt:
        if error := source.losses.error():
            interrupt.add_note(str(error))
        raise
    finally:
        tell()


def _leave_out_sound(source: Source, rate: Fraction) -> None:
    def frames(given: Iterator[Frame], sound: SoundFeed) -> Iterator[Frame]:
        for frame in given:
            sound.take(0, MAX_TICKS)  # or it would pile up
            yield frame

    if (sound := source.sound) and sound.tracks:
        rates = f"{float(rate):g} fps in place of {float(source.fps):g}"
        source.notes.append(f"the sound of {source.losses.name} is not stored, as it would be out of step at {rates}")
        source.frames, source.sound = frames(source.frames, sound), None


def _standard_output() -> BinaryIO:
    """Unbuffered, so that a write that waits on a pipe holds no lock when the program ends."""
    sys.stdout.flush()
    return getattr(sys.stdout.buffer, "raw", sys.stdout.buffer)


def _written(
    out: Recorder, frames: Iterator[Frame], options: EncodeOptions, stored: bool
) -> Generator[Frame, None, None]:
    """Each frame, once it is in the file. Only frames that are safely `stored` elsewhere may wait in memory."""
    first = next(frames, None)
    if first is None:
        return
    frames = itertools.chain([first], frames)
    workers = parallel_gops.workers_for(first, options) if stored else 1
    if workers > 1:
        for frame, packet in parallel_gops.encode_gops(frames, workers, options):
            out.write_packet(packet, frame.time)
            yield frame
    else:
        with read_ahead(frames, stored and options.threads > 1) as coming:
            for frame in coming:
                out.write(frame, frame.time)
                yield frame


def _chosen(
    frames: Iterator[Frame], limit: int | None, duration: float | None, rate: Fraction, source: Source
) -> Iterator[Frame]:
    start, elapsed = None, 0.0
    for count, frame in enumerate(frames, 1):
        start = (frame.time or 0.0) if start is None else start
        elapsed = (frame.time or 0.0) - start
        if count > 1 and duration and elapsed >= duration - 1e-6:
            break
        yield frame
        if count == limit:
            break
    else:
        reached = duration and elapsed + 1 / rate >= duration - 1e-6
        if start is not None and source.live and (duration or limit) and not reached:
            source.losses.end("ended early", stream=True)
    source.losses.check()


def _with_held_end(source: Source) -> Iterator[Frame]:
    """A file ends one interval after its last frame, so a frame that lasts longer must come again."""
    frame = None
    for frame in source.frames:
        yield frame
    if frame and source.held_until:
        again, seconds = copy.copy(frame), source.held_until - (frame.time or 0)
        again.time = source.held_until - float(1 / source.fps)
        source.notes.append(f"the last frame of {source.losses.name} lasts {seconds:.3g} s, so it is stored twice")
        yield again


def _retimed(frames: Iterator[Frame], rate: Fraction, source: Source) -> Iterator[Frame]:
    for number, frame in enumerate(frames):
        frame.time = float((number + source.losses.lost) / rate)
        yield frame
