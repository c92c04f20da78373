"""The calls on files that Python does not offer on Windows. Only there can this be imported."""

import contextlib
import ctypes
import errno
import io
import os
import sys
import time
from collections.abc import Callable, Iterator
from ctypes.wintypes import BOOL, DWORD, HANDLE, LPCWSTR, LPVOID
from typing import Any, TypeVar

from ..errors import os_errors

assert sys.platform == "win32"
import msvcrt  # noqa: E402

Result = TypeVar("Result")

_READ, _WRITE, _DELETE = 0x8000_0000, 0x4000_0000, 0x1_0000  # access
_SHARE_ALL, _OPEN_EXISTING, _OPEN_ALWAYS = 7, 3, 4
_HIDDEN, _BACKUP_SEMANTICS, _DELETE_ON_CLOSE = 2, 0x200_0000, 0x400_0000
_FAIL_IMMEDIATELY, _EXCLUSIVE, _DACL = 1, 2, 4
_SHARING_VIOLATION, _LOCK_VIOLATION, _END_OF_FILE = 32, 33, 38
_CANNOT_FLUSH = (1, 5, 6, 50, 87, 120)  # the errors of a handle or a file system that has no such call
_LOCKED_BYTE = 1 << 62  # a lock keeps readers out of its range, so it is beyond the end of any file
_TRIES, _PAUSE = 20, 0.05


class _Overlapped(ctypes.Structure):
    _fields_ = (("status", LPVOID), ("count", LPVOID), ("offset", ctypes.c_uint64), ("event", HANDLE))


def _function(library: str, name: str, result: Any, *arguments: Any) -> Any:
    return ctypes.WINFUNCTYPE(result, *arguments, use_last_error=True)((name, ctypes.WinDLL(library)))


_AT, _COUNT = ctypes.POINTER(_Overlapped), ctypes.POINTER(DWORD)
_CreateFile = _function(
    "kernel32", "CreateFileW", ctypes.c_ssize_t, LPCWSTR, DWORD, DWORD, LPVOID, DWORD, DWORD, HANDLE
)
_ReadFile = _function("kernel32", "ReadFile", BOOL, HANDLE, LPVOID, DWORD, _COUNT, _AT)
_FlushFileBuffers = _function("kernel32", "FlushFileBuffers", BOOL, HANDLE)
_LockFileEx = _function("kernel32", "LockFileEx", BOOL, HANDLE, DWORD, DWORD, DWORD, DWORD, _AT)
_UnlockFileEx = _function("kernel32", "UnlockFileEx", BOOL, HANDLE, DWORD, DWORD, DWORD, _AT)
_GetFileSecurity = _function("advapi32", "GetFileSecurityW", BOOL, LPCWSTR, DWORD, LPVOID, DWORD, _COUNT)
_SetFileSecurity = _function("advapi32", "SetFileSecurityW", BOOL, LPCWSTR, DWORD, LPVOID)


def _error(code: int, path: str | None = None) -> OSError:
    """In the words that other systems use, where they have some."""
    if code == _SHARING_VIOLATION:
        return PermissionError(errno.EACCES, "another program has it open", path)
    number = errno.EISDIR if path and os.path.isdir(path) else ctypes.WinError(code).errno
    if number in (None, errno.EINVAL):  # which Python gives to every code that it does not know
        return OSError(errno.EIO, ctypes.FormatError(code).rstrip("."), path)
    return OSError(number, os.strerror(number), path)


def _open(path: str, access: int, flags: int = 0, share: int = _SHARE_ALL, creation: int = _OPEN_EXISTING) -> int:
    if "\0" in path:
        raise ValueError("embedded null character")
    if (handle := _CreateFile(path, access, share, None, creation, flags, None)) == -1:
        raise _error(ctypes.get_last_error(), path)
    try:
        return msvcrt.open_osfhandle(handle, os.O_NOINHERIT)
    except OSError:
        ctypes.WinDLL("kernel32").CloseHandle(HANDLE(handle))
        raise


def open_descriptor(path: str) -> int:
    """To read. Unlike with `os.open`, the file can be deleted or renamed meanwhile."""
    return _open(path, _READ)


