"""decode_file(): a .hvq file, or part of it, as a video, pictures or a page that other programs open."""

import contextlib
import os
import sys
import time
from array import array
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from itertools import pairwise, takewhile
from typing import BinaryIO, NamedTuple

from .browser import page
from .errors import HVQTypeError, HVQValueError
from .false_colour import FalseColour
from .file.damage import Gap, OnGap, saved_despite
from .file.description import as_datetime
from .file.reader import PacketReader
from .file.records import FRAME_KINDS, TICKS_PER_SECOND, Packet
from .file.sound import Sound
from .file.span import Limits
from .format.colour import AS_STORED
from .frame import Frame, into_image
from .media import drawing, names
from .media.sinks import images, opening, pacing
from .media.sinks.sink import Extras, Note, Shape
from .media.sinks.sound import needs_a_survey, unfit_tracks
from .media.sources import scaling
from .support.arguments import positive_number, switch, whole_number
from .support.drafts import replace_file
from .support.extensions import extension
from .support.paths import Path, check_output
from .support.streams import name_of
from .support.times import parse_date, parse_place
from .support.wording import counted
from .support.workers import read_ahead, thread_count


class DecodeResult(NamedTuple):
    frames: int
    width: int
    height: int
    bytes: int  # that were written, or 0 for a pipe
    duration: float  # of the video, in seconds
    seconds: float  # that the work took


class Choices(NamedTuple):
    """Those of `decode_file`, checked."""

    start: int | float | datetime  # a frame's number, seconds, or a time of day
    frames: int | None
    duration: float | None
    quality: int | None
    size: scaling.Size | None
    sound: bool
    tags: bool
    overwrite: bool
    threads: int


def decode_file(
    source: Path | BinaryIO,
    target: Path,
    *,
    start: int | str = 0,
    frames: int | None = None,
    duration: float | None = None,
    quality: int | None = None,
    size: scaling.Size | None = None,
    sound: bool = True,
    tags: bool = True,
    overwrite: bool = False,
    threads: int = 1,
    note: Callable[[str], object] | None = None,
) -> DecodeResult:
    """Write a .hvq file as H.264 (.mp4, .mov, .m4v, .mkv), Y4M, AVI, images or a web page, by the target's extension.

    `start` is a frame's number, or a time such as "2.5s" or "1:30". `frames` and `duration` (seconds) stop early.
    `quality` is 1 to 100, and for video 80 by default. `size` scales, between black bars. Sound and tags come along,
    unless `sound` or `tags` is False. `note` is called with remarks, such as that the sound had to be converted.

    16-bit frames stay exact as PNG, TIFF, PGM, Y4M, and as FFV1 in a .mkv that is given no `quality`. Other videos and
    images get a picture of them in false colour.

    If the source is damaged, every frame that can be read is saved, and then DamageError says what was lost.
    """
    if isinstance(start, float):
        raise HVQTypeError(f'start is a frame number, or text for a time: for seconds, give "{start:g}s"')
    if not (note is None or callable(note)):
        raise HVQTypeError("note must be a function")
    choices = Choices(
        (parse_date("start", start) or parse_place("start", start))
        if isinstance(start, str)
        else whole_number("start", start, 0),
        None if frames is None else whole_number("frames", frames, 1),
        None if duration is None else positive_number("duration", duration),
        quality,
        size,
        switch("sound", sound),
        switch("tags", tags),
        overwrite,
        threads,
    )
    losses, name = list[str](), names.without_file_scheme(name_of(target, "__fspath__"))
    file = (
        sys.stdin.buffer if source == "-" else names.without_file_scheme(source) if isinstance(source, str) else source
    )
    with PacketReader(file, threads=threads, on_damage="skip") as video:
        video.tell_damage_to(losses.append)
        result = Export(video, source if source == "-" else video.name, name, choices, note or (lambda _: None)).run()
    if losses:
        raise saved_despite(losses)
    return result


