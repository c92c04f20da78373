"""Lossless packets that no encoder would write, built at random from docs/lossless.md."""

import itertools

from format.reference_helpers import head, varint
from reference_decoder import model, packets, samples, strips

# Each breaks one rule, by as little as it can.
FAULTS = (
    "long run of modes",
    "long run of vectors",
    "vector before the first line",
    "vector past the last line",
    "vector above the first row",
    "vector below the last row",
    "weight of 1024",
    "weight of -1024",
    "32 tokens",
    "frequencies of 1025",
    "low first state",
    "wrong last state",
    "spare byte",
    "spare word",
    "spare byte after skipped tiles",
    "missing word",
    "reference in a key packet",
)
WEIGHTS = range(-12, 13), range(-12, 13), range(-1023, 1024), (-1023, 1023), (1023,), (0, 32)  # To choose from.


def gamma(number):
    digits = f"{number + 1:b}"
    return "0" * (len(digits) - 1) + digits


def signed_gamma(value):
    return gamma(2 * value if value >= 0 else -2 * value - 1)


class RandomNumbers:
    """Makes up each number that it is asked for, and notes how to code it."""

    def __init__(self, rng, frequencies, calm):
        self.rng, self.calm, self.drawn = rng, calm, []
        self.tables = [
            [
                (token, *pair)
                for token, pair in enumerate(zip(table, itertools.accumulate(table), strict=True))
                if pair[0]
            ]
            for table in frequencies
        ]

    def number(self, row, context):
        table = self.tables[context]
        # Only small errors lead to the low contexts. Otherwise a rare token comes as often as any.
        token, frequency, stop = table[0] if self.rng.random() < self.calm else self.rng.choice(table)
        raw = token // 4 - 2 if token >= 16 else 0
        bits = self.rng.getrandbits(raw)
        self.drawn.append((row % 32, frequency, stop - frequency, raw, bits))
        return ((4 + token % 4) << raw) + bits if raw else token


def states_and_words(rng, steps, fault):
    """Codes the steps, from the last to the first. Each is a token and raw bits, after which a word may be read."""
    states, words = [1 << 16] * 32, []
    if fault == "wrong last state":
        states[rng.randrange(32)] += 1
    for lane, frequency, start, raw, bits in reversed(steps):
        state = states[lane]
        if state >= (frequency << (22 - raw)):
            words.append(state % (1 << 16))
            state >>= 16
        high, low = divmod((state << raw) | bits, frequency)
        states[lane] = (high << 10) + low + start
    if fault == "low first state":
        states[rng.randrange(32)] = (1 << 16) - 1
    return b"".join([*(n.to_bytes(4, "little") for n in states), *(n.to_bytes(2, "little") for n in words[::-1])])


