import io
import os
import struct
from pathlib import Path

import cv2
import numpy as np
import pytest
from helpers import hvq, same
from PIL import Image
from videos import IMAGES, attempt, encoded, likeness

import hvqcodec
from hvqcodec import Frame

pytestmark = pytest.mark.usefixtures("folder")


def page(number):
    """A new one each time, as Pillow remembers how an image was last saved."""
    return Image.fromarray(IMAGES[number][..., ::-1])


def exactly(frames, images):
    """At quality 100, grey is stored in full range."""
    return same(frames, [Frame.from_bgr(image, full_range=image.ndim == 2) for image in images])


def save_pages(name, **options):
    page(0).save(name, save_all=True, append_images=[page(number) for number in range(1, 5)], **options)
    return name


@pytest.mark.parametrize("name", ["50%d ü.PNG", "a.jpg", "a.tiff", "a.bmp", "a.webp", "a.ppm", "a.jp2"])
def test_a_still_image_is_one_frame(name):
    Path(name).write_bytes(cv2.imencode(Path(name).suffix, IMAGES[0][:63, :95])[1])
    frames = encoded(name, matrix="bt709").frames
    assert same(frames, [Frame.from_bgr(cv2.imdecode(np.fromfile(name, np.uint8), cv2.IMREAD_COLOR), matrix="bt709")])
    assert frames[0].matrix == "bt709"


@pytest.mark.parametrize("name", ["a.jfif", "a.png", "a.dat", "a"])
@pytest.mark.parametrize("kind", ["JPEG", "PNG", "WEBP", "TIFF"])
def test_exif_orientation_follows_the_content(kind, name):
    turns = {3: np.rot90(IMAGES[0], 2), 5: IMAGES[0].swapaxes(0, 1), 6: np.rot90(IMAGES[0], -1)}
    for orientation, upright in turns.items():
        exif = Image.Exif()
        exif[274] = orientation
        page(0).save(name, kind, exif=exif, **({} if kind == "TIFF" else {"quality": 98}))
        assert likeness(encoded(name).frames, [upright]) > 36


@pytest.mark.parametrize("name", ["a.png", "a.webp", "a.gif"])
def test_an_animation_keeps_its_frames_and_their_times(name):
    outcome = encoded(save_pages(name, duration=40, lossless=True))
    assert (len(outcome.frames), outcome.duration) == (5, pytest.approx(0.2))
    assert likeness(outcome.frames, IMAGES) > 32
    os.rename(save_pages(name, duration=[40, 500, 40, 70, 40]), "unnamed")
    assert encoded("unnamed").times == pytest.approx([0, 0.04, 0.54, 0.58, 0.65])


def test_a_gif_with_no_delays_plays_as_in_a_browser():
    assert encoded(save_pages("a.gif")).duration == pytest.approx(0.5)


def test_extra_pictures_that_are_not_frames_are_left_out():
    assert exactly(encoded(save_pages("a.png", default_image=True, duration=40)).frames, IMAGES[1:5])
    page(0).save("a.jpg", "MPO", save_all=True, append_images=[page(1)])
    assert len(encoded("a.jpg").frames) == 1


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.ppm", "a.bmp"])
def test_images_that_follow_one_another_are_a_video_whatever_the_name(name):
    for copy in (name, "a.bin"):
        Path(copy).write_bytes(b"".join(cv2.imencode(name[1:], image)[1].tobytes() for image in IMAGES[:4]))
        assert len(encoded(copy).frames) == 4


def test_a_stack_keeps_its_pages():
    cv2.imwritemulti("a.tif", IMAGES[:5])
    assert exactly(encoded("a.tif").frames, IMAGES[:5])


@pytest.mark.parametrize(("name", "count"), [("a.tif", 3), ("a.tif", 1), ("a.png", 1)])
@pytest.mark.parametrize("grey", [True, False])
def test_sixteen_bits_are_cut_to_eight_and_that_is_said(name, count, grey):
    images = [image[..., 1] if grey else image for image in IMAGES[:count]]
    deep = [image.astype(np.uint16) * 257 for image in images]
    assert cv2.imwritemulti(name, deep) if count > 1 else cv2.imwrite(name, deep[0])
    outcome = encoded(name)
    assert (exactly(outcome.frames, images), "16-bit" in outcome.notes) == (True, True)


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("shape", [(32, 32), (32, 32, 3)])
def test_floating_point_samples_are_refused_by_name(shape, count):
    cv2.imwritemulti("a.tif", [np.full(shape, 0.5, np.float32)] * count)
    with pytest.raises(hvqcodec.FormatError, match="floating-point"):
        attempt("a.tif")


