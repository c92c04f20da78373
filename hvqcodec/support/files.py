"""Reading, replacing and deleting files alike on every system: one that is being read can be replaced or deleted."""

import io
import os
import sys
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")

if sys.platform == "win32":
    from .windows import flush, open_descriptor, open_folder, patiently, pread, remove, replace

    reopen_descriptor = open_descriptor

    def descriptor_limit() -> int:
        return 8192  # of the C library

else:
    flush, pread, remove = os.fsync, os.pread, os.unlink

    def replace(source: str, target: str) -> None:
        os.replace(source, target)

    def open_descriptor(path: str) -> int:
        return os.open(path, os.O_RDONLY)

    open_folder = open_descriptor

    def reopen_descriptor(path: str) -> int:
        """Without waiting, should a pipe have taken the file's name."""
        return os.open(path, os.O_RDONLY | os.O_NONBLOCK)

    def patiently(call: Callable[[], Result]) -> Result:
        return call()

    def descriptor_limit() -> int:
        return os.sysconf("SC_OPEN_MAX")


def open_to_read(path: "str | os.PathLike[str]") -> io.FileIO:
    return io.FileIO(path, opener=lambda name, flags: open_descriptor(os.fsdecode(name)))


def identity(path: "str | os.PathLike[str]", status: os.stat_result) -> object:
    """The same under each of a file's names. Where files have no numbers, as on some network drives, its path."""
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(os.path.realpath(path))