def strip_bytes(rng, digits, steps, fault):
    """From the bits of its model, and the steps of its errors."""
    digits += f"{rng.getrandbits(8):08b}"[: -len(digits) % 8]
    data = int(digits, 2).to_bytes(len(digits) // 8, "big") + (states_and_words(rng, steps, fault) if steps else b"")
    if fault.startswith("spare"):
        data += bytes(2 if fault == "spare word" else 1)
    return data[:-2] if fault == "missing word" else data


def random_modes(rng, shape, key, fault):
    allowed = [0, 1, 4, 5] if key else list(range(8))
    allowed = rng.choice([allowed, allowed, rng.sample(allowed, 2), allowed[len(allowed) // 2 :]])
    if fault:  # So that there is something to break.
        allowed = [rng.choice([2, 3, 6, 7])] if key else [6] if "skipped" in fault else [2]
    modes, digits, total = [], "", shape.planes * shape.tiles
    while len(modes) < total:
        mode, run = rng.choice(allowed), min(rng.choice([1, 1, 1, 2, 5]), total - len(modes))
        modes += [mode] * run
        digits += f"{mode:03b}" + gamma(run - 1 + (fault == "long run of modes" and len(modes) == total))
    return [modes[start : start + shape.tiles] for start in range(0, total, shape.tiles)], digits


def random_vectors(rng, shape, modes, fault):
    tiles = [tile for tile in range(shape.tiles) if any(plane[tile] % 4 >= 2 for plane in modes)]
    vectors, last, changes, runs = {}, (0, 0), [""], [0]
    broken = rng.choice(tiles) if fault else None
    for tile in tiles:
        line, row = 16 * (tile // shape.tiles_down), 16 * (tile % shape.tiles_down)
        limits = (-line, max(0, shape.lines - line - 16)), (-row, 16 * shape.tiles_down - row - 16)
        vector = tuple(rng.choice([low, high, rng.randint(low, high)]) for low, high in limits)
        if rng.random() < 0.4 and all(low <= n <= high for n, (low, high) in zip(last, limits, strict=True)):
            vector = last
        if tile == broken:
            vector = {
                "vector before the first line": (limits[0][0] - 1, vector[1]),
                "vector past the last line": (limits[0][1] + 1, vector[1]),
                "vector above the first row": (vector[0], limits[1][0] - 1),
                "vector below the last row": (vector[0], limits[1][1] + 1),
            }.get(fault, vector)
        if vector == last and rng.random() < 0.8:
            runs[-1] += 1
        else:
            changes.append(signed_gamma(vector[0] - last[0]) + signed_gamma(vector[1] - last[1]))
            runs.append(0)
        vectors[tile] = last = vector
    runs[-1] += fault == "long run of vectors"
    return vectors, "".join(change + gamma(run) for change, run in zip(changes, runs, strict=True))


def random_weights(rng, modes, fault):
    weights = {}
    for plane, (predictor, taps) in itertools.product(range(len(modes)), ((1, 7), (2, 12))):
        if any(mode % 4 == predictor for mode in modes[plane]):
            values = rng.choice(WEIGHTS)
            weights[plane, predictor] = [rng.choices(values, k=taps) for _ in range(4)]
    if fault.startswith("weight"):
        rng.choice(weights[0, 2])[rng.randrange(12)] = int(fault.split()[-1])
    return weights, "".join(signed_gamma(n) for phases in weights.values() for phase in phases for n in phase)


def random_table(rng, calm):
    count = rng.choice([0, 1, 2, 4] if rng.random() < calm else [0, 15, 16, 31, 31, rng.randrange(32)])
    style = rng.randrange(4)
    if style == 0:  # One token has it all, and takes no bits.
        table = [0] * (count + 1)
        table[rng.randint(0, count)] = 1024
    elif style == 1:  # All but one are as rare as can be.
        table = [1] * (count + 1)
        table[rng.randint(0, count)] = 1024 - count
    else:
        cuts = sorted(rng.randrange(0, 1025, 1 if style == 2 else 128) for _ in range(count))
        table = [stop - start for start, stop in itertools.pairwise([0, *cuts, 1024])]
    return table


def random_frequencies(rng, shape, modes, calm, fault):
    if all(mode >= 4 for plane in modes for mode in plane):
        return [], ""
    tables = [random_table(rng, calm) for _ in range(14 * (2 * shape.planes - 1))]
    broken = {"32 tokens": [1024] + [0] * 32, "frequencies of 1025": [0, 1000, 25]}
    if fault in broken:
        tables[rng.randrange(len(tables))] = broken[fault]
    return tables, "".join(gamma(len(table) - 1) + "".join(map(gamma, table[1:])) for table in tables)


def random_strip(rng, shape, earlier, fault=""):
    """Its bytes, and its samples. `earlier` is the reference's strip, or None in a key packet."""
    calm = rng.choice([0, 0.7, 0.97])
    modes, mode_digits = random_modes(rng, shape, earlier is None, fault)
    vectors, vector_digits = random_vectors(rng, shape, modes, fault)
    weights, weight_digits = random_weights(rng, modes, fault)
    frequencies, table_digits = random_frequencies(rng, shape, modes, calm, fault)
    digits = mode_digits + vector_digits + weight_digits + table_digits
    numbers = RandomNumbers(rng, frequencies, calm)
    made = model.Model(modes, vectors, weights, frequencies)
    strip = samples.decode_samples(shape, made, numbers, earlier or [{}] * shape.planes)
    return strip_bytes(rng, digits, numbers.drawn, fault), strip


def layout_bytes(layout, matrix_and_range=0, codebook_id=1):
    size = layout.width.to_bytes(2, "little") + layout.height.to_bytes(2, "little")
    last = layout.max_error if layout.version == 3 else codebook_id
    return bytes([layout.version, *size, layout.slices, 8 * layout.kind + matrix_and_range]) + varint(last)


def random_stream(rng, kind, width, height, count, fault="", max_error=None, make_strip=random_strip):
    """A key packet and some inter packets, each with its arrays. A fault goes into one strip of the last.

    With a `max_error`, even of 0, they have version 3.
    """
    version = 2 if max_error is None else 3
    layout = packets.Layout(version, width, height, rng.randint(1, (height + 31) // 32), kind, max_error or 0)
    shapes = strips.strip_shapes(kind, width, height, layout.slice_rows())
    start = layout_bytes(layout, rng.randrange(6), rng.choice([0, 1, 2, 1 << 32, (1 << 63) - 1]))
    slots, first = {}, rng.choice([0, (1 << 14) - 2])
    for number in range(count):
        key, slot = number == 0, rng.randrange(8 if number else 7)
        source, earlier = (-1, [None] * len(shapes)) if key else rng.choice(list(slots.values()))
        broken = rng.randrange(len(shapes)) if fault and number == count - 1 else None
        made = [
            make_strip(rng, shape, strip, fault if index == broken else "")
            if key or index == broken or rng.random() > 0.15
            else (b"", strip)
            for index, (shape, strip) in enumerate(zip(shapes, earlier, strict=True))
        ]
        coded, frame = zip(*made, strict=True)
        if slot != packets.NO_SLOT:
            slots[slot] = number, frame
        body = b"".join([*(varint(len(data)) for data in coded[:-1]), *coded])
        packet = head(key, slot, number - source, first + number) + (start if key else b"") + body
        yield packet, strips.arrays_of(frame, shapes, kind, layout.max_error)
