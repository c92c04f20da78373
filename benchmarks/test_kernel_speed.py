"""Each kernel, portable beside SIMD, and the cascade beside the linear scan that it replaces."""

import hashlib
import zlib

import numpy as np
import pytest

from hvqcodec import Frame, _lookup, train, triples
from hvqcodec.analysis.scene import scene
from hvqcodec.format import tables
from hvqcodec.format.packet import FORMAT_VERSION
from hvqcodec.format.shapes import shrink
from hvqcodec.training.partition import classify
from hvqcodec.training.patches import normalise, picture_blocks

FRAMES = list(scene(2))
TABLES = tables.load(FORMAT_VERSION)
CALLS = 1000
# What `checksum` gives for each kernel. A CPU with one kernel set has nothing else to compare it with.
CHECKSUMS = {
    "mc_luma": 0xDAB0BC9F,
    "mc_chroma": 0x519CD6C8,
    "intra_pred": 0x61BC4154,
    "intra_errors": 0x4A6BD2E1,
    "estimate_intra": 0x249E98C4,
    "subsampled_sad": 0xA5540E41,
    "sad": 0x11D765C4,
    "diamond_sads": 0x9BEC3745,
    "block_errors": 0x03F7B46E,
    "distortion": 0xFDC52C22,
    "structure_tensor": 0x98A26AAE,
    "residual_energy": 0x3AB72DF2,
    "shrink": 0xD19105AF,
    "cell_residuals": 0xFD86E6F7,
    "normalise": 0x4C2B21AC,
    "best_of_eight": 0x0F87017C,
    "refine": 0x55CCB632,
    "quantise_triples": 0xB7737E27,
    "add_leaves": 0xFB3172B4,
    "reconstruct_cells": 0x67A964EF,
    "choose_cell_modes": 0xCF558B31,
    "quantise_escapes": 0xCA9BD081,
    "smooth": 0xE3DCA7D5,
    "deblock": 0x38D3E8F0,
    "copy_rows": 0x6AEAA0C8,
    "to_yuv": 0xBB88539D,
    "to_bgr": 0xF5704E6B,
    "mix_rows": 0xE5AA00F2,
    "mix_columns": 0xEF7C8628,
    "halve_colours": 0x84073428,
    "predict_line": 0x9F6CADDB,
    "rans_decode": 0xED2E11E6,
    "deep_predict": 0x092F4351,
    "deep_decode": 0x03AD1EFB,
    "deep_tokenise": 0x9B786330,
    "deep_encode": 0xB2B08958,
}
# BT.601's studio range, as the standard gives it: rows of Y, U and V, and columns of blue, green and red.
BT601 = np.array([[24.966, 128.553, 65.481], [112, -74.203, -37.797], [-18.214, -93.786, 112]]) / 255
BLACK = np.array([16, 128, 128])


@pytest.fixture(params=["portable", "simd"])
def checked(request):
    """Switches to a kernel set, and checks that `work` gives the same bytes with the other, if the CPU has both."""
    simd = request.param == "simd"

    def check(work):
        _lookup.use_kernels(not simd)
        expected = work()
        _lookup.use_kernels(simd)
        assert work() == expected
        return work

    if _lookup.use_kernels(simd) == "portable" and simd:
        pytest.skip("this CPU has neither AVX2 nor NEON")
    yield check
    _lookup.use_kernels(_lookup.KERNELS != "portable")


def checksum(name):
    """Of a kernel's output for noise and for noisy ramps, which are the same on every platform."""
    noise = np.frombuffer(hashlib.shake_128(b"kernels").digest(2 * 64 * 64), np.uint8).reshape(2, 64, 64)
    ramps = (np.indices((64, 64)).sum(axis=0) + noise // 16).astype(np.uint8)
    seeds = [zlib.crc32(bytes([number])) for number in range(64)]
    outputs = (_lookup.run_kernel(name, TABLES, *pair, seed) for pair in (noise, ramps) for seed in seeds)
    return zlib.crc32(b"".join(outputs))


@pytest.mark.parametrize("name", _lookup.KERNEL_NAMES)
def test_kernel(benchmark, checked, name):
    assert checksum(name) == CHECKSUMS.get(name)
    source, pred = FRAMES[1].y[150:214, 50:114].copy(), FRAMES[0].y[150:214, 50:114].copy()
    benchmark.group = f"{name}, {CALLS} calls"
    benchmark(checked(lambda: _lookup.run_kernel(name, TABLES, source, pred, 0, CALLS)))


def test_bgr_to_yuv(benchmark, checked):
    image, benchmark.group = FRAMES[0].to_bgr(), "BGR to YUV, CIF"
    y, u, v = np.moveaxis(image @ BT601.T + BLACK, 2, 0)
    expected = y, *(plane.reshape(144, 2, 176, 2).mean(axis=(1, 3)) for plane in (u, v))
    for plane, exact in zip(Frame.from_bgr(image).planes, expected, strict=True):
        assert np.abs(plane - exact).max() < 0.55
    checked(lambda: [plane.tobytes() for plane in Frame.from_bgr(image).planes])
    benchmark(Frame.from_bgr, image)


def test_yuv_to_bgr(benchmark, checked):
    frame, benchmark.group = FRAMES[0], "YUV to BGR, CIF"
    yuv = np.dstack([frame.y, *(plane.repeat(2, axis=0).repeat(2, axis=1) for plane in (frame.u, frame.v))])
    assert np.abs(frame.to_bgr() - ((yuv - BLACK) @ np.linalg.inv(BT601).T).clip(0, 255)).max() < 0.6
    checked(lambda: frame.to_bgr().tobytes())
    benchmark(frame.to_bgr)


@pytest.fixture(scope="module", params=[64, 256, 1024, 4096])
def codebook(request):
    return train(FRAMES, entries=request.param, method="paper")


@pytest.mark.parametrize("search", [triples.cascade, triples.linear_scan], ids=["cascade", "linear scan"])
def test_search(benchmark, codebook, search):
    patches = picture_blocks(FRAMES[0].y, 4, spacing=4)
    found = search(patches, codebook)
    if search is triples.cascade:
        assert np.array_equal(found, classify(codebook.tables, normalise(shrink(patches))))
    else:
        dots = patches.reshape(-1, 16).astype(float) @ codebook.shapes().reshape(-1, 16).T
        assert np.array_equal(dots[np.arange(len(found)), found], dots.max(axis=1))
    benchmark.group = "finding the indices of a CIF frame's 4x4 blocks"
    benchmark(search, patches, codebook)
