"""What the commands share: options, messages and progress."""

import contextlib
import errno
import json
import math
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, BinaryIO, NoReturn, TextIO, cast

import click

from ..codec.presets import PRESETS
from ..errors import DamageWarning, HVQValueError
from ..file import header
from ..file.reader import PacketReader
from ..media import names
from ..media.sources.source import Source
from ..support import console, urls
from ..support.arguments import positive_number
from ..support.paths import is_device, is_special
from ..support.pipes import Pipe, blocks_signals
from ..support.times import parse_date, parse_place, parse_seconds
from ..support.wording import counted

overwrite_option = click.option("-y", "--overwrite", is_flag=True, help="Replace the output if it exists.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
threads_option = click.option("--threads", type=int, default=0, help="Threads to use.  [default: all cores]")
quality_option = click.option("-q", "--quality", type=int, help="1 to 100; 100 keeps the YUV planes.  [default: 60]")
preset_option = click.option("--preset", type=click.Choice(list(PRESETS)), default="default", show_default=True)
sound_option = click.option("--sound/--no-sound", default=True, help="Keep the sound.  [default: on]")
tags_option = click.option(
    "--tags/--no-tags", default=True, help="Keep the date, place, title and other tags.  [default: on]"
)
codebook_option = click.option("--codebook", metavar="FILE", help="A codebook from hvq train.")


class Stopped(KeyboardInterrupt):
    """Ctrl-C, SIGTERM or a closing terminal. It unwinds like any error, so that files are finished on the way."""

    def __init__(self, signal_number: int) -> None:
        self.status = 128 + signal_number if signal_number else 0


def printable(text: str) -> str:
    """Names and tags come from the user and from files, so control characters are shown, not obeyed."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def say(message: str) -> None:
    """One line on stderr."""
    for argument in filter(lambda argument: "://" in argument, sys.argv[1:]):
        message = message.replace(argument, urls.without_password(argument))
    text = printable(message)
    erase_progress_bar = console.line_eraser() if console.is_terminal(sys.stderr) else ""
    try:
        print(f"{erase_progress_bar}hvq: {text}", file=sys.stderr, flush=True)
    except OSError as error:  # which is no reason to stop finishing a file
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):  # a log's disk may have room again later
            discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """Python would otherwise complain again when it flushes a broken stream on the way out."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def one_file(context: click.Context, parameter: click.Parameter, name: str) -> str:
    return names.only_match(names.without_file_scheme(name))


def print_json(value: Any) -> None:
    def finite(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: finite(inner) for key, inner in item.items()}
        return None if isinstance(item, float) and not math.isfinite(item) else item

    click.echo(json.dumps(finite(value), indent=2))


def fraction(context: click.Context, parameter: click.Parameter, text: str | None) -> Fraction | None:
    try:
        return None if text is None else Fraction(text.replace(":", "/") if "e" not in text.lower() else "")
    except (ValueError, ZeroDivisionError):
        raise click.BadParameter(f"{text!r} should look like 25, 29.97 or 30000/1001") from None


def part_options(command: Any) -> Any:
    """--start gives a frame's number as an int, seconds as a float, or a datetime."""

    def parsed(parse: Callable[[str, str], object]) -> Callable[..., object]:
        def callback(context: click.Context, parameter: click.Parameter, text: str | None) -> object:
            try:
                return None if text is None else parse(f"--{parameter.name}", text)
            except HVQValueError as error:
                raise click.UsageError(str(error)) from None

        return callback

    length = parsed(lambda name, text: positive_number(name, parse_seconds(name, text)))
    start = parsed(lambda name, text: parse_date(name, text) or parse_place(name, text))
    place = 'A frame number, a time such as 2.5s or 1:30, or for a recording "2026-05-01 14:03".'
    for option in (
        click.option(
            "--duration", metavar="TIME", callback=length, help="Stop after this much video, such as 10 or 1:30."
        ),
        click.option("--frames", type=click.IntRange(1, 1 << 60), help="Stop after this many frames."),
        click.option("--start", default="0", metavar="FRAME|TIME", callback=start, help=place),
    ):
        command = option(command)
    return command


def size_text(size: int) -> str:
    for unit, scale in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= 10 * scale:
            return f"{size / scale:.1f} {unit}"
    return f"{size} bytes"


def summary(frames: int, width: int, height: int, size: int, duration: float, seconds: float) -> str:
    rate = f"{size_text(size)}, {8 * size / max(duration, 1e-6) / 1000:.1f} kbit/s, " * bool(size)
    return f"{counted(frames)} of {width}x{height}, {rate}{frames / max(seconds, 1e-6):.0f} fps"


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[int | None], None]]:
    """Call it after each frame with the number expected in all. It shows on a terminal only."""
    if not console.is_terminal(sys.stderr):
        yield lambda total: None
        return
    from tqdm import tqdm

    with tqdm(unit=" frames", leave=False, dynamic_ncols=True) as bar:

        def advance(total: int | None) -> None:
            bar.total = total if total and total > bar.n else None
            bar.update()

        yield advance


@contextlib.contextmanager
def open_despite_damage(name: str, threads: int = 1) -> Iterator[tuple[PacketReader, list[str]]]:
    """A reader that carries on, and the list of damage that has been reported so far."""
    reported: list[str] = []

    def report(message: Warning | str, *details: object, **more: object) -> None:
        if not isinstance(message, DamageWarning):
            say(f"warning: {message}")
        elif str(message) not in reported:
            reported.append(str(message))
            say(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", DamageWarning)
        warnings.showwarning = report
        with PacketReader(_standard_input() if name == "-" else name, threads=threads, on_damage="skip") as video:
            yield video, reported


def _standard_input() -> BinaryIO:
    """Unbuffered, so that a thread still waiting on it cannot hold a lock when the command ends."""
    file = open(0, "rb", buffering=0, closefd=False)  # noqa: SIM115
    return cast(BinaryIO, Pipe(file, None)) if blocks_signals(file) else file


def refuse_replacing(output: str) -> NoReturn:
    """A wildcard that matches two videos makes the second the output."""
    raise HVQValueError(
        f"{output} is a video or a picture in another format, so it is not replaced, even with -y: "
        "name another output, or delete it first"
    )


def say_if_painted(source: Source) -> None:
    if source.painted:
        say(f"{source.losses.name} has 16-bit samples: a picture of them in false colour is used")


def is_folder(path: str) -> bool:
    return not is_device(path) and os.path.isdir(path)


def is_live(source: str) -> bool:
    """Whether it names a pipe, a camera or a URL, and not something stored here."""
    piped = source == "-" or (is_special(source) and not is_folder(source))
    return piped or names.camera_number(source) is not None or urls.is_url(source)


def is_hvq(path: str) -> bool:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        return file.read(len(header.MAGIC)) == header.MAGIC


def refuse_terminal(source: str, destination: str = "") -> None:
    for name, stream, which, remedy in (
        (source, sys.stdin, "input", "pipe video into it"),
        (destination, sys.stdout, "output", "pipe it somewhere"),
    ):
        if name == "-" and (stream is None or console.is_terminal(stream)):
            raise click.UsageError(
                f"standard {which} is {'a terminal' if stream else 'closed'}: {remedy}, or give a file"
            )