@pytest.mark.parametrize("name", ["a.png", "a.webp", "a.gif", "a.tif", "still.jpg", "still.png"])
def test_a_cut_picture_file_is_an_error(name):
    (page(0).save if "still" in name else save_pages)(name)
    whole, data = encoded(name), Path(name).read_bytes()
    for cut in range(len(data) // 9, len(data) - 20, len(data) // 23):
        Path(name).write_bytes(data[:cut])
        outcome = attempt(name)
        assert outcome.error or same(outcome.frames, whole.frames), cut
        assert same(outcome.frames, whole.frames[: len(outcome.frames)])


@pytest.mark.parametrize("claimed", [3, 9])
def test_imagejs_stack_with_no_links_gives_the_pages_that_it_has(claimed):
    page(0).save("a.tif", description=f"ImageJ=1.54\nimages={claimed}\n")
    with open("a.tif", "ab") as file:
        file.write(page(1).tobytes() + page(2).tobytes())
    outcome = attempt("a.tif")
    assert (exactly(outcome.frames, IMAGES[:3]), "after 3 frames" in str(outcome.error)) == (True, claimed == 9)


@pytest.mark.parametrize("names", [["0.0", "0.25", "0.5", "1.0", "10.05"], ["1.2", "1.9", "1.10", "1.11", "2.1"]])
def test_times_and_counts_with_a_point_in_them_come_in_order(names):
    write_pictures("t%s.png", names)
    assert exactly(encoded("shots").frames, IMAGES[:5])


def write_pictures(pattern, numbers):
    os.makedirs("shots", exist_ok=True)
    for number, image in zip(numbers, IMAGES, strict=False):
        Path("shots", pattern % number).write_bytes(cv2.imencode(".png", image)[1])


@pytest.mark.parametrize("source", ["shots", "shots/", "shots/f%d.png", "shots/*.png", Path("shots")])
def test_pictures_come_in_number_order(source):
    write_pictures("f%d.png", range(2, 14))
    Path("shots/notes.txt").write_text("Not a picture.")
    Path("shots/._f2.png").write_text("Nor this.")
    outcome = encoded(source)
    assert exactly(outcome.frames, IMAGES[:12])
    assert (outcome.duration, "1 other file" in outcome.notes) == (pytest.approx(0.4), "." not in str(source))


def test_a_pattern_starts_anywhere_and_goes_on_past_gaps():
    write_pictures("frame%04d.png", [500, 501, 504, 10_000])
    write_pictures("frame%d.png", [7])
    outcome = encoded("shots/frame%04d.png", fps=10)
    assert (exactly(outcome.frames, IMAGES[:4]), outcome.duration) == (True, pytest.approx(0.4))
    assert "skips 9497 numbers" in outcome.notes


def test_a_bad_picture_among_many_is_named_and_keeps_its_place():
    write_pictures("%d.png", range(6))
    os.truncate("shots/2.png", 99)
    os.truncate("shots/3.png", 0)
    outcome = attempt("shots", fps=10)
    assert ("2 frames are lost" in str(outcome.error), "2.png" in str(outcome.error)) == (True, True)
    assert outcome.times == pytest.approx([0, 0.1, 0.4, 0.5])


def test_a_folder_may_mix_sizes_kinds_and_stacks():
    write_pictures("%d.png", [1])
    cv2.imwritemulti("shots/2.tif", [cv2.resize(image, (192, 128)) for image in IMAGES[1:4]])
    page(4).save("shots/3", "JPEG", quality=98)
    outcome = encoded("shots")
    assert (len(outcome.frames), "scaled" in outcome.notes) == (5, True)
    assert likeness(outcome.frames, IMAGES) > 32


@pytest.mark.parametrize("source", ["shots", "shots/%d.png", "shots/?.png"])
def test_the_output_is_none_of_the_pictures(source):
    write_pictures("%d.png", range(3))
    assert "also the input" in hvq("encode", source, "shots/2.png", "-y", status=1).message


def test_a_picture_that_claims_a_huge_size_is_refused():
    file = io.BytesIO()
    page(0).save(file, "BMP")
    Path("a.bmp").write_bytes(file.getvalue()[:18] + struct.pack("<ii", 17_000, 9) + file.getvalue()[26:])
    with pytest.raises(hvqcodec.FormatError, match="out of range"):
        attempt("a.bmp")
