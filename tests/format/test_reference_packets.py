"""hvqcodec must agree with the reference decoder on packets of random symbols, which no encoder would write."""

import functools
import random
import zlib
from collections import Counter

import pytest
import reference_decoder as reference
from format.reference_helpers import head, make_codebook, make_shapes, planes_of, varint
from helpers import needs_simd
from reference_decoder import codes, packets, picture, prediction, slices, version1

import hvqcodec
from hvqcodec import _lookup

SEEDS = range(30)
SHAPES_BY_SEED = {0: (64, [4]), 1: (4096, [4]), 3: (64, [4, 8, 16, 32])}
NUMBER_FAMILIES = ("vector excess", "brightness", "contrast", "pair excess")


class RandomSymbols(codes.BitReader):
    """Makes up each symbol that it is asked for, and keeps the bits that would have coded it.

    Symbols are drawn by value, so a seed gives the same ones whatever the lengths of the codes are.
    """

    def __init__(self, version, rng, wildness):
        super().__init__(b"", (version1 if version == 1 else codes).prefix_codes(), Counter())
        self.version, self.rng, self.wildness = version, rng, wildness

    def bits(self, count):
        if count:
            self.digits += f"{self.rng.getrandbits(count):0{count}b}"
        return super().bits(count)

    def symbol(self, family, context):
        code = self.codes[family][context]
        self.digits += sorted(code, key=code.get)[self.choose(family, context, len(code))]
        return super().symbol(family, context)

    def choose(self, family, context, count):
        rng = self.rng
        tame = rng.random() > self.wildness  # If most numbers were huge, clipping would hide every mistake.
        if tame and family in (*NUMBER_FAMILIES, "width"):
            return rng.randrange(4)
        if self.version == 2 and family == "superblock" and rng.random() < 0.3:
            return rng.randrange(32, 40)  # Split, for more of the small blocks.
        if self.version == 2 and family == "node" and rng.random() < 0.5:
            intra = context // 6 % 5 == 4
            return 84 + (15 if intra else rng.randrange(16))
        if self.version == 2 and family in ("node", "cell"):
            escape = rng.randrange(3) if family == "cell" else 0
            return 84 * escape + 7 * rng.randrange(6 if tame else 12) + rng.randrange(5 if tame else 7)
        return rng.randrange(count)

    def to_bytes(self):
        digits = self.digits + f"{self.rng.getrandbits(8):08b}"[: -len(self.digits) % 8]
        return int(digits, 2).to_bytes(len(digits) // 8, "big")


def layout_bytes(layout, codebook, colour=0):
    size = layout.width.to_bytes(2, "little") + layout.height.to_bytes(2, "little")
    return bytes([layout.version, *size, layout.slices, colour]) + varint(codebook.id)


def random_slice(symbols, layout, rows, codebook, key, far=0):
    # What a slice reads never depends on pixels or steps, so blank pictures will do, and need no reconstruction.
    blank = picture.new_picture(layout.width, layout.height)
    earlier = [] if key else blank
    part = slices.Slice(symbols, slices.Header(0, 1, far=far), codebook, rows, blank, earlier, earlier)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(picture.Square, "add", lambda *_: None)
        patch.setattr(prediction, "motion_compensate", lambda *_: [])
        patch.setattr(prediction, "intra_predict", lambda *_: [])
        (version1 if layout.version == 1 else packets).decode_slice(part)
    return symbols.to_bytes()


def random_slices(rng, wildness, layout, codebook, key, far=0):
    """The end of a packet: the sizes and the slices, or nothing if all are empty."""
    made = []
    for rows in layout.slice_rows():
        symbols = RandomSymbols(layout.version, rng, wildness)
        made.append(random_slice(symbols, layout, rows, codebook, key, far) if key or rng.random() > 0.15 else b"")
    return b"".join([varint(len(data)) for data in made[:-1]] + made) if any(made) else b""


def random_layout(rng, version, seed):
    wide = seed % 5 == 4  # The kernels work on groups of 32 pixels, in U and V too.
    width, height = (rng.randint(129, 290), rng.randint(1, 64)) if wide else (rng.randint(1, 96), rng.randint(1, 96))
    return packets.Layout(version, width, height, rng.randint(1, (height + 31) // 32))


def random_packets(version, seed, codebook):
    rng = random.Random(seed)
    wildness = (0, 0.05, 0.5)[seed % 3]
    keys = (True, False, False, False, False, False, True, False)
    for sequence, key in enumerate(keys, (1 << 14) - 2):  # So that it wraps around.
        if key:
            layout, slots = random_layout(rng, version, seed), {}
        step_code = rng.choice([0, rng.randrange(64), rng.randrange(64), rng.randrange(128), 127])
        deblock, far = rng.randrange(4), rng.randrange(2) if version == 2 else 0
        start = layout_bytes(layout, codebook, rng.randrange(6)) if key else b""
        body = random_slices(rng, wildness, layout, codebook, key, far)
        if version == 1:
            yield (
                ((key << 23) | (deblock << 21) | (step_code << 14) | (sequence % (1 << 14))).to_bytes(3, "big")
                + start
                + body
            )
            continue
        distance = rng.randint(1, 64) if key else sequence - rng.choice(list(slots.values()))
        slot = seed % 8 if key else rng.randrange(8)
        fields = (step_code << 9) | (rng.randrange(16) << 5) | (deblock << 3) | (rng.randrange(4) << 1) | far
        yield head(key, slot, distance, sequence) + start + (fields.to_bytes(2, "big") + body if body else b"")
        if slot != packets.NO_SLOT:
            slots[slot] = sequence
        elif key:
            return  # Nothing can be predicted from it.


def reference_decoder_for(seed):
    if seed not in SHAPES_BY_SEED:
        return reference.Decoder()
    entries, sizes = SHAPES_BY_SEED[seed]
    shapes = b"".join(array.tobytes() for array in make_shapes(entries, sizes))
    return reference.Decoder(reference.Codebook(zlib.compress(bytes([entries.bit_length() - 1, len(sizes)]) + shapes)))


@functools.cache
def decode_random_packets(version, seed):
    """Each packet with the reference decoder's planes, and the features that they used."""
    decoder = reference_decoder_for(seed)
    decoded = [(packet, decoder.decode(packet)) for packet in random_packets(version, seed, decoder.codebook)]
    return decoded, decoder.used


@pytest.mark.parametrize("simd", [False, pytest.param(True, marks=needs_simd)], ids=["portable", "simd"])
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("version", [1, 2])
def test_random_packets_decode_alike(version, seed, simd):
    _lookup.use_kernels(simd)
    decoder = hvqcodec.Decoder(codebook=make_codebook(*SHAPES_BY_SEED[seed]) if seed in SHAPES_BY_SEED else None)
    decoded, _ = decode_random_packets(version, seed)
    for number, (packet, planes) in enumerate(decoded):
        assert planes_of(decoder.decode(packet)) == planes, f"packet {number}"


SHARED_FEATURES = {
    "several slices",
    "packet without slices",
    "empty slice beside others",
    "filtered edge between slices",
    "intra block in an inter frame",
    "clamped vector",
    "long number",
    "small escape",
    "excess in vector excess",
    *(f"deblock {strength}" for strength in range(4)),
    *(f"split with mask {mask}" for mask in range(16)),
    *(f"inter block {size} mode {mode}" for size in (8, 16, 32) for mode in range(3)),
    *(f"{axis} phase {phase}" for axis in "xy" for phase in range(8)),
    *(f"vector far outside in {axis}" for axis in "xy"),
    *(f"intra mode {mode} at {size}" for mode in range(3) for size in (4, 8, 16, 32)),
    *(f"{kind} leaf {size}" for kind in ("intra", "inter") for size in (4, 8, 16, 32)),
}
FEATURES = {
    1: {
        "large escape",
        "smooth 0",
        "far 0",
        *(f"{kind} packet for slot 0" for kind in ("key", "inter")),
        *(f"block {size} symbol {symbol}" for size in (16, 32) for symbol in range(9)),
        *(f"excess in {family}" for family in NUMBER_FAMILIES),
    },
    2: {
        "distant reference",
        "finer step in U and V",
        "run into the next row",
        "run past the end of a slice",
        "inter leaf over an intra block",
        *(f"smooth {strength}" for strength in range(4)),
        *(f"far {far}" for far in range(2)),
        *(f"{kind} packet for slot {slot}" for kind in ("key", "inter") for slot in range(8)),
        *(f"superblock symbol {symbol}" for symbol in range(48)),
        *(f"inter block {size} mode 3" for size in (8, 16, 32)),
        *(f"contrast {contrast}" for contrast in range(12)),
        *(f"brightness class {number}" for number in range(7)),
        *(f"large escape of width {width}" for width in range(12)),
        *(f"intra mode {mode} at 4" for mode in range(8)),
    },
}


@pytest.mark.parametrize("version", [1, 2])
def test_the_packets_use_every_feature(version):
    used = sum((decode_random_packets(version, seed)[1] for seed in SEEDS), Counter())
    assert set(used) == (SHARED_FEATURES | FEATURES[version])


# What a few random packets cannot reach


def outcomes(decoder, stream):
    """Each packet's planes, up to a None for the first that is refused."""
    for packet in stream:
        try:
            frame = decoder.decode(packet)
        except (reference.FormatError, hvqcodec.HVQError):
            yield None
            return
        yield frame if isinstance(decoder, reference.Decoder) else planes_of(frame)


def last_outcome(stream):
    found = list(outcomes(reference.Decoder(), stream))
    assert found == list(outcomes(hvqcodec.Decoder(), stream))
    assert len(found) == len(stream)
    return found[-1]


def key_packet():
    layout, codebook = packets.Layout(2, 1, 1, 1), reference.Decoder().codebook
    body = random_slices(random.Random(0), 0, layout, codebook, key=True)
    return head(True, 0, 1, 0) + layout_bytes(layout, codebook) + bytes(2) + body


class LongRun(RandomSymbols):
    """Starts with a run, and has no other. A key packet is all large leaves, to be quick."""

    def __init__(self, run_symbol):
        super().__init__(2, random.Random(run_symbol), 0)
        self.run_symbol = run_symbol

    def choose(self, family, context, count):
        if family == "superblock":
            return self.rng.randrange(33, 40) if self.digits else self.run_symbol
        return self.rng.randrange(7) if family == "node" else super().choose(family, context, count)


@pytest.mark.parametrize("symbol", range(40, 48))
def test_each_run_has_its_length(symbol):
    columns = min(16, 2 << (symbol - 40))
    layout = packets.Layout(2, 32 * columns, 32 * ((2 << (symbol - 40)) // columns + 1), 1)
    codebook, stream = reference.Decoder().codebook, []
    for key in (True, False):
        body = random_slice(LongRun(symbol), layout, layout.slice_rows()[0], codebook, key)
        stream.append(head(key, 0, 1, not key) + (layout_bytes(layout, codebook) if key else b"") + bytes(2) + body)
    assert last_outcome(stream) is not None


def test_the_longest_distance():
    stream = [key_packet(), *(head(False, packets.NO_SLOT, sequence, sequence) for sequence in range(1, 65))]
    assert last_outcome(stream) == last_outcome(stream[:1]) is not None


@pytest.mark.parametrize("slot", [2, packets.NO_SLOT])
def test_only_a_reference_frame_empties_the_slot_whose_sequence_comes_round_again(slot):
    stream = [key_packet(), *(head(False, 1, 1, sequence) for sequence in range(1, 1 << 14))]
    stream.append(head(False, slot, 1, 0))
    if slot != packets.NO_SLOT:
        stream.append(head(False, slot, 2, 1))  # Overwrites it, so that only the key frame could have sequence 0.
    sequence = len(stream) % (1 << 14)
    assert (last_outcome([*stream, head(False, 3, sequence, sequence)]) is None) == (slot != packets.NO_SLOT)


@pytest.mark.parametrize(
    "packet",
    [head(False, 0, 2, 1), head(False, 0, 2, 2), head(False, 0, 1, 1) + bytes(1), head(False, 0, 1, 1) + bytes(2)],
    ids=["reference in no slot", "missing packet", "half of the steps", "steps but no slices"],
)
def test_both_refuse(packet):
    assert last_outcome([key_packet(), packet]) is None
