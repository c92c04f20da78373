"""What a bare packet says about itself, without decoding."""

from typing import NamedTuple

from .._lookup import HEADER_BYTES, NO_SLOT
from ..errors import DamageError, HVQTypeError
from ..format.packet import FORMAT_VERSION, is_key, read_header, read_layout


class PacketInfo(NamedTuple):
    key: bool  # it depends on no other packet
    referenced: bool  # if not, no packet will ever depend on it


def packet_info(packet: bytes | bytearray | memoryview, /) -> PacketInfo:
    """Whether decoding can start at a packet, and whether later ones may need it. Only its header is checked."""
    data = packet_bytes(packet)
    if len(data) < HEADER_BYTES:
        raise DamageError(f"a packet cannot be {len(data)} bytes long")
    key = is_key(data)
    version = read_layout(data)[0].version if key else FORMAT_VERSION  # only a key packet says
    return PacketInfo(key, read_header(data, version).slot != NO_SLOT)


def packet_bytes(packet: bytes | bytearray | memoryview) -> bytes:
    if isinstance(packet, bytes):
        return packet
    try:
        return memoryview(packet).tobytes()
    except TypeError as error:
        raise HVQTypeError(f"a packet must be bytes, not {type(packet).__name__}") from error
