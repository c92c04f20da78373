"""The same pictures and options give the same file on any machine. The scripts for ARM and Windows compare them."""

import math
import os
from pathlib import Path

import pytest
from helpers import needs_simd
from sample_files import samples

from hvqcodec import _lookup
from hvqcodec.codec.steps import error_limit

FOLDER = os.environ.get("HVQ_SAMPLE_FILES")


@pytest.fixture(scope="module")
def files():
    return dict(samples())


def differences(found, expected):
    assert found.keys() == expected.keys()
    return [name for name in found if found[name] != expected[name]]


@pytest.mark.skipif(not FOLDER, reason="HVQ_SAMPLE_FILES names no folder of another machine's files")
def test_another_machine_writes_the_same_files(files):
    assert differences(files, {path.name: path.read_bytes() for path in Path(FOLDER).iterdir()}) == []


@needs_simd
def test_the_portable_kernels_write_the_same_files(files):
    _lookup.use_kernels(False)
    assert differences(dict(samples()), files) == []


@pytest.mark.parametrize(("quality", "first", "ratio"), [(50, 32, 16 / 32), (70, 16, 6 / 16), (97, 2, 1.5 / 2)])
def test_an_error_limit_whose_last_bit_counts_is_rounded_correctly(quality, first, ratio):
    """Their squares are whole numbers, which the encoder truncates. Unlike pow, sqrt is the same everywhere."""
    assert error_limit(quality) == first * math.sqrt(ratio)
