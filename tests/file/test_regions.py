"""crop and size."""

import functools
import io

import cv2
import numpy as np
import pytest
from helpers import ROOT, Pipe, clip, encode, same, write_hvq
from linked import file_of

import hvqcodec
from hvqcodec import DamageError, HVQError

WIDTH, HEIGHT = 102, 134
ORDERS = [None, "bgr", "rgb", "grey"]
_CHANCE = np.random.default_rng(0)
# Pure colours with edges at odd places, which a conversion from 4:2:0 must clip.
_BLOCKS = (255 * _CHANCE.integers(0, 2, (5, 45, 34, 3), np.uint8)).repeat(3, 1).repeat(3, 2)[:, :HEIGHT]
_DEEP = _CHANCE.choice(np.array([0, 1000, 65535], np.uint16), (5, HEIGHT, WIDTH))
KINDS = {
    "lossy": (clip(5, WIDTH, HEIGHT, "jumps"), {"quality": 30}),
    "sharp colours": (_BLOCKS, {"keyint": 2}),
    "planes": (clip(5, WIDTH, HEIGHT), {"lossless": True}),
    "colour": (_BLOCKS, {"lossless": True}),
    "near colour": (_BLOCKS, {"lossless": True, "max_error": 2}),
    "near planes": (clip(5, WIDTH, HEIGHT), {"max_error": 2}),
    "grey": (_BLOCKS[..., 0], {"lossless": True}),
    "16 bits": (_DEEP, {"lossless": True}),
}


@functools.cache
def data_of(kind):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hvqcodec.format.packet.slice_count", lambda *_: 4)
        return write_hvq(io.BytesIO(), KINDS[kind][0], **KINDS[kind][1]).getvalue()


def cropped(images, x, y, width, height):
    return np.asarray(images)[:, y : y + height, x : x + width]


def resized(images, size, method=cv2.INTER_AREA):
    """In floats, as OpenCV's own rounding is coarse for some sizes."""
    return np.array([cv2.resize(image.astype(np.float64), size, interpolation=method) for image in images])


def assert_near(found, expected, dtype):
    assert (found.shape, found.dtype) == (expected.shape, dtype)
    assert np.abs(found - expected).max() < (0.6 if dtype == np.uint8 else 1)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_crop_equals_a_slice_of_the_whole_image(kind, order):
    video = hvqcodec.open(data_of(kind), order=order)
    whole, numbers = np.array(list(video.images())), [4, 0, 1, 4]
    assert whole.dtype == (np.uint16 if kind == "16 bits" else np.uint8)
    assert np.array_equal(video.take(numbers), whole[numbers]) and np.array_equal(video, whole)
    for crop in [(0, 0, 102, 134), (1, 1, 101, 133), (3, 40, 66, 9), (8, 31, 33, 2), (101, 133, 1, 1), (0, 5, 2, 99)]:
        batch = video.take(numbers, crop=crop)
        assert batch.dtype == whole.dtype and np.array_equal(batch, cropped(whole[numbers], *crop))
        images = list(video.images(1, crop=crop))
        assert np.array_equal(images, cropped(whole[1:], *crop)) and images[0].flags.c_contiguous


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_reduction_averages_areas_of_the_image(kind, order):
    video = hvqcodec.open(data_of(kind), order=order)
    whole, crop = video.take(range(5)), (5, 33, 90, 60)
    for size in [(51, 67), (34, 20), (101, 133), (102, 7), (7, 134), (1, 1)]:
        assert_near(video.take([3, 1], size=size), resized(whole[[3, 1]], size), whole.dtype)
    for size in [(45, 30), (30, 20), (64, 41)]:
        expected = resized(cropped(whole, *crop), size)
        assert_near(np.array(list(video.images(size=size, crop=crop))), expected, whole.dtype)
        assert_near(video.take_at([0.1], size=size, crop=crop), expected[3:4], whole.dtype)


