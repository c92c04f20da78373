"""The bytes of a codebook, in a file of its own or within a video: docs/format.md, "Codebooks"."""

import os
import struct
import zlib
from collections.abc import Sequence

import numpy as np

from ..errors import DamageError, FormatError
from . import checksum, shapes
from .limits import MAX_CODEBOOK_BYTES
from .packet import FORMAT_VERSION, check_version
from .tables import DATA_FOLDER

ENTRY_COUNTS = tuple(1 << bits for bits in range(6, 13))
MAGIC = b"\x89HVQC\r\n\x1a"
BUILTIN_FILE = os.path.join(DATA_FOLDER, "codebook-1.hvqcb")

_FILE_HEADER = struct.Struct("<8sBII")
_FILE_VERSION = 1  # format 2 has the same codebook files, so every release can read them
_CANDIDATES = 8


def own_id(stored: Sequence[np.ndarray]) -> int:
    """Of any codebook but the built-in one. `stored` is its 4x4 shapes alone, or all four sizes."""
    return 1 << 32 | zlib.crc32(_decoder_part(stored))


def embedded_bytes(stored: Sequence[np.ndarray]) -> bytes:
    """What a decoder needs, as it travels in a video file."""
    return zlib.compress(_decoder_part(stored), 9)


def parse_embedded(data: bytes, name: str) -> list[np.ndarray]:
    part = _inflate(data, name)
    if len(part) < 2 or 1 << part[0] not in ENTRY_COUNTS or part[1] not in (1, len(shapes.SIZES)):
        raise DamageError(f"{name} is damaged: its number of entries or of sizes is impossible")
    return _cut(part[2:], name, *(("i1", (1 << part[0], size, size)) for size in shapes.SIZES[: part[1]]))


def file_bytes(stored: Sequence[np.ndarray], tables: Sequence[np.ndarray]) -> bytes:
    lower, last, candidates = tables
    first = embedded_bytes(stored)
    second = zlib.compress(lower.tobytes() + last.astype("<u2").tobytes() + candidates.astype("<u2").tobytes(), 9)
    return checksum.append(_FILE_HEADER.pack(MAGIC, _FILE_VERSION, len(first), len(second)) + first + second)


def without_tables(file: bytes) -> bytes:
    """The start of a codebook file, which is all that the browser's decoder reads."""
    return file[: _FILE_HEADER.size + _FILE_HEADER.unpack_from(file)[2]]


def parse_file(data: bytes, name: str) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The stored shapes, and the encoder's tables."""
    if not data.startswith(MAGIC) or len(data) < _FILE_HEADER.size:
        raise FormatError(f"{name} is not a codebook file")
    _, version, first, second = _FILE_HEADER.unpack_from(data)
    check_version(version, name, FORMAT_VERSION)
    if len(data) > MAX_CODEBOOK_BYTES:
        raise FormatError(f"{name} is larger than any codebook: the limit is {MAX_CODEBOOK_BYTES} bytes")
    if len(data) != _FILE_HEADER.size + first + second + checksum.BYTES:
        raise DamageError(f"{name} is damaged: its length is wrong")
    if not checksum.is_valid(data):
        raise DamageError(f"{name} is damaged: its checksum is wrong")
    middle = _FILE_HEADER.size + first
    stored = parse_embedded(data[_FILE_HEADER.size : middle], name)
    entries = len(stored[0])
    parts = ("u1", (3, 256, 256)), ("<u2", (256, 256)), ("<u2", (entries, _CANDIDATES))
    lower, last, candidates = _cut(_inflate(data[middle : middle + second], name), name, *parts)
    if max(last.max(), candidates.max()) >= entries:
        raise DamageError(f"{name} is damaged: a table names an entry that does not exist")
    return stored, [lower, last, candidates]


def _decoder_part(stored: Sequence[np.ndarray]) -> bytes:
    return bytes((len(stored[0]).bit_length() - 1, len(stored))) + b"".join(array.tobytes() for array in stored)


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
