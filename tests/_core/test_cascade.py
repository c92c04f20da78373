import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hvqcodec import Codebook, triples
from hvqcodec.format.shapes import shrink
from hvqcodec.training.patches import normalise


@given(st.integers(1, 300), st.integers(0, 255), st.integers(0, 99))
def test_the_cascade_equals_fifteen_lookups_in_numpy(count, spread, seed):
    patches = np.random.default_rng(seed).integers(-spread, spread + 1, (count, 4, 4))
    first, second, third, fourth = Codebook.builtin().tables
    codes = normalise(shrink(patches))
    codes = first[codes[:, :, 1::2], codes[:, :, ::2]]
    codes = second[codes[:, 1::2], codes[:, ::2]]
    codes = third[codes[:, :, 1], codes[:, :, 0]]
    assert np.array_equal(triples.cascade(patches), fourth[codes[:, 1], codes[:, 0]])


def test_normalising_gives_mean_128_and_deviation_40():
    patches = np.random.default_rng(0).integers(0, 256, (500, 4, 4))
    centred = patches - patches.mean(axis=(1, 2), keepdims=True)
    expected = 128 + 40 * centred / centred.std(axis=(1, 2), keepdims=True)
    assert np.abs(normalise(shrink(patches)) - np.clip(expected, 0, 255)).max() <= 1.001
    assert (normalise(shrink(np.full((1, 4, 4), 77))) == 128).all()


def test_the_linear_scan_finds_the_best_entry():
    patches = np.random.default_rng(0).integers(-99, 100, (200, 4, 4))
    dots = np.einsum("nij,eij->ne", patches, Codebook.builtin().shapes().astype(int))
    assert np.array_equal(dots[np.arange(200), triples.linear_scan(patches)], dots.max(axis=1))