class Export:
    """`source` is the video's path, which must not be written to. Damage goes to the video's own reporter."""

    def __init__(self, video: PacketReader, source: Path, target: str, choices: Choices, note: Note) -> None:
        self._video, self._source, self._target, self._choices, self._note = video, source, target, choices, note
        self._began, self._reporter = time.perf_counter(), video.new_reporter()
        first, ticks = video.number_at(choices.start), choices.duration and round(choices.duration * TICKS_PER_SECOND)
        self._limits = Limits(
            first, choices.frames and first + choices.frames, None if ticks is None else max(1, int(ticks))
        )
        self._size = None if choices.size is None else scaling.parse_size(choices.size)
        self._aspect, self._widen = scaling.aspect_at((video.width, video.height), self._size, video.aspect)
        if choices.quality is not None:
            whole_number("quality", choices.quality, 1, 100)
            if not opening.takes_quality(target):
                raise HVQValueError(f"a quality is for H.264, AVI, JPEG and WebP, and {target} is none of those")
        self._count, self._span = 0, [0.0, 0.0]
        self._colours = None if opening.keeps_16_bits(target, choices.quality) else FalseColour()

    def run(self, advance: Callable[[int | None], None] = lambda total: None) -> DecodeResult:
        """`advance` is called after each frame with the number that is expected in all."""
        target, self._advance = self._target, advance
        with contextlib.ExitStack() as self._stack:
            if names.is_image(target):
                written = self._write_images()
            else:
                (self._write_page if extension(target) in page.EXTENSIONS else self._write_video)()
                written = 0
        return self.result(written)

    def result(self, written: int = 0) -> DecodeResult:
        """As far as it has come."""
        video, target = self._video, self._target
        if not self._count:
            start = self._limits.start
            raise HVQValueError(f"{video.name} has no frames" + (f" from number {start} on" if start else " to decode"))
        written = written or (os.path.getsize(target) if target != "-" and os.path.isfile(target) else 0)
        duration, size = self._span[1] - self._span[0] + float(1 / video.fps), self._size or (video.width, video.height)
        return DecodeResult(self._count, *size, written, duration, time.perf_counter() - self._began)

    def _frames(
        self, packets: Iterator[Packet] | Sequence[Packet], expected: int | None
    ) -> Iterator[tuple[int, Frame]]:
        video, ahead = self._video, self._video.seekable and thread_count(self._choices.threads) > 1
        decoded = video.decoded(self._limits.start, packets=packets, reporter=self._reporter)
        for packet, frame in self._stack.enter_context(read_ahead(decoded, ahead)):
            self._span = [self._span[0] if self._count else packet.time, packet.time]
            self._count += 1
            self._advance(expected)
            if self._colours and video.header.lossless == "grey16":
                frame = drawing.painted(frame, self._colours)
                if self._count == 1:
                    self._note(
                        f"{self._target} gets only a picture of the 16-bit samples, in false colour: "
                        ".png, .tif, .pgm, .y4m, and .mkv with no quality keep them"
                    )
            yield packet.shown, scaling.fit(frame, *self._size, False, True, self._widen) if self._size else frame

    def _packets(self, sounds: deque[Sound] | None = None) -> Iterator[Packet]:
        sides = sounds is not None or self._video.description_lost  # to tell of any sound that is lost with it
        for item in self._video.part(self._limits, self._reporter.report, sides):
            if isinstance(item, Sound):
                assert sounds is not None
                sounds.append(item)
            elif item.kind in FRAME_KINDS:
                yield item

    def _expected(self) -> int | None:
        (start, stop, duration), video = self._limits, self._video
        if not video.seekable:
            return self._choices.frames
        return (
            min(stop or len(video), video.stop_after(start, duration) if duration else len(video), len(video)) - start
        )

    def _write_images(self) -> int:
        first, expected, overwrite, written = self._limits.start, self._expected(), self._choices.overwrite, 0
        name = images.namer(self._target, several=expected != 1)
        for number in range(first, first + (expected or 0)):
            check_output(name(number), [self._source], overwrite)
        for number, frame in self._frames(self._packets(), expected):
            check_output(name(number), [self._source], overwrite)
            written += images.write(name(number), into_image(frame, AS_STORED), self._choices.quality)
        return written

    def _write_page(self) -> None:
        video = self._video
        if self._size:
            raise HVQValueError("a page holds the frames as they are: for another size, use hvq encode --size first")
        check_output(self._target, [self._source], self._choices.overwrite)
        excerpt = video.excerpt(self._limits, page.MAX_PAGE_BYTES, self._choices.sound)
        if not excerpt.whole:
            part = f"--frames {excerpt.frames} writes the {counted(excerpt.frames)} that fit; " * bool(excerpt.frames)
            raise HVQValueError(
                f"{video.name} is too large for a page, which holds {page.MAX_PAGE_BYTES // 10**6} MB of video: "
                f"{part}hvq play --browser plays a file of any size"
            )
        for gap in excerpt.gaps:
            self._reporter.report(gap)
        self._reporter.flush()
        if sum(1 for _ in self._frames(excerpt.packets, excerpt.frames)):  # only to learn that every frame will arrive
            replace_file(self._target, page.whole_page(video.name, excerpt.data, excerpt.damage))

    def _write_video(self) -> None:
        video, target, choices, times = self._video, self._target, self._choices, self._times()
        extras = self._extras()
        numbered = self._frames(self._packets(extras.sounds if extras.tracks else None), len(times) or self._expected())
        frames: Iterator[Frame] = (frame for _, frame in numbered)
        fps = video.fps
        if not opening.keeps_times(target):
            even = None if extras.tracks else pacing.even_rate(times, fps)  # which moves frames from their sound
            fps, frames = (even, frames) if even else (fps, pacing.at_constant_rate(frames, fps, self._note))
        longest = max((later - time for time, later in pairwise(times)), default=0)
        shape = Shape(fps, self._aspect, video.header.siting, longest, extras)
        with opening.open_sink(target, shape, self._source, choices.overwrite, self._note) as write:
            for frame in frames:
                write(frame)

    def _extras(self) -> Extras:
        video, target, choices, form = self._video, self._target, self._choices, opening.container_of(self._target)
        description = video.description if choices.tags else video.description.without_tags()
        tracks, unfit = description.tracks * choices.sound, None
        if tracks and not form:
            self._note(f"the sound is left out, as {'Y4M' if target == '-' else target} has no place for it")
            tracks = ()
        if form and video.seekable and needs_a_survey(form, tracks):
            start = next((frame.ticks for frame in self._wanted_frames(lambda _: None)), 0)
            sounds = (each for each in video.part(self._limits, lambda _: None) if isinstance(each, Sound))
            unfit = unfit_tracks(form, sounds, tracks, start)
        metadata = dict(description.metadata)
        if (began := description.start) and form != "avi":
            began = began.moved(video.ticks_of(self._limits.start)) if video.seekable else began
            metadata["creation_time"] = f"{as_datetime(began.clock):%Y-%m-%dT%H:%M:%S.%fZ}"
        return Extras(choices.quality, metadata, tracks, deque(), unfit)

    def _times(self) -> Sequence[float]:
        """The frames' times in advance. There are none for a stream, or if some frames are lost."""
        gaps: list[Gap] = []
        frames = self._wanted_frames(gaps.append) if self._video.seekable else ()
        times = array("d", (frame.time for frame in takewhile(lambda _: not gaps, frames)))
        return [] if gaps else times

    def _wanted_frames(self, on_gap: OnGap) -> Iterator[Packet]:
        """In a pass of their own."""
        items = self._video.part(self._limits, on_gap, sides=False)
        return (item for item in items if isinstance(item, Packet) and item.shown >= self._limits.start)
