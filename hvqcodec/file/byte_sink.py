"""Adding to a file or a pipe, and taking back a write that did not finish."""

import contextlib
import errno
import io
import os
import weakref
from collections.abc import Callable
from typing import BinaryIO, Literal

from ..errors import HVQOSError, os_error, os_errors, warn
from ..support import locks
from ..support.drafts import start_file
from ..support.paths import Path, anchored, check_writable, is_special
from ..support.streams import check_open, is_pipe, name_of, write_all
from ..support.syncing import Syncer
from ..support.workers import Shield

# What becomes of a file that has the name. "keep" fails at the first bytes, and "reserve" takes the name at once.
Existing = Literal["replace", "keep", "reserve"]

_begun: "weakref.WeakValueDictionary[str, _FileSink]" = weakref.WeakValueDictionary()  # the latest for each path


class ByteSink:
    """`revisable` says that it is a regular file of our own, which can be changed in place."""

    revisable = reserved = superseded = False  # the last, by another writer in this process

    def __init__(self, name: str) -> None:
        self.name, self.begun = name, False
        self._syncer: Syncer | None = None

    def without_tearing(self, writing: Callable[..., None], *arguments: object) -> None:
        writing(*arguments)

    def append(self, data: bytes) -> None:
        try:
            if self._syncer:
                self._syncer.check()
            self._append(data)
        except OSError:
            with os_errors(self.name):  # entered only now, to keep its cost off every frame
                raise
        if self._syncer:
            self._syncer.note_write()

    def _append(self, data: bytes) -> None:
        raise NotImplementedError

    def wait(self) -> None:
        """Until a write that has outlived a signal has ended."""

    def cut_back(self, size: int) -> None:
        """Drop whatever the last append left past `size`. If that raises, nothing may be appended."""
        raise NotImplementedError

    def revise(self, position: int, data: bytes) -> None:
        """If it is `revisable`. Nothing may be appended afterwards."""

    def has_contents(self) -> bool:
        """Whether the first bytes would replace something."""
        return False

    def has_lost_its_name(self) -> bool:
        """Whether the file has been deleted or replaced since it was begun."""
        return False

    def close(self) -> None:
        if self._syncer:
            with os_errors(self.name):
                self._syncer.finish()


def open_sink(destination: Path | BinaryIO, existing: Existing) -> ByteSink:
    name = name_of(destination, "write")
    if not isinstance(destination, str | os.PathLike):
        return _StreamSink(name, destination)
    if existing == "reserve" and os.path.lexists(name):
        raise os_error(errno.EEXIST, os.strerror(errno.EEXIST), name)
    check_writable(name)
    return _StreamSink(name, anchored(name)) if is_special(name) else _FileSink(name, existing)


