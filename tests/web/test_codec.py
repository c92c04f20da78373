"""The JavaScript decoder must give the compiled one's bytes, and refuse what it refuses."""

import random
from collections import Counter

import pytest
from format import deep_packets
from format import test_reference_lossless as lossless
from format import test_reference_packets as lossy
from format.lossless_packets import FAULTS, random_stream
from format.reference_helpers import arrays_of, make_codebook
from helpers import CONTENTS, ROOT, clip, encode
from players import depths, hvq_bytes
from web.harness import compiled_frames, decode_files, decode_packets

import hvqcodec
from hvqcodec.format import codebook_file


def compiled_outcomes(stream, codebook=None):
    return [
        frame and arrays_of(frame) for frame in lossless.outcomes(hvqcodec.Decoder(codebook=codebook).decode, stream)
    ]


def agreed_outcomes(site, streams):
    expected = list(map(compiled_outcomes, streams))
    for number, (found, wanted) in enumerate(zip(decode_packets(site, streams), expected, strict=True)):
        assert found == wanted, f"stream {number}"
    return expected


def test_every_golden_file(site):
    paths = sorted((ROOT / "tests" / "golden").glob("*.hvq"))
    assert len(paths) >= 21
    for path, found in zip(paths, decode_files(site, [path.read_bytes() for path in paths]), strict=True):
        assert all(found["frames"]), path.name
        assert (found["frames"], found["complaints"]) == (compiled_frames(path.read_bytes()), []), path.name


def test_what_the_encoder_writes(site):
    streams = [
        encode(clip(5, 75, 41, content), quality=quality) for content in CONTENTS for quality in (5, 60, 95, 100)
    ]
    streams += [encode(clip(3, 640, 480), lossless=mode) for mode in (False, True)]  # which have slices
    assert all(map(all, agreed_outcomes(site, streams)))


@pytest.mark.parametrize("version", [1, 2])
def test_packets_of_random_symbols(site, version):
    """These use every feature of the format, as the tests of the reference decoder show."""
    for seed in lossy.SEEDS:
        codebook = make_codebook(*lossy.SHAPES_BY_SEED[seed]) if seed in lossy.SHAPES_BY_SEED else None
        section = codebook_file.embedded_bytes(codebook.internal.stored) if codebook else b""
        stream = list(lossy.random_packets(version, seed, lossy.reference_decoder_for(seed).codebook))
        expected = compiled_outcomes(stream, codebook)
        assert all(expected)
        assert decode_packets(site, [stream], section) == [expected], f"seed {seed}"


def test_random_lossless_packets(site):
    streams = [[packet for packet, _ in lossless.seeded_stream(seed)] for seed in lossless.SEEDS]
    assert all(map(all, agreed_outcomes(site, streams)))


def test_each_fault_in_a_lossless_packet_is_refused(site):
    streams = [
        [packet for packet, _ in random_stream(random.Random(fault), *shape, 1 if "key" in fault else 2, fault)]
        for fault in FAULTS
        for shape in ((1, 3, 35), (2, 19, 17), (3, 18, 2))
    ]
    assert not any(found[-1] for found in agreed_outcomes(site, streams))
    streams, allowed = zip(*lossless.EDGES.values(), strict=True)
    assert tuple(bool(found[-1]) for found in agreed_outcomes(site, streams)) == allowed


def test_what_the_encoder_writes_in_version_3(site):
    frames = clip(3, 75, 41)
    kinds = [frames, [frame.y for frame in frames], [frame.to_bgr() for frame in frames], depths(3, 75, 41)]
    files = [hvq_bytes(pictures, max_error=max_error) for pictures in kinds for max_error in (1, 9)]
    files += [hvq_bytes(depths(2, *size), lossless=True) for size in ((640, 480), (16384, 1), (1, 16384))]
    for data, found in zip(files, decode_files(site, files), strict=True):
        assert all(found["frames"]) and (found["frames"], found["complaints"]) == (compiled_frames(data), [])


def test_random_packets_of_version_3(site):
    streams = list(map(deep_packets.seeded_stream, deep_packets.SEEDS))
    streams += [deep_packets.near_lossless_stream(kind, most) for kind in (1, 2, 3) for most in deep_packets.MAX_ERRORS]
    found = agreed_outcomes(site, [[packet for packet, _ in stream] for stream in streams])
    assert found == [[arrays for _, arrays in stream] for stream in streams]


def test_each_fault_in_a_16_bit_packet_is_refused(site):
    faulty = [stream for fault in deep_packets.FAULTS for stream in deep_packets.faulty_streams(fault)]
    assert not any(found[-1] for found in agreed_outcomes(site, [[packet for packet, _ in each] for each in faulty]))
    streams, allowed = zip(*deep_packets.EDGES.values(), strict=True)
    assert tuple(bool(found[-1]) for found in agreed_outcomes(site, streams)) == allowed


@pytest.mark.parametrize("kind", ["format 1", "format 2", "lossless", "16 bits"])
def test_mutated_packets_fare_alike(site, kind):
    if kind == "format 1":
        stream = list(lossy.random_packets(1, 6, lossy.reference_decoder_for(6).codebook))[:2]
    elif kind == "16 bits":
        stream = list(map(hvqcodec.Encoder(40, 20, lossless=True).encode, depths(2, 40, 20)))
    else:
        encoder = hvqcodec.Encoder(40, 20, lossless=kind == "lossless")
        stream = [encoder.encode(frame.to_bgr()) for frame in clip(2, 40, 20)]
    chance = random.Random(kind)
    streams = [[*stream[:number], lossless.mutated(chance, stream[number])] for number in (0, 1) * 150]
    # A player may skip packets, so it asks only that the reference be there.
    streams = [each for each in streams if each[-1][:3] == stream[len(each) - 1][:3]]
    accepted = Counter(bool(found[-1]) for found in agreed_outcomes(site, streams))
    assert accepted[True] and accepted[False]
