"""A codebook in memory. Pickles name Codebook and Cascade by this module."""

import functools
import io
import os
from typing import Any, NamedTuple, TypeVar

import numpy as np

from . import _lookup
from .errors import HVQTypeError, HVQValueError, os_errors
from .format import codebook_file, shapes
from .format.limits import MAX_CODEBOOK_BYTES
from .format.packet import BUILTIN_ID
from .support.drafts import replace_file
from .support.files import open_to_read

Value = TypeVar("Value")


class Cascade(NamedTuple):
    """The part of a codebook that only encoders use. A table is indexed [second input, first input]."""

    lower: np.ndarray  # (3, 256, 256) uint8
    last: np.ndarray  # (256, 256) uint16
    candidates: np.ndarray  # (entries, 8) uint16


class _once(functools.cached_property[Value]):
    """Without the lock that Python 3.11 takes, which a fork could leave held."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return self if instance is None else vars(instance).setdefault(self.attrname, self.func(instance))


class Contents:
    """A codebook as the package's own parts see it. This is no part of the public API."""

    def __init__(self, stored: list[np.ndarray], cascade: Cascade | None) -> None:
        self.stored = stored  # the 4x4 shapes alone, or all four sizes
        self.cascade = cascade

    def whole_cascade(self) -> Cascade:
        if self.cascade is None:
            raise HVQValueError("a codebook taken from a video file has no lookup tables, so it can only decode")
        return self.cascade

    @_once
    def sizes(self) -> list[np.ndarray]:
        return self.stored if len(self.stored) > 1 else shapes.enlarge(self.stored[0])

    @_once
    def shape_tables(self) -> _lookup.ShapeTables:
        return _lookup.ShapeTables(self.sizes)

    @_once
    def lookup_tables(self) -> _lookup.LookupTables:
        return _lookup.LookupTables(self.shape_tables, *(table.ravel() for table in self.whole_cascade()))


class Codebook:
    """Shapes, and the tables that find them. Get one from `train`, `Codebook.load` or `Codebook.builtin`."""

    def __init__(self, stored: list[np.ndarray], cascade: Cascade | None, builtin_id: int | None = None) -> None:
        self.internal = Contents(stored, cascade)
        self._builtin_id = builtin_id

    @staticmethod
    def builtin() -> "Codebook":
        """The codebook that ships in the package."""
        return _builtin()

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Codebook":
        with os_errors(path), io.BufferedReader(open_to_read(path)) as file:
            stored, tables = codebook_file.parse_file(file.read(MAX_CODEBOOK_BYTES + 1), os.fspath(path))
        return Codebook(stored, Cascade(*tables))

    def save(self, path: str | os.PathLike[str]) -> None:
        replace_file(path, codebook_file.file_bytes(self.internal.stored, self.internal.whole_cascade()))

    @property
    def entries(self) -> int:
        return len(self.internal.stored[0])

    @_once
    def id(self) -> int:
        """The number by which key packets name this codebook."""
        return self._builtin_id or codebook_file.own_id(self.internal.stored)

    def shapes(self, size: int = 4) -> np.ndarray:
        """The entries as an int8 array of (entries, size, size), each with mean 0 and deviation 32."""
        if size not in shapes.SIZES:
            raise HVQValueError(f"size must be 4, 8, 16 or 32, not {size!r}")
        return self.internal.sizes[shapes.SIZES.index(size)].copy()

    @property
    def tables(self) -> list[np.ndarray]:
        """The cascade's four 256x256 tables, each indexed [second input, first input]."""
        cascade = self.internal.whole_cascade()
        return [*cascade.lower.copy(), cascade.last.copy()]

    def __repr__(self) -> str:
        return f"<Codebook {self.id:#x} with {self.entries} entries>"

    def __reduce__(self) -> tuple:
        return Codebook, (self.internal.stored, self.internal.cascade, self._builtin_id)


CodebookLike = Codebook | str | os.PathLike[str] | None


def as_codebook(codebook: CodebookLike) -> Codebook:
    if codebook is None:
        return _builtin()
    if isinstance(codebook, str | os.PathLike):
        return Codebook.load(codebook)
    if not isinstance(codebook, Codebook):
        raise HVQTypeError(f"codebook must be a Codebook or a path, not {type(codebook).__name__}")
    return codebook


@functools.cache
def _builtin() -> Codebook:
    contents = Codebook.load(codebook_file.BUILTIN_FILE).internal
    return Codebook(contents.stored, contents.cascade, BUILTIN_ID)
