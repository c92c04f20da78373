import os

import numpy as np
import pytest
from helpers import as_bytes, clip, hvq, needs_simd
from hypothesis import given
from hypothesis import strategies as st

from hvqcodec import Decoder, Encoder, Frame, _lookup
from hvqcodec.format import tables
from hvqcodec.format.colour import MATRICES
from hvqcodec.format.packet import FORMAT_VERSION


def inputs(rng):
    """Nearly flat and nearly equal pixels reach the filters' branches; extremes reach their saturation."""
    kind = rng.integers(4)
    if kind == 0:
        pred = rng.integers(0, 256, (64, 64))
    elif kind == 1:
        pred = 255 * rng.integers(0, 2, (64, 64))
    else:
        pred = rng.integers(-20, 276) + rng.integers(-12, 13, (64, 64)) * (kind - 2)
    near = pred + rng.integers(-9, 10, (64, 64))
    source = (near, 255 - pred, rng.integers(0, 256, (64, 64)))[rng.integers(3)]
    return [np.clip(pixels, 0, 255).astype(np.uint8) for pixels in (source, pred)]


@needs_simd
@pytest.mark.parametrize("name", _lookup.KERNEL_NAMES)
def test_each_kernel_equals_its_twin(name):
    rng, changed = np.random.default_rng(1), 0
    for _ in range(400):
        arguments = (name, tables.load(FORMAT_VERSION), *inputs(rng), int(rng.integers(1 << 31)))
        _lookup.use_kernels(True)
        fast = _lookup.run_kernel(*arguments)
        _lookup.use_kernels(False)
        assert _lookup.run_kernel(*arguments) == fast
        changed += fast != _lookup.run_kernel(*arguments, repeats=0)
    assert changed > 40 or name == "normalise"  # the set-up has normalised already


@needs_simd
@given(st.integers(1, 70), st.integers(1, 5), st.sampled_from(list(MATRICES)), st.booleans(), st.integers(0, 99))
def test_colour_kernels_equal_their_twins(width, height, matrix, full_range, seed):
    rng = np.random.default_rng(seed)
    image = np.clip(rng.integers(-150, 400, (height, width, 3)), 0, 255).astype(np.uint8)
    planes = image[..., 0], image[::2, ::2, 1], image[::2, ::2, 2]
    colours, results = {"matrix": matrix, "full_range": full_range}, []
    for simd in (True, False):
        _lookup.use_kernels(simd)
        results.append((as_bytes(Frame.from_bgr(image, **colours)), Frame(*planes, **colours).to_bgr().tobytes()))
    assert results[0] == results[1]


@needs_simd
def test_very_wide_frames_are_filtered_alike():
    frames, results = clip(2, 4200, 40), []
    for simd in (True, False):
        _lookup.use_kernels(simd)
        results.append([as_bytes(frame) for frame in map(Decoder().decode, map(Encoder(4200, 40, 35).encode, frames))])
    assert results[0] == results[1]


def test_the_version_names_the_kernels():
    assert f"{_lookup.KERNELS} kernels" in hvq("--version").stdout.decode()
    assert "portable kernels" in hvq("--version", env={**os.environ, "HVQ_SIMD": "none"}).stdout.decode()