def pread(descriptor: int, count: int, offset: int) -> bytes:
    buffer, done = (ctypes.c_char * 1).from_buffer(data := bytearray(count or 1)), DWORD()
    if not _ReadFile(msvcrt.get_osfhandle(descriptor), buffer, count, done, _Overlapped(offset=offset)):
        if (code := ctypes.get_last_error()) == _END_OF_FILE:
            return b""
        raise _error(code)
    return bytes(memoryview(data)[: done.value])


def flush(descriptor: int) -> None:
    """`os.fsync` calls every failure a bad descriptor, even that of a disk."""
    if (
        not _FlushFileBuffers(msvcrt.get_osfhandle(descriptor))
        and (code := ctypes.get_last_error()) not in _CANNOT_FLUSH
    ):
        raise _error(code)


def open_folder(path: str) -> int:
    """To flush it."""
    return _open(path, _WRITE, _BACKUP_SEMANTICS)


def lock(descriptor: int, wait: bool, shared: bool) -> bool:
    """False only if someone else has the lock."""
    flags = (0 if wait else _FAIL_IMMEDIATELY) | (0 if shared else _EXCLUSIVE)
    taken = _LockFileEx(msvcrt.get_osfhandle(descriptor), flags, 0, 1, 0, _Overlapped(offset=_LOCKED_BYTE))
    return bool(taken) or ctypes.get_last_error() != _LOCK_VIOLATION


def unlock(descriptor: int) -> None:
    _UnlockFileEx(msvcrt.get_osfhandle(descriptor), 0, 1, 0, _Overlapped(offset=_LOCKED_BYTE))


@contextlib.contextmanager
def folder_locked(folder: str) -> Iterator[None]:
    """A folder takes no lock, so this is a file in it that only one can open, and that goes when it is closed."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            path, flags = os.path.join(folder, ".hvq-lock"), _HIDDEN | _DELETE_ON_CLOSE
            stack.callback(os.close, patiently(lambda: _open(path, _WRITE | _DELETE, flags, 0, _OPEN_ALWAYS)))
        yield


def patiently(call: Callable[[], Result]) -> Result:
    """Virus scanners and indexers hold a file for a moment after it is written."""
    for _ in range(_TRIES):
        with contextlib.suppress(PermissionError):
            return call()
        time.sleep(_PAUSE)
    return call()


def allow_replacing(file: io.FileIO) -> None:
    """Open a writer's file again under the same descriptor, in the way that lets its name be taken."""
    descriptor = _open(str(file.name), _READ | _WRITE)
    try:
        os.lseek(descriptor, file.tell(), os.SEEK_SET)
        os.dup2(descriptor, file.fileno(), inheritable=False)
    finally:
        os.close(descriptor)


def check_replaceable(path: str) -> None:
    with contextlib.suppress(FileNotFoundError):
        os.close(patiently(lambda: _open(path, _DELETE)))


def replace(source: str, target: str) -> None:
    patiently(lambda: _replace(source, target))


def _replace(source: str, target: str) -> None:
    """No file can be renamed over one that is open. But if its readers allow, that one can be moved aside first."""
    try:
        return os.replace(source, target)
    except PermissionError:
        if not (os.path.isfile(target) and os.access(target, os.W_OK)):
            raise
    os.close(_open(source, _DELETE))  # to fail before anything has moved
    with _moved_aside(target) as aside:
        os.rename(source, target)
    with contextlib.suppress(OSError):
        os.unlink(aside)


def remove(path: str) -> None:
    """On some file systems a deleted file keeps its name until its last reader has gone, so it gets another first."""
    with os_errors(path), _moved_aside(path) as aside:
        os.unlink(aside)


@contextlib.contextmanager
def _moved_aside(path: str) -> Iterator[str]:
    """It is moved back if the block fails."""
    aside = os.path.join(os.path.dirname(path), f"~hvq-old-{os.urandom(4).hex()}")
    os.close(_open(path, _DELETE))  # whose error names the cause
    try:
        os.rename(path, aside)
        yield aside
    except BaseException:
        with contextlib.suppress(OSError):
            os.rename(aside, path)
        raise


def copy_access(source: str, target: str) -> None:
    """The list of who may use it, as far as this user may, and the file system can."""
    size = DWORD()
    _GetFileSecurity(source, _DACL, None, 0, size)
    if _GetFileSecurity(source, _DACL, security := ctypes.create_string_buffer(size.value), size, size):
        _SetFileSecurity(target, _DACL, security)
