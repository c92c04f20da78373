"""Packets: one frame each, in slices, predicted from a reference frame in a slot."""

from collections import Counter
from typing import NamedTuple

from . import version1
from .blocks import read_blocks
from .codebook import Codebook, built_in_codebook
from .codes import BitReader, prefix_codes
from .conventions import ByteReader, FormatError, require, step_of
from .filters import filter_plane
from .picture import Picture, new_picture
from .slices import Header, Slice
from .strips import KIND_NAMES, Strip, arrays_of, decode_strips, strip_shapes
from .trees import decode_forest

SEQUENCES = 1 << 14
NO_SLOT = 7
KINDS = {1: (0,), 2: (0, 1, 2, 3), 3: (1, 2, 3, 4)}  # By version.
MAX_ERROR = 65535

Reference = Picture | list[Strip]  # A frame, in the form that later ones are predicted from.


class Layout(NamedTuple):
    version: int
    width: int
    height: int
    slices: int
    kind: int = 0  # The others are lossless.
    max_error: int = 0

    def slice_rows(self) -> list[range]:
        """The rows of Y in each slice."""
        rows = (self.height + 31) // 32
        return [range(32 * (i * rows // self.slices), 32 * ((i + 1) * rows // self.slices)) for i in range(self.slices)]


def read_kind(reader: ByteReader, version: int) -> int:
    """From a colour byte. Its matrix and range say how to show a frame, not how to decode it."""
    kind, matrix_and_range = divmod(reader.u8(), 8)
    require(matrix_and_range < 6 and kind in KINDS[version], "unknown colour")
    return kind


def read_layout(reader: ByteReader, codebook: Codebook) -> Layout:
    version, width, height, slices = reader.u8(), reader.u16(), reader.u16(), reader.u8()
    require(version in KINDS, "unknown version")
    require(1 <= width <= 16384 and 1 <= height <= 16384 and width * height <= 8192 * 4320, "bad frame size")
    require(1 <= slices <= min(32, (height + 31) // 32), "bad number of slices")
    kind = read_kind(reader, version)
    if version == 3:
        max_error = reader.varint()
        require(max_error <= MAX_ERROR, "max_error is too large")
        return Layout(version, width, height, slices, kind, max_error)
    codebook_id = reader.varint()
    require(kind > 0 or codebook_id == codebook.id, "the packet needs another codebook")
    return Layout(version, width, height, slices, kind)


def distance_of(packet: bytes) -> int:
    return ((int.from_bytes(packet[:3], "big") >> 14) & 63) + 1


def read_header(bits: int, reader: ByteReader, lossless: bool) -> Header:
    """`bits` is the packet's first three bytes, and `reader` is past any layout."""
    slot, distance = (bits >> 20) & 7, distance_of(reader.data)
    if lossless or reader.remaining == 0:
        return Header(slot, distance)
    fields = int.from_bytes(reader.take(2), "big")
    require(reader.remaining > 0, "a packet has steps but no slices")
    code, finer = fields >> 9, (fields >> 5) & 15
    steps = step_of(code), step_of(max(0, code - 2 * finer))
    return Header(slot, distance, steps, deblock=(fields >> 3) & 3, smooth=(fields >> 1) & 3, far=fields & 1)


def read_slices(reader: ByteReader, count: int) -> list[bytes]:
    if reader.remaining == 0:
        return [b""] * count
    sizes = [reader.varint(longest=4) for _ in range(count - 1)]
    return [*map(reader.take, sizes), reader.take(reader.remaining)]


def decode_slice(part: Slice) -> None:
    if part.key:
        inter_roots = []
        intra_roots = [plane.square(x, y, 32) for x, y in part.superblocks() for plane in part.picture]
    else:
        inter_roots, intra_roots = read_blocks(part)
    for intra, roots in ((False, inter_roots), (True, intra_roots)):
        for chroma in (0, 1):
            decode_forest(part, [root for root in roots if root.plane.chroma == chroma], intra, chroma)


class Decoder:
    """Decodes bare packets, in order."""

    def __init__(self, codebook: Codebook | None = None, used: Counter[str] | None = None) -> None:
        self.codebook = codebook or built_in_codebook()
        self.used = Counter() if used is None else used
        self.layout: Layout | None = None
        self.sequence = 0
        self.slots: dict[int, tuple[int, Reference]] = {}  # Each with its frame's sequence.
        self.golden: Reference = []

    def decode(self, packet: bytes) -> tuple[bytes, ...]:
        """Returns the frame's Y, U and V, or its one array if it is lossless grey or BGR."""
        require(len(packet) <= (1 << 27), "the packet is too large")
        reader = ByteReader(packet)
        bits = int.from_bytes(reader.take(3), "big")
        key, sequence = bits >> 23, bits % SEQUENCES
        if key:
            last = self.layout
            self.layout, self.slots, self.golden = read_layout(reader, self.codebook), {}, []
            self.used["change of kind"] += last is not None and last.kind != self.layout.kind
        elif self.layout is None:
            raise FormatError("the stream does not start with a key packet")
        else:
            require(sequence == (self.sequence + 1) % SEQUENCES, "a packet is missing")
        layout = self.layout
        header = version1.header_of(bits) if layout.version == 1 else read_header(bits, reader, layout.kind > 0)
        reference = [] if key else self.find((sequence - header.distance) % SEQUENCES)
        if layout.kind > 0:
            shapes = strip_shapes(layout.kind, layout.width, layout.height, layout.slice_rows())
            picture = decode_strips(reader, layout.kind, shapes, reference, self.used)
            arrays = arrays_of(picture, shapes, layout.kind, layout.max_error)
            self.used[f"lossless {KIND_NAMES[layout.kind]}"] += 1
            self.used["near-lossless"] += layout.max_error > 0
        else:
            picture = self.decode_picture(layout, header, read_slices(reader, layout.slices), reference)
            arrays = tuple(plane.crop(layout.width, layout.height) for plane in picture)

        self.sequence = sequence
        if header.slot != NO_SLOT:
            self.slots = {slot: entry for slot, entry in self.slots.items() if entry[0] != sequence}
            self.slots[header.slot] = sequence, picture
        if key:
            self.golden = picture
        self.used[f"{'key' if key else 'inter'} packet for slot {header.slot}"] += 1
        self.used["distant reference"] += not key and header.distance > 1
        self.used["several slices"] += layout.slices > 1
        return arrays

    def find(self, sequence: int) -> Reference:
        pictures = dict(self.slots.values())
        require(sequence in pictures, "the reference is in no slot")
        return pictures[sequence]

    def decode_picture(self, layout: Layout, header: Header, slices: list[bytes], reference: Picture) -> Picture:
        old = layout.version == 1
        codes, decode = (version1.prefix_codes(), version1.decode_slice) if old else (prefix_codes(), decode_slice)
        picture = new_picture(layout.width, layout.height)
        for data, rows in zip(slices, layout.slice_rows(), strict=True):
            if data:
                reader = BitReader(data, codes, self.used)
                decode(Slice(reader, header, self.codebook, rows, picture, reference, self.golden))
                require(reader.remaining < 8, "a slice has bytes left over")
            else:
                require(bool(reference), "a key packet has an empty slice")
                for plane, source in zip(picture, reference, strict=True):
                    for y in range(rows.start >> plane.chroma, rows.stop >> plane.chroma):
                        plane.rows[y][:] = source.rows[y]
        for plane in picture:
            filter_plane(plane, layout.slice_rows(), header.steps[plane.chroma], header.deblock, header.smooth)

        self.used.update([f"deblock {header.deblock}", f"smooth {header.smooth}", f"far {header.far}"])
        self.used["finer step in U and V"] += header.steps[1] < header.steps[0]
        self.used["empty slice beside others" if any(slices) else "packet without slices"] += b"" in slices
        tops = {rows.start for rows in layout.slice_rows()}
        marked_slice_edge = any(y in tops for _, y in picture[0].horizontal_edges)
        self.used["filtered edge between slices"] += marked_slice_edge and header.deblock > 0
        return picture
