import itertools
import os
import time

import click

from ..browser.page import whole_page
from ..errors import HVQImportError, os_errors
from ..file.reader import VideoReader
from ..media.sinks import images
from ..media.sinks.y4m import Y4mWriter
from ..support.drafts import replace_file
from ..writer import VideoWriter
from . import common


def _new_folder(name: str) -> str:
    for folder in itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2))):
        if not os.path.lexists(folder):
            break
    with os_errors(folder):
        os.makedirs(folder)
    return folder


@click.command("demo")
@click.argument("folder", default="hvq-demo")
def command(folder: str) -> None:
    """Generate a short CIF scene, encode it and decode it.

    The files go to a new FOLDER; if that exists, a number is added to its name.

    \b
    Example:
      hvq demo
    """
    from .. import analysis, triples
    from ..analysis.scene import scene

    folder, frames = _new_folder(folder), list(scene())
    path = os.path.join(folder, "demo.hvq")
    left = {path: "the video; hvq play shows it"}
    began = time.perf_counter()
    with VideoWriter(path) as out:
        for frame in frames:
            out.write(frame)
    encoded = time.perf_counter()
    with VideoReader(path) as video:
        decoded = list(video)
    ended = time.perf_counter()

    for name, clip in (("original", frames), ("decoded", decoded)):
        target = os.path.join(folder, f"{name}.y4m")
        with os_errors(target), open(target, "wb") as file:
            writer = Y4mWriter(file, video.fps)
            for frame in clip:
                writer.write(frame)
        left[target] = f"the {name} frames, for any player"
    page = os.path.join(folder, "demo.html")
    with os_errors(path), open(path, "rb") as stored:
        replace_file(page, whole_page(path, stored.read(), looping=True))
    left[page] = "the video with its player; open it in a browser"
    try:
        for name, image, meaning in (
            ("comparison", analysis.side_by_side(frames[45], decoded[45]), "a frame before and after"),
            ("quadtree", analysis.quadtree(decoded[45], triples.read(path, 45)), "that frame's blocks"),
        ):
            images.write(os.path.join(folder, f"{name}.png"), image)
            left[os.path.join(folder, f"{name}.png")] = meaning
    except HVQImportError as error:
        common.say(f"no PNG files: {error}")

    size, raw = os.path.getsize(path), sum(plane.size for frame in frames for plane in frame.planes)
    click.echo(f"{len(frames)} frames of {video.width}x{video.height}")
    click.echo(f"size    {common.size_text(size)}, {raw / size:.0f} times smaller than raw")
    click.echo(f"PSNR    {analysis.compare(frames, decoded, with_ssim=False).psnr:.2f} dB")
    click.echo(
        f"speed   encode {len(frames) / (encoded - began):.0f} fps, decode {len(frames) / (ended - encoded):.0f} fps"
    )
    click.echo("files")
    for name, meaning in left.items():
        click.echo(f"  {name:{len(folder) + 17}}{meaning}")
