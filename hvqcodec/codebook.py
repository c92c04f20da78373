"""Codebooks in memory and in files: docs/format.md, "Codebooks"."""

import functools
import os
import struct
import zlib
from typing import NamedTuple

import numpy as np

from . import _lookup
from .errors import DamageError, FormatError, HVQTypeError, HVQValueError, os_errors
from .format import shapes
from .format.entropy_tables import DATA_FOLDER
from .format.limits import MAX_CODEBOOK_BYTES
from .format.packet import FORMAT_VERSION, check_version
from .support.paths import replace_file

ENTRY_COUNTS = tuple(1 << bits for bits in range(6, 13))
BUILTIN_ID = 1
MAGIC = b"\x89HVQC\r\n\x1a"
BUILTIN_FILE = os.path.join(DATA_FOLDER, "codebook-1.hvqcb")

_FILE_HEADER = struct.Struct("<8sBII")
_CANDIDATES = 8


class Cascade(NamedTuple):
    """The part of a codebook that only encoders use. A table is indexed [second input, first input]."""

    lower: np.ndarray  # (3, 256, 256) uint8
    last: np.ndarray  # (256, 256) uint16
    candidates: np.ndarray  # (entries, 8) uint16


class Codebook:
    """Shapes, and the tables that find them. Get one from `train`, `Codebook.load` or `Codebook.builtin`."""

    def __init__(self, stored: list[np.ndarray], cascade: Cascade | None, builtin_id: int | None = None) -> None:
        self._stored = stored  # the 4x4 shapes alone, or all four sizes
        self._cascade = cascade
        self._builtin_id = builtin_id

    @staticmethod
    def builtin() -> "Codebook":
        """The codebook that ships in the package."""
        return _builtin()

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Codebook":
        with os_errors(path), open(path, "rb") as file:
            return from_file_bytes(file.read(MAX_CODEBOOK_BYTES + 1), os.fspath(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        replace_file(path, file_bytes(self))

    @property
    def entries(self) -> int:
        return len(self._stored[0])

    @functools.cached_property
    def id(self) -> int:
        """The number by which key packets name this codebook."""
        return self._builtin_id or 1 << 32 | zlib.crc32(_decoder_part(self))

    def shapes(self, size: int = 4) -> np.ndarray:
        """The entries as an int8 array of (entries, size, size), each with mean 0 and deviation 32."""
        if size not in shapes.SIZES:
            raise HVQValueError(f"size must be 4, 8, 16 or 32, not {size!r}")
        return self._sizes[shapes.SIZES.index(size)].copy()

    @property
    def tables(self) -> list[np.ndarray]:
        """The cascade's four 256x256 tables, each indexed [second input, first input]."""
        cascade = self._whole_cascade()
        return [*cascade.lower.copy(), cascade.last.copy()]

    def __repr__(self) -> str:
        return f"<Codebook {self.id:#x} with {self.entries} entries>"

    def __reduce__(self) -> tuple:
        return Codebook, (self._stored, self._cascade, self._builtin_id)

    def _whole_cascade(self) -> Cascade:
        if self._cascade is None:
            raise HVQValueError("a codebook taken from a video file has no lookup tables, so it can only decode")
        return self._cascade

    @functools.cached_property
    def _sizes(self) -> list[np.ndarray]:
        return self._stored if len(self._stored) > 1 else shapes.enlarge(self._stored[0])

    @functools.cached_property
    def _shape_tables(self) -> _lookup.ShapeTables:
        return _lookup.ShapeTables(self._sizes)

    @functools.cached_property
    def _lookup_tables(self) -> _lookup.LookupTables:
        return _lookup.LookupTables(*(table.ravel() for table in self._whole_cascade()))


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
    codebook = Codebook.load(BUILTIN_FILE)
    codebook._builtin_id = BUILTIN_ID
    return codebook


def _decoder_part(codebook: Codebook) -> bytes:
    counts = bytes((codebook.entries.bit_length() - 1, len(codebook._stored)))
    return counts + b"".join(array.tobytes() for array in codebook._stored)


def _inflate(data: bytes, name: str) -> bytes:
    stream = zlib.decompressobj()
    try:
        out = stream.decompress(data, MAX_CODEBOOK_BYTES)
    except zlib.error as error:
        raise DamageError(f"{name} is damaged: {error}") from error
    if not stream.eof or stream.unused_data:
        raise DamageError(f"{name} is damaged: a section is cut short or too long")
    return out


def _cut(data: bytes, name: str, *parts: tuple[str, tuple[int, ...]]) -> list[np.ndarray]:
    """Arrays of the given types and shapes that fill `data` exactly."""
    record = np.dtype([(str(number), *part) for number, part in enumerate(parts)])
    if len(data) != record.itemsize:
        raise DamageError(f"{name} is damaged: a section has {len(data)} bytes in place of {record.itemsize}")
    return [array.copy() for array in np.frombuffer(data, record)[0].item()]


def embedded_bytes(codebook: Codebook) -> bytes:
    """What a decoder needs, as it travels in a video file."""
    return zlib.compress(_decoder_part(codebook), 9)


def from_embedded_bytes(data: bytes, name: str) -> Codebook:
    part = _inflate(data, name)
    if len(part) < 2 or 1 << part[0] not in ENTRY_COUNTS or part[1] not in (1, len(shapes.SIZES)):
        raise DamageError(f"{name} is damaged: its number of entries or of sizes is impossible")
    stored_sizes = [("i1", (1 << part[0], size, size)) for size in shapes.SIZES[: part[1]]]
    return Codebook(_cut(part[2:], name, *stored_sizes), None)


def file_bytes(codebook: Codebook) -> bytes:
    lower, last, candidates = codebook._whole_cascade()
    first = embedded_bytes(codebook)
    second = zlib.compress(lower.tobytes() + last.astype("<u2").tobytes() + candidates.astype("<u2").tobytes(), 9)
    body = _FILE_HEADER.pack(MAGIC, FORMAT_VERSION, len(first), len(second)) + first + second
    return body + zlib.crc32(body).to_bytes(4, "little")


def from_file_bytes(data: bytes, name: str) -> Codebook:
    if not data.startswith(MAGIC) or len(data) < _FILE_HEADER.size:
        raise FormatError(f"{name} is not a codebook file")
    _, version, first, second = _FILE_HEADER.unpack_from(data)
    check_version(version, name)
    if len(data) > MAX_CODEBOOK_BYTES:
        raise FormatError(f"{name} is larger than any codebook: the limit is {MAX_CODEBOOK_BYTES} bytes")
    if len(data) != _FILE_HEADER.size + first + second + 4:
        raise DamageError(f"{name} is damaged: its length is wrong")
    if zlib.crc32(data[:-4]) != int.from_bytes(data[-4:], "little"):
        raise DamageError(f"{name} is damaged: its checksum is wrong")
    middle = _FILE_HEADER.size + first
    codebook = from_embedded_bytes(data[_FILE_HEADER.size : middle], name)
    tables = ("u1", (3, 256, 256)), ("<u2", (256, 256)), ("<u2", (codebook.entries, _CANDIDATES))
    cascade = Cascade(*_cut(_inflate(data[middle:-4], name), name, *tables))
    if max(cascade.last.max(), cascade.candidates.max()) >= codebook.entries:
        raise DamageError(f"{name} is damaged: a table names an entry that does not exist")
    codebook._cascade = cascade
    return codebook
