import contextlib
import itertools
import os
from collections.abc import Iterator

import click

from ..errors import DamageError, HVQError
from ..frame import Frame, deep_samples, in_colours
from ..media.sources import scaling
from ..media.sources.opening import open_source
from ..media.sources.source import Source
from ..support import urls
from . import common


def _starts_deep(source: Source) -> bool:
    """Whether its first frame has 16 bits. That is still the next to come."""
    first = list(itertools.islice(source.frames, 1))
    source.frames = itertools.chain(first, source.frames)
    return any(deep_samples(frame) is not None for frame in first)


def _is_deep(name: str) -> bool:
    with contextlib.suppress(HVQError), open_source(name, exact=True) as source:  # errors come again later
        return _starts_deep(source)
    return False


def _can_read_twice(name: str) -> bool:
    if urls.is_url(name):
        return name.partition("?")[0].lower().endswith(".hvq")
    return not common.is_live(name)


def _open_both(stack: contextlib.ExitStack, both: tuple[str, str]) -> tuple[Source, Source, bool]:
    """With 16-bit samples if both have them, as the last value says. Otherwise both have 8 bits."""
    known, sources = list(filter(_can_read_twice, both)), {}
    deep = bool(known) and all(map(_is_deep, known))
    for side in sorted((0, 1), key=lambda side: both[side] in known):  # a pipe first, as it may say otherwise
        sources[side] = stack.enter_context(open_source(both[side], bad_certificate="warn", exact=deep))
        deep = deep and _starts_deep(sources[side])
        common.say_if_painted(sources[side])
    return sources[0], sources[1], deep


def _in_like_colours(
    first: Iterator[Frame], second: Iterator[Frame], matrices_known: bool
) -> tuple[Iterator[Frame], Iterator[Frame]]:
    """The second video in the range and matrix of the first's latest frame, so that equal planes look alike."""
    model: Frame

    def models() -> Iterator[Frame]:  # itertools.tee would hold dozens of frames
        nonlocal model
        for frame in first:
            model = frame
            yield frame

    alike = (in_colours(frame, model.matrix if matrices_known else frame.matrix, model.full_range) for frame in second)
    return models(), alike


@click.command("compare")
@click.argument("original")
@click.argument("other")
@common.json_option
def command(original: str, other: str, as_json: bool) -> int:
    """Measure one video against another: PSNR for each plane, SSIM, the worst errors and bits per pixel.

    Either may be any file that hvq encode reads. Bits per pixel are those of the .hvq file, or else of OTHER. If either
    is damaged, or they differ in their number of frames, it says so and exits with 1. If both are 16-bit grey, the
    samples themselves are measured.

    \b
    Example:
      hvq compare talk.y4m talk.hvq
    """
    from ..analysis.metrics import compare_and_locate

    counts, pixels, faults = [0, 0], 0, []
    errors: set[int] = set()
    with contextlib.ExitStack() as stack:
        first, second, deep = _open_both(stack, (original, other))
        advance = stack.enter_context(common.progress_bar())

        def counted(side: int, source: Source) -> Iterator[Frame]:
            nonlocal pixels
            try:
                for frame in scaling.one_size(source.frames, None, False, [], deep):
                    counts[side], pixels = counts[side] + 1, frame.width * frame.height
                    if side:
                        advance(second.count)
                    yield frame
            except DamageError as error:
                if not counts[side]:
                    raise
                faults.append(str(error))

        sides = counted(0, first), counted(1, second)
        alike = _in_like_colours(*sides, first.knows_matrix and second.knows_matrix)
        result, worst = compare_and_locate(*alike, errors_to=errors.add)
        for _ in itertools.chain(*sides):
            pass
    shorter = first if counts[0] < counts[1] else second
    if abs(counts[0] - counts[1]) > bool(shorter.held_until):  # encode repeats a last frame that is held
        faults.append(f"the videos have {counts[0]} and {counts[1]} frames; the first {result.frames} were compared")
    side = int(common.is_hvq(other) or not common.is_hvq(original))
    path = (original, other)[side]
    bpp = 8 * os.path.getsize(path) / (counts[side] * pixels) if os.path.isfile(path) else None
    if as_json:
        identical = min(result[1:4]) == float("inf") and not max(errors) and counts[0] == counts[1]
        more = {"worst_block": worst._asdict(), "frame_counts": counts, "bpp": bpp, "identical": identical}
        common.print_json(result._asdict() | more | {"max_error": max(errors), "bits": 16 if deep else 8})
    else:
        click.echo(f"frames  {result.frames}" + f", of {counts[0]} and {counts[1]}" * (counts[0] != counts[1]))
        planes = "Y {:.2f}  U {:.2f}  V {:.2f}  weighted {:.2f} dB".format(*result[1:5])
        click.echo("PSNR    " + (f"{result.psnr:.2f} dB, of 16-bit samples" if deep else planes))
        click.echo(f"SSIM    {result.ssim:.4f}")
        where = ", in frame {frame}, plane {plane}, at x={x} y={y}".format(**worst._asdict()) * (worst.error > 0)
        click.echo(f"worst   4x4 block is off by {worst.error:.1f} grey levels RMS{where}")
        click.echo(f"error   at most {max(errors)} in any sample")
        if bpp is not None:
            click.echo(f"size    {bpp:.4f} bits per pixel")
    for fault in faults:
        common.say(fault)
    return int(bool(faults))
