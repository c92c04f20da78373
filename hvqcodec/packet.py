"""The bytes around a frame's slices: docs/format.md, "Packets"."""

import struct
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from . import varint
from .colour import MATRICES
from .errors import DamageError, FormatError
from .limits import MAX_PACKET_BYTES, MAX_SLICES, check_size

FORMAT_VERSION = 1
HEADER_BYTES = 3
SEQUENCE_PERIOD = 1 << 14
SUPERBLOCK = 32

_KEY_FIELDS = struct.Struct("<BHHBB")


class Layout(NamedTuple):
    """What a key packet fixes until the next one."""

    width: int
    height: int
    slices: int
    matrix: str
    full_range: bool
    codebook_id: int


def superblocks(length: int) -> int:
    return -(-length // SUPERBLOCK)


def is_key(packet: bytes | memoryview) -> bool:
    return len(packet) > 0 and packet[0] >= 128


def check_version(version: int, what: str) -> None:
    if version > FORMAT_VERSION:
        raise FormatError(
            f"{what} has format version {version}, and this hvqcodec reads up to version {FORMAT_VERSION}: "
            "a newer hvqcodec is needed"
        )
    if version < 1:
        raise DamageError(f"{what} is damaged: there is no format version {version}")


def join(key: bool, deblock: int, step: int, sequence: int, layout: Layout, slices: Sequence[bytes]) -> bytes:
    data = (key << 23 | deblock << 21 | step << 14 | sequence % SEQUENCE_PERIOD).to_bytes(HEADER_BYTES)
    if key:
        colour = list(MATRICES).index(layout.matrix) << 1 | layout.full_range
        data += _KEY_FIELDS.pack(FORMAT_VERSION, layout.width, layout.height, layout.slices, colour)
        data += varint.pack(layout.codebook_id)
    if len(slices) == 1 or not any(slices):
        return data + slices[0]
    return b"".join((data, varint.pack(*map(len, slices[:-1])), *slices))


def read_layout(packet: bytes) -> tuple[Layout, int]:
    """A key packet's layout, and where it ends."""
    if len(packet) > HEADER_BYTES:
        check_version(packet[HEADER_BYTES], "the packet")
    if len(packet) < HEADER_BYTES + _KEY_FIELDS.size:
        raise DamageError("the key packet is cut short")
    _, width, height, slices, colour = _KEY_FIELDS.unpack_from(packet, HEADER_BYTES)
    (codebook_id,), position = varint.unpack(packet, HEADER_BYTES + _KEY_FIELDS.size, 1)
    check_size(width, height, FormatError)
    if not 0 < slices <= min(MAX_SLICES, superblocks(height)) or colour >> 1 >= len(MATRICES):
        raise DamageError("the key packet's header is damaged")
    return Layout(width, height, slices, list(MATRICES)[colour >> 1], bool(colour & 1), codebook_id), position


def parse(packet: bytes, layout: Layout | None, due: int) -> tuple[bool, int, int, int, Layout, list[int]]:
    """Whether it is a key packet; its deblocking strength, step code, sequence number and layout; its slices' starts.

    An inter packet needs the `layout` in force and the sequence number that is `due`.
    """
    if not HEADER_BYTES <= len(packet) <= MAX_PACKET_BYTES:
        raise DamageError(f"a packet cannot be {len(packet)} bytes long")
    header, position = int.from_bytes(packet[:HEADER_BYTES]), HEADER_BYTES
    key = header >= 1 << 23
    if key:
        layout, position = read_layout(packet)
    elif layout is None:
        raise DamageError("this is not a key packet: decoding starts, and resumes after an error, at a key packet")
    elif (header - due) % SEQUENCE_PERIOD:
        raise DamageError("the packet is out of sequence: one before it was lost, or they arrived in the wrong order")
    starts = [position] * layout.slices
    if layout.slices > 1 and position < len(packet):
        sizes, position = varint.unpack(packet, position, layout.slices - 1)
        starts = list(accumulate(sizes, initial=position))
        if starts[-1] > len(packet):
            raise DamageError("the packet is cut short")
    return key, header >> 21 & 3, header >> 14 & 127, header % SEQUENCE_PERIOD, layout, starts
