"""Reading by position from a file, and from a pipe as far as a pipe allows."""

import os
import threading
from collections.abc import Iterator
from typing import BinaryIO

from ..errors import HVQValueError, os_errors
from ..support.streams import is_seekable

_CHUNK = 1 << 16
_AHEAD = 1 << 14  # costs little more than a record's start alone, and often brings the rest and the next ones
_KEPT_BEHIND = 1 << 16  # in a pipe, so that a search can go back from the trailer to the index


class ByteSource:
    """Keeps a window of recent bytes. Positions count from where the file stood at the start.

    A file that is `plain` holds just what its descriptor gives, so it is read without moving its position.
    """

    def __init__(self, file: BinaryIO, name: str, plain: bool = False) -> None:
        self.name, self._file, self._lock = name, file, threading.Lock()
        with os_errors(name):
            self.seekable = is_seekable(file)
            self._origin = file.tell() if self.seekable else 0
        self._direct = plain and self.seekable and hasattr(os, "pread")
        self._window = 0, b""  # with where it starts; replaced in one step, so that reading from it needs no lock
        self._closed = False

    def close(self) -> None:
        """Waits for a read of a descriptor to end, as its number may soon mean another file. A pipe's may never end."""
        self._closed, self._window = True, (0, b"")
        if self._direct:
            with self._lock:
                self._window = 0, b""

    def size(self) -> int:
        with self._lock:
            self._check_open()
            try:
                return self._size()
            except OSError:
                with os_errors(self.name):
                    raise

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

    def _check_open(self) -> None:
        if self._closed or getattr(self._file, "closed", False):
            raise HVQValueError(f"{self.name} is closed")

    def _size(self) -> int:
        if self._direct:
            return os.lseek(self._file.fileno(), 0, os.SEEK_END)
        return self._file.seek(0, os.SEEK_END) - self._origin

    def _fill(self, position: int, count: int, ahead: int) -> tuple[int, bytes]:
        """Memory follows the bytes that exist, and not the size that a record claims."""
        with self._lock:
            self._check_open()
            try:
                if self._direct:
                    count = count if count < _CHUNK else max(0, min(count, self._size() - position))
                    self._window = position, os.pread(self._file.fileno(), count + ahead, position)
                elif self.seekable:
                    self._file.seek(self._origin + position)
                    self._window = position, b"".join(self._chunks(count))
                else:
                    self._advance(position, count)
            except OSError:
                with os_errors(self.name):  # entered only now, to keep its cost off every record
                    raise
            return self._window

    def _advance(self, position: int, count: int) -> None:
        start, window = self._window
        if position < start:
            raise HVQValueError(f"{self.name} is a stream, so it can be read only once and in order")
        passed, chunks = min(max(0, position - _KEPT_BEHIND - start), len(window)), []
        try:
            for chunk in self._chunks(position + count - start - len(window)):
                chunks.append(chunk)
        finally:  # what has left the pipe cannot be read again
            if chunks:
                self._window = start + passed, b"".join([memoryview(window)[passed:], *chunks])

    def _chunks(self, count: int) -> Iterator[bytes]:
        read = getattr(self._file, "read1", self._file.read)
        while count > 0 and (chunk := read(_CHUNK)):
            count -= len(chunk)
            yield chunk
