"""Where version 1 differs: its packet header, its codes, its slices and its index."""

from . import prediction
from .blocks import Motion
from .codes import Codes, load_codes
from .conventions import MAX_DEQUANTISED, MAX_GAIN, ByteReader, clamp, quarters, require, scale_of, step_of
from .picture import Square, tiles
from .slices import Header, Slice

TRIPLES = 42  # As in trees.
MAX_RECENT = 63

FAMILIES = (
    ("block", 28, 9),
    ("quarter", 2, 3),
    ("vector", 2, 121),
    ("vector excess", 1, 64),
    ("planes", 4, 8),
    ("mode", 6, 3),
    ("cell", 20, 126),
    ("node", 60, 58),
    ("brightness", 4, 64),
    ("contrast", 4, 64),
    ("quad", 16, 81),
    ("pair", 10, 121),
    ("pair excess", 10, 64),
)


def prefix_codes() -> Codes:
    return load_codes("code-lengths-1.bin", FAMILIES)


def header_of(bits: int) -> Header:
    step = step_of((bits >> 14) & 127)
    return Header(slot=0, distance=1, steps=(step, step), deblock=(bits >> 21) & 3)


def check_index_entries(reader: ByteReader, keys: list[tuple[int, int, int]]) -> None:
    """There are no pages: the index lists the first key frame, and some of the others."""
    entries = []
    number = time = offset = 0
    while reader.remaining:
        number += reader.varint()
        time += reader.signed_varint()
        offset += reader.varint()
        entries.append((number, time, offset))
    require(entries[:1] == keys[:1] and set(entries) <= set(keys), "the index does not match the key frames")


def decode_slice(part: Slice) -> None:
    decoder = SliceDecoder(part)
    for x, y in part.superblocks():
        if part.key:
            decoder.trees(x, y, 32, intra=True)
        else:
            decoder.block(x, y, 32)


class SliceDecoder:
    """Each block's trees come straight after it, depth first, and each leaf is reconstructed at once."""

    def __init__(self, part: Slice) -> None:
        self.part, self.reader, self.used = part, part.reader, part.reader.used
        self.step = part.header.steps[0]
        self.motion = Motion(part)
        self.activities: dict[tuple[int, int], int] = {}  # Of each 8x8.
        self.last_mode = 0

    def block(self, x: int, y: int, size: int) -> None:
        _, _, agree = self.motion.mv_predictors(x, y, size)
        around = self.activities.get((x // 8 - 1, y // 8), 0) + self.activities.get((x // 8, y // 8 - 1), 0)
        symbol = self.reader.symbol("block", (2 * (size == 16) + agree) * 7 + around)
        self.used[f"block {size} symbol {symbol}"] += 1
        mode, has_residual, intra = symbol % 4, symbol >= 4, symbol == 8

        if size == 32 and mode == 3:
            for quarter in quarters(x, y, size):
                self.block(*quarter, 16)
            return
        self.activities |= dict.fromkeys(tiles(x, y, size, 8), 3 if intra else (size == 16) + has_residual)
        if intra:
            self.motion.inherit(x, y, size)
        elif mode == 3:
            for quarter in quarters(x, y, size):
                _, _, agree = self.motion.mv_predictors(*quarter, 8)
                self.motion.inter_block(*quarter, 8, self.reader.symbol("quarter", agree))
        else:
            self.motion.inter_block(x, y, size, mode)
        if has_residual:
            self.trees(x, y, size, intra)

    def trees(self, x: int, y: int, size: int, intra: bool) -> None:
        filled = self.reader.symbol("planes", 2 * intra + (size == 16))
        for number, plane in enumerate(self.part.picture):
            self.node(plane.square(x, y, size), intra, 0, bool((filled >> number) & 1))

    def node(self, square: Square, intra: bool, filled_count: int, filled: bool) -> None:
        """`filled_count` is how many of this node and its siblings are filled, or 0 at the root."""
        scale = scale_of(square.size)
        if filled:
            context = (2 * square.plane.chroma + intra) * 5 + filled_count
            if scale == 0:
                symbol = self.reader.symbol("cell", context)
            else:
                symbol = self.reader.symbol("node", 20 * (scale - 1) + context)
            if scale > 0 and symbol >= TRIPLES:
                mask = symbol - TRIPLES
                self.used[f"split with mask {mask}"] += 1
                for number, quarter in enumerate(square.quarters()):
                    self.node(quarter, intra, mask.bit_count(), bool((mask >> number) & 1))
                return
        if intra:
            self.last_mode = self.reader.symbol("mode", 3 * (scale > 0) + self.last_mode)
            self.used[f"intra mode {self.last_mode} at {square.size}"] += 1
            above, left = prediction.border(square, self.part.rows.start)
            square.fill(prediction.intra_predict(above or [128] * square.size, left, self.last_mode))
        if filled:
            self.leaf(square, intra, symbol)
        if intra or (filled and scale > 0):
            square.mark_sides()

    def leaf(self, square: Square, intra: bool, symbol: int) -> None:
        self.used[f"{'intra' if intra else 'inter'} leaf {square.size}"] += 1
        codebook, scale = self.part.codebook, scale_of(square.size)
        context = 2 * intra + (scale > 0)
        brightness = self.reader.excess(symbol % 7 - 3, 3, "brightness", context)
        contrast = self.reader.excess(symbol // 7 % 6, 5, "contrast", context)
        index = self.reader.bits(codebook.index_bits) if contrast > 0 else 0
        escape = symbol // TRIPLES
        levels = self.small_escape(contrast) if escape == 1 else self.large_escape(contrast) if escape == 2 else []

        offset = clamp((brightness * max(16, self.step >> (2 + scale)) + 8) >> 4, -255, 255)
        gain = min(MAX_GAIN, contrast * max(8, (5 * self.step) >> (4 + scale)))
        square.add(offset, codebook.shape(index, square.size), gain, levels, self.step)

    def small_escape(self, contrast: int) -> list[int]:
        """Levels of -1, 0 or 1, a 2x2 to a symbol."""
        self.used["small escape"] += 1
        levels = [0] * 16
        for number, (x, y) in enumerate(quarters(0, 0, 4)):
            seen = 16 - levels.count(0)
            expected = (contrast + 1) >> 1 if number == 0 else 2 * seen // (number + 1)
            for (i, j), level in zip(quarters(x, y, 2), self.reader.quad(4 * number + min(3, expected)), strict=True):
                levels[4 * j + i] = level
        return levels

    def large_escape(self, contrast: int) -> list[int]:
        """Levels of any size, two to a symbol, in a code chosen by how large the last few were."""
        self.used["large escape"] += 1
        recent = min(MAX_RECENT, 5 + contrast // 2)
        limit = MAX_DEQUANTISED // self.step
        levels = []
        for _ in range(8):
            context = sum(threshold <= recent for threshold in (4, 6, 8, 11, 15, 20, 28, 40, 60))
            first, second = self.reader.pair("pair", context, "pair excess", context)
            recent = min(MAX_RECENT, ((3 * recent + 2) >> 2) + abs(first) + abs(second))
            levels += [clamp(first, -limit, limit), clamp(second, -limit, limit)]
        return levels
