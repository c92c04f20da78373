"""Work in other processes. Unlike in Python's pools, one that dies fails only its own task, and none is orphaned."""

import contextlib
import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Generator, Iterable
from multiprocessing.connection import wait
from typing import Any, NamedTuple

from . import console

_MAX_PROCESSES = 61 if sys.platform == "win32" else sys.maxsize  # Windows can wait for no more pipes at once

Work = Callable[[Any, Callable[[Any], None]], Any]  # takes a task, and what to tell its news to


class Report(NamedTuple):
    task: Any
    value: Any
    last: bool  # it is the work's result, or `Died`


class Died(NamedTuple):
    status: int | None  # negative for a signal


def run_in_processes(work: Work, tasks: Iterable[Any], count: int) -> Generator[Report, None, None]:
    """A task is taken only when a process is free for it. Closing this kills them all."""
    waiting, processes = iter(tasks), dict[Any, Any]()  # by their pipes
    busy, free = dict[Any, Any](), list[Any]()
    try:
        while True:
            while len(busy) < min(count, _MAX_PROCESSES) and (task := next(waiting, None)) is not None:
                pipe = free.pop() if free else _start(work, processes)
                busy[pipe] = task
                with contextlib.suppress(OSError):  # reading will tell
                    pipe.send(task)
            if not busy:
                return
            ready: Any = wait(list(busy))
            for pipe in ready:
                try:
                    value, last = pipe.recv()
                    free += [pipe] * last
                except (EOFError, OSError):
                    value, last = Died(_end(pipe, processes.pop(pipe), patience=1)), True
                yield Report(busy.pop(pipe) if last else busy[pipe], value, last)
    finally:
        for pipe, process in processes.items():
            _end(pipe, process)


def _start(work: Work, processes: dict[Any, Any]) -> Any:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(work, theirs), daemon=True)
    with console.children_ignore_ctrl_c(), theirs:  # or it could break into their imports
        process.start()
        processes[ours] = process
    return ours


def _end(pipe: Any, process: Any, patience: float = 0) -> int | None:
    process.join(patience)
    process.kill()
    process.join()
    pipe.close()
    return process.exitcode


def _serve(work: Work, pipe: Any) -> None:
    console.ignore_keys()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    lock = threading.Lock()

    def send(value: Any, last: bool = False) -> None:
        with lock:
            pipe.send((value, last))

    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            send(work(pipe.recv(), send), last=True)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
