"""Packets that are lost, repeated, late or damaged, and what a sender can tell of them."""

import contextlib
import functools
import random

import numpy as np
import pytest
from damaged import records_of
from helpers import ROOT, as_bytes, clip, decode, encode
from linked import packets_for, tangle

from hvqcodec import DamageError, Decoder, FormatError, HVQError, packet_info

PERIOD = 1 << 14
MODES = {
    "quality": {"quality": 70},
    "bitrate": {"bitrate": "100k"},
    "bpp": {"bpp": 1},
    "lossless": {"lossless": True},
}
KINDS = [*MODES, "tangle", "format 1"]


@functools.cache
def stream(kind):
    """Packets, and their frames' bytes."""
    if kind == "format 1":
        packets = [record.data for record in records_of((ROOT / "tests/golden/v1-default.hvq").read_bytes())]
    elif kind == "tangle":
        packets = packets_for(tangle(150, seed=1))
    else:
        packets = encode(clip(90, 48, 32), keyint=30, **MODES[kind])
    return packets, [as_bytes(frame) for frame in decode(packets)]


def link(packet, kind):
    """Its distance, or 0, and its slot, or None, as docs/format.md has them."""
    bits = int.from_bytes(packet[:3])
    distance, slot = (1, 0) if kind == "format 1" else ((bits >> 14 & 63) + 1, bits >> 20 & 7)
    return 0 if bits >> 23 else distance, None if slot == 7 else slot


def renumbered(packet, sequence):
    return (int.from_bytes(packet[:3]) & -PERIOD | sequence % PERIOD).to_bytes(3) + packet[3:]


def received(packets, decoder=None):
    """Each one's frame as bytes, or None."""
    decoder, frames = decoder or Decoder(allow_gaps=True), []
    for packet in packets:
        try:
            frames.append(as_bytes(decoder.decode(packet)))
        except DamageError:
            frames.append(None)
    return frames


def arrivals(count, chance, repeats):
    """Frame numbers, of which some are lost and some are late."""
    sent = [number for number in range(count) for _ in range(1 + (chance.random() < repeats))]
    kept = [number for number in sent if chance.random() > 0.05]
    return sorted(kept, key=lambda number: number + (chance.random() < 0.1) * chance.uniform(0, 40))


@pytest.mark.parametrize("kind", KINDS)
def test_exactly_the_packets_whose_reference_is_held_are_decoded(kind):
    packets, frames = stream(kind)
    links = [link(packet, kind) for packet in packets]
    for seed in range(40):
        chance, gops, expected = random.Random(seed), {}, []  # by key frame: the frame in each slot
        order, start = arrivals(len(packets), chance, repeats=0), chance.choice([0, PERIOD - chance.randrange(60)])
        for number in order:
            distance, slot = links[number]
            if not distance:
                gops = {key: gops[key] for key in sorted(gops)[-1:]} | {number: {}}
            slots = gops.get(max(key for key in range(number + 1) if not links[key][0]))
            decodable = slots is not None and (not distance or number - distance in slots.values())
            if decodable and slot is not None:
                slots[slot] = max(number, slots.get(slot, 0))
            expected.append(frames[number] if decodable else None)
        assert received(renumbered(packets[number], start + number) for number in order) == expected


@pytest.mark.parametrize("kind", KINDS)
def test_repeats_give_no_wrong_picture_and_cost_no_new_frame(kind):
    packets, frames = stream(kind)
    for seed in range(40):
        order, shown = arrivals(len(packets), random.Random(seed), repeats=0.3), set()
        for number, frame in zip(order, received(packets[number] for number in order), strict=True):
            distance = link(packets[number], kind)[0]
            assert frame in (frames[number], None)
            if number > max(shown, default=-1) and (not distance or number - distance in shown):
                assert frame
            shown |= {number} if frame else set()


def test_old_key_packets_do_not_stop_what_follows():
    packets, frames = stream("quality")
    order = [*range(60, 70), 0, 30, 60, 60, *range(70, 90)]
    assert received(packets[number] for number in order) == [frames[number] for number in order]


