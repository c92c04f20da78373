import numpy as np
import pytest
from helpers import as_bytes, clip

from hvqcodec import Decoder, Encoder, Frame, HVQError


@pytest.mark.parametrize(
    ("matrix", "full_range", "red"),
    [
        ("bt601", False, (81, 90, 240)),
        ("bt709", False, (63, 102, 240)),
        ("bt2020", False, (74, 97, 240)),
        ("bt601", True, (76, 85, 255)),
    ],
)
def test_red_has_its_standard_values(matrix, full_range, red):
    frame = Frame.from_bgr(np.full((3, 35, 3), (0, 0, 255), np.uint8), matrix=matrix, full_range=full_range)
    assert [set(plane.ravel().tolist()) for plane in frame.planes] == [{value} for value in red]
    assert np.abs(frame.to_bgr().astype(int) - (0, 0, 255)).max() <= 1


def test_chroma_is_the_mean_of_four_pixels():
    image = np.zeros((2, 32, 3), np.uint8)
    image[1, 1::2] = (0, 0, 255)
    assert set(Frame.from_bgr(image).v.ravel()) == {156}


def test_grey_bgra_and_views_are_taken_as_bgr():
    grey = np.random.default_rng(0).integers(0, 256, (9, 21), np.uint8)
    bgr = np.dstack([grey] * 3)
    expected = Frame.from_bgr(bgr)
    assert set(expected.u.ravel()) == set(expected.v.ravel()) == {128}
    for image in (grey, grey[..., None], np.dstack([bgr, grey]), bgr[..., ::-1], np.asfortranarray(bgr)):
        image.flags.writeable = False
        assert as_bytes(Frame.from_bgr(image)) == as_bytes(expected)


def with_attribute(name, value):
    frame = clip(1)[0]
    setattr(frame, name, value)
    return frame


@pytest.mark.parametrize(
    ("call", "builtin", "words"),
    [
        (lambda: Frame(*[np.zeros((4, 4), np.float32)] * 3), TypeError, "float32"),
        (lambda: Frame([[0]], [[0]], [[0]]), TypeError, "list"),
        (lambda: Frame(*[np.zeros((4, 4), np.uint8)] * 3), ValueError, "4x4.*needs 2x2"),
        (lambda: Frame(*[np.zeros((0, 0), np.uint8)] * 3), ValueError, "out of range"),
        (lambda: Frame(*clip(1)[0].planes, time=float("nan")), ValueError, "finite"),
        (lambda: Frame(*clip(1)[0].planes, matrix="sRGB"), ValueError, "matrix"),
        (lambda: Frame.from_bgr(None), TypeError, "NoneType"),
        (lambda: Frame.from_bgr(np.zeros((4, 4, 2), np.uint8)), ValueError, "grey, BGR or BGRA"),
        (lambda: Encoder(64, 48).encode(clip(1)[0]), ValueError, "96x64.*64x48"),
        (lambda: Encoder(96, 64).encode(with_attribute("u", np.zeros((1, 1), np.uint8))), ValueError, "1x1"),
        (lambda: Encoder(96, 64).encode(with_attribute("y", np.zeros((64, 96), np.int8))), TypeError, "int8"),
        (lambda: Encoder(96, 64).encode(with_attribute("matrix", "x")), ValueError, "matrix"),
        (lambda: with_attribute("v", None).to_bgr(), TypeError, "NoneType"),
        (lambda: Encoder(96, 64).reconstruction(), ValueError, "no frame"),
        (lambda: Encoder(16385, 1), ValueError, "16384"),
        (lambda: Encoder(8192, 4321), ValueError, "8192x4320"),
        (lambda: Encoder(9.5, 9), TypeError, "width"),
        (lambda: Encoder(9, 9, quality=0), ValueError, "1 to 100"),
        (lambda: Encoder(9, 9, preset="slow"), ValueError, "fast, default, best"),
        (lambda: Encoder(9, 9, keyint=0), ValueError, "keyint"),
        (lambda: Encoder(9, 9, threads=-1), ValueError, "threads"),
        (lambda: Encoder(9, 9, bitrate="fast"), ValueError, "300k"),
        (lambda: Encoder(9, 9, bpp=0), ValueError, "above zero"),
        (lambda: Encoder(9, 9, quality=50, bpp=1), ValueError, "only one"),
        (lambda: Encoder(9, 9, codebook="missing.hvqcb"), FileNotFoundError, "missing"),
        (lambda: Decoder().decode("text"), TypeError, "bytes"),
    ],
)
def test_misuse_names_its_cause(call, builtin, words):
    with pytest.raises(builtin, match=words) as caught:
        call()
    assert isinstance(caught.value, HVQError)
