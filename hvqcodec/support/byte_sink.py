"""Adding to a file or a pipe, and taking back a write that did not finish."""

import contextlib
import errno
import io
import os
import weakref
from collections.abc import Callable
from typing import BinaryIO, Literal

from ..errors import HVQOSError, os_error, os_errors, warn
from . import files, locks
from .drafts import start_file
from .paths import Path, anchored, check_writable, is_device, is_special
from .streams import check_open, is_pipe, name_of, write_all
from .syncing import Syncer, sync
from .workers import Shield

# What becomes of a file that has the name. "keep" fails at the first bytes, "reserve" takes the name at once,
# and "append" locks the file at once, which must exist.
Existing = Literal["replace", "keep", "reserve", "append"]

_writing: "weakref.WeakValueDictionary[str, _FileSink]" = weakref.WeakValueDictionary()  # the latest for each path


class ByteSink:
    """`revisable` says that it is a regular file of our own, and `superseded` that another writer has replaced it."""

    begun = revisable = reserved = superseded = False
    shield: Shield | None = None  # half a write cannot be taken back from a pipe, so there no signal may stop one
    cut_back: Callable[[int], None]  # drops what the last append left past a size; if it raises, none may follow
    _append: Callable[[bytes], None]
    _syncer: Syncer | None = None

    def __init__(self, name: str) -> None:
        self.name, self._reach = name, 0  # how long the file may have become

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

    def revise(self, offset: int, data: bytes) -> None:
        """If it is `revisable`. Nothing may be appended afterwards."""

    def resume(self, size: int, offset: int, mark: bytes) -> None:
        """Go on from `size` of a file that was opened to append. `mark` is on the disk at `offset` before it is cut."""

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


def open_sink(destination: Path | BinaryIO, existing: Existing = "replace", name: str = "") -> ByteSink:
    """A file object may be given a `name` for messages."""
    name = name or name_of(destination, "write")
    if not isinstance(destination, str | os.PathLike):
        return _StreamSink(name, destination)
    if existing == "reserve" and (is_device(name) or os.path.lexists(name)):
        raise os_error(errno.EEXIST, os.strerror(errno.EEXIST), name)
    check_writable(name)
    return _StreamSink(name, anchored(name)) if is_special(name) else _FileSink(name, existing)


class _FileSink(ByteSink):
    """Unless it is reserved, the path is left alone until the first bytes come."""

    revisable = True

    def __init__(self, name: str, existing: Existing) -> None:
        super().__init__(name)
        self._path, self._replace, self.reserved = os.path.realpath(name), existing == "replace", existing == "reserve"
        self._file: io.FileIO | None = None
        self._warned = self._links_counted = False
        if self.reserved:
            with os_errors(name):
                locks.hold(self._adopt(io.FileIO(self._path, "x")))
        elif existing == "append":
            self._reopen()
        else:
            self._warn_of_another_writer()

    def _reopen(self) -> None:
        with os_errors(self.name):
            file = io.FileIO(self._path, "r+")
            if not locks.hold(file, wait=False):
                file.close()
                raise os_error(errno.EBUSY, "another writer is recording to it, so it is left alone", self.name)
            self._adopt(file)
        self.begun = True

    def resume(self, size: int, offset: int, mark: bytes) -> None:
        assert self._file
        self.revise(offset, mark)
        with os_errors(self.name):
            sync(self._file.fileno())
            self._reach = self._file.seek(self._file.truncate(size))
            sync(self._file.fileno())  # or a power cut could leave the old end behind new records

    def _warn_of_another_writer(self) -> None:
        if not self._warned and locks.is_held_here(self._path):
            warn(f"another writer in this process still has {self.name} open: this one's first frame replaces its file")
            self._warned = True

    def _adopt(self, file: io.FileIO) -> io.FileIO:
        self._file, self._syncer = file, Syncer(file, self._path)
        if earlier := _writing.get(key := os.path.normcase(self._path)):
            earlier.superseded = True
        _writing[key] = self
        self._links_counted = os.fstat(file.fileno()).st_nlink > 0  # some file systems always say 0
        return file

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
        if self._reach > size and self._file:
            with os_errors(self.name):
                self._file.seek(self._file.truncate(size))
        self._reach = size

    def revise(self, offset: int, data: bytes) -> None:
        assert self._file
        with os_errors(self.name):
            self._file.seek(offset)
            self._file.write(data)

    def has_contents(self) -> bool:
        return os.path.isfile(self._path) and os.path.getsize(self._path) > 0

    def has_lost_its_name(self) -> bool:
        file = self._file
        if file is None or file.closed:
            return False
        if os.name == "nt":  # where only this process can take the name of a file that it is writing
            return file in locks.replaced
        return self._links_counted and not os.fstat(file.fileno()).st_nlink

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
                files.patiently(lambda: os.unlink(self._path))


class _StreamSink(ByteSink):
    """A file object, which stays open, or the path of a pipe or a device."""

    def __init__(self, name: str, destination: str | BinaryIO) -> None:
        super().__init__(name)
        self._destination, self._file = destination, None if isinstance(destination, str) else destination
        self._last_start: int | None = None  # where the file stood before the last append, if it says
        if is_pipe(destination):
            self.shield = Shield()
        elif isinstance(destination, io.FileIO | io.BufferedWriter | io.BufferedRandom):
            self._syncer, older = Syncer(destination), False
            with contextlib.suppress(OSError):  # a shell's >> leaves the standard streams at 0, though they append
                older = destination.fileno() > 2 and os.fstat(destination.fileno()).st_size > destination.tell()
            if older:
                warn(f"{name} has older bytes from here on, and any that stay can pass for frames: truncate it first")

    def _append(self, data: bytes) -> None:
        if self._file is None:
            self._file = open(str(self._destination), "wb", buffering=0)  # noqa: SIM115
        self.begun = True
        check_open(self._file, self.name)
        self._last_start = None
        if not self.shield:
            with contextlib.suppress(AttributeError, OSError, ValueError):
                self._last_start = self._file.tell()
        self._reach += len(data)
        write_all(self._file, data)

    def cut_back(self, size: int) -> None:
        if self._reach > size and not self._take_back():
            raise HVQOSError(f"{self.name} can take no more frames: a write failed, and what it left cannot be removed")
        self._reach = size

    def _take_back(self) -> bool:
        file, start = self._file, self._last_start
        if file is not None and start is not None:
            with contextlib.suppress(AttributeError, OSError, ValueError):
                if (position := file.tell()) == start:
                    return True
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
