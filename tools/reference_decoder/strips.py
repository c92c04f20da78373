"""Lossless frames: arrays, cut into strips that are each coded on their own."""

from collections import Counter

from .conventions import ByteReader, require
from .model import Shape, read_model
from .rans import RansReader
from .samples import Lines, decode_samples, rows_of

PLANES, GREY, BGR = 1, 2, 3
KIND_NAMES = {PLANES: "planes", GREY: "grey", BGR: "bgr"}

Strip = list[Lines]  # Its planes.


def strip_shapes(kind: int, width: int, height: int, slice_rows: list[range]) -> list[Shape]:
    """Array by array, from top to bottom."""
    shapes = []
    for chroma in (0, 1, 1) if kind == PLANES else (0,):
        for rows in slice_rows:
            stop = (min(rows.stop, height) + chroma) >> chroma
            shapes.append(Shape((width + chroma) >> chroma, stop - (rows.start >> chroma), 3 if kind == BGR else 1))
    return shapes


def decode_strip(data: bytes, shape: Shape, reference: Strip, used: Counter[str]) -> Strip:
    """`reference` is empty in a key packet."""
    if not data:
        require(bool(reference), "a key packet has an empty strip")
        return reference
    model, rest = read_model(data, shape, not reference, used)
    reader = RansReader(rest, model.frequencies, used)
    strip = decode_samples(shape, model, reader, reference)
    reader.finish()
    used["strip with only skipped tiles"] += not model.frequencies
    used["rows that share a state"] += bool(model.frequencies) and shape.rows > 32
    return strip


def decode_strips(reader: ByteReader, shapes: list[Shape], reference: list[Strip], used: Counter[str]) -> list[Strip]:
    sizes = [reader.varint() for _ in shapes[1:]]
    coded = [*map(reader.take, sizes), reader.take(reader.remaining)]
    used["empty strip beside others" if any(coded) else "packet of empty strips"] += b"" in coded
    earlier = reference or [[] for _ in shapes]
    return [decode_strip(*each, used) for each in zip(coded, shapes, earlier, strict=True)]


def pixels_of(strip: Strip, shape: Shape) -> bytes:
    planes = [[sample for row in rows_of(plane, shape) for sample in row] for plane in strip]
    if shape.planes == 1:
        return bytes(planes[0])
    pixels = zip(*planes, strict=True)
    return bytes(value % 256 for green, blue, red in pixels for value in (blue + green, green, red + green))


def arrays_of(strips: list[Strip], shapes: list[Shape], slices: int) -> tuple[bytes, ...]:
    """Y, U and V, or one image. Each is row by row, and a BGR pixel is three bytes in that order."""
    parts = list(map(pixels_of, strips, shapes))
    return tuple(b"".join(parts[start : start + slices]) for start in range(0, len(parts), slices))
