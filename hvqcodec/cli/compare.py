import os
from collections.abc import Iterator

import click

from .. import container
from ..frame import Frame
from ..media.sources import open_source
from . import common


def _is_hvq(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(len(container.MAGIC)) == container.MAGIC


@click.command("compare")
@click.argument("original")
@click.argument("other")
@common.json_option
def command(original: str, other: str, as_json: bool) -> None:
    """Measure one video against another: PSNR for each plane, SSIM and bits per pixel.

    Either may be any file that hvq encode reads. Bits per pixel are those of the .hvq file, or else of OTHER.

    \b
    Example:
      hvq compare talk.y4m talk.hvq
    """
    from ..analysis.metrics import compare

    counts, pixels = [0, 0], 0
    with open_source(original) as first, open_source(other) as second, common.progress_bar() as advance:

        def counted(side: int, frames: Iterator[Frame]) -> Iterator[Frame]:
            nonlocal pixels
            for frame in frames:
                counts[side], pixels = counts[side] + 1, frame.y.size
                if side:
                    advance(second.count)
                yield frame

        sides = counted(0, first.frames), counted(1, second.frames)
        result = compare(*sides)
        for rest in sides:
            for _ in rest:
                pass
    if counts[0] != counts[1]:
        common.say(
            f"warning: the videos have {counts[0]} and {counts[1]} frames; the first {result.frames} were compared"
        )
    side = int(_is_hvq(other) or not _is_hvq(original))
    path = (original, other)[side]
    bpp = 8 * os.path.getsize(path) / (counts[side] * pixels) if os.path.isfile(path) else None
    if as_json:
        common.print_json({**result._asdict(), "bpp": bpp, "identical": min(result[1:4]) == float("inf")})
        return
    click.echo(f"frames  {result.frames}")
    click.echo("PSNR    Y {:.2f}  U {:.2f}  V {:.2f}  weighted {:.2f} dB".format(*result[1:5]))
    click.echo(f"SSIM    {result.ssim:.4f}")
    if bpp is not None:
        click.echo(f"size    {bpp:.4f} bits per pixel")
