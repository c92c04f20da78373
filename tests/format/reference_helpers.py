"""What the comparisons with the reference decoder share."""

import numpy as np

import hvqcodec


def planes_of(frame):
    return frame.y.tobytes(), frame.u.tobytes(), frame.v.tobytes()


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
