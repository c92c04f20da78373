import contextlib
from typing import Any

import click

from ..codec.options import check_options
from ..errors import HVQOSError
from ..media import names
from ..media.sources import scaling
from ..media.sources.source import Settings
from ..recording.defaults import DEFAULT_KEYINT, DEFAULT_SEGMENT
from ..support.arguments import positive_number, ratio, whole_number
from ..support.times import length_of
from ..support.wording import counted
from . import common, encoding


@click.command("record")
@click.argument("source")
@click.argument("folder")
@click.option("--segment", default=DEFAULT_SEGMENT, show_default=True, metavar="TIME", help="The length of each file.")
@click.option("--keep", metavar="TIME|SIZE", help="Delete the oldest segments beyond this, such as 7d or 50GB.")
@click.option("--serve", metavar="[HOST:]PORT", help="Serve it live, on loopback unless a host is given.")
@click.option("--duration", metavar="TIME", help="Stop after this long, such as 90 or 8h.")
@click.option("--fps", metavar="RATE", callback=common.fraction, help="Ask a camera for this rate, and keep no more.")
@encoding.options(DEFAULT_KEYINT)
def command(source: str, folder: str, segment: str, keep: str | None, serve: str | None, **options: Any) -> int:
    """Record a camera or a stream round the clock, as a folder of segments.

    SOURCE is a camera's number or a URL. If it drops or stalls, this says so and reconnects, for ever. Ctrl-C or
    SIGTERM finishes the segment; the exit status is 1 if any frames were lost on the way. A file or a pipe is recorded
    until it ends.

    \b
    Examples:
      hvq record 0 porch --keep 7d
      hvq record rtsp://me:secret@192.168.1.20/stream yard --keep 50GB --serve 8000
      hvq info yard
      hvq cut yard clip.hvq --start "2026-05-01 14:03" --duration 90
    """
    from ..recording.connection import Choices  # only now, to keep a server's cost off other commands
    from ..recording.reconnecting import Feeder
    from ..recording.recorder import FolderRecorder

    common.refuse_terminal(source)
    take, source, folder = options.pop, names.without_file_scheme(source), names.without_file_scheme(folder)
    size, raw = scaling.sizes_for(source, take("size"), take("raw"))
    frames, duration, fps, timeout, preview = map(take, ("frames", "duration", "fps", "timeout", "preview"))
    choices = Choices(
        size,
        take("stretch"),
        None if frames is None else whole_number("frames", frames, 1),
        None if duration is None else length_of("duration", duration),
        take("tags"),
    )
    settings = Settings(
        raw_size=raw,
        camera_size=size,
        camera_fps=None if fps is None else ratio("fps", fps),
        timeout=None if timeout is None else positive_number("timeout", timeout),
        exact=options["lossless"] or options["max_error"] is not None,
        data=True,
        **{name: take(name) for name in ("matrix", "reader", "bad_certificate", "sound")},
    )
    with contextlib.ExitStack() as stack:
        show = encoding.previewer(stack, "hvq record", preview)
        recorder = FolderRecorder(folder, check_options(**options), segment, keep, serve, common.say)
        stack.callback(recorder.close)
        feeder = Feeder(source, settings, choices, recorder, common.say)
        with contextlib.suppress(common.Stopped):  # which is how a recording ends
            if recorder.site:
                click.echo(recorder.site.url)
            feeder.run(show)
    store = recorder.store
    if not store.frames:
        raise HVQOSError("no frame was recorded")
    totals = f"{counted(store.frames)} in {counted(store.count, 'segment')}, {common.size_text(store.size)}"
    common.say(f"recorded {totals}" + f"; {store.lost} more could not be stored" * bool(store.lost))
    return int(bool(feeder.faults or recorder.gaps or store.lost))
