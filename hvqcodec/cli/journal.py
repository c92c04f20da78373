"""What each file in a folder was encoded from, and how. The files do not say, as their bytes depend on nothing else."""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterable
from typing import Any, NamedTuple

from ..errors import os_errors
from ..support import locks
from ..support.streams import write_all
from ..support.syncing import sync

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


def source_stamp(paths: Iterable[str]) -> str:
    marks = [(each.st_size, each.st_mtime_ns, each.st_ctime_ns, each.st_ino) for each in map(os.stat, paths)]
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
