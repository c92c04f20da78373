"""hvqcodec must agree, byte for byte, with a decoder that was written from docs/format.md alone."""

import functools
import random
import zlib
from collections import Counter

import numpy as np
import pytest
import reference_decoder as reference

import hvqcodec


def planes_of(frame):
    return frame.y.tobytes(), frame.u.tobytes(), frame.v.tobytes()


# Files from the real encoder


def make_clip(width, height, times):
    """Drifting waves, with a noisy patch that moves against them. The last frame repeats the one before."""
    rng = np.random.default_rng(1)
    patch = rng.integers(0, 256, (12, 12))
    rows, columns = np.mgrid[:height, :width]
    for number, time in enumerate(times):
        t = min(number, len(times) - 2)
        x, y = columns + 1.25 * t, rows - 0.75 * t
        luma = 128 + 60 * np.sin(x / 7 + y / 11) + 40 * np.sin(x * y / 190)
        window = luma[5 + 3 * t :, 9 + 2 * t :][:12, :12]
        window[:] = patch[: window.shape[0], : window.shape[1]]
        u, v = 128 + 70 * np.sin(x / 5), 255 - luma
        yield hvqcodec.Frame(*(p.astype(np.uint8) for p in (luma, u[::2, ::2], v[::2, ::2])), time=time)


def make_shapes(entries, sizes):
    """Mostly ordinary shapes, and some that strain the scaling: flat, faint, and as strong as bytes allow."""
    rng = np.random.default_rng(entries)
    stored = [rng.normal(0, 32, (entries, size, size)).clip(-127, 127).astype(np.int8) for size in sizes]
    for shapes in stored:
        for start, values in enumerate([[0], [-128], [0] * 9 + [1], [-128, 127]]):
            shapes[start::8] = rng.choice(values, shapes[start::8].shape)
    return stored


def make_codebook(entries, sizes):
    rng = np.random.default_rng(entries)
    cascade = hvqcodec.codebook.Cascade(
        rng.integers(0, 256, (3, 256, 256), dtype=np.uint8),
        rng.integers(0, entries, (256, 256), dtype=np.uint16),
        rng.integers(0, entries, (entries, 8), dtype=np.uint16),
    )
    return hvqcodec.Codebook(make_shapes(entries, sizes), cascade)


FILES = {
    "default": {},
    "fast and coarse": {"preset": "fast", "quality": 5},
    "best": {"preset": "best", "quality": 85},
    "lossless": {"quality": 100, "size": (40, 33)},
    "no deblocking": {"deblock": False},
    "one pixel": {"size": (1, 1)},
    "odd size": {"size": (67, 35)},
    "three slices": {"size": (48, 130), "slices": 3, "quality": 30},
    "uneven times": {"keyint": 2, "times": [-1.5, -0.25, -0.25, 0.000001, 4000.0]},
    "no frames": {"times": []},
    "codebook of one size": {"shapes": (64, [4])},
    "codebook of four sizes": {"shapes": (128, [4, 8, 16, 32])},
}


