import os

import click

from ..codebook import as_codebook
from ..codec.encoder import Encoder
from ..codec.tracing import TracingDecoder
from ..errors import HVQIndexError, os_errors
from ..format.shapes import SIZES
from ..media.sinks import images
from ..media.sources.opening import files_behind, open_source
from ..support.paths import check_output
from . import common


@click.command("pictures")
@click.argument("source")
@click.argument("folder")
@click.option("--frame", "wanted", type=click.IntRange(0), default=0, show_default=True, help="The frame to draw.")
@common.quality_option
@common.preset_option
@common.codebook_option
@common.overwrite_option
def command(
    source: str, folder: str, wanted: int, quality: int | None, preset: str, codebook: str | None, overwrite: bool
) -> None:
    """Encode SOURCE and draw what the codec does, as PNG files in FOLDER.

    They are the co-occurrence map and the partition of each level, the codebook sheet at each size, a frame with its
    quadtree, and that frame beside the original.

    \b
    Examples:
      hvq pictures talk.y4m figures --frame 10
      hvq pictures photo.png figures --codebook paper.hvqcb
    """
    from .. import analysis

    book = as_codebook(codebook)
    decoder, encoder = TracingDecoder(book), None
    with open_source(source, bad_certificate="warn") as opened:
        common.say_if_painted(opened)
        for number, frame in enumerate(opened.frames):
            encoder = encoder or Encoder(frame.width, frame.height, quality, preset, codebook=book)
            decoded = decoder.decode(encoder.encode(frame))
            if number == wanted:
                break
        else:
            raise HVQIndexError(f"{source} has no frame {wanted}")
    drawn = {
        "quadtree": analysis.quadtree(decoded, decoder.blocks()),
        "comparison": analysis.side_by_side(frame, decoded),
    }
    for level, size in enumerate(SIZES, 1):
        drawn[f"cooccurrence-{level}"] = analysis.cooccurrence_map(frame, level, book)
        drawn[f"partition-{level}"] = analysis.partition_map(level, book)
        drawn[f"codebook-{size}"] = analysis.codebook_sheet(size, book)
    with os_errors(folder):
        os.makedirs(folder, exist_ok=True)
    paths = {os.path.join(folder, f"{name}.png"): image for name, image in drawn.items()}
    inputs = [codebook, *files_behind(source)]
    for path in paths:
        check_output(path, inputs, overwrite)
    for path, image in paths.items():
        images.write(path, image)
    common.say(f"wrote {len(paths)} pictures in {folder}")
