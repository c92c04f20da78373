"""Using several threads: for a frame's slices, to fetch the next frame early, and to keep signals off a write."""

import contextlib
import itertools
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeVar

from .arguments import whole_number

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor

MAX_THREADS = 256
_WAIT = 0.05  # seconds at a time, as on Windows no signal breaks into a wait for a lock

Result = TypeVar("Result")
Item = TypeVar("Item")
Spread = Callable[[Callable[[int], bool], Sequence[int]], list[bool]]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_each_child(call: Callable[[], None]) -> None:
    """After a fork, which leaves the other threads behind, and their locks held."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=call)


class Pool:
    """Once the main thread has ended, Python's pools take no more work. This one then does it in the caller."""

    def __init__(self, threads: int) -> None:
        self._threads, self._refused = threads, False
        self._executor: ThreadPoolExecutor | None = None

    def submit(self, work: Callable[..., Result], *arguments: Any) -> "Future[Result]":
        from concurrent.futures import Future

        future: Future[Result] = Future()

        def run() -> None:
            try:
                future.set_result(work(*arguments))
            except BaseException as error:
                future.set_exception(error)

        if not self._refused:
            try:
                from concurrent.futures import ThreadPoolExecutor  # even this fails by then

                self._executor = self._executor or ThreadPoolExecutor(self._threads, "hvq")
                self._executor.submit(run)
                return future
            except RuntimeError:
                self._refused = True
                self.shutdown()  # earlier work comes first, and may have been joined by this
        if not future.done():
            run()
        return future

    def shutdown(self) -> None:
        """Waits for all the work."""
        if self._executor:
            self._executor.shutdown()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.shutdown()


class Workers:
    """`threads` is two or more, and counts the calling thread."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        # Those that are free, by process, as threads do not survive a fork. Callers at the same time get one each.
        self._pools: dict[int, list[Pool]] = {}

    def spread(self, work: Callable[[int], Result], numbers: Sequence[int]) -> list[Result]:
        """work(number) for each, started in order. Whatever happens, no call is still running when this ends."""
        free = self._pools.setdefault(os.getpid(), [])
        try:
            pool = free.pop()
        except IndexError:
            pool = Pool(self.threads - 1)
        waiting, results = iter(numbers), {}

        def drain() -> None:
            for number in waiting:
                results[number] = work(number)

        try:
            futures = [pool.submit(drain) for _ in range(min(self.threads, len(numbers)) - 1)]
            drain()
            for future in futures:
                future.result()
        except BaseException:
            deque(waiting, maxlen=0)  # so that no more is begun
            pool.shutdown()
            raise
        free.append(pool)
        return [results[number] for number in numbers]


def thread_count(threads: int) -> int:
    """0 means one for each available core."""
    return whole_number("threads", threads, 0, MAX_THREADS) or available_cores()


def spreader(threads: int) -> Spread | None:
    """What the compiled code spreads slices with; None for one thread."""
    threads = thread_count(threads)
    return Workers(threads).spread if threads > 1 else None


@contextlib.contextmanager
def read_ahead(items: Iterator[Item], wanted: bool) -> Iterator[Iterator[Item]]:
    """The same items, each fetched by another thread while the one before is in use.

    Leaving waits for that thread, so `items` must never block for long, as a pipe or a camera can.
    """
    if not wanted:
        yield items
        return

    def fetch() -> list[Item]:
        return list(itertools.islice(items, 1))

    def fetched() -> Iterator[Item]:
        coming = pool.submit(fetch)
        while batch := coming.result():
            coming = pool.submit(fetch)
            yield from batch

    with Pool(1) as pool:
        yield fetched()


class Shield:
    """Runs calls on a thread of their own, where a signal cannot stop one half done."""

    def __init__(self) -> None:
        self._busy = threading.Lock()

    def run(self, call: Callable[[], None]) -> None:
        main = threading.main_thread()
        if threading.current_thread() is not main or not main.is_alive():  # signals go there; at exit, no thread starts
            self.wait()
            return call()
        errors: list[BaseException] = []
        permit = [True]

        def work() -> None:
            with self._busy:
                try:
                    if permit:
                        call()
                except BaseException as error:
                    errors.append(error)

        thread = threading.Thread(target=work, name="hvq", daemon=True)
        try:
            thread.start()
            while thread.is_alive():
                thread.join(_WAIT)
        finally:
            permit.clear()  # a call that has not begun by now never will
        if errors:
            raise errors[0]

    def wait(self) -> None:
        """Until a call that was interrupted has ended."""
        while self._busy.locked():
            time.sleep(_WAIT)
