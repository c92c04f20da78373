"""Images whose samples do not simply run from black at 0 to white at the top of their type."""

import functools
import struct
import zlib
from pathlib import Path

import cv2
import numpy as np
import pytest
from helpers import hvq, read_hvq, same, write_hvq
from PIL import Image, ImageCms
from videos import IMAGES, attempt, encoded, packet_places, write_video, zero

import hvqcodec

pytestmark = pytest.mark.usefixtures("folder")


def ends(outcome):
    """The levels at the left and at the right of each frame."""
    return [frame.to_bgr()[0, [0, -1], 1].tolist() for frame in outcome.frames]


def halves(left, right, kind=np.uint16):
    return np.repeat([[left, right]] * 16, 8, axis=1).astype(kind)


@pytest.mark.parametrize("white", [1, 15, 100, 255, 1023, 4095, 65535])
@pytest.mark.parametrize("kind", ["P2", "P5", "P6"])
def test_the_white_that_a_header_states_is_white(kind, white):
    samples = halves(0, white, ">u2" if white > 255 else "u1").repeat(3 if kind == "P6" else 1, axis=1)
    body = " ".join(map(str, samples.ravel())).encode() if kind == "P2" else samples.tobytes()
    Path("a.pnm").write_bytes(f"{kind}\n16 16\n{white}\n".encode() + body)
    outcome = encoded("a.pnm")
    assert (ends(outcome), "dark" in outcome.notes) == ([[0, 255]], False)
    assert ("16-bit" in outcome.notes) == (white > 255) or kind == "P2"


def test_lossless_keeps_the_values_of_a_mask_and_says_so():
    Path("a.pgm").write_bytes(b"P5\n16 16\n5\n" + halves(0, 5, "u1").tobytes())
    assert "keeps its values" in hvq("encode", "a.pgm", "a.hvq", "--lossless").message
    assert np.array_equal(next(hvqcodec.open("a.hvq").images()), halves(0, 5))


def write_tiff(pages, order="<", bits=16, photometric=1):
    """Each page is the bytes of 16x16 samples."""
    data = bytearray((b"II" if order == "<" else b"MM") + struct.pack(f"{order}HI", 42, 8))
    for number, page in enumerate(pages, 1):
        start = len(data) + 2 + 8 * 12 + 4
        tags = {256: 16, 257: 16, 258: bits, 259: 1, 262: photometric, 273: start, 278: 16, 279: len(page)}
        entries = b"".join(struct.pack(f"{order}HHIH2x", tag, 3, 1, value) for tag, value in tags.items())
        following = (start + len(page)) * (number < len(pages))
        data += struct.pack(f"{order}H", len(tags)) + entries + struct.pack(f"{order}I", following) + page
    Path("a.tif").write_bytes(data)
    return "a.tif"


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("bits", [8, 16])
def test_a_tiff_in_which_zero_is_white_is_no_negative(count, order, bits):
    page = halves(0, 2**bits - 1, f"{order}u{bits // 8}").tobytes()
    assert ends(encoded(write_tiff([page] * count, order, bits, photometric=0))) == [[255, 0]] * count


@pytest.mark.parametrize("count", [1, 3])
def test_a_tiff_that_states_twelve_bits_reaches_white(count):
    assert ends(encoded(write_tiff([(bytes(12) + b"\xff" * 12) * 16] * count, bits=12))) == [[0, 255]] * count


@pytest.mark.parametrize("name", ["stack.tif", "a.png", "colour.png", "a.mkv", "a.y4m"])
@pytest.mark.parametrize("top", [4095, 65535])
def test_twelve_bits_in_sixteen_are_said_to_be_dark(name, top):
    image = halves(0, top)
    if name == "a.mkv":
        write_video(name, images=[halves(0, top >> 8, "u1")[..., None].repeat(3, 2)], codec="ffv1", pixels="gray16le")
    elif name == "a.y4m":
        Path(name).write_bytes(b"YUV4MPEG2 W16 H16 F25:1 Cmono16\nFRAME\n" + image.tobytes())
    elif name == "stack.tif":
        cv2.imwritemulti(name, [image] * 3)
    else:
        cv2.imwrite(name, np.dstack([image] * 3) if "colour" in name else image)
    assert ("dark" in encoded(name).notes) == (top == 4095)


