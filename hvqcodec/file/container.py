"""The bytes of a .hvq file: docs/format.md, "The file". Nothing here reads or writes a file."""

import re
import struct
import zlib
from collections.abc import Iterable
from fractions import Fraction
from itertools import accumulate, product
from typing import NamedTuple

from ..errors import DamageError, FormatError
from ..format import packet, varint
from ..format.limits import MAX_CODEBOOK_BYTES, check_size

MAGIC = b"\x89HVQ\r\n\x1a\n"
KEY, INTER, INDEX = 0xA7, 0xA5, 0xA9
NUMBER_COUNTS = {KEY: 3, INTER: 2, INDEX: 1}  # the varints at the start of a record
RECORDING, FINISHED = b"\x00", b"\xff"
SITINGS = ("jpeg", "mpeg2", "paldv")
TICKS_PER_SECOND = 1_000_000
SMALLEST_RECORD = 10
LONGEST_RECORD_START = 1 + 3 * varint.MAX_BYTES
FRAMES_BETWEEN_PLACES = 16  # at least, so that an index adds little to each frame

_FIELDS = struct.Struct("<8sBHHIIIIBBI")
STATE_OFFSET = _FIELDS.size + 4
HEADER_BYTES = STATE_OFFSET + 1
TRAILER = struct.Struct("<I4s")
TRAILER_MAGIC = b"HVQi"


class Header(NamedTuple):
    width: int
    height: int
    fps: Fraction
    aspect: Fraction | None = None
    matrix: str = "bt601"
    full_range: bool = False
    siting: str = "jpeg"
    codebook_size: int = 0
    finished: bool = True


class Place(NamedTuple):
    """Where reading can start: a key frame's record."""

    number: int
    ticks: int
    offset: int


class Index(NamedTuple):
    offset: int
    frames: int
    last_ticks: int
    places: list[Place]


def sealed(data: bytes) -> bytes:
    return data + zlib.crc32(data).to_bytes(4, "little")


def is_sealed(data: bytes) -> bool:
    return len(data) >= 4 and zlib.crc32(memoryview(data)[:-4]) == int.from_bytes(data[-4:], "little")


def header_bytes(header: Header, codebook: bytes) -> bytes:
    aspect = header.aspect.as_integer_ratio() if header.aspect else (0, 0)
    colour, siting = packet.colour_byte(header.matrix, header.full_range), SITINGS.index(header.siting)
    size_and_rate = (header.width, header.height, *header.fps.as_integer_ratio())
    fields = _FIELDS.pack(MAGIC, packet.FORMAT_VERSION, *size_and_rate, *aspect, colour, siting, len(codebook))
    return sealed(fields) + (FINISHED if header.finished else RECORDING) + (sealed(codebook) if codebook else b"")


def parse_header(data: bytes, name: str) -> Header:
    if not data.startswith(MAGIC) and is_sealed(MAGIC + data[len(MAGIC) : STATE_OFFSET]):
        raise DamageError(f"the header of {name} is damaged")
    if not data or not MAGIC.startswith(data[: len(MAGIC)]):
        raise FormatError(f"{name} is not a .hvq file" if data else f"{name} is empty, so it is not a .hvq file")
    if len(data) > len(MAGIC):
        packet.check_version(data[len(MAGIC)], name)
    if len(data) < HEADER_BYTES:
        raise DamageError(f"{name} is cut short within its header")
    _, _, width, height, rate, scale, wide, high, colour, siting, codebook_size = _FIELDS.unpack_from(data)
    state = data[STATE_OFFSET:HEADER_BYTES]
    if not (
        is_sealed(data[:STATE_OFFSET]) and state in (RECORDING, FINISHED) and rate and scale and siting < len(SITINGS)
    ):
        raise DamageError(f"the header of {name} is damaged")
    if width or height:
        check_size(width, height, FormatError)
    if codebook_size > MAX_CODEBOOK_BYTES:
        raise FormatError(f"the codebook in {name} is too large: the limit is {MAX_CODEBOOK_BYTES} bytes")
    aspect = Fraction(wide, high) if wide and high else None
    colours = (*packet.parse_colour(colour), SITINGS[siting])
    return Header(width, height, Fraction(rate, scale), aspect, *colours, codebook_size, state == FINISHED)


def frame_record(data: bytes, number: int, ticks: int, previous_ticks: int) -> bytes:
    if packet.is_key(data):
        return sealed(bytes([KEY]) + varint.pack(len(data), number, varint.fold_sign(ticks)) + data)
    return sealed(bytes([INTER]) + varint.pack(len(data), ticks - previous_ticks) + data)


def _record_end(data: bytes, start: int) -> int | None:
    try:
        (size, *_), body = varint.unpack(data, start + 1, NUMBER_COUNTS[data[start]])
    except (DamageError, KeyError):
        return None
    return body + size + 4


def has_whole_record(rest: bytes) -> bool:
    """Whether a file's last bytes, which claim to be part of one record, are in truth a damaged one or several."""
    for place, bit in product(range(min(len(rest), LONGEST_RECORD_START)), range(8)):
        mended = rest[:place] + bytes([rest[place] ^ 1 << bit]) + rest[place + 1 : LONGEST_RECORD_START]
        if _record_end(mended, 0) == len(rest) and is_sealed(mended + rest[LONGEST_RECORD_START:]):
            return True
    budget = 8 * len(rest)  # or false starts could take quadratic time
    for match in re.finditer(b"[%b]" % bytes(NUMBER_COUNTS), rest):
        end = _record_end(rest, match.start())
        if end and end <= min(len(rest), match.start() + budget) and (end == len(rest) or rest[end] in NUMBER_COUNTS):
            budget -= end - match.start()
            if is_sealed(rest[match.start() : end]):
                return True
    return False


def index_entry(place: Place, previous: Place) -> bytes:
    ticks = varint.fold_sign(place.ticks - previous.ticks)
    return varint.pack(place.number - previous.number, ticks, place.offset - previous.offset)


def ending(offset: int, frames: int, last_ticks: int, entries: bytes) -> bytes:
    """The index record and the trailer that leads to it."""
    index = varint.pack(offset, frames, varint.fold_sign(last_ticks)) + entries
    record = sealed(bytes([INDEX]) + varint.pack(len(index)) + index)
    return record + TRAILER.pack(len(record), TRAILER_MAGIC)


def parse_index(data: bytes) -> Index:
    (offset, frames, last_ticks), position = varint.unpack(data, 0, 3)
    steps = []
    while position < len(data):
        (number, ticks, distance), position = varint.unpack(data, position, 3)
        steps.append((number, varint.unfold_sign(ticks), distance))
    columns: Iterable[Iterable[int]] = map(accumulate, zip(*steps, strict=True))
    places = [Place(*row) for row in zip(*columns, strict=True)]
    if frames * SMALLEST_RECORD > offset or (places and (places[-1].number >= frames or places[-1].offset >= offset)):
        raise DamageError("the index does not fit the file")
    return Index(offset, frames, varint.unfold_sign(last_ticks), places)
