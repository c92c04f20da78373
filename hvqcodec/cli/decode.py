import contextlib
import re
import time
from array import array
from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile

import click

from ..browser import page
from ..errors import HVQValueError
from ..file.damage import Gap
from ..file.reader import PacketReader
from ..file.remux import Excerpt
from ..format.colour import AS_STORED
from ..frame import Frame, into_image
from ..media import names
from ..media.sinks import images, pacing
from ..media.sinks.opening import keeps_times, open_sink
from ..media.sinks.sink import Shape
from ..support.drafts import replace_file
from ..support.extensions import extension
from ..support.paths import check_output
from ..support.wording import counted
from ..support.workers import read_ahead, thread_count
from . import common


def _start_number(video: PacketReader, start: str) -> int:
    if re.fullmatch(r"[0-9]{1,15}", start):
        return int(start)
    match = re.fullmatch(r"(?:(?:([0-9]{1,6}):)?([0-9]{1,6}):)?([0-9]{1,9}(?:\.[0-9]*)?)s?", start)
    if not match:
        raise click.UsageError(f"--start must be a frame number, or a time such as 2.5s or 1:30, not {start!r}")
    seconds = 3600 * int(match[1] or 0) + 60 * int(match[2] or 0) + float(match[3])
    if seconds >= video.duration:
        raise HVQValueError(f"--start {start} is past the end: {video.name} lasts {video.duration:.2f} s")
    return video.frame_number(video.span()[0] + seconds)


def _write_video(
    video: PacketReader, frames: Iterator[Frame], times: Sequence[float], output: str, source: str, overwrite: bool
) -> None:
    fps, longest = video.fps, max((later - time for time, later in pairwise(times)), default=0)
    if not keeps_times(output):
        even = pacing.even_rate(times, fps)
        fps, frames = (even, frames) if even else (fps, pacing.at_constant_rate(frames, fps, common.say))
    shape = Shape(fps, video.aspect, video.header.siting, longest)
    with open_sink(output, shape, source, overwrite, common.say) as write:
        for frame in frames:
            write(frame)


def _page_excerpt(video: PacketReader, first: int, limit: int | None) -> Excerpt:
    excerpt = video.excerpt(first, limit, page.MAX_PAGE_BYTES)
    if not excerpt.whole:
        part = f"--frames {excerpt.frames} writes the {counted(excerpt.frames)} that fit; " * bool(excerpt.frames)
        raise HVQValueError(
            f"{video.name} is too large for a page, which holds {page.MAX_PAGE_BYTES // 10**6} MB of video: "
            f"{part}hvq play --browser plays a file of any size"
        )
    reporter = video.new_reporter()
    for gap in excerpt.gaps:
        reporter.report(gap)
    reporter.flush()
    return excerpt


def _times(video: PacketReader, first: int, stop: int | None) -> Sequence[float]:
    """The frames' times in advance. There are none for a stream, or if some frames are lost."""
    gaps: list[Gap] = []
    packets = video.packets(gaps.append, first, stop) if video.seekable else ()
    times = array("d", (packet.time for packet in takewhile(lambda _: not gaps, packets) if packet.number >= first))
    return [] if gaps else times


@click.command("decode")
@click.argument("source", callback=common.one_file)
@click.argument("output")
@click.option("--start", default="0", metavar="FRAME|TIME", help="A frame number, or a time such as 2.5s or 1:30.")
@click.option("--frames", "limit", type=click.IntRange(1, 1 << 60), help="Stop after this many frames.")
@common.threads_option
@common.overwrite_option
def command(source: str, output: str, start: str, limit: int | None, threads: int, overwrite: bool) -> int:
    """Write a .hvq file as H.264 (.mp4, .mov, .m4v, .mkv), Y4M, AVI, images or a web page.

    The extension of OUTPUT chooses; - is Y4M on standard output. Images are numbered where the name has %04d, or else
    before the extension. A page (.html) holds up to 100 MB of video and its player, and needs no other file. Past
    damage it carries on, says which frames were lost, and exits with 1.

    \b
    Examples:
      hvq decode talk.hvq talk.y4m
      hvq decode talk.hvq talk.html
      hvq decode talk.hvq clip.mp4 --start 1:30 --frames 250
      hvq decode talk.hvq still.png --start 100 --frames 1
      hvq decode talk.hvq - | ffmpeg -i - talk.webm
    """
    common.refuse_terminal(source, output)
    output = names.without_file_scheme(output)
    began, count, size, span = time.perf_counter(), 0, 0, [0.0, 0.0]
    with contextlib.ExitStack() as stack:
        video, damage = stack.enter_context(common.open_despite_damage(source, threads))
        advance = stack.enter_context(common.progress_bar())
        first = _start_number(video, start)
        to_images, excerpt, stop = names.is_image(output), None, limit and first + limit
        times: Sequence[float] = []
        if extension(output) in page.EXTENSIONS:
            check_output(output, [source], overwrite)
            excerpt = _page_excerpt(video, first, limit)
        elif not to_images:
            times = _times(video, first, stop)
        decoded = video.decoded(first, stop, packets=excerpt.packets if excerpt else None)
        expected = len(times) or (min(len(video) - first, limit or len(video)) if video.seekable else limit)
        coming = stack.enter_context(read_ahead(decoded, video.seekable and thread_count(threads) > 1))

        def numbered() -> Iterator[tuple[int, Frame]]:
            nonlocal count, size
            for packet, frame in coming:
                span[bool(count) :] = [frame.time or 0] * (2 - bool(count))
                count, size = count + 1, size + len(packet.data)
                advance(expected)
                yield packet.number, frame

        if to_images:
            name = images.namer(output, several=expected != 1)
            for number in range(first, first + (expected or 0)):
                check_output(name(number), [source], overwrite)
            for number, frame in numbered():
                check_output(name(number), [source], overwrite)
                images.write(name(number), into_image(frame, AS_STORED))
        elif excerpt:
            if sum(1 for _ in numbered()):  # decoded only to learn that every frame will arrive
                replace_file(output, page.whole_page(video.name, excerpt.data, excerpt.lead_in, excerpt.damage))
        else:
            _write_video(video, (frame for _, frame in numbered()), times, output, source, overwrite)
        if not count:
            raise HVQValueError(f"{video.name} has no frames" + (f" from number {first} on" if first else " to decode"))
    duration = span[1] - span[0] + float(1 / video.fps)
    common.say(
        f"decoded {common.summary(count, video.width, video.height, size, duration, time.perf_counter() - began)}"
    )
    return int(bool(damage))
