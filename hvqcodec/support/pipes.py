"""Reading a pipe with a timeout, and from a thread that may still be waiting when the program ends."""

import io
import os
import select
import stat
import sys
import time
from typing import Any, BinaryIO

_MAX_READ = 1 << 18  # a read allocates all that it asks for, and a pipe gives little at a time

if sys.platform == "win32":
    import _winapi
    import msvcrt

    _BUSY_WAIT, _MAX_PAUSE = 0.001, 0.01  # a pipe holds only 4 kB, so a pause at each refill would starve the reader

    def _has_input(number: int, timeout: float | None) -> bool:
        """It polls, as select takes only sockets, and Ctrl-C cannot break into a read."""
        handle, began = msvcrt.get_osfhandle(number), time.perf_counter()
        try:
            while not _winapi.PeekNamedPipe(handle)[0]:
                waited = time.perf_counter() - began
                if timeout is not None and waited > timeout:
                    return False
                time.sleep(0 if waited < _BUSY_WAIT else min(waited / 4, _MAX_PAUSE))
        except OSError:  # it has ended, or is no pipe: the read will tell
            pass
        return True
else:

    def _has_input(number: int, timeout: float | None) -> bool:
        return timeout is None or bool(select.select([number], [], [], timeout)[0])


class Pipe(io.RawIOBase):
    """The rest of `file`, whose lock it never holds while it waits. A stall ends it, and sets `stalled`."""

    def __init__(self, file: BinaryIO, timeout: float | None) -> None:
        self._number, self._timeout, self.stalled = file.fileno(), timeout, False
        self._start = file.read1() if isinstance(file, io.BufferedIOBase) and self._ready() else b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        data, self._start = self._start[: len(view)], self._start[len(view) :]
        if not data and self._ready():
            data = os.read(self._number, min(len(view), _MAX_READ))
        view[: len(data)] = data
        return len(data)

    def _ready(self) -> bool:
        self.stalled = self.stalled or not _has_input(self._number, self._timeout)
        return not self.stalled


def blocks_signals(file: BinaryIO) -> bool:
    """Whether Ctrl-C would have to wait for a read of it to end, unless it is read as a `Pipe`."""
    try:
        return sys.platform == "win32" and stat.S_ISFIFO(os.fstat(file.fileno()).st_mode)
    except (OSError, ValueError):
        return False
