import io
import os
import signal
import struct
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np
import pytest
from helpers import HVQ, clip, hvq, needs_posix, psnr, read_hvq, write_hvq
from signals import interrupt
from videos import ODD_NAME, av, decoded_by_pyav, encoded, likeness

from hvqcodec import Frame, cli
from hvqcodec.media.sinks.pacing import at_constant_rate

pytestmark = pytest.mark.usefixtures("folder")
FRAMES = clip(12)


def decode(*arguments):
    """In this process, which is quicker."""
    assert cli._run(["decode", *map(str, arguments)]) == 0


def timed(times, **options):
    return write_hvq("a.hvq", [Frame(*f.planes, time) for f, time in zip(FRAMES, times, strict=False)], **options)


def times_and_length(name):
    with av.open(name) as file:
        return [frame.time for frame in file.decode(video=0)], file.duration / 1e6


@pytest.mark.parametrize("name", ["b.mp4", "b.MOV", "b.m4v", "100%d ü.mkv"])
def test_video_is_h264_for_a_browser_with_no_visible_loss(name):
    decode(write_hvq("a.hvq", FRAMES, aspect=Fraction(16, 11)), name)
    with av.open(name) as file:
        stream = file.streams.video[0]
        context = stream.codec_context
        assert (stream.name, stream.profile, context.pix_fmt) == ("h264", "High", "yuv420p")
        assert (stream.sample_aspect_ratio, context.width, context.height) == (Fraction(16, 11), 96, 64)
    data = Path(name).read_bytes()
    assert name.endswith("mkv") or data.index(b"moov") < data.index(b"mdat")
    assert psnr(decoded_by_pyav(name), read_hvq("a.hvq")) > 44
    assert times_and_length(name) == (pytest.approx(np.arange(12) / 30, abs=1e-3), pytest.approx(0.4, abs=1e-3))


@pytest.mark.parametrize("name", ["b.mp4", "b.mkv", "b.avi"])
@pytest.mark.parametrize(
    ("matrix", "full_range", "tag"), [("bt601", False, 6), ("bt709", False, 1), ("bt2020", True, 9)]
)
def test_colours_are_tagged(matrix, full_range, tag, name):
    green = Frame.from_bgr(np.full((64, 96, 3), (64, 192, 32), np.uint8), matrix=matrix, full_range=full_range)
    decode(write_hvq("a.hvq", [green], quality=100), name)
    with av.open(name) as file:
        picture = next(file.decode(video=0))
    assert (picture.colorspace, picture.color_range) == ((5, 2) if name == "b.avi" else (tag, 1 + full_range))
    assert encoded(name).frames[0].to_bgr()[9, 9].tolist() == pytest.approx([64, 192, 32], abs=3)


@pytest.mark.parametrize("name", ["b.mp4", "b.mkv", "b.avi"])
@pytest.mark.parametrize("rate", ["196263/1000", "30000/1001", "2000", "10000", "1/300", "1/86400", "2997002/100001"])
def test_any_rate_works(rate, name):
    write_hvq("a.hvq", FRAMES, fps=Fraction(rate))
    if name == "b.avi" and Fraction(rate) > 1000:
        assert "cannot hold" in hvq("decode", "a.hvq", name, status=1).message
        assert os.listdir() == ["a.hvq"]
        return
    decode("a.hvq", name)
    (times, length), interval = times_and_length(name), float(1 / Fraction(rate))
    slack = {"abs": 1.1e-3 if name == "b.mkv" else 1e-5, "rel": 1e-6}
    assert times == pytest.approx(np.arange(12) * interval, **slack)
    assert length == pytest.approx(12 * interval, **slack)


@pytest.mark.parametrize("name", ["b.mp4", "b.mkv"])
@pytest.mark.parametrize("times", [[5, 5.04, 5.05, 5.051, 8, 8.3], [0, 0, 0, 0.1, 0.1], [0, 0.04, 90_000, 90_000.04]])
def test_each_frame_is_written_once_at_its_own_time(times, name):
    decode(timed(times, fps=25), name)
    expected = pytest.approx(np.array(times) - times[0], abs=1e-3)
    assert times_and_length(name) == (expected, pytest.approx(times[-1] - times[0] + 0.04, abs=2e-3))
    assert psnr(decoded_by_pyav(name), read_hvq("a.hvq")) > 44


def test_frames_that_a_constant_rate_leaves_out_are_counted():
    assert "2 frames left out" in hvq("decode", timed([0, 0.1, 0.11, 0.12, 0.2, 1, 1.01, 1.2], fps=10), "-").message


def test_motion_jpeg_is_close_and_an_odd_size_is_padded_only_for_h264():
    frames = clip(3, 95, 63)
    assert "96x64" in hvq("decode", write_hvq("a.hvq", frames, quality=100), "b.mp4").message
    assert np.abs(decoded_by_pyav("b.mp4")[0].y[:63, :95].astype(int) - frames[0].y).mean() < 2
    decode("a.hvq", "b.avi")
    assert likeness(encoded("b.avi").frames, [frame.to_bgr() for frame in frames]) > 38


@pytest.mark.parametrize("name", ["b.mp4", "b.mkv", "b.avi", "b.y4m", "b.png"])
def test_a_folder_whose_name_is_not_plain(name):
    folder = Path(ODD_NAME)
    folder.mkdir()
    hvq("decode", write_hvq("a.hvq", FRAMES[:1]), folder / name)
    assert (os.listdir(folder), len(encoded(folder / name).frames)) == ([name], 1)


