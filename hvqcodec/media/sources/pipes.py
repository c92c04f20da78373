"""Reading a pipe with a timeout, and from a thread that may still be waiting when the program ends."""

import io
import os
import select
from typing import Any


class Pipe(io.RawIOBase):
    """The rest of a buffered `file`, whose lock it never holds while it waits. A stall ends it, and sets `stalled`."""

    def __init__(self, file: io.BufferedReader, timeout: float | None) -> None:
        self._number, self._timeout, self.stalled = file.fileno(), timeout, False
        self._start = file.read1() if self._ready() else b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        data, self._start = self._start[: len(view)], self._start[len(view) :]
        if not data and self._ready():
            data = os.read(self._number, len(view))
        view[: len(data)] = data
        return len(data)

    def _ready(self) -> bool:
        if self._timeout is not None and os.name == "posix" and not self.stalled:  # Windows can watch only sockets
            self.stalled = not select.select([self._number], [], [], self._timeout)[0]
        return not self.stalled