@pytest.mark.parametrize(
    ("description", "words", "seconds"),
    [
        ("ImageJ=1.54\nchannels=2\nframes=2\nfinterval=0.5\n", "has 2 channels:", 4 / 30),
        ("ImageJ=1.54\nslices=2\nframes=2\n", "has 2 slices:", 4 / 30),
        ('<OME><Pixels SizeC="2" SizeT="2" SizeZ="1"/></OME>', "has 2 channels:", 4 / 30),
        ("ImageJ=1.54\nslices=4\n", "", 4 / 30),
        ("ImageJ=1.54\nframes=4\nfinterval=0.5\n", "", 2),
        ("ImageJ=1.54\nframes=4\ntunit=ms\nfinterval=50\n", "", 0.2),
    ],
)
def test_what_a_stacks_description_says_of_its_pages(description, words, seconds):
    pages = [Image.new("L", (16, 16), 50 * number) for number in range(4)]
    pages[0].save("a.tif", save_all=True, append_images=pages[1:], description=description)
    outcome = encoded("a.tif")
    assert (words in outcome.notes, bool(outcome.notes)) == (True, bool(words))
    assert (len(outcome.frames), outcome.duration) == (4, pytest.approx(seconds, abs=1e-5))


@pytest.mark.parametrize("name", ["a.png", "a.webp", "a.tif", "a.gif"])
@pytest.mark.parametrize("alpha", [0, 255])
def test_transparency_that_is_dropped_is_said(name, alpha):
    Image.fromarray(np.dstack([halves(9, 200, "u1")] * 3 + [halves(alpha, 255, "u1")])).save(name)
    outcome = encoded(name)
    assert ("transparency" in outcome.notes, ends(outcome)[0][1]) == (alpha == 0, pytest.approx(200, abs=3))


@pytest.mark.parametrize("name", ["a.jpg", "a.png"])
@pytest.mark.parametrize("wide", [False, True])
def test_a_profile_with_another_gamut_is_said(name, wide):
    profile = bytearray(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())
    (red,) = struct.unpack_from(">I", profile, profile.index(b"rXYZ") + 4)
    if wide:
        struct.pack_into(">i", profile, red + 8, round(0.515 * 65536))
    Image.fromarray(IMAGES[0]).save(name, icc_profile=bytes(profile))
    assert ("another gamut" in encoded(name).notes) == wide


@pytest.mark.parametrize("name", ["a.gif", "a.png", "a.webp"])
def test_an_animation_that_holds_its_last_frame_keeps_its_length(name):
    pages = [Image.fromarray(image) for image in IMAGES[:3]]
    pages[0].save(name, save_all=True, append_images=pages[1:], duration=[100, 100, 3000])
    outcome = encoded(name)
    assert (outcome.times, outcome.duration) == (pytest.approx([0, 0.1, 0.2, 3.1]), pytest.approx(3.2))
    assert same(outcome.frames[2:3], outcome.frames[3:])
    hvq("encode", "-", "piped.hvq", input=Path(name).read_bytes())
    assert [frame.time for frame in read_hvq("piped.hvq")] == pytest.approx(outcome.times)


@pytest.mark.parametrize(
    ("shape", "options"),
    [((5, 3, 16, 16), {"photometric": "rgb", "planarconfig": "separate"}), ((5, 16, 16), {"truncate": True})],
)
def test_tifffiles_other_layouts(shape, options):
    pytest.importorskip("tifffile").imwrite("a.tif", np.broadcast_to(halves(0, 65535), shape), **options)
    outcome = encoded("a.tif")
    assert (ends(outcome), "16-bit" in outcome.notes) == ([[0, 255]] * 5, True)
    assert all(np.array_equal(frame.to_bgr()[..., 1], halves(0, 255)) for frame in outcome.frames)


