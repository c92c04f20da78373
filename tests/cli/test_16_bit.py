"""The commands on 16-bit files, and on those with a max_error."""

import contextlib
import io
import json
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
from helpers import clip, read_hvq, write_hvq
from PIL import Image
from videos import av, likeness, write_video

import hvqcodec
from hvqcodec import cli
from hvqcodec.false_colour import FalseColour

# It recedes, so levels of each frame's own would hide all change.
DEEP = np.array([2000 + 100 * n + 20 * np.add(*np.indices((37, 51))) for n in range(6)], np.uint16)
DEEP[:, :8, :8] = 0
PAINTED = list(map(FalseColour().paint, DEEP))


@pytest.fixture
def run(folder, capsys):
    """Runs a command in this process, beside a.hvq, and gives all that it printed."""
    write_hvq("a.hvq", DEEP, lossless=True)

    def run(line, status=0):
        given, printed = cli._run(line.split()), capsys.readouterr()
        assert given == status, printed.err
        return printed.out if "--json" in line else printed.out + printed.err

    return run


def samples(path):
    return np.array([frame.to_grey() for frame in read_hvq(path)])


@pytest.mark.parametrize("suffix", ["png", "tif", "tiff", "pgm", "pnm"])
def test_pictures_hold_the_samples(run, suffix):
    assert "false colour" not in run(f"decode a.hvq %d.{suffix} --start 4")
    for number in (4, 5):
        with Image.open(f"{number}.{suffix}") as image:
            assert np.array_equal(image, DEEP[number])


@pytest.mark.parametrize("size", [(51, 37), (16, 16), (3, 1), (1, 40)])
@pytest.mark.parametrize(("name", "codec"), [("a.mkv", "ffv1"), ("a.y4m", "rawvideo")])
def test_videos_hold_the_samples(run, name, codec, size):
    noise = np.random.default_rng(0).integers(0, 65536, (3, *size[::-1]), np.uint16)
    assert "false colour" not in run(f"decode {write_hvq('b.hvq', noise, lossless=True)} {name}")
    with av.open(name) as file:
        assert file.streams.video[0].codec_context.name == codec
        assert np.array_equal([frame.to_ndarray() for frame in file.decode()], noise)
    assert json.loads(run(f"compare b.hvq {name} --json"))["identical"]


def test_ffv1_has_the_times_and_the_sound(run):
    with hvqcodec.open("b.hvq", "w", lossless=True, sound=write_video("a.mp4", 10, sound=0.4)) as out:
        for image, time in zip(DEEP, (0, 0.04, 0.3), strict=False):
            out.write(image, time=time)
    run("decode b.hvq b.mkv")
    with av.open("b.mkv") as file:
        assert len(file.streams.audio) == 1
        assert np.diff([frame.time for frame in file.decode(video=0)]) == pytest.approx([0.04, 0.26])


@pytest.mark.parametrize("output", ["a.mp4", "a.mkv -q 90", "a.avi", "%d.jpg", "%d.bmp", "%d.ppm", "a.yuv"])
def test_other_outputs_show_them_with_steady_levels_and_say_so_once(run, output):
    assert run(f"decode a.hvq {output}").count("only a picture of the 16-bit samples") == 1
    run(f"encode {output.split()[0]} b.hvq -q 100" + " --raw 51x37" * (output == "a.yuv"))
    frames = [hvqcodec.Frame.from_bgr(frame.to_bgr()[:37, :51]) for frame in read_hvq("b.hvq")]
    assert likeness(frames, PAINTED) > 35 > likeness(frames, [FalseColour().paint(image) for image in DEEP])


def test_decode_scales_samples_by_picking_them(run):
    run("decode a.hvq a.png --frames 1 --size 102x74")
    assert np.array_equal(cv2.imread("a.png", cv2.IMREAD_UNCHANGED), DEEP[0].repeat(2, 0).repeat(2, 1))


def test_compare_measures_the_samples(run):
    other = DEEP.copy()
    other[2, 20, 40] += 40_000
    write_hvq("b.hvq", other, lossless=True)
    run("decode a.hvq %d.png")
    run("decode b.hvq b.mkv")
    for pair in ("a.hvq b.hvq", "%d.png b.hvq", "b.mkv %d.png"):
        found = json.loads(run(f"compare {pair} --json"))
        assert (found["max_error"], found["bits"], found["identical"]) == (40_000, 16, False)
        assert found["worst_block"] == {"error": 10_000, "frame": 2, "plane": "Y", "x": 40, "y": 20}
        assert found["psnr"] == pytest.approx(10 * np.log10(65535**2 * DEEP.size / 40_000**2))
        assert 0.99 < found["ssim"] < 1
    assert "at most 40000" in run("compare a.hvq b.hvq")


def test_compare_takes_16_bits_from_a_pipe(run, monkeypatch):
    run("encode a.hvq b.hvq --max-error 2")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(Path("b.hvq").read_bytes()))))
    assert json.loads(run("compare a.hvq - --json"))["max_error"] == 2


def test_compare_gives_the_largest_error_of_8_bit_pixels_and_planes(run):
    for frames in (clip(2), [frame.to_bgr() for frame in clip(2)]):
        write_hvq("b.hvq", frames, lossless=True), write_hvq("c.hvq", frames, max_error=4)
        assert json.loads(run("compare b.hvq c.hvq --json"))["max_error"] == 4


def test_16_bits_against_8(run):
    run("encode a.hvq b.hvq -q 100")
    printed = run("compare a.hvq b.hvq")
    assert ("false colour is used" in printed, "Y inf" in printed) == (True, True)
    with pytest.raises(hvqcodec.HVQError, match="16-bit frames and 8-bit ones"):
        hvqcodec.analysis.compare(read_hvq("a.hvq"), read_hvq("b.hvq"))


def test_info_and_editing(run):
    run("encode a.hvq b.hvq --max-error 2")
    assert "lossless 16-bit grey\n" in run("info a.hvq --verify")
    assert "within 2, 16-bit grey\n" in run("info b.hvq")
    assert "max_error of 2" in run("join a.hvq b.hvq -o c.hvq", status=1)
    run("cut a.hvq c.hvq --start 3")
    run("join c.hvq a.hvq -o d.hvq")
    run("repair d.hvq e.hvq")
    assert np.array_equal(samples("e.hvq"), [*DEEP[3:], *DEEP])
    with pytest.raises(hvqcodec.HVQError, match="has a max_error, so it has no triples"):
        hvqcodec.triples.read("b.hvq")


def test_record_keeps_them(run):
    run("decode a.hvq a.mkv")
    run("record a.mkv kept --lossless --segment 0.1")
    assert np.array_equal(np.concatenate([samples(path) for path in sorted(Path("kept").glob("*.hvq"))]), DEEP)
    assert "no damage" in run("info kept --verify")


@pytest.mark.parametrize("line", ["bench a.hvq --no-peers --frames 2", "pictures a.hvq figures"])
def test_commands_about_the_lossy_codec_use_a_picture(run, line):
    assert "false colour is used" in run(line)


def test_the_preview_has_steady_levels(run, monkeypatch):
    shown = []

    class Window(contextlib.nullcontext):
        show, wait = shown.append, bool

        def __enter__(self):
            return self

    monkeypatch.setattr("hvqcodec.media.player.window.Window", Window)
    run("encode a.hvq b.hvq --lossless --preview")
    assert np.array_equal(shown, PAINTED)
    assert np.array_equal(samples("b.hvq"), DEEP)
