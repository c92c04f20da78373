"""hvqcodec must agree on lossless packets with a decoder that was written from docs/lossless.md alone."""

import functools
import random
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
import reference_decoder as reference
from format.lossless_packets import FAULTS, layout_bytes, random_stream
from format.reference_helpers import LOSSLESS_FEATURES, arrays_of, head, planes_of, stored_arrays
from helpers import ROOT, read_hvq, write_hvq
from reference_decoder import packets, strips

import hvqcodec
from hvqcodec import _lookup

KINDS = ("planes", "grey", "bgr")
KERNEL_SETS = (False, True) if _lookup.KERNELS != "portable" else (False,)


def make_images(width, height, count):
    """A texture that pans beside waves that stand still or flicker. One frame repeats, and one goes back."""
    rng = np.random.default_rng(1)
    texture = rng.integers(0, 256, (height + 3 * count, width + 3 * count, 1)) + np.array([0, 9, 30])
    rows, columns, channels = np.mgrid[:height, :width, :3]
    waves = 128 + 70 * np.sin(columns / 5 + rows / 7 + channels) + 40 * np.sin(columns * rows / 90)
    for t in (0, 1, 1, 2, 0, *range(3, count))[:count]:
        noise = np.random.default_rng(t).normal(0, 1.5, waves.shape)
        image = np.where(rows < height // 2, waves + noise + 3 * t, waves)
        image[: height // 3] = texture[t : t + height // 3, 2 * t : 2 * t + width]
        image[height - height // 4 :] = 0
        yield image.astype(int).astype(np.uint8)


def as_kind(image, kind):
    if kind == "planes":
        return hvqcodec.Frame(image[..., 0], image[::2, ::2, 1], image[::2, ::2, 2])
    return image[..., 1] if kind == "grey" else image


def written_arrays(picture):
    return planes_of(picture) if isinstance(picture, hvqcodec.Frame) else (picture.tobytes(),)


def write_file(path, pictures, slices=1, **options):
    with pytest.MonkeyPatch.context() as patch:
        # Frames large enough to get several slices would take too long in plain Python.
        patch.setattr("hvqcodec.format.packet.slice_count", lambda width, height: slices)
        return write_hvq(path, pictures, lossless=True, **options)


# What the encoder writes

# Kinds, width, height, frames and slices.
FILES = {
    **{
        f"{kind} {width}x{height}": ([kind], width, height, 5, slices)
        for kind in KINDS
        for width, height, slices in ((1, 1, 1), (2, 35, 1), (3, 67, 3), (19, 2, 1), (17, 33, 2))
    },
    "panning": (["grey"], 64, 100, 5, 1),
    "layered references": (["grey"], 9, 9, 70, 1),
    "changing kind": (KINDS, 7, 5, 9, 1),
}


@pytest.fixture(scope="module")
def check_file(tmp_path_factory):
    """Writes and checks one of FILES, once. Returns the features that it used."""
    folder = tmp_path_factory.mktemp("lossless")

    @functools.cache
    def check(name):
        kinds, width, height, count, slices = FILES[name]
        images = enumerate(make_images(width, height, count))
        pictures = [as_kind(image, kinds[number // 2 % len(kinds)]) for number, image in images]
        path, used = write_file(folder / f"{name}.hvq", pictures, slices), Counter()
        expected = list(map(written_arrays, pictures))
        assert list(map(stored_arrays, reference.decode_file(path.read_bytes(), used))) == expected
        assert list(map(arrays_of, read_hvq(path))) == expected
        return used

    return check


@pytest.mark.parametrize("name", FILES)
def test_the_written_samples_come_back(check_file, name):
    used = check_file(name)
    assert all(used[f"lossless {kind}"] for kind in FILES[name][0])


def test_the_files_use_every_feature_but_skipped_tiles_with_weights(check_file):
    used = sum(map(check_file, FILES), Counter())
    assert LOSSLESS_FEATURES - set(used) <= {"skipped tile with predictor 1", "skipped tile with predictor 2"}


@pytest.mark.parametrize("kind", KINDS)
def test_command_line(tmp_path, kind):
    pictures = [as_kind(image, kind) for image in make_images(5, 3, 2)]
    path = write_file(tmp_path / "clip.hvq", pictures)
    subprocess.run([sys.executable, "-S", ROOT / "tools" / "reference_decoder", path, tmp_path / "raw"], check=True)
    assert (tmp_path / "raw").read_bytes() == b"".join(b"".join(written_arrays(each)) for each in pictures)


@pytest.mark.parametrize("kind, channels", [("grey", 1), ("bgr", 3)])
def test_an_image_has_its_channels(tmp_path, kind, channels):
    path = write_file(tmp_path / "clip.hvq", [as_kind(image, kind) for image in make_images(5, 3, 1)])
    with hvqcodec.open(path) as video:
        expected = [reference.Image(0, channels, image.tobytes()) for image in video.images()]
    assert list(reference.decode_file(path.read_bytes())) == expected


# What no encoder would write


def outcomes(decode, stream):
    """Each packet's arrays, up to a None for the first that is refused."""
    for packet in stream:
        try:
            yield decode(packet)
        except (reference.FormatError, hvqcodec.HVQError):
            yield None
            return


def agreed_outcomes(stream, used=None):
    expected = list(outcomes(reference.Decoder(used=used).decode, stream))
    for simd in KERNEL_SETS:
        _lookup.use_kernels(simd)
        frames = outcomes(hvqcodec.Decoder().decode, stream)
        assert [frame and arrays_of(frame) for frame in frames] == expected, f"simd={simd}"
    return expected


SEEDS = range(36)


def seeded_stream(seed):
    rng = random.Random(seed)
    widest, highest = ((4, 100), (50, 18), (20, 40), (36, 36))[seed % 4]
    size = rng.randint(widest // 3, widest), rng.randint(highest // 3, highest)
    return random_stream(rng, 1 + seed % 3, *size, count=4)


@functools.cache
def check_random_stream(seed):
    used = Counter()
    stream, arrays = zip(*seeded_stream(seed), strict=True)
    assert agreed_outcomes(stream, used) == list(arrays)
    return used


@pytest.mark.parametrize("seed", SEEDS)
def test_random_packets_decode_alike(seed):
    check_random_stream(seed)


def test_the_random_packets_use_every_feature():
    used = sum(map(check_random_stream, SEEDS), Counter())
    assert LOSSLESS_FEATURES - set(used) == {"change of kind"}


def test_lossy_and_lossless_packets_may_take_turns():
    stream = []
    for lossless in (False, True, False):
        stream += map(hvqcodec.Encoder(5, 3, lossless=lossless).encode, make_images(5, 3, 2))
    assert [len(arrays) for arrays in agreed_outcomes(stream)] == [3, 3, 1, 1, 3, 3]


@pytest.mark.parametrize("fault", FAULTS)
def test_both_refuse_a_fault(fault):
    rng, count = random.Random(fault), 1 if "key" in fault else 2
    for kind, width, height in ((strips.PLANES, 3, 35), (strips.GREY, 19, 17), (strips.BGR, 18, 2)):
        stream, arrays = zip(*random_stream(rng, kind, width, height, count, fault), strict=True)
        assert agreed_outcomes(stream) == [*arrays[:-1], None]


def mutated(rng, packet):
    # The size stays, or one changed bit could ask for more samples than plain Python has time for.
    position = rng.choice(
        [position for position in range(len(packet)) if packet[0] < 128 or position not in (0, 4, 5, 6, 7)]
    )
    if rng.random() < 0.5:  # Most of a packet is states, and the model is before them.
        position = min(position, rng.randrange(8, 30))
    before, byte, after = packet[:position], packet[position], packet[position + 1 :]
    flipped = before + bytes([byte ^ (1 << rng.randrange(8 if position else 7))]) + after
    return rng.choice([flipped, flipped, flipped, flipped, before, before + after, packet + rng.randbytes(2)])


@pytest.mark.parametrize("source", ["encoder", "random"])
@pytest.mark.parametrize("kind", KINDS)
def test_mutated_packets_fare_alike(kind, source):
    rng, accepted = random.Random(kind), Counter()
    for width, height in ((1, 1), (2, 18), (18, 2), (1, 34)) * 2:
        if source == "encoder":
            encoder = hvqcodec.Encoder(width, height, lossless=True)
            stream = [encoder.encode(as_kind(image, kind)) for image in make_images(width, height, 2)]
        else:
            stream = [packet for packet, _ in random_stream(rng, 1 + KINDS.index(kind), width, height, 2)]
        for number in (0, 1) * 12:
            accepted[agreed_outcomes([*stream[:number], mutated(rng, stream[number])])[-1] is not None] += 1
    assert accepted[True] and accepted[False]


BLACK = bytes([0b100_1_1_000])  # A key strip of one skipped tile.
# One coded tile, in which token 0 has every slot. A first state of 1 and a word of 0 would end as 2^16 does.
FREE = bytes([0b000_1_1_111, 0b11111111, 0b111_00000])
STATE = (1 << 16).to_bytes(4, "little")
KEY = head(True, 0, 1, 0) + layout_bytes(packets.Layout(2, 1, 1, 1, strips.PLANES))
INTER = head(False, 0, 1, 1)
WHOLE = KEY + bytes([1, 1]) + 3 * BLACK
EDGES = {
    "skipped tiles": ([WHOLE], True),
    "no words": ([WHOLE[:-1] + FREE + 32 * STATE], True),
    "a low state that a word makes up for": ([WHOLE[:-1] + FREE + b"\1\0\0\0" + 31 * STATE + bytes(2)], False),
    "empty strips": ([WHOLE, INTER + bytes(2)], True),
    "no sizes": ([WHOLE, INTER], False),
    "too few sizes": ([WHOLE, INTER + bytes(1)], False),
    "no strips in a key packet": ([KEY], False),
    "an empty strip in a key packet": ([KEY + bytes([1, 1]) + 2 * BLACK], False),
    "a size past the end": ([WHOLE, INTER + bytes([0, 2]) + BLACK], False),
    **{
        f"a size in {length} bytes": ([KEY + b"\x81" + b"\x80" * (length - 2) + b"\0\1" + 3 * BLACK], length <= 9)
        for length in (4, 5, 9, 10)
    },
    "version 1": ([WHOLE[:3] + b"\1" + WHOLE[4:]], False),
    "kind 4": ([WHOLE[:9] + bytes([8 * 4]) + WHOLE[10:]], False),
    "matrix 3": ([WHOLE[:9] + bytes([8 + 2 * 3]) + WHOLE[10:]], False),
}


@pytest.mark.parametrize("name", EDGES)
def test_the_edges_of_a_packet(name):
    stream, allowed = EDGES[name]
    black = (b"\0",) * 3
    assert agreed_outcomes(stream) == [black] * (len(stream) - 1) + [black if allowed else None]
