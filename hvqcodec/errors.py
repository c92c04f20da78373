"""Every error derives from HVQError and from the built-in that fits it."""

import contextlib
import errno
import functools
import os
import sys
import warnings
from collections.abc import Iterator


class HVQError(Exception):
    """The base of all this package's errors."""


class HVQValueError(HVQError, ValueError):
    """An argument has a value that cannot be used."""


class HVQTypeError(HVQError, TypeError):
    """An argument has the wrong type."""


class HVQIndexError(HVQError, IndexError):
    """A frame number is out of range."""


class HVQMemoryError(HVQError, MemoryError):
    """There is not enough memory for frames of this size."""


class HVQImportError(HVQError, ImportError):
    """An optional library is needed and cannot be loaded."""


class HVQOSError(HVQError, OSError):
    """A file, camera, stream or display failed."""


class FormatError(HVQValueError):
    """The data is not in a format that this version reads."""


class DamageError(FormatError):
    """The data is damaged, cut short or out of order."""


class StreamError(DamageError, HVQOSError):
    """A stream or a camera stalled, or ended before its time."""


class DamageWarning(UserWarning):
    """Reading went on past damage."""


class RateWarning(UserWarning):
    """The requested bit rate or bits per pixel could not be reached, or frames were dropped to reach it."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """A warning that names the line which called this package."""
    frame, level = sys._getframe(), 1  # noqa: SLF001
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in (__package__, "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@functools.cache
def _os_error_class(number: int) -> type[HVQOSError]:
    builtin = type(OSError(number, ""))
    if builtin is OSError:
        return HVQOSError
    # A class made at run time cannot be pickled by name, and errors must cross process pools.
    return type(builtin.__name__, (HVQOSError, builtin), {"__reduce__": lambda error: (os_error, _parts(error))})


def _parts(error: OSError) -> tuple[int | None, str, str | None]:
    return error.errno, error.strerror or str(error), error.filename


def os_error(number: int | None, reason: str, name: str | None = None) -> HVQOSError:
    """An HVQError that is also FileNotFoundError, BrokenPipeError or whatever else `number` stands for."""
    if number is None:
        return HVQOSError(f"{name}: {reason}" if name else reason)
    return _os_error_class(number)(number, reason, name)


def described(error: Exception) -> str:
    """For people, and so without its number."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return "there is not enough memory" if type(error) is MemoryError else str(error)


def timed_out(name: str, seconds: float) -> HVQOSError:
    return os_error(errno.ETIMEDOUT, f"timed out: no video came for {seconds:g} s", name)


@contextlib.contextmanager
def os_errors(name: "str | os.PathLike[str]") -> Iterator[None]:
    """Turn an OSError into an HVQError of the same built-in kind that names the file."""
    try:
        yield
    except HVQError:
        raise
    except OSError as error:
        raise os_error(*_parts(error)[:2], os.fspath(name)) from error
