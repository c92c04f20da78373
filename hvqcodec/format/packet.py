"""A packet's header, and what a key packet says about its stream: docs/format.md, "Packets"."""

import math
import struct
from typing import NamedTuple

from .._lookup import (
    DISTANCE_SHIFT,
    HEADER_BYTES,
    KEY_SHIFT,
    MAX_DISTANCE,
    NO_SLOT,
    SEQUENCE_PERIOD,
    SLOT_SHIFT,
    SUPERBLOCK,
)
from ..errors import DamageError, FormatError
from . import varint
from .colour import MATRICES
from .limits import MAX_SLICES, check_size

FORMAT_VERSION = 2
EXTENDED_VERSION = 3  # only for 16 bits or a max_error, so that readers of version 2 can open all else
MAX_ERROR = 65535
BUILTIN_ID = 1  # of the codebook that ships in the package
LOSSLESS_KINDS = (None, "planes", "grey", "bgr", "grey16")  # what a stream stores exactly, if anything
_KINDS_BY_VERSION = {1: range(1), 2: range(4), 3: range(1, 5)}

_FIELDS = struct.Struct("<BHHBB")


class Layout(NamedTuple):
    """What a key packet fixes until the next one."""

    width: int
    height: int
    slices: int
    matrix: str
    full_range: bool
    codebook_id: int
    version: int = FORMAT_VERSION
    lossless: str | None = None
    max_error: int = 0


class PacketHeader(NamedTuple):
    """A packet's place among the others."""

    sequence: int
    distance: int  # back to the frame that it is predicted from; 0 for a key packet
    slot: int  # where the decoder keeps it for later frames, or NO_SLOT


def superblocks(length: int) -> int:
    return -(-length // SUPERBLOCK)


def slice_count(width: int, height: int) -> int:
    """An encoder's choice. Each costs bits. It goes by size alone, so any number of threads gives the same bytes."""
    pixels = width * height
    return min(2 * math.isqrt(pixels // 150_000), 16, superblocks(height)) if pixels >= 300_000 else 1


def samples_text(lossless: str | None, max_error: int) -> str:
    """What all the frames of a file have in common, as a phrase."""
    if not lossless:
        return "lossy frames"
    frames = "16-bit frames" if lossless == "grey16" else "8-bit frames"
    return f"{frames} with a max_error of {max_error}" if max_error else f"lossless {frames}"


def header_bytes(header: PacketHeader) -> bytes:
    reference = (header.distance - 1) << DISTANCE_SHIFT if header.distance else 1 << KEY_SHIFT
    return (reference | (header.slot << SLOT_SHIFT) | header.sequence).to_bytes(HEADER_BYTES)


def read_header(data: bytes, version: int) -> PacketHeader:
    """`data` is at least a packet's header. In format 1 each frame references the one before."""
    bits = int.from_bytes(data[:HEADER_BYTES])
    distance, slot = (bits >> DISTANCE_SHIFT) % MAX_DISTANCE + 1, (bits >> SLOT_SHIFT) % (NO_SLOT + 1)
    if version == 1:
        distance, slot = 1, 0
    return PacketHeader(bits % SEQUENCE_PERIOD, 0 if bits >> KEY_SHIFT else distance, slot)


def is_key(packet: bytes | memoryview) -> bool:
    return len(packet) > 0 and packet[0] >= 128


def check_version(version: int, what: str, newest: int = EXTENDED_VERSION) -> None:
    if version > newest:
        raise FormatError(
            f"{what} has format version {version}, and this hvqcodec reads up to version {newest}: "
            "a newer hvqcodec is needed"
        )
    if version < 1:
        raise DamageError(f"{what} is damaged: there is no format version {version}")


def colour_byte(matrix: str, full_range: bool, lossless: str | None) -> int:
    return (LOSSLESS_KINDS.index(lossless) << 3) | (list(MATRICES).index(matrix) << 1) | full_range


def parse_colour(byte: int, version: int) -> tuple[str, bool, str | None]:
    kind, matrix = divmod(byte >> 1, 4)
    if version == EXTENDED_VERSION and kind not in _KINDS_BY_VERSION[version]:
        raise FormatError(f"format version {version} has no frames of kind {kind} so far: a newer hvqcodec is needed")
    if kind not in _KINDS_BY_VERSION[version]:
        raise DamageError(f"a header is damaged: format version {version} has no frames of kind {kind}")
    if matrix >= len(MATRICES):
        raise DamageError(f"a header is damaged: there is no colour matrix {matrix}")
    return list(MATRICES)[matrix], bool(byte & 1), LOSSLESS_KINDS[kind]


def layout_bytes(layout: Layout) -> bytes:
    colour = colour_byte(layout.matrix, layout.full_range, layout.lossless)
    last = layout.max_error if layout.version == EXTENDED_VERSION else layout.codebook_id
    return _FIELDS.pack(layout.version, *layout[:3], colour) + varint.pack(last)


def layout_start(version: int, width: int, height: int) -> bytes:
    """What follows the header in every key packet of this version and size."""
    return struct.pack("<BHH", version, width, height)


def read_layout(packet: bytes) -> tuple[Layout, int]:
    """A key packet's layout, and where it ends."""
    if len(packet) > HEADER_BYTES:
        check_version(packet[HEADER_BYTES], "the packet")
    if len(packet) < HEADER_BYTES + _FIELDS.size:
        raise DamageError("the key packet is cut short")
    version, width, height, slices, colour = _FIELDS.unpack_from(packet, HEADER_BYTES)
    (last,), position = varint.unpack(packet, HEADER_BYTES + _FIELDS.size, 1)
    codebook_id, max_error = (BUILTIN_ID, last) if version == EXTENDED_VERSION else (last, 0)
    check_size(width, height, FormatError)
    if not 0 < slices <= min(MAX_SLICES, superblocks(height)) or max_error > MAX_ERROR:
        raise DamageError("the key packet's header is damaged")
    matrix, full_range, lossless = parse_colour(colour, version)
    return Layout(width, height, slices, matrix, full_range, codebook_id, version, lossless, max_error), position
