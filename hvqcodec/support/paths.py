"""Writing files without losing the ones that are there."""

import contextlib
import errno
import os
import stat
from collections.abc import Iterable, Iterator

from ..errors import HVQValueError, os_error, os_errors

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


def is_special(path: Path) -> bool:
    """Whether it is a pipe or a device, which cannot be replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


def replace_file(path: Path, data: bytes) -> None:
    """Give `path` these contents, or else leave it as it was. A pipe or a device is written to directly."""
    place: contextlib.AbstractContextManager[Path] = contextlib.nullcontext(path) if is_special(path) else staged(path)
    with place as name, os_errors(path), open(name, "wb") as file:
        file.write(data)
