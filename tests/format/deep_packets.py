"""Packets of version 3 that no encoder would write, built at random from docs/lossless.md.

A stream is a list of packets, each with the arrays that it decodes to. 16-bit samples are little-endian.
"""

import itertools
import random
from collections import Counter

import numpy as np
from format.lossless_packets import WEIGHTS, gamma, layout_bytes, random_stream, signed_gamma, strip_bytes
from format.reference_helpers import head
from reference_decoder import deep_model, deep_samples, packets, strips

import hvqcodec

# Each breaks one rule, by as little as it can.
FAULTS = (
    "reference in a key packet",
    "palette that starts at 65536",
    "palette that ends at 65536",
    "gap of 0",
    "gap of -1",
    "long run of values",
    "background of 65536",
    "weight of 1024",
    "weight of -1024",
    "65 tokens",
    "root of 256",
    "root of -1",
    "escape root of 256",
    "rank past the palette",
    "rank of 65535",
    "low first state",
    "wrong last state",
    "spare byte",
    "spare word",
    "missing word",
)
FAULTY_PALETTES = {
    "palette that starts at 65536": [65536],
    "palette that ends at 65536": [5, 65534, 65535, 65536],
    "gap of 0": [3, 9, 9, 12],
    "gap of -1": [3, 9, 8, 12],
    "long run of values": [3, 9, 10, 11],
    "rank past the palette": list(range(7, 300)),
    "rank of 65535": list(range(7, 300)),
}


