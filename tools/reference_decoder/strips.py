"""Lossless frames: arrays, cut into strips that are each coded on their own."""

from collections import Counter

from .conventions import ByteReader, clamp, require
from .deep_model import read_deep_model
from .deep_samples import Estimate, decode_deep_samples
from .model import Shape, read_model
from .rans import RansReader
from .samples import Lines, decode_samples, rows_of

PLANES, GREY, BGR, GREY16 = 1, 2, 3, 4
KIND_NAMES = {PLANES: "planes", GREY: "grey", BGR: "bgr", GREY16: "grey16"}

Strip = list[Lines]  # Its planes.


def strip_shapes(kind: int, width: int, height: int, slice_rows: list[range]) -> list[Shape]:
    """Array by array, from top to bottom."""
    shapes = []
    for chroma in (0, 1, 1) if kind == PLANES else (0,):
        for rows in slice_rows:
            stop = (min(rows.stop, height) + chroma) >> chroma
            shapes.append(Shape((width + chroma) >> chroma, stop - (rows.start >> chroma), 3 if kind == BGR else 1))
    return shapes


def decode_8_bit_strip(data: bytes, shape: Shape, reference: Strip, used: Counter[str]) -> Strip:
    model, rest = read_model(data, shape, not reference, used)
    reader = RansReader(rest, model.frequencies, used)
    strip = decode_samples(shape, model, reader, reference)
    reader.finish()
    used["strip with only skipped tiles"] += not model.frequencies
    used["rows that share a state"] += bool(model.frequencies) and shape.rows > 32
    return strip


def decode_16_bit_strip(data: bytes, shape: Shape, reference: Strip, used: Counter[str]) -> Strip:
    model, rest = read_deep_model(data, not reference, used)
    reader = RansReader(rest, model.frequencies, used)

    def read(group: list[Estimate]) -> list[int]:
        return reader.group({each.row: each.context for each in group})

    values = decode_deep_samples(shape, model, read, reference[0] if model.temporal else {}, used)
    reader.finish()
    used["rows that share a state"] += shape.rows > 32
    return [values]


def decode_strips(
    reader: ByteReader, kind: int, shapes: list[Shape], reference: list[Strip], used: Counter[str]
) -> list[Strip]:
    """`reference` is empty in a key packet."""
    sizes = [reader.varint() for _ in shapes[1:]]
    coded = [*map(reader.take, sizes), reader.take(reader.remaining)]
    require(bool(reference) or all(coded), "a key packet has an empty strip")
    used["empty strip beside others" if any(coded) else "packet of empty strips"] += b"" in coded
    decode = decode_16_bit_strip if kind == GREY16 else decode_8_bit_strip
    return [
        decode(data, shape, earlier, used) if data else earlier
        for data, shape, earlier in zip(coded, shapes, reference or [[] for _ in shapes], strict=True)
    ]


def bins_of(strip: Strip, shape: Shape) -> list[int]:
    planes = [[sample for row in rows_of(plane, shape) for sample in row] for plane in strip]
    if shape.planes == 1:
        return planes[0]
    pixels = zip(*planes, strict=True)
    return [value % 256 for green, blue, red in pixels for value in (blue + green, green, red + green)]


def samples_of(bins: list[int], kind: int, max_error: int) -> bytes:
    size, top = (2, 65535) if kind == GREY16 else (1, 255)
    return b"".join(clamp(b * (2 * max_error + 1) - max_error, 0, top).to_bytes(size, "little") for b in bins)


def arrays_of(strips: list[Strip], shapes: list[Shape], kind: int, max_error: int) -> tuple[bytes, ...]:
    """Y, U and V, or one image. Each is row by row. A BGR pixel is three bytes in that order, and a grey16 a u16."""
    parts = [samples_of(bins, kind, max_error) for bins in map(bins_of, strips, shapes)]
    slices = len(parts) // (3 if kind == PLANES else 1)
    return tuple(b"".join(parts[start : start + slices]) for start in range(0, len(parts), slices))
