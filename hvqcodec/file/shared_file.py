"""A file that is read by position, so that threads and forked processes can share it without a lock."""

import contextlib
import errno
import os
import stat
import zlib
from collections import OrderedDict
from typing import BinaryIO, NamedTuple

from ..errors import os_error
from ..support.paths import anchored
from .header import RECORDING, STATE_OFFSET

_BYTES_COMPARED = 4096


class _Descriptor:
    """Closed when the last read that holds it has ended, so that its number never means another file meanwhile."""

    def __init__(self, number: int) -> None:
        self.number, self._close = number, os.close  # which may be gone when Python ends

    def __del__(self) -> None:
        self._close(self.number)


_open: OrderedDict[object, _Descriptor] = OrderedDict()  # the oldest first


class Fingerprint(NamedTuple):
    """What stays the same while a recording grows: checksums at both ends of its first `size` bytes."""

    size: int
    head: int
    tail: int


def _checksum(descriptor: _Descriptor, start: int, end: int) -> int:
    data = bytearray(os.pread(descriptor.number, end - start, start))
    if start <= STATE_OFFSET < start + len(data):  # the one byte that closing a recording changes
        del data[STATE_OFFSET - start]
    return zlib.crc32(data)


def _fingerprint(descriptor: _Descriptor, size: int) -> Fingerprint:
    count = min(size, _BYTES_COMPARED)
    return Fingerprint(size, _checksum(descriptor, 0, count), _checksum(descriptor, size - count, size))


class SharedFile:
    """All of these together keep to half of the descriptors that a process may have, by opening their files again."""

    def __init__(self, path: str) -> None:
        self._key, self._table, self.closed = object(), _open, False
        self.path = anchored(path)
        self._take_note(self._keep(_Descriptor(os.open(path, os.O_RDONLY))))

    @property
    def fingerprint(self) -> Fingerprint:
        return self._seen[1]

    def starts_with(self, fingerprint: Fingerprint) -> bool:
        return _fingerprint(_open.get(self._key) or self._reopen(), fingerprint.size) == fingerprint

    def read(self, position: int, count: int) -> bytes:
        descriptor = _open.get(self._key) or self._reopen()
        return os.pread(descriptor.number, count, position)

    def size(self) -> int:
        descriptor = _open.get(self._key) or self._reopen()
        size, known = os.lseek(descriptor.number, 0, os.SEEK_END), self._seen[1]
        if size != known.size:
            compared = min(known.size, _BYTES_COMPARED)
            if size >= compared and _checksum(descriptor, 0, compared) != known.head:
                raise os_error(errno.ESTALE, "it has been overwritten since it was opened", self.path)
            self._take_note(descriptor)
        return size

    def close(self) -> None:
        self.closed = True
        self._table.pop(self._key, None)

    __del__ = close

    def _take_note(self, descriptor: _Descriptor) -> None:
        recording = os.pread(descriptor.number, 1, STATE_OFFSET) == RECORDING
        status = os.fstat(descriptor.number)
        self._seen = status, _fingerprint(descriptor, status.st_size), recording

    def _keep(self, descriptor: _Descriptor) -> _Descriptor:
        limit = os.sysconf("SC_OPEN_MAX")
        with contextlib.suppress(KeyError):  # another thread took the last
            while 0 < limit <= 2 * len(_open):
                _open.popitem(last=False)
        _open[self._key] = descriptor
        if self.closed:  # by another thread, meanwhile
            self.close()
        return descriptor

    def _reopen(self) -> _Descriptor:
        """A new file often gets the number of one that was deleted, so that proves little."""
        descriptor = _Descriptor(os.open(self.path, os.O_RDONLY | os.O_NONBLOCK))
        (old, fingerprint, recording), new = self._seen, os.fstat(descriptor.number)
        if not (
            os.path.samestat(old, new)
            and (recording or (old.st_size, old.st_mtime_ns) == (new.st_size, new.st_mtime_ns))
            and _fingerprint(descriptor, fingerprint.size) == fingerprint
        ):
            cause = "another file has taken its name, or it has been changed, since it was opened"
            raise os_error(errno.ESTALE, cause, self.path)
        return self._keep(descriptor)


def open_path(path: str) -> SharedFile | BinaryIO:
    """A pipe or a device cannot be shared."""
    if hasattr(os, "pread") and stat.S_ISREG(os.stat(path).st_mode):
        return SharedFile(path)
    return open(path, "rb", buffering=0)
