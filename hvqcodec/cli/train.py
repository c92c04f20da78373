import time
from pathlib import Path

import click

from ..media import names
from ..media.sources.opening import files_behind, holds_another_format
from ..support.paths import check_output
from . import common


@click.command("train")
@click.argument("sources", nargs=-1, required=True)
@click.option("-o", "--output", required=True, metavar="FILE", help="The codebook file to write.")
@click.option("--entries", type=int, default=256, show_default=True, help="A power of two from 64 to 4096.")
@click.option("--method", type=click.Choice(["refined", "paper"]), default="refined", show_default=True)
@click.option(
    "--enlarge",
    type=click.Choice(["doubling", "averaging"]),
    default="doubling",
    show_default=True,
    help="How the shapes above 4x4 are made.",
)
@common.overwrite_option
def command(sources: tuple[str, ...], output: str, entries: int, method: str, enlarge: str, overwrite: bool) -> None:
    """Make a codebook from videos, images and folders of them.

    \b
    Examples:
      hvq train monday.mp4 -o porch.hvqcb
      hvq encode tuesday.mp4 tuesday.hvq --codebook porch.hvqcb
      hvq train photos/ -o paper.hvqcb --method paper --entries 512
    """
    from ..training import train

    sources = tuple(path for name in sources for path in names.wildcard_matches(name) or [name])
    precious = holds_another_format(output) or common.is_hvq(output)
    check_output(Path(output), (path for name in sources for path in files_behind(name)), overwrite or precious)
    if precious:
        common.refuse_replacing(output)
    began, frames = time.perf_counter(), 0
    with common.progress_bar() as advance:

        def progress(stage: str) -> None:
            nonlocal frames
            if stage == "reading":
                frames += 1
                advance(None)
            else:
                common.say(stage)

        codebook = train(sources, entries=entries, method=method, enlarge=enlarge, progress=progress)
    codebook.save(output)
    common.say(f"trained {entries} entries on {frames} frames in {time.perf_counter() - began:.1f} s")
