import itertools
import os
from collections.abc import Iterator

import click

from ..errors import DamageError
from ..frame import Frame, in_colours
from ..media.sources import scaling
from ..media.sources.opening import open_source
from ..media.sources.source import Source
from . import common


def _in_like_colours(
    first: Iterator[Frame], second: Iterator[Frame], matrices_known: bool
) -> tuple[Iterator[Frame], Iterator[Frame]]:
    """The second video in the range and matrix that the first starts with, as only then do equal planes look alike."""
    if (model := next(first, None)) is None:
        return first, second
    alike = (in_colours(frame, model.matrix if matrices_known else frame.matrix, model.full_range) for frame in second)
    return itertools.chain([model], first), alike


@click.command("compare")
@click.argument("original")
@click.argument("other")
@common.json_option
def command(original: str, other: str, as_json: bool) -> int:
    """Measure one video against another: PSNR for each plane, SSIM, the worst block and bits per pixel.

    Either may be any file that hvq encode reads. Bits per pixel are those of the .hvq file, or else of OTHER. If either
    is damaged, or they differ in their number of frames, it says so and exits with 1.

    \b
    Example:
      hvq compare talk.y4m talk.hvq
    """
    from ..analysis.metrics import compare_and_locate

    counts, pixels, faults = [0, 0], 0, []
    with (
        open_source(original, bad_certificate="warn") as first,
        open_source(other, bad_certificate="warn") as second,
        common.progress_bar() as advance,
    ):

        def counted(side: int, source: Source) -> Iterator[Frame]:
            nonlocal pixels
            try:
                for frame in scaling.one_size(source.frames, None, False, []):
                    counts[side], pixels = counts[side] + 1, frame.y.size
                    if side:
                        advance(second.count)
                    yield frame
            except DamageError as error:
                if not counts[side]:
                    raise
                faults.append(str(error))

        sides = counted(0, first), counted(1, second)
        result, worst = compare_and_locate(*_in_like_colours(*sides, first.knows_matrix and second.knows_matrix))
        for _ in itertools.chain(*sides):
            pass
    shorter = first if counts[0] < counts[1] else second
    if abs(counts[0] - counts[1]) > bool(shorter.held_until):  # encode repeats a last frame that is held
        faults.append(f"the videos have {counts[0]} and {counts[1]} frames; the first {result.frames} were compared")
    side = int(common.is_hvq(other) or not common.is_hvq(original))
    path = (original, other)[side]
    bpp = 8 * os.path.getsize(path) / (counts[side] * pixels) if os.path.isfile(path) else None
    if as_json:
        identical = min(result[1:4]) == float("inf") and counts[0] == counts[1]
        more = {"worst_block": worst._asdict(), "frame_counts": counts, "bpp": bpp, "identical": identical}
        common.print_json(result._asdict() | more)
    else:
        click.echo(f"frames  {result.frames}" + f", of {counts[0]} and {counts[1]}" * (counts[0] != counts[1]))
        click.echo("PSNR    Y {:.2f}  U {:.2f}  V {:.2f}  weighted {:.2f} dB".format(*result[1:5]))
        click.echo(f"SSIM    {result.ssim:.4f}")
        where = ", in frame {frame}, plane {plane}, at x={x} y={y}".format(**worst._asdict()) * (worst.error > 0)
        click.echo(f"worst   4x4 block is off by {worst.error:.1f} grey levels RMS{where}")
        if bpp is not None:
            click.echo(f"size    {bpp:.4f} bits per pixel")
    for fault in faults:
        common.say(fault)
    return int(bool(faults))
