"""`hvq encode` of many sources into a folder: their outputs' names, the workers, and what the user is told."""

import contextlib
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import click

from ..errors import os_errors
from ..media import names
from ..support.console import is_terminal
from ..support.drafts import folder_of_drafts
from ..support.processes import Died, run_in_processes
from ..support.wording import counted
from ..support.workers import MAX_THREADS, available_cores
from ..transcode import encode_file
from . import common, journal
from .conversion import Outcome, Task, convert


def encode_all(
    patterns: Sequence[str], folder: str, jobs: int | None, overwrite: bool, resume: bool, **options: Any
) -> int:
    outputs = _outputs_of(patterns, folder)
    with contextlib.suppress(IsADirectoryError):  # it checks the options first, and a wrong one is to be told once
        encode_file(os.devnull, os.curdir, **options)
    with os_errors(folder):
        os.makedirs(folder, exist_ok=True)
    entries, cores = journal.read_entries(folder), available_cores()
    jobs, outcomes, status = jobs or max(1, cores // (options["threads"] or 1)), dict[str, Outcome](), 0

    def tasks(drafts: str) -> Iterator[Task]:
        for source, name in outputs.items():
            threads = options["threads"] or max(1, cores // min(jobs, len(outputs) - len(outcomes)))
            own = options | {"threads": min(threads, MAX_THREADS)}
            yield Task(source, os.path.join(folder, name), own, overwrite, resume, entries.get(name, []), drafts)

    try:
        with (
            folder_of_drafts(folder) as drafts,
            _progress_bar(len(outputs)) as show,
            contextlib.closing(run_in_processes(convert, tasks(drafts), jobs)) as reports,
        ):
            shares: dict[str, float] = {}  # of the files that are under way
            for task, value, last in reports:
                if last:
                    outcome = outcomes[task.source] = _crash(value) if isinstance(value, Died) else value
                    shares.pop(task.source, None)
                    if outcome.kind != "skipped":
                        common.say(f"[{len(outcomes)}/{len(outputs)}] {_line(task.source, outcome, task.output)}")
                elif isinstance(value, str):
                    common.say(_about(task.source, value))
                else:
                    shares[task.source] = value
                show(len(outcomes), sum(shares.values()))
    except common.Stopped as stop:
        status = stop.status
    return max(status, _summarise(outputs, outcomes))


def _outputs_of(patterns: Sequence[str], folder: str) -> dict[str, str]:
    """Each source's name in the folder. It depends on no other source, so a later run with more of them agrees."""
    taken: dict[str, tuple[str, str]] = {}
    for pattern in patterns:
        for source in names.wildcard_matches(pattern) or [pattern]:
            is_folder = os.path.isdir(source)
            if common.is_live(source):
                raise click.UsageError(f"only files and folders of pictures go into a folder: give {source} an output")
            if is_folder and len(patterns) > 1 and os.path.realpath(source) == os.path.realpath(folder):
                continue  # as * matches it on a second run
            name = os.path.basename(os.path.abspath(source))
            name = f"{name if is_folder else os.path.splitext(name)[0]}.hvq"
            other, _ = taken.setdefault(name.casefold(), (source, name))  # as many file systems ignore case
            if os.path.realpath(other) != os.path.realpath(source):
                both = f"{other} and {source} would both become {os.path.join(folder, name)}"
                raise click.UsageError(f"{both}: rename one, or encode them into different folders")
    outputs = dict(taken.values())
    places = {os.path.realpath(os.path.join(folder, name)) for name in outputs.values()}
    if both := next((source for source in outputs if os.path.realpath(source) in places), ""):
        raise click.UsageError(f"{both} is both a source and an output: encode into another folder")
    if _is_one_of_the_sources(folder, [*outputs]):
        raise click.UsageError(f"{folder} holds pictures, as the sources do: end with a folder for the outputs")
    return outputs


def _is_one_of_the_sources(folder: str, sources: list[str]) -> bool:
    """As the last is, in `hvq encode takes/*`."""
    folders = [folder, *sources]
    siblings = all(map(os.path.isdir, folders)) and len({os.path.dirname(os.path.abspath(f)) for f in folders}) == 1
    return siblings and any(map(names.is_image, os.listdir(folder)))


def _crash(died: Died) -> Outcome:
    how = f"signal {-died.status}" if died.status and died.status < 0 else f"status {died.status}"
    return Outcome("failed", f"the process that was encoding it ended with {how}")


def _about(source: str, message: str) -> str:
    return message if message.startswith((f"{source} ", f"{source}:")) else f"{source}: {message}"


def _line(source: str, outcome: Outcome, output: str = "") -> str:
    if outcome.kind == "encoded":
        return f"{source} -> {output}: {outcome.detail}"
    return f"{outcome.kind}: {_about(source, outcome.detail)}"


def _summarise(outputs: dict[str, str], outcomes: dict[str, Outcome]) -> int:
    """The problems come again, since they may have scrolled away. Returns the exit status."""
    counts = Counter[str](outcome.kind for outcome in outcomes.values())
    words = {"encoded": "encoded", "skipped": "finished already", "damaged": "damaged", "failed": "failed"}
    parts = [f"{counts[kind]} {word}" for kind, word in words.items() if kind in counts]
    if left := len(outputs) - len(outcomes):
        parts.append(f"{left} left, which --resume goes on with")
    common.say(f"{counted(len(outputs), 'source')}: {', '.join(parts)}")
    problems = [source for source in outputs if source in outcomes and outcomes[source].kind in ("damaged", "failed")]
    for source in problems:
        common.say(f"  {_line(source, outcomes[source])}")
    return int(bool(problems))


@contextlib.contextmanager
def _progress_bar(total: int) -> Iterator[Callable[[int, float], None]]:
    """Call it with the number of files that are done, and the shares of the others. It shows on a terminal only."""
    if not is_terminal(sys.stderr):
        yield lambda done, shares: None
        return
    from tqdm import tqdm

    layout = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]"
    with tqdm(total=total, leave=False, dynamic_ncols=True, bar_format=layout, smoothing=0, miniters=0) as bar:

        def show(done: int, shares: float) -> None:
            bar.set_description_str(f"{done}/{total} files", refresh=False)
            bar.n = done + shares
            bar.update(0)

        yield show
