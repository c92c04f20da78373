"""What the comparisons with the reference decoder share."""

import numpy as np
import reference_decoder as reference

import hvqcodec
from hvqcodec.frame import exact_pixels

LOSSLESS_FEATURES = {
    "several slices",
    "distant reference",
    "change of kind",
    "packet of empty strips",
    "empty strip beside others",
    "strip with only skipped tiles",
    "rows that share a state",
    "run of modes into the next plane",
    "vector in lines",
    "vector in rows",
    *(f"lossless {kind}" for kind in ("planes", "grey", "bgr")),
    *(f"{kind} tile with predictor {predictor}" for kind in ("coded", "skipped") for predictor in range(4)),
    *(f"{raw} raw bits" for raw in range(2, 6)),
}


def planes_of(frame):
    return frame.y.tobytes(), frame.u.tobytes(), frame.v.tobytes()


def arrays_of(frame):
    """What a frame stores: the image if it is lossless grey or BGR, and otherwise its planes."""
    pixels = exact_pixels(frame)
    return planes_of(frame) if pixels is None else (pixels.tobytes(),)


def stored_arrays(frame):
    """The same, of a frame from the reference decoder."""
    return (frame.pixels,) if isinstance(frame, reference.Image) else frame[1:]


def varint(value):
    return bytes([value]) if value < 128 else bytes([(value & 127) | 128]) + varint(value >> 7)


def head(key, slot, distance, sequence):
    return ((key << 23) | (slot << 20) | ((distance - 1) << 14) | (sequence % (1 << 14))).to_bytes(3, "big")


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