@needs_posix("FIFOs")
@pytest.mark.parametrize("name", ["b.mp4", "b.mkv", "b.avi", "b.y4m", "b", "b.png"])
def test_a_fifo_is_written_to_and_stays(name):
    count = 1 if name == "b.png" else 12
    os.mkfifo(name)
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(Path(name).read_bytes)
        hvq("decode", write_hvq("a.hvq", FRAMES[:count]), name, "-y")
    Path("copy").write_bytes(received.result())
    assert (Path(name).is_fifo(), len(encoded("copy").frames)) == (True, count)


@needs_posix("a symlink to /dev/null")
@pytest.mark.parametrize("name", ["b.mp4", "b.avi", "b.y4m", "b.png"])
def test_a_device_is_written_to_and_stays(name):
    os.symlink(os.devnull, name)
    decode(write_hvq("a.hvq", FRAMES), name, "-y")
    assert (sorted(os.listdir()), Path(name).is_char_device()) == (["a.hvq", name], True)


@needs_posix("FIFOs")
def test_a_fifo_whose_reader_leaves_is_an_error():
    os.mkfifo("b.y4m")
    with subprocess.Popen(["head", "-c", "9", "b.y4m"], stdout=subprocess.DEVNULL):
        assert "Broken pipe" in hvq("decode", write_hvq("a.hvq", FRAMES * 9), "b.y4m", status=1).message


def test_pbm_is_black_where_the_picture_is_dark():
    image = np.zeros((16, 32), np.uint8) + np.repeat([40, 200], 16).astype(np.uint8)
    decode(write_hvq("a.hvq", [image]), "b.pbm")
    assert np.array_equal(cv2.imread("b.pbm", cv2.IMREAD_GRAYSCALE), 255 * (image > 128))


def test_an_interrupt_keeps_a_playable_mp4():
    data = Path(write_hvq("a.hvq", FRAMES)).read_bytes()
    with subprocess.Popen([*HVQ, "decode", "-", "b.mp4"], stdin=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(data[: len(data) * 3 // 4])
        while process.poll() is None and not list(Path().glob("?hvq-*")):
            time.sleep(0.02)
        time.sleep(0.5)
        interrupt(process)
        assert process.wait(60) == 128 + signal.SIGINT
    assert psnr(decoded_by_pyav("b.mp4"), read_hvq("a.hvq")) > 44


@pytest.mark.skipif(sys.platform != "linux", reason="needs POSIX: /proc")
@pytest.mark.parametrize("name", ["b.y4m", "b.yuv", "b.mp4", "b.avi", "b.png"])
def test_no_file_is_renamed_while_open_as_windows_forbids(monkeypatch, name):
    renamed = []

    def replace(draft, target, replace=os.replace):
        renamed.append({draft, target} & {os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()})
        replace(draft, target)

    monkeypatch.setattr(os, "replace", replace)
    decode(write_hvq("a.hvq", FRAMES), name, "--frames", 1 if name == "b.png" else 12)
    assert renamed == [set(), set()]


@pytest.mark.parametrize("name", ["b.y4m", "b.avi", "b.mp4"])
@pytest.mark.parametrize("piped", [False, True])
def test_a_jump_of_years_is_left_out_and_said(name, piped):
    data = Path(timed([0, 1 / 30, 1e9, 1e9 + 1 / 30])).read_bytes()
    message = hvq("decode", "-" if piped else "a.hvq", name, input=data).message
    assert ("a pause of 1,000,000,000 s" in message, "at most 100,000" in message) == (True, name in ("b.y4m", "b.avi"))
    assert encoded(name).times == pytest.approx([0, 1 / 30, 2 / 30, 3 / 30], abs=0.005)


def test_matroska_holds_a_jump_of_years():
    decode(timed([0, 0.1, 1e8, 1e8 + 0.1]), "b.mkv")
    assert times_and_length("b.mkv")[0] == pytest.approx([0, 0.1, 1e8, 1e8 + 0.1], abs=0.005)


def test_many_long_pauses_share_the_limit_on_repeats():
    frames = [Frame(*FRAMES[0].planes, 2000 * number) for number in range(50)]
    notes = []
    count = sum(1 for _ in at_constant_rate(frames, Fraction(30), notes.append))
    assert (count, len(notes), "47 later pauses" in notes[1]) == (60_000 + 49, 2, True)


def test_two_frames_that_are_years_apart():
    hvq("decode", timed([0, 1e9]), "b.y4m")
    assert len(encoded("b.y4m").frames) == 2


@pytest.mark.parametrize("aspect", ["2", "10/11", "128/117"])
@pytest.mark.parametrize("piped", [False, pytest.param(True, marks=needs_posix("/dev/stdout"))])
def test_matroska_states_its_display_size(aspect, piped):
    write_hvq("a.hvq", FRAMES, aspect=Fraction(aspect))
    if piped:
        os.symlink("/dev/stdout", "b.mkv")
    data = hvq("decode", "a.hvq", "b.mkv").stdout or Path("b.mkv").read_bytes()
    width, height = struct.unpack_from(">3xI3xI", data, data.index(b"\x54\xb0\x84"))
    assert Fraction(width, height) == Fraction(aspect) * 96 / 64
    with av.open(io.BytesIO(data)) as file:
        assert (len(list(file.decode())), "title" in file.streams.video[0].metadata) == (12, False)
