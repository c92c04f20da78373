from typing import Any

import click

from ..codec.options import DEFAULT_QUALITY
from ..errors import FormatError
from ..media.sources.opening import open_source
from . import common

_MAX_PIXELS = 64 << 20


@click.command("bench")
@click.argument("source", required=False)
@common.quality_option
@click.option("--frames", "limit", type=click.IntRange(1), default=120, show_default=True, help="At most this many.")
@click.option("--threads", type=int, default=1, show_default=True, help="For hvqcodec; 0 is all cores. Peers use one.")
@click.option("--peers/--no-peers", default=True, help="Add x264, MPEG-4 and MJPEG.")
@common.json_option
def command(source: str | None, quality: int | None, limit: int, threads: int, peers: bool, as_json: bool) -> None:
    """Time each preset on this CPU, on SOURCE or on a generated CIF scene.

    Frames are held in memory, and the quickest of three rounds counts. Peers run at the quantiser nearest to the
    default preset's PSNR.

    \b
    Examples:
      hvq bench
      hvq bench talk.mp4 --json
    """
    from ..analysis import bench
    from ..analysis.scene import scene

    if source is None:
        frames = list(scene(min(limit, _MAX_PIXELS // (352 * 288))))
    else:
        frames = []
        with open_source(source, bad_certificate="warn") as opened:
            common.say_if_painted(opened)
            for frame in opened.frames:
                frames.append(frame)
                if len(frames) >= min(limit, _MAX_PIXELS // frame.y.size):
                    break
        if not frames:
            raise FormatError(f"{source} has no frames")
    report = bench.run(frames, DEFAULT_QUALITY if quality is None else quality, threads, peers)
    for note in report.pop("notes"):
        common.say(note)
    if as_json:
        common.print_json(report)
    else:
        _print(report)


def _print(report: dict[str, Any]) -> None:
    click.echo("CPU {cpu}, {kernels} kernels".format(**report))
    click.echo("{frames} frames of {width}x{height}, quality {quality}, threads {threads}\n".format(**report))
    speeds = f"{'fps':>8}{'median':>8}{'99%':>7}{'margin':>8}"
    click.echo(f"{'':36}{'encode (ms a frame)':>31}{'decode (ms a frame)':>31}")
    click.echo(f"{'':15}{'bpp':>7}{'PSNR':>7}{'worst':>7}{speeds}{speeds}")
    for name, row in (report["presets"] | report["peers"]).items():
        cells = (
            "{fps:8.0f}{median_ms:8.2f}{p99_ms:7.2f}{margin:7.0f}x".format(**row[way]) for way in ("encode", "decode")
        )
        click.echo(f"{name:15}{row['bpp']:7.3f}{row['psnr']:7.2f}{row['worst_block']:7.1f}{''.join(cells)}")
    click.echo("\nThe worst is the RMS error of a 4x4 block. The margin is over the paper's 12.5 CIF frames a second.")
