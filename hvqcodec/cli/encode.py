import contextlib
import os
from typing import Any

import click

from ..codec.options import DEFAULT_KEYINT
from ..errors import DamageError
from ..file.reader import VideoReader
from ..frame import Frame
from ..media import names
from ..media.sources.opening import files_behind, holds_another_format
from ..support import urls
from ..support.paths import check_output, is_device
from ..transcode import EncodeResult, encode_file
from . import common, encoding


@click.command("encode")
@click.argument("paths", metavar="SOURCE... OUTPUT", nargs=-1)
@click.option("--duration", type=float, metavar="SECONDS", help="Stop after this much video.")
@click.option("--fps", metavar="RATE", callback=common.fraction, help="Use this rate in place of the source's timing.")
@encoding.options(DEFAULT_KEYINT)
@common.overwrite_option
@click.option("-j", "--jobs", type=click.IntRange(1), help="Files to encode at once.  [default: one for each core]")
@click.option("--resume", is_flag=True, help="Skip the files that an earlier run into this folder has finished.")
def command(paths: tuple[str, ...], jobs: int | None, resume: bool, preview: bool, **options: Any) -> int:
    """Compress a video, pictures, a stream or a camera. Sound and tags come along as they are.

    SOURCE is a video or image file, a folder or pattern of pictures, a URL, a camera's number, or - for standard input.
    OUTPUT is a .hvq file, or - for standard output. Ctrl-C ends a recording and keeps it. Past damage in the source it
    carries on, says what was lost, and exits with 1.

    If OUTPUT is a folder, or ends with /, each SOURCE becomes a file of its own there.

    \b
    Examples:
      hvq encode holiday.mp4 holiday.hvq --quality 70
      hvq encode 0 me.hvq --duration 10 --preview
      hvq encode talk.y4m talk.hvq --bitrate 300k --size cif
      hvq encode photo.png photo.hvq --bpp 0.25
      hvq encode frame%04d.png clip.hvq --fps 24
      hvq encode masks/ masks.hvq --lossless
      hvq encode 0 - | hvq play -
      hvq encode *.mp4 out/ --resume
    """
    if len(paths) < 2:
        raise click.UsageError(f"Missing argument '{'OUTPUT' if paths else 'SOURCE'}'.")
    *sources, output = paths
    into = names.without_file_scheme(output)
    if (into != "-" and common.is_folder(into)) or (output.endswith(("/", os.sep)) and not urls.is_url(into)):
        from .batch import encode_all  # only now, to keep the cost of multiprocessing off other commands

        if preview:
            raise click.UsageError("--preview is for one source and one output file")
        return encode_all([*map(names.without_file_scheme, sources)], into, jobs, resume=resume, **options)
    if len(sources) > 1 or jobs or resume:
        need = "several sources need" if len(sources) > 1 else "--jobs and --resume need"
        raise click.UsageError(f"{need} a folder for the outputs, and {output} is none: end with one, such as out/")
    return _encode_one(sources[0], output, preview, options)


def _encode_one(source: str, output: str, preview: bool, options: dict[str, Any]) -> int:
    common.refuse_terminal(source, output)
    result: EncodeResult | None = None
    source, output = map(names.without_file_scheme, (source, output))
    if output != "-" and holds_another_format(output):
        check_output(output, files_behind(source), overwrite=True)  # which has more to say if it is the input
        common.refuse_replacing(output)
    status, losses = 0, []
    with contextlib.ExitStack() as stack:
        show = encoding.previewer(stack, "hvq encode", preview)
        advance = stack.enter_context(common.progress_bar())

        def progress(frame: Frame, so_far: EncodeResult) -> None:
            nonlocal result
            result = so_far
            advance(so_far.expected_frames)
            show(frame)

        try:
            result = encode_file(source, output, progress=progress, note=common.say, **options)
        except (common.Stopped, DamageError) as stop:
            if result is None:
                raise
            result = _as_saved(result, output)
            if isinstance(stop, DamageError):
                losses = [str(stop)]
            else:
                losses = getattr(stop, "__notes__", [])
                download = urls.is_url(source) and result.expected_frames not in (None, options["frames"])
                # A live source has no other way to end than a signal, but a file that was stopped is unfinished work.
                status = 0 if common.is_live(source) and not download else stop.status
    common.say(f"encoded {common.summary(*result[:6])}")
    for loss in losses:
        common.say(loss)
    return status or int(bool(losses))


def _as_saved(result: EncodeResult, output: str) -> EncodeResult:
    """The last report came before the index, and a signal may have come between writing a frame and reporting it."""
    if output == "-" or is_device(output) or not os.path.isfile(output):
        return result
    with VideoReader(output) as kept:
        return result._replace(frames=len(kept), bytes=os.path.getsize(output), duration=kept.duration)
