"""Listening to FFmpeg's log, which is the only place where it tells of some damage."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

from ....support.workers import in_each_child

Message = tuple[int, str, str]  # the level, the part of FFmpeg that spoke, and the text
_WARNING = 24


def complaints(messages: list[Message]) -> list[str]:
    """The texts of the warnings and errors. Lesser messages come too while any thread has a `description`."""
    return [text for level, _, text in messages if level <= _WARNING]


class _Log:
    """There is one for the whole process. PyAV's settings are put back when the last listener leaves."""

    def __init__(self) -> None:
        self._lock, self._listeners, self._settings = threading.Lock(), 0, contextlib.ExitStack()
        self._unclaimed: list[Message] = []
        self._claim = threading.Lock()
        in_each_child(self._unlock)

    def _unlock(self) -> None:
        """Its holder is gone. A claim may stay, as nothing waits for one."""
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def listening(self, av: Any) -> Iterator[None]:
        """Within this, `av.logging.Capture()` collects its own thread's warnings and errors."""
        with self._lock:
            if not self._listeners:
                level = av.logging.get_level()
                self._unclaimed = self._settings.enter_context(av.logging.Capture(local=False))
                self._settings.callback(av.logging.set_skip_repeated, av.logging.get_skip_repeated())
                self._settings.callback(av.logging.set_level, level)
                av.logging.set_skip_repeated(False)
                av.logging.set_level(av.logging.WARNING)
            self._listeners += 1
        try:
            yield
        finally:
            with self._lock:
                self._listeners -= 1
                if not self._listeners:
                    self._settings.close()

    @contextlib.contextmanager
    def description(self, av: Any) -> Iterator[list[Message]]:
        """While listening: this thread's messages, down to those in which FFmpeg only describes things."""
        with self._lock, av.logging.Capture() as messages:
            av.logging.set_level(av.logging.INFO)
            try:
                yield messages
            finally:
                av.logging.set_level(av.logging.WARNING)

    def drop_unclaimed(self) -> None:
        """Or they would pile up for as long as a stream lasts."""
        if not self._claim.locked():
            self._unclaimed.clear()

    @contextlib.contextmanager
    def workers(self) -> Iterator[list[Message] | None]:
        """What FFmpeg's own threads say. It names no decoder, so only one at a time gets it, and others None."""
        if not self._claim.acquire(blocking=False):
            yield None
            return
        try:
            self._unclaimed.clear()
            yield self._unclaimed
        finally:
            self._claim.release()


LOG = _Log()
