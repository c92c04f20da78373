"""Grey sources of more than 8 bits keep their own values with lossless, or are refused."""

import os
import threading
from pathlib import Path
from unittest import mock

import cv2
import numpy as np
import pytest
from helpers import read_hvq, same, write_hvq
from PIL import Image
from videos import add_video, av, encoded

import hvqcodec
from hvqcodec import Frame
from hvqcodec.false_colour import FalseColour

pytestmark = pytest.mark.usefixtures("folder")
DEEP = np.random.default_rng(0).integers(0, 65536, (5, 19, 27), np.uint16)
DEEP[:, :3, :5], DEEP[:, -1, -1] = 0, 65535


def saved():
    return np.array([frame.to_grey() for frame in read_hvq("out.hvq")])


def kept(source, **options):
    hvqcodec.encode_file(source, "out.hvq", overwrite=True, **({"lossless": True} | options))
    assert saved().dtype == np.uint16
    return saved()


def piped(data):
    def feed():
        with open(writing, "wb") as file:
            file.write(data)

    reading, writing = os.pipe()
    threading.Thread(target=feed).start()
    with open(reading) as pipe, mock.patch("sys.stdin", pipe):
        return kept("-")


def pictures(suffix, images=DEEP):
    for number, image in enumerate(images):
        cv2.imwrite(f"{number}.{suffix}", image)
    return f"%d.{suffix}"


def stack(images, **options):
    pytest.importorskip("tifffile").imwrite("a.tif", images, **options)
    return "a.tif"


def video(images, pixels="gray16le", name="a.mkv", codec="ffv1", rotate=None):
    with av.open(name, "w") as file:
        stream = add_video(file, codec, size=images.shape[:0:-1], pixels=pixels)
        stream.metadata.update({"rotate": rotate} if rotate else {})
        for image in images:
            frame = av.VideoFrame(*image.shape[::-1], pixels)
            rows = np.frombuffer(frame.planes[0], ">u2" if pixels.endswith("be") else "<u2").reshape(len(image), -1)
            rows[:, : image.shape[1]] = image
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return name


@pytest.mark.parametrize("reader", ["pyav", "opencv"])
@pytest.mark.parametrize("suffix", ["png", "tif", "pgm"])
def test_pictures_are_kept(suffix, reader):
    notes = []
    assert np.array_equal(kept(pictures(suffix), reader=reader, matrix="bt709", note=notes.append), DEEP)
    assert np.array_equal(kept(f"1.{suffix}", reader=reader), DEEP[1:2])
    assert notes == []


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"imagej": True},
        {"imagej": True, "truncate": True},
        {"ome": True},
        {"bigtiff": True},
        {"compression": "zlib", "predictor": True},
        {"compression": "zlib", "tile": (16, 16)},
        {"photometric": "miniswhite"},
    ],
    ids=str,
)
def test_stacks_are_kept(order, options):
    assert np.array_equal(kept(stack(DEEP, byteorder=order, **options)), DEEP)
    assert np.array_equal(kept(stack(DEEP[0], byteorder=order, **options)), DEEP[:1])


def test_an_older_tifffiles_stack_with_no_links_keeps_all_its_pages():
    Image.fromarray(DEEP[0]).save("a.tif", description='{"truncated": true, "shape": [5, 19, 27]}')
    with open("a.tif", "ab") as file:
        file.write(DEEP[1:].tobytes())
    assert np.array_equal(kept("a.tif"), DEEP)


