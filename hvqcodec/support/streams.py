"""Open files and pipes: what to call them, what they can do, and writing to them in full."""

import errno
import io
import os
import stat
from typing import BinaryIO

from ..errors import HVQTypeError, HVQValueError
from .paths import Path, is_special


def name_of(file: object, method: str) -> str:
    """What to call a path or a binary file object in messages."""
    if isinstance(file, str | os.PathLike):
        name = os.fsdecode(file)
        if "\0" in name:
            raise HVQValueError("a file name cannot contain a null character")
        return name
    if not hasattr(file, method) or isinstance(file, io.TextIOBase):
        raise HVQTypeError(f"expected a path or a binary file, not {type(file).__name__}")
    label = getattr(file, "name", None)
    name = label if isinstance(label, str) else "the stream"
    check_open(file, name)
    if isinstance(file, io.BufferedReader | io.BufferedWriter | io.FileIO) and not (
        file.readable() if method == "read" else file.writable()
    ):
        raise HVQValueError(f"{name} was not opened to {method}")
    return name


def check_open(file: object, name: str) -> None:
    if getattr(file, "closed", False):
        raise HVQValueError(f"{name} is closed")


def is_pipe(file: Path | BinaryIO) -> bool:
    if isinstance(file, str | os.PathLike):
        return is_special(file)
    return isinstance(file, io.IOBase) and not is_seekable(file)


def is_broken_pipe(error: OSError, file: object) -> bool:
    """Windows says EINVAL when a pipe's reader has gone."""
    return isinstance(error, BrokenPipeError) or (error.errno == errno.EINVAL and not is_seekable(file))


def is_seekable(file: object) -> bool:
    """On Windows a pipe or a console claims to be."""
    if not (hasattr(file, "seekable") and file.seekable()):
        return False
    try:
        mode = os.fstat(file.fileno()).st_mode  # type: ignore[attr-defined]
    except (AttributeError, OSError, ValueError):
        return True
    return not (stat.S_ISFIFO(mode) or stat.S_ISCHR(mode) or stat.S_ISSOCK(mode))


def write_all(file: BinaryIO, *parts: bytes | memoryview) -> None:
    """Hand all the parts to the operating system. An unbuffered file may take less than it is given."""
    try:
        _write_parts(file, parts)
    except OSError as error:
        if is_broken_pipe(error, file):
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
        raise


def _write_parts(file: BinaryIO, parts: tuple[bytes | memoryview, ...]) -> None:
    # One call for them all, where possible, leaves an interrupt no gap to fall in.
    gathered = len(parts) > 1 and isinstance(file, io.FileIO) and hasattr(os, "writev")
    done = os.writev(file.fileno(), parts) if gathered else 0
    for part in parts:
        view = memoryview(part).cast("B")
        view, done = view[done:], max(0, done - len(view))
        while view:
            taken: int | None = file.write(view)
            if taken is None and isinstance(file, io.RawIOBase):
                raise BlockingIOError(errno.EAGAIN, "the file is non-blocking, and full")
            view = view[len(view) if taken is None else taken :]  # a home-made file may not count
    if hasattr(file, "flush"):
        file.flush()
