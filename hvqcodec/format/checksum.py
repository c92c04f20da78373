"""The CRC-32 that closes headers, records and codebooks."""

import zlib

BYTES = 4


def sealed(data: bytes) -> bytes:
    return data + zlib.crc32(data).to_bytes(BYTES, "little")


def is_sealed(data: bytes) -> bool:
    return len(data) >= BYTES and zlib.crc32(memoryview(data)[:-BYTES]) == int.from_bytes(data[-BYTES:], "little")
