"""Adding to a file or a pipe, and taking back a write that did not finish."""

import os
from collections.abc import Callable
from typing import BinaryIO

from ..errors import os_errors
from ..support.paths import Path, check_writable, replace_file
from ..support.streams import check_open, is_pipe, name_of, write_all
from ..support.workers import Shield


class ByteSink:
    """A path is left alone until the first bytes come."""

    def __init__(self, destination: Path | BinaryIO) -> None:
        self.name, self._destination = name_of(destination, "write"), destination
        if isinstance(destination, str | os.PathLike):
            check_writable(destination)
        self._shield = Shield() if is_pipe(destination) else None
        # Only a regular file of our own is cut back or changed in place.
        self.revisable = isinstance(destination, str | os.PathLike) and self._shield is None
        self._file: BinaryIO | None = None
        self._reach = 0  # how long the file may have become

    @property
    def begun(self) -> bool:
        return self._file is not None

    def without_tearing(self, writing: Callable[..., None], *arguments: object) -> None:
        """Half a write cannot be taken back from a pipe, so there no signal stops it."""
        if self._shield:
            self._shield.run(lambda: writing(*arguments))
        else:
            writing(*arguments)

    def wait(self) -> None:
        """Until a write that has outlived a signal has ended."""
        if self._shield:
            self._shield.wait()

    def append(self, data: bytes) -> None:
        self._reach += len(data)
        try:
            if self._file is None:
                self._begin(data)
            elif self.revisable:
                while data := data[self._file.write(data) :]:
                    pass  # a disk that is nearly full takes only a part
            else:
                check_open(self._file, self.name)
                write_all(self._file, data)
        except OSError:
            with os_errors(self.name):  # entered only now, to keep its cost off every frame
                raise

    def _begin(self, data: bytes) -> None:
        if not isinstance(self._destination, str | os.PathLike):
            self._file = self._destination
        elif self.revisable:
            replace_file(self._destination, data)
            self._file = open(self._destination, "r+b", buffering=0)  # noqa: SIM115
            self._file.seek(0, os.SEEK_END)
            return
        else:
            self._file = open(self._destination, "wb", buffering=0)  # noqa: SIM115
        check_open(self._file, self.name)
        write_all(self._file, data)

    def cut_back(self, size: int) -> None:
        """Drop whatever was appended past `size`, where that can be done."""
        if self._reach > size and self._file is not None and self.revisable:
            with os_errors(self.name):
                self._file.truncate(size)
                self._file.seek(size)
        self._reach = size

    def revise(self, position: int, data: bytes) -> None:
        """Where that can be done. Nothing may be appended afterwards."""
        if self._file is not None and self.revisable:
            with os_errors(self.name):
                self._file.seek(position)
                self._file.write(data)

    def close(self) -> None:
        """A file object that the caller gave stays open."""
        if self._file is not None and self._file is not self._destination:
            with os_errors(self.name):
                self._file.close()
