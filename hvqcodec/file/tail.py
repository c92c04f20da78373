"""Telling a recording that was stopped in the middle of a record from one that is damaged near its end."""

import re
from itertools import product

from ..errors import DamageError
from ..format import checksum
from .records import INDEX, INTER, KEY, LONGEST_START, NUMBER_COUNTS, parse_start
from .slots import Slots


def _claimed_end(data: bytes, position: int) -> int | None:
    try:
        return parse_start(data, position)[2]
    except DamageError:
        return None


def has_whole_record(rest: bytes, slots: Slots) -> bool:
    """Whether a file's last bytes, which claim to be part of one record, are in truth a damaged one or several."""

    def is_sound(data: bytes, *other_seeds: int) -> bool:
        seeds = {0, *other_seeds, *(record.checksum for record in slots.values())}
        return any(checksum.is_valid(data, seed) for seed in seeds)

    for place, bit in product(range(min(len(rest), LONGEST_START)), range(8)):
        mended = rest[:place] + bytes([rest[place] ^ 1 << bit]) + rest[place + 1 : LONGEST_START]
        end = _claimed_end(mended, 0)
        if end and end <= len(rest) and is_sound(mended[:end] + rest[LONGEST_START:end]):
            return True
    budget = 8 * len(rest)  # or false starts could take quadratic time
    for match in re.finditer(b"[%c%c%c]" % (KEY, INTER, INDEX), rest):
        start = match.start()
        end = _claimed_end(rest, start)
        if end and end <= min(len(rest), start + budget) and (end == len(rest) or rest[end] in NUMBER_COUNTS):
            budget -= end - start
            # It may lean on the frame just before it, whose checksum is there even if that frame is damaged.
            if is_sound(rest[start:end], checksum.stored(rest[max(0, start - checksum.BYTES) : start])):
                return True
    return False
