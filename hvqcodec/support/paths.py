"""Checking an output's path before there is anything to write to it."""

import errno
import os
import stat
from collections.abc import Iterable

from ..errors import HVQOSError, HVQValueError, os_error
from .locks import check_not_recording
from .urls import is_url, without_password

Path = str | os.PathLike[str]


def anchored(path: Path) -> str:
    """The same file after a change of folder. Unlike abspath, it is right for ".." after a link."""
    name = os.fsdecode(path)
    return name if os.path.isabs(name) else os.path.join(os.getcwd(), name)


def is_special(path: Path) -> bool:
    """Whether it is a pipe or a device, which cannot be replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


def already_exists(name: str) -> HVQOSError:
    return os_error(errno.EEXIST, "already exists; -y (overwrite=True in Python) replaces it", name)


def check_writable(path: Path) -> None:
    """Fail early, without touching the file, if it plainly cannot be written."""
    name = os.fsdecode(path)
    if os.path.isdir(name):
        number = errno.EISDIR
    elif not name or not os.path.isdir(os.path.dirname(name) or "."):
        if is_url(name):
            raise os_error(errno.ENOENT, "a URL cannot be written: write a file, and upload it", without_password(name))
        number = errno.ENOENT
    elif os.path.exists(name) and not os.access(name, os.W_OK):
        number = errno.EACCES
    else:
        return None if is_special(name) else _check_replaceable(name)
    raise os_error(number, os.strerror(number), name)


def _check_replaceable(name: str) -> None:
    """A file is written beside its place and then renamed, so its folder must allow that."""
    folder = os.path.dirname(os.path.realpath(name))
    if not os.path.isdir(folder):  # a link that leads nowhere
        raise os_error(errno.ENOENT, f"there is no folder {folder}", name)
    if not os.access(folder, os.W_OK):
        raise os_error(errno.EACCES, f"{os.strerror(errno.EACCES)}: the folder {folder} is not writable", name)
    status = os.stat(folder)
    sticky = status.st_mode & stat.S_ISVTX and os.path.exists(name)
    if sticky and os.geteuid() not in (0, status.st_uid, os.stat(name).st_uid):
        raise os_error(errno.EPERM, f"in the folder {folder}, only a file's owner may replace it", name)
    check_not_recording(name)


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
        raise already_exists(os.fspath(path))
    check_writable(path)


def _status(name: Path, standard_stream: int) -> os.stat_result | None:
    try:
        return os.fstat(standard_stream) if name == "-" else os.stat(name)
    except (OSError, ValueError):
        return None
