"""hvqcodec must agree on format version 3 with a decoder that was written from the documents alone."""

import functools
import random
import struct
import subprocess
import sys
import zlib
from collections import Counter

import numpy as np
import pytest
import reference_decoder as reference
from format import deep_packets, lossless_packets
from format.reference_helpers import arrays_of, stored_arrays, varint
from format.test_reference_lossless import KINDS, agreed_outcomes, as_kind, make_images, mutated, written_arrays
from helpers import ROOT, read_hvq, write_hvq
from reference_decoder import strips

import hvqcodec

FEATURES = {
    "several slices",
    "distant reference",
    "packet of empty strips",
    "empty strip beside others",
    "rows that share a state",
    "near-lossless",
    "temporal strip",
    "inter strip that is not temporal",
    "palette with gaps",
    "shared roots",
    *(f"class {number}" for number in range(8)),
    *(f"context {number}" for number in range(44)),
    *(f"{raw} raw bits" for raw in (*range(2, 14), 16)),
}


def make_depths(width, height, count):
    """A still, rough wall with holes, a flickering floor, and a box that moves. One frame repeats."""
    rows, columns = np.mgrid[:height, :width]
    rng = np.random.default_rng(1)
    wall = (2000 + 37 * columns + rng.integers(0, 400, rows.shape)) * (rng.random(rows.shape) > 0.1)
    for t in (0, 1, 1, *range(2, count))[:count]:
        floor = 65540 - 16 * rows + 4 * np.random.default_rng(t).integers(-2, 3, rows.shape)
        depth = np.where(rows <= height // 2, wall, floor)
        depth[: height // 4, t : t + 3] = 700 + t
        yield depth.clip(0, 65535).astype(np.uint16)


def pictures_of(kind, width, height, count):
    if kind == "grey16":
        return list(make_depths(width, height, count))
    return [as_kind(image, kind) for image in make_images(width, height, count)]


# What the encoder writes

# Kind, width, height, slices and max_error.
FILES = [
    *(("grey16", *shape, 0) for shape in ((1, 1, 1), (2, 35, 1), (3, 67, 3), (19, 2, 1), (24, 34, 2))),
    *(("grey16", 9, 17, 1, max_error) for max_error in (1, 20, 65535)),
    *((kind, 5, 35, 2, max_error) for kind in KINDS for max_error in (2, 200)),
]


@pytest.fixture(scope="module")
def check_file(tmp_path_factory):
    """Writes and checks one of FILES, once. Returns the features that it used."""

    @functools.cache
    def check(kind, width, height, slices, max_error):
        path, pictures = tmp_path_factory.mktemp("deep") / "clip.hvq", pictures_of(kind, width, height, 5)
        with pytest.MonkeyPatch.context() as patch:
            # Frames large enough to get several slices would take too long in plain Python.
            patch.setattr("hvqcodec.format.packet.slice_count", lambda width, height: slices)
            write_hvq(path, pictures, max_error=max_error)
        used = Counter()
        decoded = list(map(stored_arrays, reference.decode_file(path.read_bytes(), used)))
        assert decoded == list(map(arrays_of, read_hvq(path)))
        found, written = (
            np.frombuffer(b"".join(map(b"".join, frames)), "<u2" if kind == "grey16" else "u1").astype(int)
            for frames in (decoded, map(written_arrays, pictures))
        )
        assert np.abs(found - written).max() <= max_error
        assert np.array_equal(found == 0, written == 0)
        return used

    return check


@pytest.mark.parametrize("case", FILES, ids=str)
def test_the_written_samples_come_back_within_max_error(check_file, case):
    assert check_file(*case)[f"lossless {case[0]}"] == 5


def test_the_files_use_references_palettes_and_slices(check_file):
    used = sum((check_file(*case) for case in FILES if case[0] == "grey16"), Counter())
    wanted = {"temporal strip", "distant reference", "palette with gaps", "several slices", "packet of empty strips"}
    assert wanted - set(used) == set()


def test_an_image_has_16_bits_and_the_command_line_writes_them(tmp_path):
    (depth,) = make_depths(5, 3, 1)
    path, samples = write_hvq(tmp_path / "clip.hvq", [depth], lossless=True), depth.astype("<u2").tobytes()
    assert list(reference.decode_file(path.read_bytes())) == [reference.Image(0, 1, samples, bits=16)]
    subprocess.run([sys.executable, "-S", ROOT / "tools" / "reference_decoder", path, tmp_path / "raw"], check=True)
    assert (tmp_path / "raw").read_bytes() == samples


def test_bare_packets_may_change_their_version_depth_and_max_error():
    stream = []
    for kind, options in (
        ("grey16", {"lossless": True}),
        ("grey", {"max_error": 3}),
        ("grey", {"lossless": True}),
        ("grey16", {"max_error": 9}),
        ("planes", {}),
        ("planes", {"max_error": 1}),
        ("grey16", {"max_error": 1}),
    ):
        stream += map(hvqcodec.Encoder(5, 3, **options).encode, pictures_of(kind, 5, 3, 2))
    assert [len(arrays[0]) for arrays in agreed_outcomes(stream)[1::2]] == [30, 15, 15, 30, 15, 15, 30]


# What no encoder would write


@functools.cache
def check_random_stream(seed):
    used = Counter()
    stream, arrays = zip(*deep_packets.seeded_stream(seed), strict=True)
    assert agreed_outcomes(stream, used) == list(arrays)
    return used


@pytest.mark.parametrize("seed", deep_packets.SEEDS)
def test_random_packets_decode_alike(seed):
    check_random_stream(seed)


def test_the_random_packets_use_every_feature():
    assert FEATURES - set(sum(map(check_random_stream, deep_packets.SEEDS), Counter())) == set()


@pytest.mark.parametrize("kind", [strips.PLANES, strips.GREY, strips.BGR])
def test_random_8_bit_bins_are_shown_alike(kind):
    for max_error in deep_packets.MAX_ERRORS:
        stream, arrays = zip(*deep_packets.near_lossless_stream(kind, max_error), strict=True)
        assert agreed_outcomes(stream) == list(arrays), max_error


@pytest.mark.parametrize("fault", deep_packets.FAULTS)
def test_both_refuse_a_fault(fault):
    for made in deep_packets.faulty_streams(fault):
        stream, arrays = zip(*made, strict=True)
        assert agreed_outcomes(stream) == [*arrays[:-1], None]


@pytest.mark.parametrize("name", deep_packets.EDGES)
def test_the_edges_of_a_packet(name):
    stream, allowed = deep_packets.EDGES[name]
    black = (bytes(33 if name.startswith("8 bits") else 66),)
    assert agreed_outcomes(stream) == [black] * (len(stream) - 1) + [black if allowed else None]


def test_mutated_packets_fare_alike():
    rng, accepted = random.Random(1), Counter()
    for width, height in ((1, 1), (2, 18), (6, 2), (1, 34)):
        stream = list(map(hvqcodec.Encoder(width, height, lossless=True).encode, make_depths(width, height, 2)))
        for number in (0, 1) * 20:
            accepted[agreed_outcomes([*stream[:number], mutated(rng, stream[number])])[-1] is not None] += 1
    assert accepted[True] and accepted[False]


# The header of a file, and its key packets


def with_crc(data):
    return data + zlib.crc32(data).to_bytes(4, "little")


def key_packet(version, kind, max_error):
    """Of one pixel."""
    if kind == 0:
        packet = hvqcodec.Encoder(1, 1).encode(np.zeros((1, 1), np.uint8))
        return packet[:3] + bytes([version]) + packet[4:]
    make = deep_packets.random_deep_strip if kind == strips.GREY16 else lossless_packets.random_strip
    ((packet, _),) = lossless_packets.random_stream(random.Random(kind), kind, 1, 1, 1, "", max_error, make)
    return packet[:3] + bytes([version]) + packet[4:9] + bytes([8 * kind]) + packet[10:]


def file_of(header, *keys):
    """A recording that was stopped. Each argument is a version, a kind and a max_error."""
    version, kind, max_error = header
    fields = struct.pack("<BHHIIIIBBI", version, 1, 1, 30, 1, 0, 0, 8 * kind, 0, max_error)
    records = (
        with_crc(b"\xa7" + varint(len(packet)) + bytes([number, 2 * number]) + packet)
        for number, packet in enumerate(key_packet(*key) for key in keys)
    )
    return with_crc(b"\x89HVQ\r\n\x1a\n" + fields) + b"\0" + b"".join(records)


ALLOWED = {
    "16 bits": [(3, 4, 0)] * 3,
    "max_error of 65535": [(3, 4, 65535)] * 2,
    "8 bits with no error": [(3, 2, 0)] * 2,
    "8-bit kinds that take turns": [(3, 1, 5), (3, 1, 5), (3, 2, 5), (3, 3, 5)],
    "no frames": [(3, 4, 7)],
}
WRONG = {
    "max_error of 65536": [(3, 4, 65536)],
    "kind 0 in version 3": [(3, 0, 1)],
    "kind 4 in version 2": [(2, 4, 0)],
    "kind 5": [(3, 5, 0)],
    "version 4": [(4, 4, 0)],
    "a lossy packet": [(3, 1, 1), (3, 1, 1), (3, 0, 1)],
    "a packet of version 2": [(3, 2, 0), (3, 2, 0), (2, 2, 0)],
    "a packet of version 3": [(2, 2, 0), (2, 2, 0), (3, 2, 0)],
}
MISMATCHED = {
    "another max_error at first": [(3, 4, 1), (3, 4, 2)],
    "another max_error later": [(3, 2, 1), (3, 2, 1), (3, 2, 0)],
    "8 bits at first": [(3, 4, 1), (3, 2, 1)],
    "8 bits later": [(3, 4, 1), (3, 4, 1), (3, 2, 1)],
    "16 bits at first": [(3, 2, 1), (3, 4, 1)],
    "16 bits later": [(3, 2, 1), (3, 2, 1), (3, 4, 1)],
}


@pytest.mark.parametrize("name", ALLOWED)
def test_both_read_a_file_that_keeps_the_rules(name):
    data = file_of(*ALLOWED[name])
    decoded = list(map(stored_arrays, reference.decode_file(data)))
    assert len(decoded) == len(ALLOWED[name]) - 1
    assert list(map(arrays_of, read_hvq(data))) == decoded


@pytest.mark.parametrize("name", WRONG | MISMATCHED)
def test_the_reference_refuses_a_file_that_breaks_a_rule(name):
    with pytest.raises(reference.FormatError):
        list(reference.decode_file(file_of(*(WRONG | MISMATCHED)[name])))


@pytest.mark.parametrize("name", WRONG | MISMATCHED)
def test_hvqcodec_refuses_a_file_that_breaks_a_rule(name):
    with pytest.raises(hvqcodec.FormatError):
        read_hvq(file_of(*(WRONG | MISMATCHED)[name]))
