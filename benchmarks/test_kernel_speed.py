"""Each kernel, portable beside AVX2, and the cascade beside the linear scan that it replaces."""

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
CALLS = 1000


@pytest.fixture(params=["portable", "avx2"])
def checked(request):
    """Switches to a kernel set, once `work` gives the same bytes with it as with the portable set."""

    def switch(work):
        _lookup.use_kernels(False)
        expected = work()
        if _lookup.use_kernels(request.param == "avx2") != request.param:
            pytest.skip("this CPU has no AVX2")
        assert work() == expected
        return work

    yield switch
    _lookup.use_kernels(_lookup.KERNELS == "avx2")


@pytest.mark.parametrize("name", _lookup.KERNEL_NAMES)
def test_kernel(benchmark, checked, name):
    source, pred = FRAMES[1].y[150:214, 50:114].copy(), FRAMES[0].y[150:214, 50:114].copy()
    benchmark.group = f"{name}, {CALLS} calls"
    benchmark(checked(lambda: _lookup.run_kernel(name, tables.load(FORMAT_VERSION), source, pred, 0, CALLS)))


def test_bgr_to_yuv(benchmark, checked):
    image, benchmark.group = FRAMES[0].to_bgr(), "BGR to YUV, CIF"
    checked(lambda: [plane.tobytes() for plane in Frame.from_bgr(image).planes])
    benchmark(Frame.from_bgr, image)


def test_yuv_to_bgr(benchmark, checked):
    benchmark.group = "YUV to BGR, CIF"
    checked(lambda: FRAMES[0].to_bgr().tobytes())
    benchmark(FRAMES[0].to_bgr)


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
