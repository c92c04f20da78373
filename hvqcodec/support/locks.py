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
from . import files
from .workers import in_each_child

if sys.platform == "win32":
    from . import windows
else:
    import fcntl

_TRIES, _PAUSE = 50, 0.005

_held: "weakref.WeakValueDictionary[object, io.FileIO]" = weakref.WeakValueDictionary()
replaced: "weakref.WeakSet[io.FileIO]" = weakref.WeakSet()  # on Windows, where no count of links need show it


def _close_inherited() -> None:
    """Or a child would keep the locks of a parent that has died."""
    for file in list(_held.values()):
        file.close()
    _held.clear()


in_each_child(_close_inherited)


def _take(descriptor: int, wait: bool = False, shared: bool = False) -> bool:
    """False only if someone else has the lock."""
    if sys.platform == "win32":
        return windows.lock(descriptor, wait, shared)
    else:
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
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            windows.unlock(descriptor)
        else:
            fcntl.flock(descriptor, fcntl.LOCK_UN)


def hold(file: io.FileIO, wait: bool = True) -> bool:
    """The lock ends with the process. If a file was just made, any other holder is only checking, so it can `wait`."""
    if not (_take(file.fileno(), wait=True) if wait else _take_soon(file.fileno())):
        return False
    _held[files.identity(str(file.name), os.fstat(file.fileno()))] = file
    return True


def release(file: io.FileIO) -> None:
    """And close it."""
    if not file.closed:
        _give_back(file.fileno())
        file.close()


def release_and_delete(file: io.FileIO) -> None:
    """A file that is only a lock. It must not go while another holds it."""
    path = str(file.name)
    ours = is_held_here(path)
    if sys.platform == "win32":  # where it cannot go while any holder has it open
        release(file)
    with contextlib.suppress(OSError):
        if ours:
            os.unlink(path)
    release(file)


def _holder(path: str) -> io.FileIO | None:
    try:
        file = _held.get(files.identity(path, os.stat(path)))
    except OSError:
        return None
    return None if file is None or file.closed else file


def is_held_here(path: str) -> bool:
    return _holder(path) is not None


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


def replace(source: str, target: str) -> None:
    """Unless another process is writing to the target. A writer in this one loses its file."""
    check_not_recording(target)
    if sys.platform == "win32" and (file := _holder(target)):
        windows.allow_replacing(file)
        _take_soon(file.fileno())
        files.replace(source, target)
        replaced.add(file)
    else:
        files.replace(source, target)


@contextlib.contextmanager
def folder_locked(path: str) -> Iterator[None]:
    """So that two writers cannot both find a name free. Another program's lock on the folder is not waited out."""
    if sys.platform == "win32":
        with windows.folder_locked(os.path.dirname(path)):
            yield
    else:
        with _opened(os.path.dirname(path)) as descriptor:
            if descriptor is not None:
                _take_soon(descriptor)
            yield


@contextlib.contextmanager
def _opened(path: str) -> Iterator[int | None]:
    descriptor = None
    with contextlib.suppress(OSError):
        descriptor = files.open_descriptor(path)
    try:
        yield descriptor
    finally:
        if descriptor is not None:
            _give_back(descriptor)
            os.close(descriptor)
