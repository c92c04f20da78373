"""Telling other writers that a file is being recorded. Where the system has no such locks, nothing is told."""

import contextlib
import errno
import io
import os
import sys
import time
import weakref
from collections.abc import Iterator

from ..errors import os_error
from .workers import in_each_child

if sys.platform != "win32":
    import fcntl

_TRIES, _PAUSE = 50, 0.005

_held: "weakref.WeakValueDictionary[tuple[int, int], io.FileIO]" = weakref.WeakValueDictionary()


def _close_inherited() -> None:
    """Or a child would keep the locks of a parent that has died."""
    for file in list(_held.values()):
        file.close()
    _held.clear()


in_each_child(_close_inherited)


def _take(descriptor: int, wait: bool = False, shared: bool = False) -> bool:
    """False only if someone else has the lock."""
    if sys.platform != "win32":
        try:
            fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (0 if wait else fcntl.LOCK_NB))
        except OSError as error:
            return not isinstance(error, BlockingIOError)
    return True


def _take_soon(descriptor: int) -> bool:
    for _ in range(_TRIES):
        if _take(descriptor):
            return True
        time.sleep(_PAUSE)
    return False


def _give_back(descriptor: int) -> None:
    """Closing would not, while a child that has just been forked still has a copy."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_UN)


def hold(file: io.FileIO, wait: bool = True) -> bool:
    """The lock ends with the process. If a file was just made, any other holder is only checking, so it can `wait`."""
    if not (_take(file.fileno(), wait=True) if wait else _take_soon(file.fileno())):
        return False
    status = os.fstat(file.fileno())
    _held[status.st_dev, status.st_ino] = file
    return True


def release(file: io.FileIO) -> None:
    """And close it."""
    if not file.closed:
        _give_back(file.fileno())
        file.close()


def is_held_here(path: str) -> bool:
    try:
        status = os.stat(path)
    except OSError:
        return False
    file = _held.get((status.st_dev, status.st_ino))
    return file is not None and not file.closed


def is_held(path: str) -> bool:
    """By this process or another."""
    if not os.path.isfile(path):
        return False
    with _opened(path) as descriptor:
        return is_held_here(path) or (descriptor is not None and not _take(descriptor, shared=True))


def check_not_recording(path: str) -> None:
    """Raise if another process is writing to the file."""
    if not is_held_here(path) and is_held(path):
        raise os_error(errno.EBUSY, "another process is recording to it, so it is left alone", path)


@contextlib.contextmanager
def folder_locked(path: str) -> Iterator[None]:
    """So that two writers cannot both find a name free. Another program's lock on the folder is not waited out."""
    with _opened(os.path.dirname(path)) as descriptor:
        if descriptor is not None:
            _take_soon(descriptor)
        yield


@contextlib.contextmanager
def _opened(path: str) -> Iterator[int | None]:
    descriptor = None
    with contextlib.suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        if descriptor is not None:
            _give_back(descriptor)
            os.close(descriptor)
