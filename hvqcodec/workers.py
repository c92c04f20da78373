"""Running a frame's slices on several threads."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from .limits import MAX_THREADS, whole_number

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

Result = TypeVar("Result")
Spread = Callable[[Callable[[int], bool], int], list[bool]]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """`threads` is two or more, and counts the calling thread."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool: ThreadPoolExecutor | None = None
        self._pool_process = 0

    def spread(self, work: Callable[[int], Result], count: int) -> list[Result]:
        """[work(0), work(1), ...]. Whatever happens, no call is still running when this ends."""
        if self._pool is None or self._pool_process != os.getpid():  # threads do not survive a fork
            from concurrent.futures import ThreadPoolExecutor

            self._pool, self._pool_process = ThreadPoolExecutor(self.threads - 1, "hvq"), os.getpid()
        numbers, results = iter(range(count)), {}

        def drain() -> None:
            for number in numbers:
                results[number] = work(number)

        try:
            futures = [self._pool.submit(drain) for _ in range(min(self.threads, count) - 1)]
            drain()
            for future in futures:
                future.result()
        except BaseException:
            pool, self._pool = self._pool, None
            pool.shutdown()
            raise
        return [results[number] for number in range(count)]


def thread_count(threads: int) -> int:
    """0 means one for each available core."""
    return whole_number("threads", threads, 0, MAX_THREADS) or available_cores()


def spreader(threads: int) -> Spread | None:
    """What the compiled code spreads slices with; None for one thread."""
    threads = thread_count(threads)
    return Workers(threads).spread if threads > 1 else None
