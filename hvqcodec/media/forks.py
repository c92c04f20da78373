"""A child made by fork has its parent's locks and objects, but not the threads that they wait for."""

import contextlib
import ctypes
import gc
import importlib
import os
import threading
import weakref
from typing import Any

from ..errors import HVQImportError

ADVICE = "start processes with spawn or forkserver"
_FORKED_WITHOUT_EXEC = 0x40  # among the flags that Linux keeps for a process

_first_process = os.getpid()
_thread_owners: set[weakref.ref[Any]] = set()
_may_have_garbage = False  # some versions of PyAV keep a decoder's threads in a cycle after their owner has gone
_held: list[list[Any]] = []  # for each fork that is under way
_abandoned_imports: list[str] = []


def is_child() -> bool:
    if os.getpid() != _first_process:
        return True
    if not hasattr(os, "fork"):
        return False
    with contextlib.suppress(OSError, ValueError, IndexError), open("/proc/self/stat", "rb") as file:
        return bool(int(file.read().rpartition(b")")[2].split()[6]) & _FORKED_WITHOUT_EXEC)  # before this was imported
    return False


def never_free_in_a_child(owner: Any) -> None:
    """For an object with FFmpeg's threads, which freeing it waits for. Even garbage lingers, if it is in a cycle."""
    _thread_owners.add(weakref.ref(owner, _forget))


def _forget(owner: "weakref.ref[Any]") -> None:
    global _may_have_garbage
    _thread_owners.discard(owner)
    _may_have_garbage = True


def check_import(package: str) -> None:
    """Python would wait for ever for the thread that began it."""
    if any(f"{name}.".startswith(f"{package}.") for name in _abandoned_imports):
        raise HVQImportError(f"this process was forked while another thread was importing {package}: {ADVICE}")


def _hold() -> None:
    """Before the fork, as the child may collect garbage before its own hook runs."""
    _held.append([owner() for owner in _thread_owners.copy()])


def _prepare() -> None:
    global _may_have_garbage
    _hold()
    if _may_have_garbage:
        _may_have_garbage = False
        gc.collect()


def _settle_in() -> None:
    _hold()
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(_held.copy()))  # a global would be freed at exit
    _held.clear()
    locks = getattr(getattr(importlib, "_bootstrap", None), "_module_locks", {})  # nothing public tells of these
    for name, lock in locks.copy().items():
        if getattr(lock(), "owner", None) not in (None, threading.get_ident()):
            _abandoned_imports.append(name)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_prepare, after_in_parent=_held.pop, after_in_child=_settle_in)
