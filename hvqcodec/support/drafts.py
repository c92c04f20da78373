"""Writing a file under another name first, so that the one that it replaces is never half gone."""

import contextlib
import io
import os
import stat
import sys
from collections.abc import Iterator

from ..errors import os_errors
from . import files, locks
from .paths import Path, already_exists, check_name, is_special
from .streams import write_all
from .syncing import sync, sync_name

if sys.platform == "win32":
    from . import windows

_ACCESS_LIST, _DRAFTS = "system.posix_acl_access", ".hvq-drafts-"
# Samba gives a name with a dot the hidden attribute, and Windows refuses to overwrite a file that has it.
_DRAFT = "~hvq-" if sys.platform == "win32" else ".hvq-"


@contextlib.contextmanager
def staged(path: Path, drafts: str | None = None, replace: bool = True) -> Iterator[str]:
    """A name to write to, which takes the place of `path` if the block ends without an error.

    It is beside that, or in `drafts`, a folder that is.
    """
    target = os.path.realpath(path)
    with _draft(target, path, None if os.path.islink(path) else drafts) as draft:
        yield draft
        with os_errors(path):
            with files.patiently(lambda: io.FileIO(draft, "a")) as file:
                sync(file.fileno())
            with contextlib.nullcontext() if replace else locks.folder_locked(target):
                if not replace and os.path.lexists(target):
                    raise already_exists(os.fspath(path))
                locks.replace(draft, target)
            sync_name(target)


@contextlib.contextmanager
def folder_of_drafts(parent: str) -> Iterator[str]:
    """It goes when the block ends. If its process is killed, the next to ask for one there removes it."""
    import shutil  # which is slow to import

    folder = os.path.join(os.path.abspath(parent), _DRAFTS + os.urandom(6).hex())
    with contextlib.ExitStack() as stack:
        with os_errors(parent), locks.folder_locked(folder):
            for old in (os.path.join(parent, name) for name in os.listdir(parent) if name.startswith(_DRAFTS)):
                if not locks.is_held(os.path.join(old, "lock")):
                    shutil.rmtree(old, ignore_errors=True)
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            os.mkdir(folder)
            locks.hold(stack.enter_context(io.FileIO(os.path.join(folder, "lock"), "x")))
        yield folder


def replace_file(path: Path, data: bytes) -> None:
    """Give `path` these contents, or else leave it as it was. A pipe or a device is written to directly."""
    check_name(os.fsdecode(path))
    place: contextlib.AbstractContextManager[Path] = contextlib.nullcontext(path) if is_special(path) else staged(path)
    with place as name, os_errors(path), open(name, "wb") as file:
        file.write(data)


def start_file(target: str, data: bytes, replace: bool = True) -> io.FileIO:
    """Give a real path its first bytes, and return it locked, to write on. Its name is not yet synced."""
    with _draft(target, target) as draft:
        with files.patiently(lambda: io.FileIO(draft, "w")) as file:  # Windows cannot rename a file that is open
            write_all(file, data)
            sync(file.fileno())
        with locks.folder_locked(target):
            if not replace and os.path.lexists(target):
                raise already_exists(target)
            locks.replace(draft, target)
            file = files.patiently(lambda: io.FileIO(target, "r+"))
            locks.hold(file)
    file.seek(0, os.SEEK_END)
    return file


@contextlib.contextmanager
def _draft(target: str, name: Path, folder: str | None = None) -> Iterator[str]:
    """An empty file, which is never open to anyone who could not read the target."""
    draft = os.path.join(folder or os.path.dirname(target), _DRAFT + os.urandom(6).hex())
    try:
        with os_errors(name):
            old = os.stat(target) if os.path.exists(target) else None
            descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if old else 0o666)
            try:
                if old:
                    _copy_access(target, old, draft, descriptor)
            finally:
                os.close(descriptor)
        yield draft
    finally:
        with contextlib.suppress(OSError):
            files.patiently(lambda: os.unlink(draft))


def _copy_access(target: str, old: os.stat_result, draft: str, descriptor: int) -> None:
    """As far as this user may, and the file system can."""
    if sys.platform == "win32":
        return windows.copy_access(target, draft)
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
        with contextlib.suppress(OSError):
            os.fchown(descriptor, owner, group)
    mode = stat.S_IMODE(old.st_mode)
    if os.fstat(descriptor).st_gid != old.st_gid:  # another group gets only what everyone had
        mode &= ~stat.S_IRWXG | ((mode & stat.S_IRWXO) << 3)
    elif hasattr(os, "getxattr"):
        with contextlib.suppress(OSError):
            os.setxattr(descriptor, _ACCESS_LIST, os.getxattr(target, _ACCESS_LIST))
    with contextlib.suppress(OSError):
        os.fchmod(descriptor, mode)
