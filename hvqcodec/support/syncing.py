"""Getting what has been written onto the disk, so that a power cut does not take it."""

import contextlib
import errno
import io
import os
import sys
import threading
import weakref

from . import files

INTERVAL = 2.0  # seconds
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF)  # such as a pipe, or a file that has closed
_CANNOT_SYNC_FOLDER = (OSError,) if os.name == "nt" else (PermissionError, FileNotFoundError)


def sync(descriptor: int) -> None:
    try:
        files.flush(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def _empty_drive_cache(descriptor: int) -> None:
    """On macOS a sync stops short of that. It is too slow for each of many small files."""
    if sys.platform == "darwin":
        import fcntl

        with contextlib.suppress(OSError):  # not every file system can
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def sync_name(path: str) -> None:
    """A new name lasts only once its folder is synced. Not every folder can be opened."""
    with contextlib.suppress(*_CANNOT_SYNC_FOLDER):
        descriptor = files.open_folder(os.path.dirname(path))
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)


class Syncer:
    """Syncs a file `INTERVAL` after a write, on a thread that then ends.

    `new_name` is the file's path, if that has yet to be synced too. There is no lock here, as a signal's handler may
    close a writer at any moment.
    """

    def __init__(self, file: io.IOBase, new_name: str | None = None) -> None:
        self._file, self._new_name = weakref.ref(file), new_name  # a file that is dropped must close at once
        self._thread: threading.Thread | None = None
        self._now, self._scheduled = threading.Event(), False
        self._error: OSError | None = None
        _all.add(self)

    def note_write(self) -> None:
        if not self._scheduled:
            self._now, self._scheduled = threading.Event(), True
            thread = threading.Thread(target=self._run, args=(self._now, self._thread), name="hvq sync", daemon=True)
            with contextlib.suppress(RuntimeError):  # Python is ending, which leaves it to finish()
                thread.start()
                self._thread = thread

    def check(self) -> None:
        """Raise, once, if a sync has failed."""
        if error := self._error:
            self._error = None
            raise error

    def finish(self) -> None:
        covered = self._scheduled  # by a sync that has yet to begin
        self.end_thread()
        if not covered or self._scheduled:  # which stays set if no thread could start
            self._sync()
        self.check()

    def end_thread(self) -> None:
        """It syncs first."""
        if thread := self._thread:
            self._now.set()
            thread.join()

    def _run(self, now: threading.Event, previous: threading.Thread | None) -> None:
        now.wait(INTERVAL)
        if previous:
            previous.join()  # so that a slow disk piles up no threads
        self._scheduled = False
        self._sync()

    def _sync(self) -> None:
        try:
            with contextlib.suppress(ValueError):  # its owner has closed it
                if (file := self._file()) is not None:
                    sync(file.fileno())
                    _empty_drive_cache(file.fileno())
            if name := self._new_name:
                sync_name(name)
                self._new_name = None
        except OSError as error:
            self._error = error


_all: "weakref.WeakSet[Syncer]" = weakref.WeakSet()


def _end_threads() -> None:
    """Python warns of a fork while threads run, and the program may have none of its own."""
    for syncer in list(_all):
        syncer.end_thread()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_end_threads, after_in_child=_all.clear)
