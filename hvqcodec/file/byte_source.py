"""Reading by position from a file, and from a pipe as far as a pipe allows."""

import os
import threading
from collections.abc import Iterator
from typing import BinaryIO

from ..errors import HVQValueError, os_errors
from ..support.streams import is_seekable
from .header import FINISHED, STATE_OFFSET
from .shared_file import SharedFile

_CHUNK = 1 << 16
_AHEAD = 1 << 14  # costs little more than a record's start alone, and often brings the rest and the next ones
_KEPT_BEHIND = 1 << 16  # in a pipe, so that a search can go back from the trailer to the index


class ByteSource:
    """Keeps a window of recent bytes. Positions count from where the file stood at the start."""

    def __init__(self, file: BinaryIO | SharedFile, name: str) -> None:
        self.name, self._file, self._lock = name, file, threading.Lock()  # which a SharedFile does without
        with os_errors(name):
            self.seekable = isinstance(file, SharedFile) or is_seekable(file)
            self._origin = file.tell() if self.seekable and not isinstance(file, SharedFile) else 0
        self._window = 0, b""  # with where it starts; replaced in one step, so that reading from it needs no lock
        self._closed = False

    def close(self) -> None:
        self._closed, self._window = True, (0, b"")

    def rest(self) -> None:
        """Let go of the window, if it can be read again."""
        if isinstance(self._file, SharedFile):
            self._window = 0, b""

    def check_open(self) -> None:
        if self._closed or getattr(self._file, "closed", False):
            raise HVQValueError(f"{self.name} is closed")

    def size(self) -> int:
        self.check_open()
        try:
            if isinstance(self._file, SharedFile):
                return self._file.size()
            with self._lock:
                return self._file.seek(0, os.SEEK_END) - self._origin
        except OSError:
            with os_errors(self.name):
                raise

    def is_finished(self) -> bool:
        """Whether the header says so by now, which the window may be too old to show."""
        self.check_open()
        with os_errors(self.name):
            if isinstance(self._file, SharedFile):
                return self._file.read(STATE_OFFSET, 1) == FINISHED
            with self._lock:
                self._file.seek(self._origin + STATE_OFFSET)
                return self._file.read(1) == FINISHED

    def reaches(self, position: int) -> bool:
        """Whether it is still possible to read from there."""
        return self.seekable or position >= self._window[0]

    def read(self, position: int, count: int, least: int | None = None) -> bytes:
        """Up to `count` bytes, and fewer than `least` only at the end. A pipe is never asked to wait for more."""
        start, window = self._window
        least = least or count
        if position < start or position + least > start + len(window):
            start, window = self._fill(position, least, _AHEAD)
        return window[position - start : position - start + count]

    def window(self, position: int, least: int, ahead: int) -> tuple[int, bytes]:
        """Bytes that include those, uncopied, and where they start. If they must be read, `ahead` more may come too."""
        start, window = self._window
        if position < start or position + least > start + len(window):
            return self._fill(position, least, ahead)
        return start, window

    def _fill(self, position: int, count: int, ahead: int) -> tuple[int, bytes]:
        """Memory follows the bytes that exist, and not the size that a record claims."""
        file = self._file
        self.check_open()
        try:
            if isinstance(file, SharedFile):
                count = count if count < _CHUNK else max(0, min(count, file.size() - position))
                window = self._window = position, file.read(position, count + ahead)
                if self._closed:  # by another thread, meanwhile
                    self.close()
                return window
            with self._lock:
                if self.seekable:
                    file.seek(self._origin + position)
                    self._window = position, b"".join(_chunks(file, count))
                else:
                    self._advance(file, position, count)
                return self._window
        except OSError:
            with os_errors(self.name):  # entered only now, to keep its cost off every record
                raise

    def _advance(self, pipe: BinaryIO, position: int, count: int) -> None:
        start, window = self._window
        if position < start:
            raise HVQValueError(f"{self.name} is a stream, so it can be read only once and in order")
        passed, chunks = min(max(0, position - _KEPT_BEHIND - start), len(window)), []
        try:
            for chunk in _chunks(pipe, position + count - start - len(window)):
                chunks.append(chunk)
        finally:  # what has left the pipe cannot be read again
            if chunks:
                self._window = start + passed, b"".join([memoryview(window)[passed:], *chunks])


def _chunks(file: BinaryIO, count: int) -> Iterator[bytes]:
    read = getattr(file, "read1", file.read)
    while count > 0 and (chunk := read(_CHUNK)):
        count -= len(chunk)
        yield chunk
