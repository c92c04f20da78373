"""The `hvq` command: arguments and messages, and no codec logic."""

import io
import os
import sys
import warnings
from typing import NoReturn

import click

from .. import __version__, _lookup
from ..errors import HVQError, described
from ..media import opencv
from ..support import console
from . import bench, compare, decode, demo, edit, encode, info, pictures, play, record, train
from .common import Stopped, discard, say


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, message=f"hvqcodec %(version)s, {_lookup.KERNELS} kernels")
def hvq() -> None:
    """A real-time video codec built on hierarchical vector quantization.

    \b
    Examples:
      hvq demo
      hvq encode holiday.mp4 holiday.hvq
      hvq encode 0 me.hvq --duration 10
      hvq play me.hvq
      hvq record 0 porch --keep 7d --serve 8000
    """


for module in (encode, record, decode, play, info, compare, train, pictures, bench, demo):
    hvq.add_command(module.command)
for command in (edit.cut, edit.join, edit.repair):
    hvq.add_command(command)


def _stop(number: int, frame: object) -> NoReturn:
    raise Stopped(number)


def _reader_has_gone(error: Exception) -> bool:
    """That of standard output, which may well want only the start. A named pipe that breaks is an error."""
    if isinstance(error, OSError) and not isinstance(error, HVQError) and not error.filename:  # from printing
        return isinstance(error, BrokenPipeError) or bool(sys.stdout and console.has_lost_its_reader(sys.stdout))
    return isinstance(error, BrokenPipeError) and not os.path.exists(error.filename or "")


def _run(arguments: list[str]) -> int:
    try:
        with hvq.make_context("hvq", arguments) as context:
            return hvq.invoke(context) or 0
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        say(error.format_message())
        return error.exit_code
    except Stopped as stop:
        return stop.status
    except (HVQError, OSError, MemoryError) as error:
        if _reader_has_gone(error):
            discard(sys.stdout)
            return 0
        say(described(error))
        return 1


def main() -> NoReturn:
    opencv.silence()
    console.on_stop(_stop)
    if isinstance(sys.stdout, io.TextIOWrapper):  # on Windows, a pipe gets a code page that lacks most letters
        sys.stdout.reconfigure(errors="backslashreplace")
    if sys.stderr is None:  # as under pythonw
        sys.stderr = open(os.devnull, "w", encoding="utf-8", errors="replace")  # noqa: SIM115
    warnings.showwarning = lambda message, *details, **more: say(f"warning: {message}")
    status = _run(sys.argv[1:])
    try:
        sys.stderr.flush()
    except OSError:
        discard(sys.stderr)
    sys.exit(status)
