"""Checking an output's path before there is anything to write to it."""

import errno
import ntpath
import os
import re
import stat
import sys
from collections.abc import Iterable

from ..errors import HVQOSError, HVQValueError, os_error, os_errors
from .files import identity
from .locks import check_not_recording, is_held_here
from .urls import is_url, without_password

if sys.platform == "win32":
    from . import windows

Path = str | os.PathLike[str]

_WINDOWS = sys.platform == "win32"
_DEVICE = r"(?i)\\\\(\.\\[^\\]+$|[^\\]+\\pipe\\)"
_RESERVED = r"(?i)(con|prn|aux|nul|(com|lpt)[1-9¹²³]) *\."


def anchored(path: Path) -> str:
    """The same file after a change of folder. Unlike abspath, it is right for ".." after a link."""
    name = os.fsdecode(path)
    if _WINDOWS:  # which takes ".." by its text, and has a working folder on each drive
        return ntpath.abspath(name)
    return name if os.path.isabs(name) else os.path.join(os.getcwd(), name)


def is_device(path: Path) -> bool:
    """Whether it is a device or a named pipe of Windows. Only the name can tell, as a look at a pipe connects to it."""
    return _WINDOWS and bool(re.match(_DEVICE, ntpath.abspath(os.fsdecode(path))))


def is_special(path: Path) -> bool:
    """Whether it is a pipe or a device, which cannot be replaced."""
    try:
        return is_device(path) or not stat.S_ISREG(os.stat(path).st_mode)
    except (OSError, ValueError):
        return False


def already_exists(name: str) -> HVQOSError:
    return os_error(errno.EEXIST, "already exists; -y (overwrite=True in Python) replaces it", name)


def check_name(name: str) -> None:
    """On Windows, what is written to 12:30.hvq goes to a hidden part of the file 12, and to nul.hvq nowhere."""
    if not _WINDOWS or is_url(name):
        return
    for part in re.split(r"[\\/]", ntpath.splitdrive(name)[1]):
        if found := re.search(r'[<>:"|?*\x00-\x1f]', part):
            raise os_error(errno.EINVAL, f"on Windows a name cannot contain {found[0]!r}", name)
    if found := re.match(_RESERVED, ntpath.basename(name)):
        raise os_error(errno.EINVAL, f"on Windows {found[1]} is a device, whatever its extension", name)


def check_writable(path: Path) -> None:
    """Fail early, without touching the file, if it plainly cannot be written."""
    name = os.fsdecode(path)
    check_name(name)
    if is_device(name):
        return None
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
    check_not_recording(name)
    if sys.platform == "win32":
        with os_errors(name):
            return None if is_held_here(name) else windows.check_replaceable(name)
    status = os.stat(folder)
    sticky = status.st_mode & stat.S_ISVTX and os.path.exists(name)
    if sticky and os.geteuid() not in (0, status.st_uid, os.stat(name).st_uid):
        raise os_error(errno.EPERM, f"in the folder {folder}, only a file's owner may replace it", name)


def check_output(path: Path, sources: Iterable[object], overwrite: bool) -> None:
    """Refuse to write to an input, or to replace any other file unless asked to. "-" is a standard stream."""
    if (output := _status(path, 1)) and (stat.S_ISREG(output.st_mode) or stat.S_ISFIFO(output.st_mode)):
        inputs = ((source, _status(source, 0)) for source in sources if isinstance(source, str | os.PathLike))
        known = output.st_ino or path != "-"  # Windows gives every pipe the number 0
        if known and any(status and identity(source, status) == identity(path, output) for source, status in inputs):
            name = "standard output" if path == "-" else os.fspath(path)
            raise HVQValueError(f"{name} is also the input, and will not be replaced")
    if path == "-":
        return
    if not (overwrite or is_device(path)) and os.path.isfile(path):
        raise already_exists(os.fspath(path))
    check_writable(path)


def _status(name: Path, standard_stream: int) -> os.stat_result | None:
    try:
        if name == "-":
            return os.fstat(standard_stream)
        return None if is_device(name) else os.stat(name)
    except (OSError, ValueError):
        return None