def write_file(path, size=(96, 64), times=(None,) * 5, slices=1, shapes=None, **options):
    if shapes:
        options["codebook"] = make_codebook(*shapes)
    with pytest.MonkeyPatch.context() as patch:
        # Frames large enough to get several slices would take too long in plain Python.
        patch.setattr(
            "hvqcodec.codec.stream_encoder.slice_count", lambda width, height: min(slices, (height + 31) // 32)
        )
        with hvqcodec.open(path, "w", fps=30, **options) as out:
            for frame in make_clip(*size, times):
                out.write(frame)
    return path


@pytest.fixture(scope="module")
def compare_file(tmp_path_factory):
    """Compares the decoders on one of FILES, once, and returns the features it used."""

    @functools.cache
    def compare(name):
        path = write_file(tmp_path_factory.mktemp("reference") / "clip.hvq", **FILES[name])
        with hvqcodec.open(path) as video:
            expected = [(round(frame.time * 1_000_000), *planes_of(frame)) for frame in video]
        assert len(expected) == len(FILES[name].get("times", range(5)))
        used = Counter()
        assert list(reference.decode_file(path.read_bytes(), used)) == expected
        return used

    return compare


@pytest.mark.parametrize("name", FILES)
def test_files_decode_alike(compare_file, name):
    compare_file(name)


# Packets of random symbols, which reach what no encoder would write


class RandomSymbols(reference.BitReader):
    """Makes up each symbol that it is asked for, and keeps the bits that would have coded it."""

    def __init__(self, rng, wildness):
        super().__init__(b"", Counter())
        self.rng, self.wildness = rng, wildness

    def bits(self, count):
        self.digits += f"{self.rng.getrandbits(count):0{count}b}"
        return super().bits(count)

    def symbol(self, family, context):
        code = reference.prefix_codes()[family][context]
        words = sorted(code, key=code.get)
        if family in ("vector excess", "brightness", "contrast", "pair excess") and self.rng.random() > self.wildness:
            words = words[:4]  # If most numbers were huge, clipping would hide every mistake.
        self.digits += self.rng.choice(words)
        return super().symbol(family, context)

    def to_bytes(self):
        digits = self.digits + f"{self.rng.getrandbits(8):08b}"[: -len(self.digits) % 8]
        return int(digits, 2).to_bytes(len(digits) // 8, "big")


def varint(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)


def random_packets(seed, codebook):
    rng = random.Random(seed)
    wildness = (0, 0.05, 0.5)[seed % 3]
    sequence = (1 << 14) - 2  # So that it wraps around.
    for key in (True, False, False, False, False, True, False):
        if key:
            height = rng.randint(1, 96)
            layout = reference.Layout(rng.randint(1, 96), height, rng.randint(1, (height + 31) // 32))
        step_code = rng.choice([0, rng.randrange(64), rng.randrange(128), 127])
        packet = (key << 23 | rng.randrange(4) << 21 | step_code << 14 | sequence).to_bytes(3, "big")
        sequence = (sequence + 1) % (1 << 14)
        if key:
            size = layout.width.to_bytes(2, "little") + layout.height.to_bytes(2, "little")
            packet += bytes([1, *size, layout.slices, rng.randrange(6)]) + varint(codebook.id)

        slices = []
        for number in range(layout.slices):
            if not key and rng.random() < 0.15:
                slices.append(b"")
                continue
            # What a slice reads never depends on pixels, so blank pictures will do.
            symbols, previous = RandomSymbols(rng, wildness), None if key else layout.new_picture()
            rows = layout.slice_rows(number)
            reference.SliceDecoder(symbols, layout.new_picture(), previous, rows, 16, codebook).decode()
            slices.append(symbols.to_bytes())
        if any(slices):
            packet += b"".join([varint(len(data)) for data in slices[:-1]] + slices)
        yield packet


SEEDS = range(24)
SHAPES_BY_SEED = {0: (64, [4]), 1: (4096, [4]), 3: (64, [4, 8, 16, 32])}


@functools.cache
def compare_packets(seed):
    ours, theirs = reference.Decoder(), hvqcodec.Decoder()
    if seed in SHAPES_BY_SEED:
        entries, sizes = SHAPES_BY_SEED[seed]
        shapes = b"".join(array.tobytes() for array in make_shapes(entries, sizes))
        section = zlib.compress(bytes([entries.bit_length() - 1, len(sizes)]) + shapes)
        ours = reference.Decoder(reference.Codebook(section))
        theirs = hvqcodec.Decoder(codebook=make_codebook(entries, sizes))
    for number, packet in enumerate(random_packets(seed, ours.codebook)):
        assert ours.decode(packet) == planes_of(theirs.decode(packet)), f"packet {number}"
    return ours.used


@pytest.mark.parametrize("seed", SEEDS)
def test_random_packets_decode_alike(seed):
    compare_packets(seed)


FEATURES = {
    "key packet",
    "inter packet",
    "index",
    "several slices",
    "packet without slices",
    "empty slice beside others",
    "filtered edge between slices",
    "intra block in an inter frame",
    "clamped vector",
    "split with no filled quarter",
    "long number",
    "small escape",
    "large escape",
    *(f"embedded codebook, sizes = {sizes}" for sizes in (1, 4)),
    *(f"deblocking strength {strength}" for strength in range(4)),
    *(f"block {size} symbol {symbol}" for size in (16, 32) for symbol in range(9)),
    *(f"move {size} choice {choice}" for size in (8, 16, 32) for choice in range(3)),
    *(f"luma {axis} phase {phase}" for axis in "xy" for phase in range(4)),
    *(f"chroma {axis} phase {phase}" for axis in "xy" for phase in range(8)),
    *(f"vector far outside in {axis}" for axis in "xy"),
    *(f"intra mode {mode} at {size}" for mode in range(3) for size in (4, 8, 16, 32)),
    *(f"{kind} leaf {size}" for kind in ("intra", "inter") for size in (4, 8, 16, 32)),
    *(f"excess in {family}" for family in ("vector excess", "brightness", "contrast", "pair excess")),
}


def test_the_streams_use_every_feature(compare_file):
    used = sum([*map(compare_file, FILES), *map(compare_packets, SEEDS)], Counter())
    assert set(used) == FEATURES


# The tool itself


def test_any_changed_byte_or_cut_is_noticed(tmp_path):
    data = write_file(tmp_path / "clip.hvq", size=(1, 1), times=[0, 1]).read_bytes()
    changed = [data[:i] + bytes([data[i] ^ 1]) + data[i + 1 :] for i in range(len(data))]
    for damaged in changed + [data[:length] for length in range(len(data))]:
        with pytest.raises(reference.FormatError):
            list(reference.decode_file(damaged))


def test_command_line(tmp_path):
    path = write_file(tmp_path / "clip.hvq", size=(21, 13), quality=100)
    reference.main([str(path), str(tmp_path / "clip.yuv")])
    source = b"".join(plane for frame in make_clip(21, 13, [None] * 5) for plane in planes_of(frame))
    assert (tmp_path / "clip.yuv").read_bytes() == source
