"""The CRC-32 that closes headers, records and codebooks. A `seed` is the CRC of data that counts as coming first."""

import zlib

BYTES = 4
_RESIDUE = 0x2144DF1C  # the CRC of any data that ends with its own CRC


def append(data: bytes, seed: int = 0) -> bytes:
    return data + zlib.crc32(data, seed).to_bytes(BYTES, "little")


def is_valid(data: bytes, seed: int = 0) -> bool:
    return len(data) >= BYTES and zlib.crc32(data, seed) == _RESIDUE


def stored(data: bytes) -> int:
    """The checksum that the data ends with."""
    return int.from_bytes(data[-BYTES:], "little")