@pytest.mark.parametrize("maxval", [256, 1000, 4095, 65534, 65535])
@pytest.mark.parametrize("kind", ["P2", "P5"])
def test_a_pgm_is_not_scaled_by_its_maxval(kind, maxval):
    images = np.minimum(DEEP[:2], maxval) - DEEP[:2] % 7 * (DEEP[:2] > 7)
    bodies = [" ".join(map(str, [*each.ravel(), ""])).encode() for each in images]
    bodies = bodies if kind == "P2" else [each.astype(">u2").tobytes() for each in images]
    files = [f"{kind}\n# 9\n27 19\n{maxval}\n".encode() + body for body in bodies]
    for count in (1, 2):
        Path("a.pgm").write_bytes(b"".join(files[:count]))
        assert np.array_equal(kept("a.pgm"), images[:count])
    assert np.array_equal(piped(b"".join(files)), images)


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_a_picture_comes_through_a_pipe(suffix):
    assert np.array_equal(piped(cv2.imencode(f".{suffix}", DEEP[0])[1].tobytes()), DEEP[:1])


@pytest.mark.parametrize("bits", [9, 10, 12, 14, 16])
def test_video_keeps_its_own_values(bits):
    images = DEEP >> (16 - bits)
    assert np.array_equal(kept(video(images, f"gray{bits}le")), images)
    assert np.array_equal(kept(video(images, f"gray{bits}be", "a.nut", "rawvideo")), images)
    body = b"".join(b"FRAME\n" + image.astype("<u2").tobytes() for image in images)
    Path("a.y4m").write_bytes(f"YUV4MPEG2 W27 H19 F25:1 Cmono{bits}\n".encode() + body)
    assert np.array_equal(kept("a.y4m", matrix="bt709"), images)


@pytest.mark.parametrize("pixels", ["gray10le", "gray16le"])
def test_opencvs_eight_bits_are_refused(pixels):
    name = video(DEEP >> 6, pixels)
    for source, options in ((name, {"reader": "opencv"}), (cv2.VideoCapture(name), {})):
        with pytest.raises(hvqcodec.HVQError, match=r"OpenCV gives only 8 bits.*default reader"):
            kept(source, **options)
    assert not os.path.exists("out.hvq")


def test_a_capture_that_gives_16_bits_is_kept():
    capture = cv2.VideoCapture(pictures("png"), cv2.CAP_IMAGES, [])
    capture.set(cv2.CAP_PROP_CONVERT_RGB, 0)
    assert np.array_equal(kept(capture), DEEP)


def test_frames_are_turned_upright():
    assert np.array_equal(kept(video(DEEP, rotate="90")), np.rot90(DEEP, -1, (1, 2)))
    (exif := Image.Exif())[274] = 6
    for name in ("a.png", "a.tif"):
        Image.fromarray(DEEP[0]).save(name, exif=exif)
        assert np.array_equal(kept(name), [np.rot90(DEEP[0], -1)])


def test_a_size_picks_samples_and_mixes_none():
    source = pictures("png")
    assert np.array_equal(kept(source, size=(9, 19), stretch=True), DEEP[:, :, 1::3])
    assert np.array_equal(kept(source, size=(62, 38)), np.pad(DEEP.repeat(2, 1).repeat(2, 2), [(0, 0), (0, 0), (4, 4)]))


def test_a_16_bit_file_is_a_source_with_the_usual_options():
    back = kept(write_hvq("a.hvq", DEEP, lossless=True), max_error=3, fps=5, frames=3)
    assert np.abs(back - DEEP[:3].astype(int)).max() == 3
    assert np.array_equal(back == 0, DEEP[:3] == 0)
    assert [frame.time for frame in read_hvq("out.hvq")] == pytest.approx([0, 0.2, 0.4])


