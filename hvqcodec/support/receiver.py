"""Reading what may block for ever on a thread of its own, so that signals and timeouts still take effect."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator
from typing import Generic, NamedTuple, Self, TypeVar

Item = TypeVar("Item")
_GLANCE = 0.05  # on Windows a signal cannot break into a wait
_MIN_PACED_WAIT = 0.002
_BACKLOG = 8  # items


class Arrival(NamedTuple, Generic[Item]):
    item: Item
    time: float  # by perf_counter, as Windows' monotonic clock moves only every 16 ms
    dropped: int  # how many items just before it found no room


class Receiver(Generic[Item]):
    """Iterate for each item as it arrives. After `patience` seconds with none, that ends and sets `stalled`.

    The generator and `resources` are closed on the thread, and not before the `with` block ends. With `paced`, an item
    that finds no room is dropped and counted: a camera does not wait, and would drop it without a word.
    """

    def __init__(
        self,
        items: Generator[Item, None, None],
        room: int,
        patience: float,
        resources: contextlib.ExitStack,
        paced: bool = False,
    ) -> None:
        self.patience, self.stalled, self._resources = patience, False, resources
        self._queue: queue.Queue[Arrival[Item] | BaseException | None] = queue.Queue(room)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._receive, args=(items, paced), name="hvq receiver", daemon=True)

    def start(self) -> Self:
        self._thread.start()
        return self

    __enter__ = start

    def __exit__(self, error_type: type[BaseException] | None, *details: object) -> None:
        self._stop.set()
        self._thread.join(0.2 if error_type or self.stalled else 2)

    def __iter__(self) -> Iterator[Arrival[Item]]:
        asked = time.perf_counter()
        while not self.stalled:
            try:
                arrival = self._queue.get(timeout=_GLANCE)
            except queue.Empty:
                self.stalled = time.perf_counter() - asked > self.patience
                continue
            if isinstance(arrival, BaseException):
                raise arrival
            if arrival is None:
                return
            yield arrival
            asked = time.perf_counter()

    def has_backlog(self) -> bool:
        return self._queue.qsize() >= _BACKLOG

    def has_one_by(self, deadline: float) -> bool:
        """Wait until an item or the end is there, but no later than `deadline`."""
        while self._queue.empty() and time.perf_counter() < deadline:
            time.sleep(_MIN_PACED_WAIT)
        return not self._queue.empty()

    def _receive(self, items: Generator[Item, None, None], paced: bool) -> None:
        with self._resources, contextlib.closing(items):
            asked, dropped, newest = time.perf_counter(), 0, None
            ending: BaseException | None = None
            try:
                for item in items:
                    now = time.perf_counter()
                    newest = Arrival(item, now, dropped)
                    if paced and self._queue.full() and now - asked > _MIN_PACED_WAIT:
                        dropped += 1
                    else:
                        self._put(newest)
                        dropped = 0
                    if self._stop.is_set():
                        return
                    asked = time.perf_counter()
            except BaseException as error:
                ending = error
            if dropped:
                self._put(newest)
            self._put(ending)
            self._stop.wait()

    def _put(self, message: Arrival[Item] | BaseException | None) -> None:
        while not self._stop.is_set():
            with contextlib.suppress(queue.Full):
                return self._queue.put(message, timeout=_GLANCE)


def in_background(call: Callable[[], Item]) -> Item:
    """The result of a call that signals cannot interrupt."""
    with Receiver((call() for _ in range(1)), 1, float("inf"), contextlib.ExitStack()) as receiver:
        return next(iter(receiver)).item
