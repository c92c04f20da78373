"""The records that follow a .hvq file's header: a kind, a few numbers, a body and a checksum."""

import re
from itertools import product
from typing import NamedTuple

from ..errors import DamageError
from ..format import checksum, packet, varint

KEY, INTER, INDEX = 0xA7, 0xA5, 0xA9
TICKS_PER_SECOND = 1_000_000
SMALLEST_RECORD = 10
LONGEST_START = 1 + 3 * varint.MAX_BYTES
# A pattern for a key record, up to its packet's version byte.
KEY_START = rb"%c(?:[\x80-\xff]{0,8}[\x00-\x7f]){3}[\x80-\xff]..[\x01\x02]" % KEY

_NUMBER_COUNTS = {KEY: 3, INTER: 2, INDEX: 1}  # the first is always the size of the body


class Record(NamedTuple):
    """A frame's record, which lies from `offset` up to `end` in the file."""

    number: int
    ticks: int
    offset: int
    end: int
    packet: bytes


def record_bytes(kind: int, body: bytes, *numbers: int) -> bytes:
    return checksum.sealed(bytes([kind]) + varint.pack(len(body), *numbers) + body)


def frame_record(data: bytes, number: int, ticks: int, previous_ticks: int) -> bytes:
    if packet.is_key(data):
        return record_bytes(KEY, data, number, varint.fold_sign(ticks))
    return record_bytes(INTER, data, ticks - previous_ticks)


def holds_start(data: bytes) -> bool:
    """Whether these first bytes of a record are enough to parse its start, or to refuse it."""
    return bool(data) and sum(byte < 128 for byte in data[1:]) >= _NUMBER_COUNTS.get(data[0], 0)


def parse_start(data: bytes, position: int = 0) -> tuple[list[int], slice]:
    """A record's numbers after its size, and where its body lies. The checksum follows that."""
    if data[position] not in _NUMBER_COUNTS:
        raise DamageError("the file is damaged")
    (size, *numbers), body = varint.unpack(data, position + 1, _NUMBER_COUNTS[data[position]])
    return numbers, slice(body, body + size)


def _claimed_end(data: bytes, position: int) -> int | None:
    try:
        return parse_start(data, position)[1].stop + checksum.BYTES
    except DamageError:
        return None


def has_whole_record(rest: bytes) -> bool:
    """Whether a file's last bytes, which claim to be part of one record, are in truth a damaged one or several."""
    for place, bit in product(range(min(len(rest), LONGEST_START)), range(8)):
        mended = rest[:place] + bytes([rest[place] ^ 1 << bit]) + rest[place + 1 : LONGEST_START]
        if _claimed_end(mended, 0) == len(rest) and checksum.is_sealed(mended + rest[LONGEST_START:]):
            return True
    budget = 8 * len(rest)  # or false starts could take quadratic time
    for match in re.finditer(b"[%b]" % bytes(_NUMBER_COUNTS), rest):
        end = _claimed_end(rest, match.start())
        if end and end <= min(len(rest), match.start() + budget) and (end == len(rest) or rest[end] in _NUMBER_COUNTS):
            budget -= end - match.start()
            if checksum.is_sealed(rest[match.start() : end]):
                return True
    return False
