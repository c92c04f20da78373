"""Writing files without losing the ones that are there."""

import contextlib
import errno
import io
import os
import stat
from collections.abc import Iterable, Iterator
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


def check_output(path: Path, sources: Iterable[object], overwrite: bool) -> None:
    """Refuse to write to an input, or to replace any other file unless asked to. "-" is a standard stream."""
    if (output := _status(path, 1)) and (stat.S_ISREG(output.st_mode) or stat.S_ISFIFO(output.st_mode)):
        inputs = (_status(source, 0) for source in sources if isinstance(source, str | os.PathLike))
        # Windows gives every pipe the number 0.
        if output.st_ino and any(status and os.path.samestat(status, output) for status in inputs):
            name = "standard output" if path == "-" else os.fspath(path)
            raise HVQValueError(f"{name} is also the input, and will not be replaced")
    if path == "-":
        return
    if os.path.isfile(path) and not overwrite:
        raise os_error(errno.EEXIST, "already exists; -y (overwrite=True in Python) replaces it", os.fspath(path))
    check_writable(path)


def _status(name: Path, standard_stream: int) -> os.stat_result | None:
    try:
        return os.fstat(standard_stream) if name == "-" else os.stat(name)
    except (OSError, ValueError):
        return None


@contextlib.contextmanager
def staged(path: Path) -> Iterator[str]:
    """A name to write to, which takes the place of `path` if the block ends without an error."""
    target = os.path.realpath(path)
    draft = os.path.join(os.path.dirname(target), f".hvq-{os.urandom(6).hex()}")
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
    try:
        _write_parts(file, parts)
    except OSError as error:
        if is_broken_pipe(error, file):
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
        raise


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


def is_special(path: Path) -> bool:
    """Whether it is a pipe or a device, which cannot be replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


def is_pipe(file: Path | BinaryIO) -> bool:
    if isinstance(file, str | os.PathLike):
        return is_special(file)
    return isinstance(file, io.IOBase) and not is_seekable(file)


def replace_file(path: Path, data: bytes) -> None:
    """Give `path` these contents, or else leave it as it was. A pipe or a device is written to directly."""
    place: contextlib.AbstractContextManager[Path] = contextlib.nullcontext(path) if is_special(path) else staged(path)
    with place as name, os_errors(path), open(name, "wb") as file:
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
