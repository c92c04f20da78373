"""The commands that copy packets: cut, join and repair."""

import os
from datetime import datetime

import click

from ..file import editing
from ..file.reader import PacketReader
from ..file.records import TICKS_PER_SECOND
from ..media import names
from ..recording.cutting import cut_folder
from ..support.times import local_text
from ..support.wording import counted
from . import common


def _named_file(context: click.Context, parameter: click.Parameter, name: str) -> str:
    if name == "-":
        raise click.UsageError(f"hvq {context.info_name} needs files, not a pipe: save the video first")
    return common.one_file(context, parameter, name)


def _report(frames: int, output: str) -> None:
    with PacketReader(output) as video:
        start = f", from {local_text(video.start_time)}" if video.start_time else ""
    common.say(f"copied {counted(frames)} to {output}, {common.size_text(os.path.getsize(output))}{start}")


@click.command("cut")
@click.argument("source", callback=_named_file)
@click.argument("output")
@common.part_options
@common.overwrite_option
def cut(
    source: str, output: str, start: float | datetime, frames: int | None, duration: float | None, overwrite: bool
) -> int:
    """Copy part of a .hvq file or a recording's folder, from any frame, without encoding again.

    The frames stay exactly as they were, with their sound and data. The few earlier frames that they depend on are
    hidden, but are still in the new file.

    \b
    Examples:
      hvq cut talk.hvq clip.hvq --start 1.48s --duration 10
      hvq cut talk.hvq clip.hvq --start 37 --frames 250
      hvq cut porch clip.hvq --start "2026-05-01 14:03" --duration 90
    """
    output = names.without_file_scheme(output)
    if os.path.isdir(source):
        _report(cut_folder(source, output, start, frames, duration, overwrite, common.say), output)
        return 0
    with PacketReader(source) as video:
        first = video.number_at(start)
        stops = [frames and first + frames, duration and video.stop_after(first, round(duration * TICKS_PER_SECOND))]
    stop = min((int(stop) for stop in stops if stop), default=None)
    _report(editing.cut(source, output, first, stop, overwrite=overwrite), output)
    return 0


@click.command("join")
@click.argument("sources", nargs=-1, required=True)
@click.option("-o", "--output", required=True, metavar="FILE", help="The file to write.")
@common.overwrite_option
def join(sources: tuple[str, ...], output: str, overwrite: bool) -> int:
    """Copy .hvq files one after another into one, without encoding again.

    They must have one size of frame, and any sound must be of one kind.

    \b
    Examples:
      hvq join a.hvq b.hvq -o all.hvq
    """
    if "-" in sources:
        raise click.UsageError("hvq join needs files, not a pipe: save the video first")
    paths = [
        path for name in map(names.without_file_scheme, sources) for path in names.wildcard_matches(name) or [name]
    ]
    output = names.without_file_scheme(output)
    _report(editing.join(paths, output, overwrite=overwrite), output)
    return 0


@click.command("repair")
@click.argument("source", callback=_named_file)
@click.argument("output")
@common.overwrite_option
def repair(source: str, output: str, overwrite: bool) -> int:
    """Copy all that survives of a damaged or unfinished .hvq file to a whole one.

    Frames keep their times, and are numbered without gaps. It says what was lost, and then exits with 1.

    \b
    Examples:
      hvq repair broken.hvq mended.hvq
    """
    output = names.without_file_scheme(output)
    frames, messages, costly = editing.repair(source, output, overwrite)
    for message in messages:
        common.say(message)
    _report(frames, output)
    if not costly:
        common.say("no frame, sound or data is lost")
    return int(costly)