def test_channels_within_a_page_are_said():
    write = functools.partial(pytest.importorskip("tifffile").imwrite, photometric="minisblack", planarconfig="contig")
    write("a.tif", np.dstack([halves(0, 65535)] * 2))
    assert "2 channels" in encoded("a.tif").notes
    write("a.tif", np.dstack([halves(0, 65535)] * 5))
    with pytest.raises(hvqcodec.FormatError, match="5 channels"):
        encoded("a.tif")


def test_a_stack_comes_through_a_pipe():
    cv2.imwritemulti("a.tif", IMAGES[:5])
    hvq("encode", "-", "a.hvq", "--lossless", input=Path("a.tif").read_bytes())
    assert np.array_equal(hvqcodec.open("a.hvq").take(range(5)), IMAGES[:5])


def test_a_huge_picture_is_refused_for_its_size_without_being_decoded(monkeypatch):
    data = bytearray(cv2.imencode(".png", IMAGES[0])[1])
    struct.pack_into(">2I", data, 16, 30_000, 30_000)
    struct.pack_into(">I", data, 29, zlib.crc32(data[12:29]))
    Path("a.png").write_bytes(data)
    monkeypatch.delattr(cv2, "imdecode")
    with pytest.raises(hvqcodec.FormatError, match=r"too large.*8192x4320") as caught:
        encoded("a.png")
    assert not isinstance(caught.value, hvqcodec.DamageError)


@pytest.mark.parametrize(
    ("pattern", "second"),
    [("%010d.png", "0000000001.png"), ("a%4d.png", "a0001.png"), ("%d.png", "1.png"), ("9%%_%02d.png", "9%_01.png")],
)
def test_numbered_names_are_written_and_read_as_ffmpeg_does(pattern, second):
    hvq("decode", write_hvq("a.hvq", IMAGES[:3], lossless=True), pattern)
    assert np.array_equal(cv2.imread(second), IMAGES[1])
    assert same(encoded(pattern).frames, read_hvq("a.hvq"))


@pytest.mark.parametrize("bad", [None, 2, 4])
def test_a_capture_of_picture_files_ends_quietly_and_passes_a_bad_one(capfd, bad):
    for number, image in enumerate(IMAGES[:5]):
        Path(f"{number}.bmp").write_bytes(cv2.imencode(".bmp", image)[1][: 99 if number == bad else None])
    capture = cv2.VideoCapture("%d.bmp", cv2.CAP_IMAGES)
    capfd.readouterr()
    outcome = attempt(capture)
    assert (len(outcome.frames), bool(outcome.error)) == ((5, False) if bad is None else (4, True))
    assert len(capfd.readouterr().err.strip().splitlines()) <= (0 if bad is None else 3)


@pytest.mark.parametrize("length", [200, 99_999])
@pytest.mark.parametrize("offset", range(15))
def test_a_jpeg_that_is_zeroed_from_within_its_scan_header_never_passes_for_an_earlier_one(offset, length):
    whole = encoded(write_video("a.avi", 8, codec="mjpeg")).frames
    start, size = packet_places("a.avi")[5]
    first = Path("a.avi").read_bytes().index(b"\xff\xda", start) + offset
    outcome = attempt(zero("a.avi", first, min(length, start + size - first)))
    fifth = [frame for frame in outcome.frames if frame.time == pytest.approx(0.2)]
    assert not any(same(fifth, [earlier]) for earlier in whole[:5])
    assert outcome.error or (fifth and length == 200)  # which leaves no trace if it spoils only the picture's own bytes
    assert fifth or "1 frame is lost" in str(outcome.error)