def random_palette(rng, earlier):
    """`earlier` has the reference's values, which may then be in it, between its values, or beyond either end."""
    start, gap = rng.choice([0, rng.randrange(60000)]), rng.choice([1, 1, 3, 16])
    return rng.choice(
        [
            lambda: [rng.choice([0, 65535, start])],
            lambda: [0, 65535],
            lambda: range(start, 65536, gap)[: rng.choice([2, 5, 17, 256, 257, 3000])],
            lambda: sorted(rng.sample(range(65536), rng.choice([3, 40, 300]))),
            lambda: sorted({*rng.sample(earlier, len(earlier) // 2), *range(start, start + 9)}),
            lambda: sorted({*earlier, start}),
            # Only in a long one can the difference of two ranks wrap round.
            lambda: range(65536),
            lambda: range(65536 - rng.choice([32768, 32769, 50000, 65535]), 65536),
        ]
    )()


def palette_digits(rng, palette, fault):
    gaps = [after - before for before, after in itertools.pairwise(palette)]
    digits, last = gamma(palette[0]) + gamma(len(gaps) - (fault == "long run of values")), 1
    for gap, equal in itertools.groupby(gaps):
        length = len(list(equal))
        first = length if fault or rng.random() < 0.7 else rng.randint(1, length)  # A run need not be whole.
        for run in filter(None, (first, length - first)):
            digits, last = digits + signed_gamma(gap - last) + gamma(run - 1), gap
    return digits


def random_weights(rng, temporal, still, fault):
    taps, values = 12 if temporal else 7, rng.choice(WEIGHTS)
    stored = [rng.choices(values, k=taps) if rng.random() < 0.8 else None for _ in range(7)]
    if still:  # The prediction rounds to the reference's rank, from any fraction, if the neighbours are close.
        stored = [[*rng.choices((0, 7, -7) if n < 2 else (0,), k=6), 0, 64, 0, 0, 0, 0] for n in range(7)]
    if fault.startswith("weight"):
        stored[rng.randrange(7)] = rng.sample([int(fault.split()[-1])] + [0] * (taps - 1), taps)
    digits = "".join("1" + "".join(map(signed_gamma, each)) if each else "0" for each in stored)
    return [each or [0] * taps for each in (None, *stored)], digits


class RandomRanks:
    """Makes up the ranks of each group that it is asked for, and notes how to code them."""

    def __init__(self, rng, size, still, wrong_rank, wrong_place):
        self.rng, self.size, self.wrong_rank, self.wrong_place = rng, size, wrong_rank, wrong_place
        self.calm, self.escapes = 1 if still else rng.choice([0, 0.7, 0.97]), rng.choice([0, 0.05, 0.05, 1])
        self.spread = 1 << rng.choice([1, 3, 6, 9, 12, 16])
        self.opposite = size > 32768 and rng.random() < 0.25
        self.groups, self.count = [], 0

    def rank(self, prediction):
        rng = self.rng
        if self.opposite:  # Then the only tap that is not 0 is -32768, whose magnitude does not fit in 15 bits.
            rank = rng.choice([0, 32768])
        elif rng.random() < self.calm:  # Only small errors lead to the low contexts.
            rank = prediction + rng.choice([0] * 10 + [1, -1])
        elif rng.random() < 0.02:
            rank = rng.choice([0, self.size - 1, prediction + 32768, prediction + 32767])
        else:
            rank = prediction + rng.randint(-self.spread, self.spread)
        return rank % 65536 % self.size

    def code(self, estimate):
        """Returns the number, and its row, context, token, count of raw bits and raw bits."""
        wrong = self.count == self.wrong_place and self.wrong_rank
        self.count += 1
        error = (wrong or self.rank(estimate.prediction)) - estimate.prediction
        folded = deep_samples.signed(error if estimate.fraction >= 32 else -error)
        number = 2 * folded if folded >= 0 else -2 * folded - 1
        raw = number.bit_length() - 3 if number >= 16 else 0
        token = 4 * (raw + 1) + (number >> raw) if raw else number
        if self.rng.random() < self.escapes:
            token, raw = 64, 16
        return number, (estimate.row, estimate.context, token, raw, number % (1 << raw))

    def __call__(self, group):
        numbers, coded = zip(*map(self.code, group), strict=True)
        self.groups.append(coded)
        return numbers

    def tokens(self):
        """Those that each context needs."""
        needed = [set() for _ in range(44)]
        for _, context, token, _, _ in itertools.chain(*self.groups):
            needed[context].add(token)
        return needed

    def steps(self, frequencies):
        """In the form that `strip_bytes` takes. Raw bits are a step of their own, with a token that is certain."""
        steps = []
        for group in self.groups:
            steps += [(r % 32, frequencies[c][t], sum(frequencies[c][:t]), 0, 0) for r, c, t, _, _ in group]
            steps += [(r % 32, 1024, 0, raw, bits) for r, _, _, raw, bits in group]
        return steps


def random_roots(rng, tokens):
    if tokens <= {0} and rng.random() < 0.7:  # With no roots at all, token 0 has every slot.
        return [0] * 65
    tokens = tokens | set(rng.sample(range(65), rng.choice([0, 0, 0, 0, 0, 1, 3, 65])))
    values = rng.choice([(1,), (255,), (1, 1, 1, 255), (1, 2, 3), range(1, 256)])
    return [rng.choice(values) if token in tokens else 0 for token in range(65)]


def root_digits(rng, roots, fault=""):
    count = max((token + 1 for token in range(64) if roots[token]), default=0)
    listed = roots[: count if rng.random() < 0.95 else rng.randint(count, 64)]
    listed = {"65 tokens": roots, "root of 256": [255, 256], "root of -1": [1, -1]}.get(fault, listed)
    changes = (signed_gamma(after - before) for before, after in itertools.pairwise([0, *listed]))
    return gamma(256 if fault == "escape root of 256" else roots[64]) + gamma(len(listed)) + "".join(changes)


def random_tables(rng, needed, fault):
    # A fault goes into a context that no sample has, so that nothing else is wrong.
    unused = [context for context in range(44) if not needed[context] | needed[(context + 22) % 44]]
    broken = rng.choice(unused) if "root" in fault or "tokens" in fault else None
    shared = {context for context in range(22, 44) if rng.random() < 0.4} - {broken}
    roots, digits = [], ""
    for context in range(44):
        if context in shared:
            roots.append(roots[context - 22])
            digits += "1"
        else:
            roots.append(random_roots(rng, needed[context] | needed[context + 22 * (context + 22 in shared)]))
            digits += "0" * (context >= 22) + root_digits(rng, roots[-1], fault if context == broken else "")
    return list(map(deep_model.frequencies_of, roots)), digits


def random_deep_strip(rng, shape, earlier, fault=""):
    """Its bytes, and its samples. `earlier` is the reference's strip, or None in a key packet."""
    temporal = "key" in fault or (earlier is not None and rng.random() < 0.75)
    values = earlier[0] if earlier else dict.fromkeys(itertools.product(range(shape.lines), range(shape.rows)), 0)
    palette = FAULTY_PALETTES.get(fault) or random_palette(rng, list(values.values()))
    still = temporal and not fault and rng.random() < 0.25  # A rough picture has low contexts only if it stays.
    if still:
        palette = sorted(set(values.values()))
    background = 65536 if "background" in fault else rng.choice([0, 65535, 32768, rng.randrange(len(palette))])
    weights, weight_digits = random_weights(rng, temporal, still, fault)
    digits = f"{temporal:d}" + palette_digits(rng, palette, fault) + gamma(background) + weight_digits

    wrong_rank = {"rank past the palette": len(palette), "rank of 65535": 65535}.get(fault)
    size = len(palette) - (fault == "long run of values")
    ranks = RandomRanks(rng, size, still, wrong_rank, rng.randrange(shape.lines * shape.rows))
    if wrong_rank:  # So that the samples after it can still be made, as a decoder that did not check would read them.
        palette = palette + [palette[-1]] * (65536 - len(palette))
        values = {place: min(value, palette[-1]) for place, value in values.items()}
    made = deep_model.DeepModel(temporal, palette, background, weights, [])
    strip = deep_samples.decode_deep_samples(shape, made, ranks, values, Counter())
    frequencies, table_digits = random_tables(rng, ranks.tokens(), fault)
    return strip_bytes(rng, digits + table_digits, ranks.steps(frequencies), fault), [strip]


def deep_stream(rng, width, height, count, fault="", max_error=0):
    """A key packet of 16-bit strips and some inter packets. A fault goes into one strip of the last."""
    return list(random_stream(rng, strips.GREY16, width, height, count, fault, max_error, random_deep_strip))


# The narrowest reach round their reference's sides more than once. The heights are about the ends of groups and slices.
SIZES = [
    *itertools.product((1, 2, 3, 4, 5), (1, 2, 15, 16, 17, 33)),
    *((6, 31), (7, 32), (4, 47), (3, 48), (5, 49), (2, 64), (3, 65), (4, 97), (2, 130)),
    *((16, 3), (17, 16), (33, 18), (70, 5), (19, 35)),
]
SEEDS = range(len(SIZES))
MAX_ERRORS = (0, 1, 2, 7, 127, 128, 254, 255, 256, 32767, 32768, 65535)


def seeded_stream(seed):
    """Of 16-bit frames. Most have no `max_error`, which would hide their larger values."""
    max_error = 0 if seed % 4 else MAX_ERRORS[1 + seed // 4 % 11]
    return deep_stream(random.Random(seed), *SIZES[seed % len(SIZES)], count=4, max_error=max_error)


def near_lossless_stream(kind, max_error):
    """Of 8-bit frames."""
    return list(random_stream(random.Random(f"{kind} {max_error}"), kind, 5, 7, 3, max_error=max_error))


def faulty_streams(fault):
    """Only the last packet of each is wrong."""
    rng, count = random.Random(fault), 1 if "key" in fault else 2
    return [deep_stream(rng, *size, count, fault) for size in ((1, 1), (2, 35), (7, 16))]


def _key(version=3, kind=strips.GREY16, max_error=0, slices=1):
    return head(True, 0, 1, 0) + layout_bytes(packets.Layout(version, 1, 33, slices, kind, max_error))


def _strip(palette="11", states=(1 << 16,) * 32, words=b""):
    """With no weights and no roots, so that every rank is 0 and takes no bits. The palette has only 0 by default."""
    digits = "0" + palette + gamma(0) + "0" * 7 + 22 * (gamma(0) + gamma(0)) + 22 * "1"
    digits += "0" * (-len(digits) % 8)
    return int(digits, 2).to_bytes(len(digits) // 8, "big") + b"".join(n.to_bytes(4, "little") for n in states) + words


_BLACK, _INTER, _SKIPPED = _strip(), head(False, 0, 1, 1), bytes([0b100_011_1_0])
_TWO_STRIPS = _key(slices=2) + bytes([128 + len(_BLACK) % 128, len(_BLACK) // 128]) + 2 * _BLACK
_FROM_0 = gamma(0)
_LOSSY = hvqcodec.Encoder(1, 33).encode(np.zeros((33, 1), np.uint8))
# Streams of black frames, as packets alone, and whether the last is allowed.
EDGES = {
    "no words": ([_key() + _BLACK], True),
    "no states": ([_key() + _strip(states=())], False),
    "31 states": ([_key() + _BLACK[:-4]], False),
    "half a model": ([_key() + _BLACK[:5]], False),
    "a low state that a word makes up for": ([_key() + _strip(states=[1] + [1 << 16] * 31, words=bytes(2))], False),
    "an empty strip": ([_key() + _BLACK, _INTER], True),
    "empty strips": ([_TWO_STRIPS, _INTER + bytes(1)], True),
    "no sizes": ([_TWO_STRIPS, _INTER], False),
    "an empty strip in a key packet": ([_key()], False),
    "an empty first strip in a key packet": ([_key(slices=2) + bytes(1) + _BLACK], False),
    "a palette of 65536": ([_key() + _strip(_FROM_0 + gamma(65535) + gamma(0) + gamma(65534))], True),
    "a palette of 65537": ([_key() + _strip(_FROM_0 + gamma(65536) + gamma(0) + gamma(65535))], False),
    "a gap of 65535": ([_key() + _strip(_FROM_0 + gamma(1) + signed_gamma(65534) + gamma(0))], True),
    "a run that spans 2^32": ([_key() + _strip(_FROM_0 + gamma(1 << 15) + gamma(262142) + gamma(32767))], False),
    "a number with 20 zeros": ([_key() + _strip(gamma((1 << 20) - 1) + gamma(0))], False),
    "max_error of 65535": ([_key(max_error=65535) + _BLACK], True),
    "max_error of 65536": ([_key(max_error=65536) + _BLACK], False),
    "max_error of 2^32": ([_key(max_error=1 << 32) + _BLACK], False),
    "max_error in 9 bytes": ([_key()[:-1] + b"\x81" + b"\x80" * 7 + b"\0" + _BLACK], True),
    "max_error in 10 bytes": ([_key()[:-1] + b"\x81" + b"\x80" * 8 + b"\0" + _BLACK], False),
    "8 bits in version 3": ([_key(kind=strips.GREY) + _SKIPPED], True),
    "8 bits with a max_error of 65536": ([_key(kind=strips.GREY, max_error=65536) + _SKIPPED], False),
    "kind 0 in version 3": ([_LOSSY[:3] + b"\3" + _LOSSY[4:]], False),
    "kind 4 in version 2": ([_key(version=2) + _BLACK], False),
    "kind 5": ([_key(kind=5) + _BLACK], False),
    "version 4": ([_key(version=4) + _BLACK], False),
}