@pytest.mark.parametrize("kind", KINDS)
def test_a_packet_that_fails_costs_no_other(kind):
    packets, frames = stream(kind)
    decoder = Decoder(allow_gaps=True)
    for packet, frame in zip(packets, frames, strict=True):
        for damaged in (b"", packet[:2], packet[:4] * (len(packet) > 40), b"\xff" * 20):
            with pytest.raises(HVQError):
                decoder.decode(damaged)
        assert as_bytes(decoder.decode(packet)) == frame


def test_any_bytes_give_a_frame_or_an_error_and_a_key_packet_recovers():
    (packets, frames), chance, decoder = stream("quality"), random.Random(0), Decoder(allow_gaps=True)
    for _ in range(100):
        for packet in packets[: chance.randrange(8)]:
            position = chance.choice([0, 1, 2, len(packet) - 1])
            with contextlib.suppress(HVQError):
                decoder.decode(packet[:position] + chance.randbytes(1) + packet[position + 1 :])
        assert received(packets[:5], decoder) == frames[:5]


@pytest.mark.parametrize("between", [[], [5000, 10000, 15000]])
def test_a_frame_from_before_the_sequence_wrapped_is_no_reference(between):
    packets, frames = stream("bpp")
    later = [renumbered(packets[20], number) for number in [*between, 1, 2, 3]]
    assert received([*packets[:3], *later]) == frames[:3] + [None] * len(later)


@pytest.mark.parametrize("sent", [slice(9), slice(45), slice(30, 70)])
@pytest.mark.parametrize("same_start", [False, True])
def test_a_sender_that_restarts_is_followed(sent, same_start):
    old, scene = stream("quality")[0][sent], clip(90, 48, 32)
    packets = encode(scene[: 3 * same_start] + scene[::-1], keyint=30, quality=70)
    frames = [as_bytes(frame) for frame in decode(packets)]
    assert received(old + packets)[len(old) :] == frames
    for lost in range(35):
        shown = received(old + packets[:lost] + packets[lost + 1 :])[len(old) :]
        expected = frames[:lost] + frames[lost + 1 :]
        assert all(frame in (right, None) for frame, right in zip(shown, expected, strict=True))
        assert shown[59:] == expected[59:]


def test_a_key_packet_from_long_before_starts_another_stream():
    packets, frames = stream("quality")
    old = [renumbered(packet, 5000 + number) for number, packet in enumerate(packets)]
    order = [*range(35), 0, *range(35, 60)]
    assert received(old + [packets[number] for number in order])[len(old) :] == [frames[number] for number in order]


def test_allow_gaps_is_a_switch():
    with pytest.raises(TypeError, match="allow_gaps must be True or False"):
        Decoder(allow_gaps="no")


@pytest.mark.parametrize("kind", KINDS)
def test_packets_that_are_not_referenced_can_be_dropped(kind):
    packets, frames = stream(kind)
    infos = [packet_info(packet) for packet in packets]
    assert infos == [(not distance, slot is not None) for distance, slot in (link(each, kind) for each in packets)]
    kept = [number for number, info in enumerate(infos) if info.referenced]
    assert received(packets[number] for number in kept) == [frames[number] for number in kept]


def test_every_packet_of_format_1_counts_as_referenced():
    for path in (ROOT / "tests" / "golden").glob("v1-*.hvq"):
        assert all(packet_info(record.data).referenced for record in records_of(path.read_bytes()))


def test_packet_info_takes_any_bytes_and_says_what_is_wrong():
    key = stream("quality")[0][0]
    for each in (bytearray(key), memoryview(key), np.frombuffer(key, np.uint8)):
        assert packet_info(each)._asdict() == {"key": True, "referenced": True}
    with pytest.raises(TypeError, match="must be bytes, not str"):
        packet_info("key")
    with pytest.raises(DamageError, match="cannot be 2 bytes long"):
        packet_info(key[:2])
    with pytest.raises(FormatError, match="newer hvqcodec"):
        packet_info(key[:3] + b"\x09" + key[4:])
