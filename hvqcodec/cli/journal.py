"""What each file in a folder was encoded from, and how. The files do not say, as their bytes depend on nothing else."""

import contextlib
import hashlib
import json
import os
import sys
from collections.abc import Iterable
from typing import Any, NamedTuple

from ..errors import os_errors
from ..support import locks
from ..support.streams import write_all
from ..support.syncing import sync

if sys.platform == "win32":
    import ctypes
    import msvcrt

NAME = ".hvq-encode.jsonl"


class Entry(NamedTuple):
    """The digests decide. A stamp that is still the same spares reading the files again."""

    name: str
    options: dict[str, Any]
    source_stamp: str
    source_digest: str
    output_stamp: str
    output_digest: str
    loss: str  # what the source's damage cost


def read_entries(folder: str) -> dict[str, list[Entry]]:
    """By their names, oldest first. A line that a crash has cut counts for nothing."""
    entries: dict[str, list[Entry]] = {}
    with contextlib.suppress(FileNotFoundError), open(os.path.join(folder, NAME), "rb") as file:
        for line in file:
            with contextlib.suppress(ValueError, TypeError):
                entry = Entry(**json.loads(line))
                entries.setdefault(entry.name, []).append(entry)
    return entries


def add_entry(folder: str, entry: Entry) -> None:
    """Other processes add theirs, and on Windows two that append at once can write to the same place."""
    path = os.path.join(folder, NAME)
    with os_errors(path), open(path, "ab", buffering=0) as file:
        locks.hold(file)
        try:
            write_all(file, b"\n" + json.dumps(entry._asdict()).encode())
            sync(file.fileno())
        finally:
            locks.release(file)


def _change_time(path: str, status: os.stat_result) -> int:
    """Which a program that restores a file's times does not set back. On Windows, st_ctime is when it was made."""
    if sys.platform == "win32":
        times = (ctypes.c_int64 * 5)()  # FILE_BASIC_INFO
        with os_errors(path), open(path, "rb") as file:
            handle = ctypes.c_void_p(msvcrt.get_osfhandle(file.fileno()))
            ctypes.windll.kernel32.GetFileInformationByHandleEx(handle, 0, times, ctypes.sizeof(times))
        return times[3]
    return status.st_ctime_ns


def source_stamp(paths: Iterable[str]) -> str:
    statuses = ((path, os.stat(path)) for path in paths)
    marks = [(each.st_size, each.st_mtime_ns, _change_time(path, each), each.st_ino) for path, each in statuses]
    return hashlib.sha256(repr(marks).encode()).hexdigest()


def output_stamp(path: str) -> str:
    """It must outlast a renaming."""
    status = os.stat(path)
    return f"{status.st_size} {status.st_mtime_ns}"


def digest(paths: Iterable[str]) -> str:
    whole = hashlib.sha256()
    for path in paths:
        with os_errors(path), open(path, "rb") as file:
            whole.update(hashlib.file_digest(file, "sha256").digest())
    return whole.hexdigest()
