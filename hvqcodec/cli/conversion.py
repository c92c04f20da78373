"""One file of many, in a worker: whether it is needed, and encoding it so that only a finished one has its name."""

import errno
import functools
import os
import time
import warnings
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from ..errors import DamageError, HVQError, HVQValueError, described, os_error
from ..frame import Frame
from ..media import opencv
from ..media.sources.opening import files_behind, holds_another_format
from ..support.drafts import staged
from ..support.paths import check_output, is_special
from ..transcode import EncodeResult, encode_file
from . import common, journal

_NO_EFFECT_ON_BYTES = ("threads", "timeout", "bad_certificate", "codebook")  # the last counts as a part of the source
_REPORT_SECONDS = 0.2

Tell = Callable[[str | float], None]  # a remark, or the share that is done


class Task(NamedTuple):
    source: str
    output: str
    options: dict[str, Any]  # of encode_file
    overwrite: bool
    resume: bool
    entries: list[journal.Entry]  # under the output's name
    drafts: str  # a folder


class Outcome(NamedTuple):
    kind: Literal["encoded", "skipped", "damaged", "failed"]
    detail: str


def convert(task: Task, tell: Tell) -> Outcome:
    opencv.silence()
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *details, **more: tell(f"warning: {message}")
        try:
            return _convert(task, tell)
        except (HVQError, OSError, MemoryError) as error:
            return Outcome("failed", described(error))


def _convert(task: Task, tell: Tell) -> Outcome:
    named = [*files_behind(task.source), task.options["codebook"] or ""]
    inputs = [os.fspath(path) for path in named if os.path.isfile(path)]
    check_output(task.output, inputs, overwrite=True)
    if is_special(task.output):
        raise HVQValueError(f"{task.output} is a pipe or a device, which only a single encode writes to")
    if holds_another_format(task.output):
        common.refuse_replacing(task.output)
    if not inputs and not os.path.exists(task.source):
        raise os_error(errno.ENOENT, os.strerror(errno.ENOENT), task.source)
    # Both come before the encoding, so that a source which changes meanwhile does not pass for the same.
    stamp, digest = journal.source_stamp(inputs), functools.cache(lambda: journal.digest(inputs))
    options = {name: str(value) for name, value in task.options.items() if value is not None and value is not False}
    options = {name: value for name, value in options.items() if name not in _NO_EFFECT_ON_BYTES}
    if os.path.exists(task.output):
        problem = "already exists: --resume skips it if it is finished, and -y replaces it"
        if task.resume:
            if not (entry := _entry_of(task)):
                problem = "was not left so by an earlier run: -y replaces it"
            elif entry.source_stamp != stamp and entry.source_digest != digest():
                problem = "is of another source, or its source has changed: -y replaces it"
            elif entry.options != options:
                problem = "was encoded with other options: -y replaces it"
            else:
                return Outcome("damaged", entry.loss) if entry.loss else Outcome("skipped", "finished already")
        if not task.overwrite:
            return Outcome("failed", f"{task.output} {problem}")
    source = stamp, digest()
    with staged(task.output, task.drafts, task.overwrite) as draft:
        outcome = _encode(task, draft, tell)
        made, loss = (
            (journal.output_stamp(draft), journal.digest([draft])),
            outcome.detail * (outcome.kind == "damaged"),
        )
        folder, name = os.path.split(task.output)
        journal.add_entry(folder, journal.Entry(name, options, *source, *made, loss))  # so no file is ever without one
    return outcome


def _entry_of(task: Task) -> journal.Entry | None:
    """The newest that describes the output as it is now."""
    stamp, digest = journal.output_stamp(task.output), functools.cache(lambda: journal.digest([task.output]))
    fitting = (each for each in task.entries[::-1] if each.output_stamp == stamp or each.output_digest == digest())
    return next(fitting, None)


def _encode(task: Task, draft: str, tell: Tell) -> Outcome:
    frames, due = 0, 0.0

    def progress(frame: Frame, so_far: EncodeResult) -> None:
        nonlocal frames, due
        frames = so_far.frames
        if so_far.expected_frames and (now := time.monotonic()) > due:
            due = now + _REPORT_SECONDS
            tell(min(1.0, frames / so_far.expected_frames))

    try:
        result = encode_file(task.source, draft, overwrite=True, progress=progress, note=tell, **task.options)
    except DamageError as error:
        if not frames:
            raise
        return Outcome("damaged", str(error))
    except OSError as error:
        if error.filename == draft:
            error.filename = task.output
        raise
    return Outcome("encoded", common.summary(*result[:6]))
