from typing import Any

import click

from ..export import Choices, Export
from ..media import names
from ..support import urls
from . import common


@click.command("decode")
@click.argument("source", callback=common.one_file)
@click.argument("output")
@common.part_options
@click.option("-q", "--quality", type=int, help="1 to 100, for H.264, AVI, JPEG and WebP.  [default: 80 for video]")
@click.option("--size", metavar="cif|qcif|WxH", help="Scale to this size, between black bars if the shape differs.")
@common.sound_option
@common.tags_option
@common.threads_option
@common.overwrite_option
def command(source: str, output: str, **choices: Any) -> int:
    """Write a .hvq file as H.264 (.mp4, .mov, .m4v, .mkv), Y4M, AVI, images or a web page.

    The extension of OUTPUT chooses; - is Y4M on standard output. Sound and tags come along where it has a place for
    them. Images are numbered where the name has %04d, or else before the extension. A page (.html) holds up to 100 MB
    of video and its player, and needs no other file. Past damage it carries on, says which frames were lost, and exits
    with 1. SOURCE may be a URL, and Ctrl-C ends a live one and keeps the output.

    16-bit frames stay exact as PNG, TIFF, PGM, Y4M, and as FFV1 in a .mkv that is given no --quality. Other videos and
    images get a picture of them in false colour.

    \b
    Examples:
      hvq decode talk.hvq talk.y4m
      hvq decode talk.hvq talk.html
      hvq decode talk.hvq clip.mp4 --start 1:30 --duration 10
      hvq decode talk.hvq small.mp4 --quality 50 --size 640x360 --no-tags
      hvq decode talk.hvq still.png --start 100 --frames 1
      hvq decode talk.hvq - | ffmpeg -i - talk.webm
    """
    common.refuse_terminal(source, output)
    with common.open_despite_damage(source, choices["threads"]) as (video, damage), common.progress_bar() as advance:
        export = Export(video, source, names.without_file_scheme(output), Choices(**choices), common.say)
        try:
            result = export.run(advance)
        except common.Stopped:
            if not (video.is_live and urls.is_http(source)):  # which has no other way to end
                raise
            result = export.result()
    common.say(f"decoded {common.summary(*result)}")
    return int(bool(damage))
