"""Files with any pattern of references, and counting what is decoded."""

import contextlib
import functools
import random

import pytest
from helpers import clip, encode

from hvqcodec._lookup import HEADER_BYTES, MAX_DISTANCE, NO_SLOT, SEQUENCE_PERIOD, SLOTS
from hvqcodec.codec.stream_decoder import StreamDecoder
from hvqcodec.file.header import new_header
from hvqcodec.file.index import IndexBuilder
from hvqcodec.file.records import INTER, KEY, record_bytes
from hvqcodec.format import checksum, varint
from hvqcodec.format.packet import PacketHeader, header_bytes, is_key, read_header, read_layout

SMALL = clip(8, 16, 16, "jumps")


def chain(count, keyint=1 << 30):
    """Links are (distance, slot), and a key frame has the distance 0."""
    return [(int(number % keyint > 0), 0) for number in range(count)]


def layers(count, keyint=32):
    distances = [(number % keyint) & -(number % keyint) for number in range(count)]
    return [
        (distance, NO_SLOT if distance == 1 else (number % keyint).bit_count())
        for number, distance in enumerate(distances)
    ]


def tangle(count, seed, wrong=0.0):
    """Any frame that is in a slot may be the reference. A share of the links are `wrong`, and lead anywhere."""
    chance, slots, links = random.Random(seed), {}, []
    for number in range(count):
        choices = [number - kept for kept in slots.values() if number - kept <= MAX_DISTANCE]
        distance = chance.choice(choices) if choices and chance.random() > 0.02 else 0
        if distance and chance.random() < wrong:
            distance = chance.randint(1, MAX_DISTANCE)
        slot = chance.choice([*range(SLOTS), NO_SLOT, NO_SLOT])
        slots = (slots if distance else {}) | ({} if slot == NO_SLOT else {slot: number})
        links.append((distance, slot))
    return links


@functools.cache
def _material():
    packets = encode(SMALL, quality=70)
    return packets[0], [each for each in packets if not is_key(each)]


def packets_for(links, seed=0):
    """Real packets under new headers. Their pictures are nonsense, but each depends on its reference."""
    (key, inters), chance = _material(), random.Random(seed)
    packets = []
    for number, (distance, slot) in enumerate(links):
        header = header_bytes(PacketHeader(number % SEQUENCE_PERIOD, distance, slot))
        packets.append(header + (chance.choice(inters) if distance else key)[HEADER_BYTES:])
    return packets


def file_of(packets, fps=30, sides=None):
    """Put together by hand, since a muxer refuses wrong references. `sides` has records to go after some frames."""
    header = new_header(fps, None, "jpeg").with_layout(read_layout(packets[0])[0])
    data, index, checksums = bytearray(header.to_bytes()), IndexBuilder(), []
    ticks = [round(number * 10**6 / fps) for number in range(len(packets))]
    for number, each in enumerate(packets):
        if is_key(each):
            record = key_record(each, number, ticks[number])
            page, index = index.with_key_frame(number, ticks[number], len(data), checksum.stored(record))
            data += page + record
        else:
            index = index.with_inter_frames(ticks[number])
            reference = max(0, number - read_header(each, 2).distance)
            data += record_bytes(INTER, each, ticks[number] - ticks[reference], seed=checksums[reference])
        checksums.append(checksum.stored(data))
        data += (sides or {}).get(number, b"")
    return bytes(data + index.ending(len(data), len(packets), ticks[-1]))


def key_record(packet, number, ticks):
    return record_bytes(KEY, packet, number, varint.fold_sign(ticks))


def pictures_of(packets):
    return list(map(StreamDecoder().decode, packets))


def ancestry(packets, numbers):
    """Those frames and all that they depend on."""
    found = set()
    for number in numbers:
        while number not in found:
            found.add(number)
            number -= read_header(packets[number], 2).distance
    return found


def dependants(packets, numbers):
    """Those frames and all that depend on them."""
    found = set(numbers)
    for number, each in enumerate(packets):
        if number - read_header(each, 2).distance in found:
            found.add(number)
    return sorted(found)


@contextlib.contextmanager
def decodes():
    """The sequence numbers of the packets that are decoded, which in a short file are the frames' numbers."""
    sequences = []

    def counting(method):
        return lambda self, data, *order: sequences.append(read_header(data, 2).sequence) or method(self, data, *order)

    with pytest.MonkeyPatch.context() as patch:
        for name in ("decode", "decode_image", "decode_reference"):
            patch.setattr(StreamDecoder, name, counting(getattr(StreamDecoder, name)))
        yield sequences