class _FileSink(ByteSink):
    """Unless it is reserved, the path is left alone until the first bytes come."""

    revisable = True

    def __init__(self, name: str, existing: Existing) -> None:
        super().__init__(name)
        self._path, self._replace = os.path.realpath(name), existing == "replace"
        self._file: io.FileIO | None = None
        self._reach = 0  # how long the file may have become
        self._links_counted = False
        self.reserved, self._warned = existing == "reserve", False
        if self.reserved:
            with os_errors(name):
                self._adopt(io.FileIO(self._path, "x"))
                locks.hold(self._own_file)
        else:
            self._warn_of_another_writer()

    def _warn_of_another_writer(self) -> None:
        if not self._warned and locks.is_held_here(self._path):
            warn(f"another writer in this process still has {self.name} open: this one's first frame replaces its file")
            self._warned = True

    @property
    def _own_file(self) -> io.FileIO:
        assert self._file is not None
        return self._file

    def _adopt(self, file: io.FileIO) -> None:
        self._file, self._syncer = file, Syncer(file, self._path)
        if earlier := _begun.get(self._path):
            earlier.superseded = True
        _begun[self._path] = self
        self._links_counted = os.fstat(file.fileno()).st_nlink > 0  # some file systems always say 0

    def _append(self, data: bytes) -> None:
        if self._file is None:
            self._warn_of_another_writer()
            self._reach = len(data)
            self._adopt(start_file(self._path, data, replace=self._replace))
        else:
            if not self.begun and (self.has_lost_its_name() or self.has_contents()):
                raise os_error(errno.EEXIST, "another writer has taken this name", self.name)
            self._reach += len(data)
            while data := data[self._file.write(data) :]:
                pass  # a disk that is nearly full takes only a part
        self.begun = True

    def cut_back(self, size: int) -> None:
        if self._reach > size and self._file is not None:
            with os_errors(self.name):
                self._file.truncate(size)
                self._file.seek(size)
        self._reach = size

    def revise(self, position: int, data: bytes) -> None:
        with os_errors(self.name):
            self._own_file.seek(position)
            self._own_file.write(data)

    def has_contents(self) -> bool:
        return os.path.isfile(self._path) and os.path.getsize(self._path) > 0

    def has_lost_its_name(self) -> bool:
        return self._links_counted and not self._own_file.closed and not os.fstat(self._own_file.fileno()).st_nlink

    def close(self) -> None:
        if self._file is None:
            return
        with os_errors(self.name):
            unused = not self.begun and locks.is_held_here(self._path) and not self.has_lost_its_name()
            try:
                super().close()
            finally:
                locks.release(self._file)
            if unused and not self.has_contents():
                os.unlink(self._path)


def _would_overwrite(file: io.IOBase) -> bool:
    """A shell's >> leaves the position at 0, though writes go to the end, so the standard streams are passed over."""
    with contextlib.suppress(OSError):
        return file.fileno() > 2 and os.fstat(file.fileno()).st_size > file.tell()
    return False


class _StreamSink(ByteSink):
    """A file object, which stays open, or the path of a pipe or a device."""

    def __init__(self, name: str, destination: str | BinaryIO) -> None:
        super().__init__(name)
        self._destination, self._file = destination, None if isinstance(destination, str) else destination
        self._shield = Shield() if is_pipe(destination) else None
        if not self._shield and isinstance(destination, io.FileIO | io.BufferedWriter | io.BufferedRandom):
            self._syncer = Syncer(destination)
            if _would_overwrite(destination):
                warn(f"{name} has older bytes from here on, and any that stay can pass for frames: truncate it first")
        self._reach = 0
        self._last_start: int | None = None  # where the file stood before the last append, if it says

    def without_tearing(self, writing: Callable[..., None], *arguments: object) -> None:
        """Half a write cannot be taken back from a pipe, so there no signal stops it."""
        if self._shield:
            self._shield.run(lambda: writing(*arguments))
        else:
            writing(*arguments)

    def wait(self) -> None:
        if self._shield:
            self._shield.wait()

    def _append(self, data: bytes) -> None:
        if self._file is None:
            self._file = open(str(self._destination), "wb", buffering=0)  # noqa: SIM115
        self.begun = True
        check_open(self._file, self.name)
        self._last_start = self._position()
        self._reach += len(data)
        write_all(self._file, data)

    def _position(self) -> int | None:
        if self._file is None or self._shield:
            return None
        try:
            return self._file.tell()
        except (AttributeError, OSError, ValueError):
            return None

    def cut_back(self, size: int) -> None:
        if self._reach > size and not self._take_back():
            raise HVQOSError(f"{self.name} can take no more frames: a write failed, and what it left cannot be removed")
        self._reach = size

    def _take_back(self) -> bool:
        file, start, position = self._file, self._last_start, self._position()
        if file is None or start is None or position is None:
            return False
        if position == start:
            return True
        with contextlib.suppress(AttributeError, OSError, ValueError):
            if file.seek(0, os.SEEK_END) == position:  # otherwise its owner's bytes follow
                file.truncate(start)
                return file.seek(start) == start
            file.seek(position)
        return False

    def close(self) -> None:
        super().close()
        if self._file is not None and self._file is not self._destination:
            with os_errors(self.name):
                self._file.close()
