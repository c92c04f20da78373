"""What `encode` and `record` share."""

import contextlib
from collections.abc import Callable
from typing import Any

import click

from ..false_colour import FalseColour
from ..format.colour import MATRICES
from ..frame import Frame
from ..media import drawing
from ..media.sources.opening import READERS
from ..support.certificates import POLICIES
from . import common

_KEYINT = "Frames from key frame to key frame. For an idle camera, 250 can take a third of the space of 60."


def options(keyint: int) -> Callable[[Any], Any]:
    """With that default."""
    shared = [
        common.quality_option,
        click.option("--bitrate", metavar="RATE", help="Bits a second, such as 300k or 1.5M, in place of a quality."),
        click.option("--bpp", type=float, help="Bits per pixel for every frame, in place of a quality."),
        click.option(
            "--lossless", is_flag=True, help="Keep every pixel exactly, 16-bit grey too, in place of a quality."
        ),
        click.option(
            "--max-error", type=int, metavar="N", help="Like --lossless, but a sample may be off by N. 0 stays 0."
        ),
        common.preset_option,
        click.option("--keyint", type=int, default=keyint, show_default=True, help=_KEYINT),
        click.option("--deblock/--no-deblock", default=True, help="Smooth blocks and their edges.  [default: on]"),
        common.codebook_option,
        click.option(
            "--size", metavar="cif|qcif|WxH", help="Scale to this size, between black bars if the shape differs."
        ),
        click.option("--stretch", is_flag=True, help="With --size, distort the picture to fill it."),
        click.option("--frames", type=int, help="Stop after this many frames."),
        click.option("--raw", metavar="WxH", help="The source is bare I420 of this size."),
        click.option(
            "--matrix", type=click.Choice(list(MATRICES)), help="The colour matrix to store.  [default: the source's]"
        ),
        click.option(
            "--reader", type=click.Choice(READERS), default="pyav", show_default=True, help="For videos and URLs."
        ),
        click.option(
            "--timeout", type=float, metavar="SECONDS", help="Give up on a silent stream or camera.  [default: 10]"
        ),
        click.option(
            "--bad-certificate",
            type=click.Choice(POLICIES),
            default="warn",
            show_default=True,
            help="What to do if a server's TLS certificate cannot be verified.",
        ),
        common.sound_option,
        common.tags_option,
        click.option("--preview", is_flag=True, help="Show the frames in a window; q ends the recording."),
        common.threads_option,
    ]

    def decorate(command: Any) -> Any:
        for option in reversed(shared):
            command = option(command)
        return command

    return decorate


def previewer(stack: contextlib.ExitStack, title: str, wanted: bool) -> Callable[[Frame], None]:
    """What shows each frame in a window, if that is `wanted`."""
    if not wanted:
        return lambda frame: None
    from ..media.player.window import Window

    window, colours = stack.enter_context(Window(title)), FalseColour()

    def show(frame: Frame) -> None:
        window.show(drawing.painted(frame, colours).to_bgr())
        if window.wait(0) in ("q", "escape"):
            raise common.Stopped(0)

    return show
