"""What a key packet says about its stream: docs/format.md, "Packets"."""

import struct
from typing import NamedTuple

from .._lookup import HEADER_BYTES, SEQUENCE_PERIOD, SUPERBLOCK
from ..errors import DamageError, FormatError
from . import varint
from .colour import MATRICES
from .limits import MAX_SLICES, check_size

FORMAT_VERSION = 2
KEY_BIT = 128  # of a packet's first byte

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


class Link(NamedTuple):
    """What a packet's header says of its place among the others."""

    sequence: int
    distance: int  # back to the frame that it is predicted from; 0 for a key packet
    slot: int  # where the decoder keeps it for later frames, or NOT_KEPT


def superblocks(length: int) -> int:
    return -(-length // SUPERBLOCK)


def read_link(data: bytes, version: int) -> Link:
    """`data` is at least a packet's header. In format 1 each frame leans on the one before."""
    bits = int.from_bytes(data[:HEADER_BYTES])
    distance, slot = (1, 0) if version == 1 else ((bits >> 14 & 63) + 1, bits >> 20 & 7)
    return Link(bits % SEQUENCE_PERIOD, 0 if bits >> 23 else distance, slot)


def is_key(packet: bytes | memoryview) -> bool:
    return len(packet) > 0 and packet[0] >= KEY_BIT


def check_version(version: int, what: str) -> None:
    if version > FORMAT_VERSION:
        raise FormatError(
            f"{what} has format version {version}, and this hvqcodec reads up to version {FORMAT_VERSION}: "
            "a newer hvqcodec is needed"
        )
    if version < 1:
        raise DamageError(f"{what} is damaged: there is no format version {version}")


def colour_byte(matrix: str, full_range: bool) -> int:
    return list(MATRICES).index(matrix) << 1 | full_range


def parse_colour(byte: int) -> tuple[str, bool]:
    if byte >> 1 >= len(MATRICES):
        raise DamageError(f"a header is damaged: there is no colour matrix {byte >> 1}")
    return list(MATRICES)[byte >> 1], bool(byte & 1)


def layout_bytes(layout: Layout) -> bytes:
    colour = colour_byte(layout.matrix, layout.full_range)
    return _FIELDS.pack(layout.version, *layout[:3], colour) + varint.pack(layout.codebook_id)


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
    (codebook_id,), position = varint.unpack(packet, HEADER_BYTES + _FIELDS.size, 1)
    check_size(width, height, FormatError)
    if not 0 < slices <= min(MAX_SLICES, superblocks(height)):
        raise DamageError("the key packet's header is damaged")
    return Layout(width, height, slices, *parse_colour(colour), codebook_id, version), position
