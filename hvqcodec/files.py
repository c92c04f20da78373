"""Writing files without losing the ones that are there."""

import contextlib
import errno
import io
import os
from collections.abc import Iterator
from typing import BinaryIO

from .errors import HVQTypeError, HVQValueError, os_error, os_errors

Path = str | os.PathLike[str]


def check_writable(path: Path) -> None:
    """Fail early, without touching the file, if it plainly cannot be written."""
    folder = os.path.dirname(os.fspath(path)) or "."
    if os.path.isdir(path):
        number = errno.EISDIR
    elif not os.path.isdir(folder) or not os.fspath(path):
        number = errno.ENOENT
    elif not os.access(path if os.path.exists(path) else folder, os.W_OK):
        number = errno.EACCES
    else:
        return
    raise os_error(number, os.strerror(number), os.fspath(path))


def check_output(path: Path, sources: list[object], overwrite: bool) -> None:
    """Refuse to replace an input, or any other file unless asked to."""
    if os.path.isfile(path):
        names = [source for source in sources if isinstance(source, str | os.PathLike)]
        # "-" is standard input, which the shell may have attached to this very file.
        stats = [os.fstat(0) if name == "-" else os.stat(name) for name in names if name == "-" or os.path.exists(name)]
        if any(os.path.samestat(stat, os.stat(path)) for stat in stats):
            raise HVQValueError(f"{os.fspath(path)} is also the input, and will not be replaced")
        if not overwrite:
            raise os_error(errno.EEXIST, "already exists; -y (overwrite=True in Python) replaces it", os.fspath(path))
    check_writable(path)


@contextlib.contextmanager
def staged(path: Path, suffix: str = "") -> Iterator[str]:
    """A name to write to, which takes the place of `path` if the block ends without an error."""
    target = os.path.realpath(path)
    draft = os.path.join(os.path.dirname(target), f".hvq-{os.urandom(6).hex()}{suffix}")
    try:
        yield draft
        with os_errors(path):
            if os.path.exists(target):
                os.chmod(draft, os.stat(target).st_mode)
            os.replace(draft, target)
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft)


def write_all(file: BinaryIO, *parts: bytes | memoryview) -> None:
    """Hand all the parts to the operating system. An unbuffered file may take less than it is given."""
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


def is_special(path: Path) -> bool:
    """Whether it is a pipe or a device, which cannot be replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


def is_pipe(file: Path | BinaryIO) -> bool:
    if isinstance(file, str | os.PathLike):
        return is_special(file)
    return isinstance(file, io.IOBase) and not file.seekable()


def staged_unless_special(path: Path) -> contextlib.AbstractContextManager[Path]:
    """Like `staged`, but a pipe or a device is written to directly."""
    return contextlib.nullcontext(path) if is_special(path) else staged(path)


def replace_file(path: Path, data: bytes) -> None:
    """Give `path` these contents, or else leave it as it was."""
    with staged_unless_special(path) as name, os_errors(path), open(name, "wb") as file:
        file.write(data)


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
