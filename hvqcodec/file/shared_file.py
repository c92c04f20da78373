"""A file that is read by position, so that threads and forked processes can share it without a lock."""

import contextlib
import errno
import os
import stat
from collections import OrderedDict
from typing import BinaryIO

from ..errors import os_error


class _Descriptor:
    """Closed when the last read that holds it has ended, so that its number never means another file meanwhile."""

    def __init__(self, number: int) -> None:
        self.number, self._close = number, os.close  # which may be gone when Python ends

    def __del__(self) -> None:
        self._close(self.number)


_open: OrderedDict[object, _Descriptor] = OrderedDict()  # the oldest first


def _identity(descriptor: _Descriptor) -> tuple[int, int]:
    status = os.fstat(descriptor.number)
    return status.st_dev, status.st_ino


class SharedFile:
    """All of these together keep to half of the descriptors that a process may have, by opening their files again."""

    def __init__(self, path: str) -> None:
        self._key, self._table, self.closed = object(), _open, False
        self.path = path if os.path.isabs(path) else os.path.join(os.getcwd(), path)
        self._identity = _identity(self._keep(_Descriptor(os.open(path, os.O_RDONLY))))

    def read(self, position: int, count: int) -> bytes:
        descriptor = _open.get(self._key) or self._reopen()
        return os.pread(descriptor.number, count, position)

    def size(self) -> int:
        descriptor = _open.get(self._key) or self._reopen()
        return os.lseek(descriptor.number, 0, os.SEEK_END)

    def close(self) -> None:
        self.closed = True
        self._table.pop(self._key, None)

    __del__ = close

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
        descriptor = _Descriptor(os.open(self.path, os.O_RDONLY | os.O_NONBLOCK))
        if _identity(descriptor) != self._identity:
            raise os_error(errno.ESTALE, "another file has taken its name since it was opened", self.path)
        return self._keep(descriptor)


def open_path(path: str) -> SharedFile | BinaryIO:
    """A pipe or a device cannot be shared."""
    if hasattr(os, "pread") and stat.S_ISREG(os.stat(path).st_mode):
        return SharedFile(path)
    return open(path, "rb", buffering=0)
