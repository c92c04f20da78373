"""Reading by position from a file, and from a pipe as far as a pipe allows."""

import os
import threading
from typing import BinaryIO

from ..errors import HVQValueError, os_errors
from ..support.streams import is_seekable

_CHUNK = 1 << 16


class ByteSource:
    """Keeps a window of recent bytes. Positions count from where the file stood at the start."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        self.name, self._file, self._lock = name, file, threading.Lock()
        with os_errors(name):
            self.seekable = is_seekable(file)
            self._origin = file.tell() if self.seekable else 0
        self._start, self._window = 0, bytearray()
        self.closed = False

    def size(self) -> int:
        with self._lock, os_errors(self.name):
            self._check_open()
            return self._file.seek(0, os.SEEK_END) - self._origin

    def read(self, position: int, count: int) -> bytes:
        """Fewer than `count` bytes only at the end. A pipe is never asked to wait for more than that."""
        with self._lock:
            self._check_open()
            if position < self._start or position + count > self._start + len(self._window):
                with os_errors(self.name):
                    self._fill(position, count)
            first = position - self._start
            return bytes(memoryview(self._window)[first : first + count])

    def _check_open(self) -> None:
        if self.closed or getattr(self._file, "closed", False):
            raise HVQValueError(f"{self.name} is closed")

    def _fill(self, position: int, count: int) -> None:
        if self.seekable:
            self._file.seek(self._origin + position)
            self._start, self._window = position, bytearray()
        elif position < self._start:
            raise HVQValueError(f"{self.name} is a stream, so it can be read only once and in order")
        else:
            passed = min(position - self._start, len(self._window))
            del self._window[:passed]
            self._start += passed
        read = getattr(self._file, "read1", self._file.read)
        # A chunk at a time, so that memory follows the bytes that exist and not the size that a record claims.
        while self._start + len(self._window) < position + count and (chunk := read(_CHUNK)):
            self._window += chunk
