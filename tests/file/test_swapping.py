"""What a program that was written for OpenCV or Pillow tries first."""

import cv2
import numpy as np
import pytest
from helpers import clip, read_hvq, same
from PIL import Image

import hvqcodec

pytestmark = pytest.mark.usefixtures("inputs")
FOURCC = cv2.VideoWriter.fourcc(*"mp4v")
PICTURE = Image.fromarray(clip(1)[0].to_rgb())


def test_a_writer_is_opened_until_it_is_released():
    out = hvqcodec.open("a.hvq", "w")
    assert out.isOpened() is True
    out.release()
    assert out.isOpened() is False


@pytest.mark.parametrize("make", [hvqcodec.VideoWriter, hvqcodec.open])
@pytest.mark.parametrize(
    ("arguments", "keywords"),
    [
        (("b.mp4", FOURCC, 24, (96, 64)), {}),
        (("b.mp4", cv2.CAP_FFMPEG, FOURCC, 24, (96, 64), False), {}),
        (("b.mp4", FOURCC), {"fps": 24, "frameSize": (96, 64)}),
        ((), {"filename": "b.mp4", "fourcc": FOURCC, "fps": 24, "frameSize": (96, 64)}),
    ],
)
def test_opencvs_arguments_get_our_call(make, arguments, keywords):
    with pytest.raises(TypeError) as caught:
        make(*arguments, **keywords)
    assert str(caught.value).endswith('hvqcodec.open("b.hvq", "w", fps=24)')


@pytest.mark.parametrize(
    ("arguments", "keywords"),
    [
        ((), {"filename": "in.hvq"}),
        ((), {"path": "in.hvq"}),
        (("in.hvq", cv2.CAP_ANY, [cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, 100]), {}),
        (("in.hvq",), {"apiPreference": cv2.CAP_FFMPEG, "params": []}),
    ],
)
def test_a_capture_takes_opencvs_arguments(arguments, keywords):
    capture = hvqcodec.VideoCapture(*arguments, **keywords)
    assert capture.grab()
    for found, image in (capture.retrieve(None, 0), capture.retrieve(flag=0)):
        assert found and np.array_equal(image, read_hvq("in.hvq")[0].to_bgr())


def test_a_capture_opens_later_and_again():
    capture = hvqcodec.VideoCapture()
    assert (capture.isOpened(), capture.read()) == (False, (False, None))
    for _ in range(2):
        assert (capture.open("in.hvq"), capture.get(cv2.CAP_PROP_POS_FRAMES), capture.read()[0]) == (True, 0, True)
    with pytest.warns(UserWarning, match="No such file"):
        assert (capture.open(filename="none.hvq"), capture.isOpened()) == (False, False)
    with pytest.raises(TypeError, match=r"cv2\.VideoCapture\(0\)"):
        capture.open(0)


@pytest.mark.parametrize("order", ["bgr", "rgb"])
@pytest.mark.parametrize("mode", ["RGB", "RGBA", "P", "L", "LA", "1"])
def test_a_pil_image_keeps_its_colours_whatever_the_order(mode, order):
    image = PICTURE.convert(mode)
    with hvqcodec.open("a.hvq", "w", lossless=True, order=order) as out:
        out.write(image)
    assert np.array_equal(read_hvq("a.hvq")[0].to_rgb(), image.convert("RGB"))


@pytest.mark.parametrize("mode", ["RGB", "CMYK", "YCbCr"])
def test_a_pil_image_goes_wherever_an_array_does(mode):
    image = PICTURE.convert(mode)
    expected = hvqcodec.Frame.from_rgb(np.asarray(image.convert("RGB")))
    decoded = hvqcodec.Decoder().decode(hvqcodec.Encoder(96, 64, quality=100).encode(image))
    assert same([decoded, hvqcodec.Frame.from_rgb(image), hvqcodec.Frame.from_bgr(image)], [expected] * 3)


@pytest.mark.parametrize(
    ("image", "words"),
    [(Image.new("I", (8, 8), -1), "int32"), (Image.new("F", (8, 8)), "float32"), (Image.new("RGBA", (8, 8)), "RGBA")],
)
def test_a_pil_image_that_cannot_be_kept_is_refused(image, words):
    with pytest.raises(hvqcodec.HVQError, match=words), hvqcodec.open("a.hvq", "w", lossless=True) as out:
        out.write(image)
