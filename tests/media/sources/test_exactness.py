"""With lossless, a source is either kept exactly or refused."""

import json
import os

import cv2
import numpy as np
import pytest
from helpers import clip, hvq, read_hvq, same, y4m_bytes
from PIL import Image
from videos import add_video, av, video_packets

import hvqcodec

COLOUR = np.random.default_rng(0).integers(0, 256, (3, 38, 52, 3), np.uint8)
GREY = COLOUR[..., 0].copy()


def kept(source, **options):
    hvqcodec.encode_file(source, "out.hvq", lossless=True, overwrite=True, **options)
    with hvqcodec.open("out.hvq") as video:
        return list(video.images())


def video_of(codec, pixels, images=COLOUR):
    with av.open("a.nut", "w") as file:
        file.mux(video_packets(add_video(file, codec, size=(52, 38), pixels=pixels), images))
    return "a.nut"


@pytest.mark.parametrize("images", [COLOUR, GREY], ids=["colour", "grey"])
@pytest.mark.parametrize("suffix", ["png", "bmp", "tiff", "pnm", "jpg"])
def test_a_folder_of_pictures_comes_back_as_files_too(folder, images, suffix):
    os.mkdir("in")
    for number, image in enumerate(images):
        cv2.imwrite(f"in/{number}.{suffix}", image)
    expected = [cv2.imread(f"in/{number}.{suffix}", cv2.IMREAD_UNCHANGED) for number in range(3)]
    assert np.array_equal(kept("in"), expected)
    assert np.array_equal(kept("in", matrix="bt709", threads=2), expected)
    assert np.array_equal(kept(f"in/1.{suffix}"), expected[1:2])


@pytest.mark.parametrize("images", [COLOUR, GREY], ids=["colour", "grey"])
def test_the_commands_keep_pictures(folder, images):
    first, *others = map(Image.fromarray, images if images.ndim == 3 else images[..., ::-1])
    first.save("a.tiff", save_all=True, append_images=others)
    hvq("encode", "a.tiff", "a.hvq", "--lossless")
    hvq("encode", "a.hvq", "b.hvq", "--lossless")
    hvq("decode", "b.hvq", "%d.png")
    assert np.array_equal([cv2.imread(f"{number}.png", cv2.IMREAD_UNCHANGED) for number in range(3)], images)
    for output in ("a.ppm", "a.webp", "a.mp4", "a.y4m"):
        hvq("decode", "b.hvq", output)
    assert json.loads(hvq("compare", "a.tiff", "b.hvq", "--json").stdout)["identical"]
    assert json.loads(hvq("info", "b.hvq", "--verify", "--json").stdout)["lossless"] is True
    assert f"lossless {'grey' if images.ndim == 3 else 'bgr'}" in hvq("info", "b.hvq").stdout.decode()
    assert "lossless takes no quality" in hvq("encode", "a.tiff", "c.hvq", "--lossless", "-q", 9, status=1).message


@pytest.mark.parametrize("mode", ["1", "P", "LA", "RGBA"])
def test_opaque_pictures_of_other_modes_are_kept(folder, mode):
    picture = Image.fromarray(COLOUR[0]).convert(mode)
    picture.save("a.png")
    expected = (
        np.asarray(picture.convert("L")) if mode in ("1", "LA") else np.asarray(picture.convert("RGB"))[..., ::-1]
    )
    assert np.array_equal(kept("a.png"), [expected])


def test_a_folder_may_mix_grey_and_colour(folder):
    cv2.imwrite("0.png", GREY[0])
    cv2.imwrite("1.png", COLOUR[0])
    assert [image.tolist() for image in kept("%d.png")] == [GREY[0].tolist(), COLOUR[0].tolist()]


def test_a_size_that_is_asked_for_keeps_all_the_colour(folder):
    cv2.imwrite("a.png", COLOUR[0].repeat(2, 0).repeat(2, 1))
    assert np.array_equal(kept("a.png", size=(52, 38)), COLOUR[:1])


@pytest.mark.parametrize("pixels", ["bgr0", "bgra", "gray"])
def test_rgb_and_grey_video_is_kept(folder, pixels):
    with av.open(video_of("ffv1", pixels)) as file:
        expected = [frame.to_ndarray(format="gray" if pixels == "gray" else "bgr24") for frame in file.decode()]
    assert np.array_equal(kept("a.nut"), expected)


def test_planes_are_kept(inputs):
    hvq("encode", "in.y4m", "a.hvq", "--lossless")
    assert hvq("decode", "a.hvq", "-").stdout == y4m_bytes(clip(12))
    kept(video_of("libx264", "yuv420p"))
    hvqcodec.encode_file("a.nut", "b.hvq", quality=100)
    assert same(read_hvq("out.hvq"), read_hvq("b.hvq"))


def written(name, image):
    cv2.imwrite(name, image)
    return name


def y4m_of(space):
    with open("a.y4m", "wb") as file:
        file.write(f"YUV4MPEG2 W2 H2 F1:1 C{space}\nFRAME\n".encode() + bytes(12))
    return "a.y4m"


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: written("a.png", COLOUR[0].astype(np.uint16) * 250), "16-bit"),
        (lambda: written("a.ppm", COLOUR[0].astype(np.uint16) * 250), "16-bit"),
        (lambda: written("a.tiff", COLOUR[0].astype(np.uint16) * 250), "16-bit"),
        (lambda: written("a.png", np.dstack([COLOUR[0], GREY[1]])), "transparency"),
        (lambda: written("0.png", np.dstack([COLOUR[0], GREY[1]])) and ".", "transparency"),
        (lambda: Image.fromarray(COLOUR[0]).convert("CMYK").save("a.tiff") or "a.tiff", "CMYK"),
        (lambda: video_of("ffv1", "yuv444p"), "yuv444p"),
        (lambda: video_of("ffv1", "gbrp16le"), "16-bit colour"),
        (lambda: video_of("jpegls", "gray16le"), "jpegls samples"),
        (lambda: video_of("ffv1", "gbrp10le"), "gbrp10le"),
        (lambda: y4m_of("444"), "C444"),
        (lambda: y4m_of("420p10"), "C420p10"),
    ],
)
def test_what_cannot_be_kept_is_refused_before_anything_is_written(folder, make, cause):
    source = make()
    with pytest.raises(hvqcodec.HVQError, match=f"{cause}.*lossless cannot keep"):
        kept(source)
    assert not os.path.exists("out.hvq")
    assert hvqcodec.encode_file(source, "out.hvq").frames


def test_a_picture_of_another_size_is_not_scaled_unasked(folder):
    written("0.png", GREY[0]), written("1.png", GREY[1, :20])
    assert "from 52x38 to 52x20 at frame 1" in hvq("encode", "%d.png", "a.hvq", "--lossless", status=1).message
    assert np.array_equal(list(hvqcodec.open("a.hvq").images()), GREY[:1])
