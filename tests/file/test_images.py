import io
import re

import numpy as np
import pytest
from helpers import ROOT, clip, write_hvq
from hypothesis import given
from hypothesis import strategies as st

import hvqcodec
from hvqcodec import DamageError, DamageWarning, Frame
from hvqcodec.format.colour import MATRICES


def opened(frames, threads=1, **options):
    return hvqcodec.open(io.BytesIO(write_hvq(io.BytesIO(), frames, **options).getvalue()), threads=threads)


def assert_images_are_the_frames(video):
    expected = [frame.to_bgr() for frame in video]
    assert expected
    assert np.array_equal(list(video.images()), expected)
    assert np.array_equal(list(video.images(order="rgb")), np.flip(expected, -1))


@given(st.integers(1, 100), st.integers(1, 70), st.sampled_from(list(MATRICES)), st.booleans())
def test_images_equal_converted_frames_at_any_size(width, height, matrix, full_range):
    frames = [Frame(*frame.planes, matrix=matrix, full_range=full_range) for frame in clip(3, width, height, "noise")]
    assert_images_are_the_frames(opened(frames))


@pytest.mark.parametrize("threads", [1, 2])
def test_the_seams_between_slices_are_converted_after_they_are_filtered(threads):
    assert_images_are_the_frames(opened(clip(4, 1001, 611, "jumps"), threads, quality=30))


@pytest.mark.parametrize("name", ["v1-default", "v1-slices", "v1-one-pixel-uneven", "v2-slices"])
def test_golden_files_give_images(name):
    with hvqcodec.open(ROOT / "tests" / "golden" / f"{name}.hvq") as video:
        assert_images_are_the_frames(video)


@pytest.mark.parametrize("full_range", [False, True])
def test_grey_images_run_from_black_to_white(full_range):
    ramp = np.arange(256, dtype=np.uint8).reshape(16, 16)
    (image,) = opened([Frame.from_bgr(ramp, full_range=full_range)], quality=100).images(order="grey")
    assert (image.shape, image.dtype, image[0, 0], image[-1, -1]) == ((16, 16), np.uint8, 0, 255)
    assert np.abs(image.astype(int) - ramp).max() <= 1 - full_range


def test_images_start_anywhere_and_are_the_users_to_change():
    video = opened(clip(14), keyint=10)
    expected = [frame.to_bgr() for frame in video]
    for start in (0, 5, 13, 14):
        for image, wanted in zip(video.images(start), expected[start:], strict=True):
            assert image.flags.c_contiguous
            assert np.array_equal(image, wanted)
            image[:] = 0


def test_no_image_is_lost_in_silence():
    data = bytearray(write_hvq(io.BytesIO(), clip(12), keyint=4).getvalue())
    data[len(data) // 2] ^= 1
    with pytest.raises(DamageError):
        list(hvqcodec.open(io.BytesIO(data)).images())
    video = hvqcodec.open(io.BytesIO(data), on_damage="skip")
    with pytest.warns(DamageWarning):
        images = list(video.images())
    assert 0 < sum(map(len, video.lost)) == 12 - len(images)


@pytest.mark.parametrize("order", ["gray", "BGR", "", 3, ["rgb"]])
def test_an_unknown_order_is_refused_at_once(order):
    with pytest.raises(ValueError, match="order must be one of bgr, rgb, grey"):
        opened(clip(1)).images(order=order)


@pytest.mark.parametrize("options", [{}, {"lossless": True}])
@pytest.mark.parametrize("size", [(1, 1), (1, 5), (67, 35), (1001, 611)])
def test_rgb_arrays_give_the_file_that_bgr_ones_do(size, options):
    images = [frame.to_bgr() for frame in clip(2, *size, "noise")]
    rgb = [image[..., ::-1].copy() for image in images]
    expected = write_hvq(io.BytesIO(), images, **options).getvalue()
    assert write_hvq(io.BytesIO(), rgb, order="rgb", **options).getvalue() == expected
    assert write_hvq(io.BytesIO(), [image[..., ::-1] for image in rgb], **options).getvalue() == expected
    if not options:
        rgba = [np.dstack([image, image[..., 0]]) for image in rgb]
        assert write_hvq(io.BytesIO(), rgba, order="rgb").getvalue() == expected
        assert write_hvq(io.BytesIO(), map(Frame.from_rgb, rgb), order="rgb").getvalue() == expected


def test_a_writer_knows_two_orders():
    with pytest.raises(ValueError, match='"bgr" or "rgb"'):
        hvqcodec.open(io.BytesIO(), "w", order="RGB")


@pytest.mark.parametrize("options", [{}, {"lossless": True}])
@pytest.mark.parametrize(
    ("image", "builtin", "cause"),
    [
        (np.full((8, 9, 3), 0.5, np.float32), TypeError, "float32"),
        (np.full((8, 9, 3), 128 << 8, np.uint16), TypeError, "uint16"),
        (np.full((8, 9), 128, np.int64), TypeError, "int64"),
        (np.full((3, 8, 9), 128, np.uint8), ValueError, "channels are first"),
        (np.full((3, 8, 9), 0.5), TypeError, "float64.*channels are first"),
    ],
)
def test_an_array_that_will_not_do_is_told_a_conversion_that_works(image, builtin, cause, options):
    with hvqcodec.open(file := io.BytesIO(), "w", **options) as out:
        with pytest.raises(builtin, match=cause) as caught:
            out.write(image)
        for conversion in re.findall(r"(?:use|with) (\(?image[^;]*)", str(caught.value)):
            image = eval(conversion)
        out.write(image)
    (back,) = hvqcodec.open(io.BytesIO(file.getvalue())).images()
    assert (back.shape[:2], round(back.mean())) == ((8, 9), 128)