@pytest.mark.parametrize("kind", ["sharp colours", "grey", "16 bits"])
def test_an_enlargement_is_linear_and_each_side_goes_its_own_way(kind):
    video = hvqcodec.open(data_of(kind))
    whole = video.take([1])
    for crop, size in [((0, 0, WIDTH, HEIGHT), (204, 268)), ((3, 5, 9, 7), (36, 14)), ((3, 5, 1, 1), (9, 2))]:
        expected = resized(cropped(whole, *crop), size, cv2.INTER_LINEAR)
        assert_near(video.take([1], crop=crop, size=size), expected, whole.dtype)
    expected = resized(resized(whole, (WIDTH, 30)), (204, 30), cv2.INTER_LINEAR)
    assert_near(video.take([1], size=(204, 30)), expected, whole.dtype)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", ["lossy", "sharp colours", "v1-slices", "v2-slices"])
def test_slices_that_one_crop_leaves_out_are_there_for_the_next_call(name, threads):
    data = data_of(name) if name in KINDS else (ROOT / "tests" / "golden" / f"{name}.hvq").read_bytes()
    video, chance = hvqcodec.open(data, threads=threads), np.random.default_rng(1)
    frames, whole = list(video), np.asarray(video)
    for top in range(0, min(video.height - 3, 270)):
        number, crop = chance.integers(len(video)), (top % 7, top, 40, 3)
        assert np.array_equal(video.take([number], crop=crop), cropped(whole[number : number + 1], *crop))
        if not top % 9:
            assert same(video[number : number + 2], frames[number : number + 2])


def test_a_slice_that_nothing_needs_is_not_decoded(monkeypatch):
    monkeypatch.setattr("hvqcodec.format.packet.slice_count", lambda *_: 4)
    packets, top = encode(KINDS["lossy"][0]), (0, 0, WIDTH, 20)
    expected = hvqcodec.open(file_of(packets)).take([0], crop=top)
    video = hvqcodec.open(file_of([packets[0] + bytes(9), *packets[1:]]))  # which spoils the last slice
    assert np.array_equal(video.take([0], crop=top), expected)
    for call in (lambda: video[0], lambda: video.take([1], crop=top), lambda: video.take([0], crop=(0, 130, 1, 1))):
        with pytest.raises(DamageError, match="damaged"):
            call()


def test_a_pipe_and_an_empty_batch():
    data, options = data_of("lossy"), {"crop": np.array([1, 2, 50, 40]), "size": [np.int8(10), 8]}
    images = list(hvqcodec.open(Pipe(data)).images(**options))
    assert np.array_equal(images, hvqcodec.open(data).take(range(5), **options))
    assert hvqcodec.open(data).take([], **options).shape == (0, 8, 10, 3)


@pytest.mark.parametrize(
    ("options", "builtin", "words"),
    [
        ({"size": 224}, TypeError, r"size must be \(width, height\), not 224"),
        ({"size": (1, 2, 3)}, ValueError, r"size must be \(width, height\)"),
        ({"size": (0, 5)}, ValueError, "width of size must be at least 1"),
        ({"size": (5, 2.5)}, TypeError, "height of size must be a whole number"),
        ({"size": (5, 10**30)}, ValueError, "out of range"),
        ({"crop": (4, 4)}, ValueError, r"crop must be \(x, y, width, height\)"),
        ({"crop": (-1, 0, 4, 4)}, ValueError, "x of crop must be at least 0"),
        ({"crop": (0, 0, 4, 0)}, ValueError, "height of crop must be at least 1"),
        ({"crop": (99, 0, 4, 4)}, ValueError, "4x4 at x=99, y=0 does not fit in frames of 102x134"),
        ({"crop": (0, 131, 4, 4)}, ValueError, "does not fit"),
    ],
)
def test_bad_regions_are_named_at_the_call(options, builtin, words):
    video = hvqcodec.open(data_of("lossy"))
    for call in (video.images, functools.partial(video.take, [0]), functools.partial(video.take_at, [0])):
        with pytest.raises(builtin, match=words) as caught:
            call(**options)
        assert isinstance(caught.value, HVQError)