def test_a_16_bit_file_with_a_quality_becomes_a_picture_with_steady_levels():
    images = [DEEP[0] // 2 + 3000 * number for number in range(3)]
    outcome, colours = encoded(write_hvq("a.hvq", images, lossless=True)), FalseColour()
    assert same(outcome.frames, [Frame.from_bgr(colours.paint(image)) for image in images])
    assert ("false colour" in outcome.notes, "--lossless" in outcome.notes) == (True, True)


def test_without_lossless_the_note_points_to_it_if_it_would_help():
    Path("a.y4m").write_bytes(b"YUV4MPEG2 W27 H19 F25:1 Cmono16\nFRAME\n" + DEEP[0].tobytes())
    for source in (pictures("png"), video(DEEP), "a.y4m"):
        assert "--lossless keeps" in encoded(source).notes
    assert "--lossless" not in encoded(pictures("png", np.stack([DEEP] * 3, -1))).notes


@pytest.mark.parametrize("options", [{}, {"compression": "zlib"}, {"truncate": True}], ids=str)
@pytest.mark.parametrize("kind", ["<i2", ">i2", ">i4", "<u4", "<f4", ">f4"])
def test_other_types_are_kept_if_their_values_fit(kind, options):
    assert np.array_equal(kept(stack((DEEP >> 1).astype(kind), byteorder=kind[0], **options)), DEEP >> 1)


@pytest.mark.parametrize(
    ("kind", "value"),
    [("i2", -1), ("i4", 65536), ("u4", 1 << 31), ("f4", 0.5), ("f4", np.nan), ("f8", np.inf), ("f2", 0.5)],
)
def test_values_that_do_not_fit_are_refused_with_a_way_to_scale_them(kind, value):
    name = stack(np.full((9, 9), value, kind))
    for source in (name, "."):
        with pytest.raises(hvqcodec.FormatError, match="whole numbers from 0 to 65535") as caught:
            kept(source)
        assert "damaged" not in str(caught.value)
    assert not os.path.exists("out.hvq")


@pytest.mark.parametrize(
    ("shape", "options", "words"),
    [
        ((3, 9, 9), {"photometric": "rgb", "planarconfig": "separate"}, "3 planes of 16-bit colour.*minisblack"),
        ((9, 9, 2), {"photometric": "minisblack", "planarconfig": "contig"}, "2 channels.*each channel"),
        ((5, 9, 9, 3), {"photometric": "rgb"}, "16-bit colour.*each channel"),
    ],
)
def test_more_than_one_channel_is_refused(shape, options, words):
    with pytest.raises(hvqcodec.HVQError, match=words):
        kept(stack(np.full(shape, 999, np.uint16), **options))


def test_a_change_of_depth_is_an_error_and_what_came_before_is_saved():
    shallow = DEEP[0].astype(np.uint8)
    with pytest.raises(hvqcodec.HVQError, match=r"from 16 to 8 bits at 2\.png"):
        kept(pictures("png", [*DEEP[:2], shallow, DEEP[3]]))
    assert np.array_equal(saved(), DEEP[:2])
    cv2.imwritemulti("a.tif", [shallow, DEEP[1]])
    with pytest.raises(hvqcodec.HVQError, match=r"from 8 to 16 bits at frame 1 of a\.tif"):
        kept("a.tif")
    assert np.array_equal(saved(), [shallow])


@pytest.mark.parametrize("suffix", ["png", "tif", "pgm"])
def test_a_cut_picture_is_a_lost_frame(suffix):
    source = pictures(suffix)
    os.truncate(f"2.{suffix}", 600)
    with pytest.raises(hvqcodec.DamageError, match="1 frame is lost"):
        kept(source)
    assert np.array_equal(saved(), DEEP[[0, 1, 3, 4]])


@pytest.mark.parametrize(
    ("array", "options", "words"),
    [
        (DEEP, {"volumetric": True}, "volume of 5 slices"),
        (DEEP.astype(np.uint8), {"volumetric": True, "tile": (16, 16)}, "volume of 5 slices"),
        (DEEP[0], {"photometric": "palette", "colormap": np.zeros((3, 65536), np.uint16)}, "palette"),
        (np.where(DEEP[0], DEEP[0], np.nan).astype(np.float32), {}, "NaN"),
    ],
)
def test_a_tiff_that_cannot_be_kept_whole_says_why(array, options, words):
    pytest.importorskip("tifffile").imwrite("a.tif", array, **options)
    with pytest.raises(hvqcodec.HVQError, match=words):
        kept("a.tif")
