"""Files with a side record after each frame, and ways to damage them."""

import io
import random
from typing import NamedTuple

from damaged import demuxer_of, flipped, records_of, unclosed
from linked import chain, dependants, file_of, layers, packets_for, tangle

from hvqcodec.file.records import CARRIED_KINDS, DATA, SIDE_KINDS, record_bytes

UNKNOWN_KINDS = sorted(kind for kind in CARRIED_KINDS if kind > DATA)


def file_with_sides(packets, seed=0, sizes=(0, 1, 30, 126, 300, 3000)):
    chance = random.Random(seed)
    sides = [record_bytes(chance.choice(UNKNOWN_KINDS), chance.randbytes(chance.choice(sizes))) for _ in packets]
    return file_of(packets, sides=dict(enumerate(sides)))


def is_side(record):
    return record.kind in SIDE_KINDS


def read(data, kind=io.BytesIO):
    """The frames' numbers; each side record's kind, number and body; and the gaps."""
    gaps = []
    found = list(demuxer_of(data, kind).packets(gaps.append, side=True))
    sides = [(each.kind, each.number, each.data) for each in found if is_side(each)]
    return [each.number for each in found if not is_side(each)], sides, gaps


def as_recording(data):
    return unclosed(data)[: records_of(data, side=True)[-1].end]


class Damaged(NamedTuple):
    data: bytes
    frames: list  # the numbers of those that survive
    sides: list  # the kind and body of each that survives


def damaged(seed):
    """One or two records, not neighbours of one side record, have a flipped bit or a run of new bytes."""
    chance = random.Random(seed)
    packets = packets_for(chance.choice([chain(30, 12), layers(40), tangle(40, seed)]), seed)
    data = file_with_sides(packets, seed)
    found, data = records_of(data, side=True), chance.choice([data, as_recording(data)])
    first = chance.randrange(len(found) - 1)
    hits = {first, chance.choice([first, *(each for each in range(len(found) - 1) if abs(each - first) > 2)])}
    for record in (found[hit] for hit in hits):
        at = chance.choice([record.offset, record.offset + 1, chance.randrange(record.offset, record.end)])
        run = bytes(byte ^ chance.randint(1, 255) for byte in data[at : min(at + 5, record.end)])
        data = chance.choice([flipped(at, chance.randrange(8), data), data[:at] + run + data[at + len(run) :]])
    lost = dependants(packets, [found[hit].number for hit in hits if not is_side(found[hit])])
    sides = [(each.kind, each.data) for place, each in enumerate(found) if is_side(each) and place not in hits]
    return Damaged(data, [number for number in range(len(packets)) if number not in lost], sides)


RECORDING = as_recording(file_with_sides(packets_for(chain(12)), sizes=(20, 200)))


def with_damaged_sizes():
    """Each claims more bytes than are left, as the last record of a recording that was stopped does."""
    last = records_of(RECORDING, side=True)[-8:]
    files = [flipped(record.offset + 1, bit, RECORDING) for record in last for bit in range(8)]
    return files + [RECORDING[: each.offset + 1] + b"\xff\xff\x0f" + RECORDING[each.offset + 4 :] for each in last[:-1]]


def with_a_large_one():
    """Its key frame is damaged, so only the sizes of the records lead to it."""
    body = random.Random(0).randbytes(300_000)
    data = file_of(packets_for(chain(9)), sides={5: record_bytes(0xC2, body)})
    return flipped(records_of(data)[0].end - 1, 0, data), [(0xC2, 0, body)]
