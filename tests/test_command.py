import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import cv2
import numpy as np
import pytest
from helpers import HVQ, clip, hvq, psnr, read_hvq, read_y4m, same, unsanitized, write_hvq, y4m_bytes
from skimage.metrics import structural_similarity

import hvqcodec
from hvqcodec import Frame

FRAMES = clip(12)


@pytest.fixture(autouse=True)
def files(folder):
    (folder / "in.y4m").write_bytes(y4m_bytes(FRAMES))
    write_hvq("in.hvq", FRAMES)


def test_encode_decode_compare_and_info():
    done = hvq("encode", "in.y4m", "a.hvq")
    assert (done.stdout, done.message.count("\n")) == (b"", 1)
    assert "12 frames of 96x64" in done.message
    assert Path("a.hvq").read_bytes() == Path("in.hvq").read_bytes()
    hvq("decode", "a.hvq", "back.y4m")
    decoded = read_y4m(Path("back.y4m").read_bytes())
    assert same(decoded, read_hvq("a.hvq"))

    result = json.loads(hvq("compare", "in.y4m", "a.hvq", "--json").stdout)
    luma = [np.array([frame.y for frame in frames]) for frames in (FRAMES, decoded)]
    assert result["psnr_y"] == pytest.approx(cv2.PSNR(*(planes.reshape(-1, 96) for planes in luma)))
    assert result["ssim"] == pytest.approx(np.mean([structural_similarity(*pair) for pair in zip(*luma, strict=True)]))
    assert result["bpp"] == 8 * os.path.getsize("a.hvq") / (12 * 96 * 64)
    assert f"Y {result['psnr_y']:.2f}" in hvq("compare", "in.y4m", "a.hvq").stdout.decode()
    assert json.loads(hvq("compare", "back.y4m", "a.hvq", "--json").stdout)["identical"]

    facts = json.loads(hvq("info", "a.hvq", "--json", "--verify").stdout)
    assert [facts[name] for name in ("width", "frames", "fps", "key_frames", "damaged")] == [96, 12, 30, 1, False]
    assert "12 at 30 fps" in hvq("info", "-", input=Path("a.hvq").read_bytes()).stdout.decode()


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (
            "--quality 35 --preset best --keyint 5 --no-deblock",
            {"quality": 35, "preset": "best", "keyint": 5, "deblock": False},
        ),
        ("--bitrate 90k --threads 2", {"bitrate": "90k"}),
        ("--bpp 0.5", {"bpp": 0.5}),
    ],
)
def test_flags_are_the_keywords(flags, options):
    assert (
        hvq("encode", "in.y4m", "-", *flags.split()).stdout == Path(write_hvq("b.hvq", FRAMES, **options)).read_bytes()
    )


@pytest.mark.parametrize(("flags", "count"), [("--frames 5", 5), ("--duration 0.2", 6), ("--frames 99", 12)])
def test_encoding_can_stop_early(flags, count):
    hvq("encode", "in.y4m", "a.hvq", *flags.split())
    assert len(read_hvq("a.hvq")) == count


def test_a_new_size_keeps_the_shape_unless_stretched():
    hvqcodec.encode_file("in.y4m", "a.hvq", size="qcif", quality=100)
    luma = read_hvq("a.hvq")[0].y
    assert luma.shape == (144, 176)
    assert (luma != 16).any(axis=1).sum() == round(176 * 64 / 96)
    hvqcodec.encode_file("in.y4m", "b.hvq", size=(51, 77), stretch=True, quality=100)
    assert (read_hvq("b.hvq")[0].y != 16).any(axis=1).sum() == 77


@pytest.mark.parametrize(("start", "first"), [("4", 4), ("0.2s", 6), ("0:00.1", 3)])
def test_decoding_a_part(start, first):
    assert same(
        read_y4m(hvq("decode", "in.hvq", "-", "--start", start, "--frames", 3).stdout), read_hvq("in.hvq")[first:][:3]
    )


def test_decoding_to_images():
    expected = read_hvq("in.hvq")
    hvq("decode", "in.hvq", "a%03d.png", "--start", 10)
    hvq("decode", "in.hvq", "b.PNG", "--start", 10)
    hvq("decode", "in.hvq", "c 5%.png", "--start", 11, "--frames", 1)
    assert sorted(path.name for path in Path().glob("[abc]*")) == [
        "a010.png",
        "a011.png",
        "b-000010.PNG",
        "b-000011.PNG",
        "c 5%.png",
    ]
    assert np.array_equal(cv2.imread("c 5%.png"), expected[11].to_bgr())


def test_duration_is_kept_at_a_constant_rate():
    def decoded(times):
        write_hvq(
            "uneven.hvq",
            [Frame(*frame.planes, time) for frame, time in zip(FRAMES, times, strict=False)],
            quality=100,
            fps=10,
        )
        return read_y4m(hvq("decode", "uneven.hvq", "-").stdout)

    assert same(decoded([0, 0.1, 1.0, 1.01, 1.2]), [FRAMES[number] for number in (0, *[1] * 9, 2, 3, 4)])
    jittery = decoded([0, 0.17, 0.42, 0.6])
    assert same(jittery, FRAMES[:4])
    assert jittery[-1].time == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("encode missing.mp4 a.hvq", 1, "missing.mp4: No such file"),
        ("encode . a.hvq", 1, "is a folder"),
        ("encode notes.txt a.hvq", 1, "not a video"),
        ("encode empty a.hvq", 1, "is empty"),
        ("encode 93 a.hvq", 1, "camera 93"),
        ("encode in.y4m no/a.hvq", 1, "no/a.hvq"),
        ("encode in.y4m in.hvq", 1, "already exists; -y"),
        ("encode in.y4m ./in.y4m -y", 1, "also the input"),
        ("encode in.y4m link -y", 1, "also the input"),
        ("encode notes.txt in.hvq -y", 1, "not a video"),
        ("encode in.y4m a.hvq --quality 101", 1, "1 to 100"),
        ("encode in.y4m a.hvq --quality 5 --bpp 1", 1, "only one"),
        ("encode in.y4m a.hvq --size big", 1, "cif, qcif or WxH"),
        ("encode in.y4m a.hvq --fps 1/0", 2, "30000/1001"),
        ("encode in.y4m", 2, "OUTPUT"),
        ("decode in.y4m a.y4m", 1, "not a .hvq file"),
        ("decode in.hvq in.y4m", 1, "already exists"),
        ("decode in.hvq in.y4m -y --start 12", 1, "no frames from number 12"),
        ("decode in.hvq a.y4m --start 9s", 1, "past the end"),
        ("decode in.hvq a.xyz", 1, "cannot tell what to write"),
        ("compare in.y4m empty", 1, "is empty"),
        ("train notes.txt -o a.hvqcb", 1, "not a video"),
        ("info \x1b[2J", 1, r"\x1b[2J"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(folder, arguments, status, words):
    Path("notes.txt").write_text("Not a video at all.\n" * 500)
    Path("empty").touch()
    Path("link").symlink_to("in.y4m")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    done = hvq(*arguments.split(), status=status)
    assert words in done.message
    assert done.message.count("\n") == 1
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_cut_source_is_an_error_that_keeps_its_whole_frames():
    assert "frame 11" in hvq("encode", "-", "in.hvq", "-y", input=y4m_bytes(FRAMES)[:-9], status=1).message
    assert len(read_hvq("in.hvq")) == 11


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_finishes_the_file(number):
    with subprocess.Popen([*HVQ, "encode", "-", "a.hvq"], stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(y4m_bytes(FRAMES))
        process.stdin.flush()
        while process.poll() is None and not (os.path.exists("a.hvq") and len(read_hvq("a.hvq")) == 12):
            time.sleep(0.02)
        process.send_signal(number)
        assert process.wait(60) == 0
        assert b"encoded" in process.stderr.read()
    assert Path("a.hvq").read_bytes() == Path("in.hvq").read_bytes()


def test_the_closing_line_counts_a_frame_written_just_before_a_signal():
    Path("twelve.y4m").write_bytes(y4m_bytes(FRAMES))
    program = """
import signal, hvqcodec.cli
from hvqcodec.file.recorder import Recorder

def write(self, frame, time, write=Recorder.write):
    write(self, frame, time)
    if self.frames == 5:
        signal.raise_signal(signal.SIGTERM)

Recorder.write = write
hvqcodec.cli.main()
"""
    command = [sys.executable, "-c", program, "encode", "twelve.y4m", "a.hvq", "--threads", "1"]
    assert b"encoded 5 frames" in subprocess.run(command, capture_output=True, timeout=300).stderr
    assert len(read_hvq("a.hvq")) == 5


def encode_into_a_pipe(frames):
    Path("noise.y4m").write_bytes(y4m_bytes(frames))
    command = [*HVQ, "encode", "noise.y4m", "-", "--quality", "100", "--threads", "1"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, bufsize=0)


def test_a_second_signal_quits_although_a_pipe_is_full():
    with encode_into_a_pipe(clip(1, 352, 288, "noise")) as process:
        process.stdout.read(100)
        for _ in range(2):
            process.terminate()
            time.sleep(1)
        assert process.wait(60) == 128 + signal.SIGTERM


def test_a_signal_does_not_tear_a_record_that_waits_on_a_full_pipe():
    frames = clip(3, 352, 288, "noise")  # each is larger than a pipe holds
    with encode_into_a_pipe(frames) as process:
        start = process.stdout.read(100)
        process.terminate()
        time.sleep(0.3)
        Path("a.hvq").write_bytes(start + process.stdout.read())
    assert same(read_hvq("a.hvq"), frames[:1])


@pytest.mark.parametrize("name", ["old.y4m", "old.yuv", "old.avi", "old.mp4", "old.mkv"])
def test_a_disk_that_is_full_at_the_first_frame_leaves_the_old_output(name):
    resource = pytest.importorskip("resource")
    Path(name).write_bytes(b"old")
    hvq(
        "decode",
        "in.hvq",
        name,
        "-y",
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999)),
    )
    assert Path(name).read_bytes() == b"old"


def test_a_closed_pipe_ends_quietly():
    write_hvq("long.hvq", FRAMES * 20)
    with subprocess.Popen([*HVQ, "decode", "long.hvq", "-"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.read(10)
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_terminal_gets_a_progress_bar():
    pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    subprocess.run(
        [*HVQ, "encode", "in.y4m", "a.hvq"], stderr=theirs, check=True, env={**os.environ, "TQDM_MININTERVAL": "0"}
    )
    shown = os.read(ours, 1 << 16).decode()
    os.close(ours), os.close(theirs)
    assert "1/12 [00:00<" in shown
    assert "frames/s" in shown


def test_the_core_works_without_opencv(folder):
    (folder / "broken").mkdir()
    (folder / "broken" / "cv2.py").write_text("raise ImportError('libGL.so.1: cannot open shared object file')")
    env = {**os.environ, "PYTHONPATH": os.pathsep.join([str(folder / "broken"), os.environ.get("PYTHONPATH", "")])}
    hvq("encode", "in.y4m", "a.hvq", env=env)
    hvq("decode", "a.hvq", "a.y4m", env=env)
    hvq("compare", "a.y4m", "in.y4m", env=env)
    assert b"PSNR" in hvq("demo", env=env).stdout
    hvq("decode", "a.hvq", "a.mp4", env=env)
    hvq("encode", "a.mp4", "b.hvq", env=env)
    for arguments in (
        ("encode", "a.mp4", "c.hvq", "--reader", "opencv"),
        ("decode", "a.hvq", "b.png"),
        ("play", "a.hvq"),
    ):
        assert "opencv-python-headless" in hvq(*arguments, env=env, status=1).message


def test_opencv_reads_video_without_pyav(folder):
    hvq("decode", "in.hvq", "a.mp4")
    (folder / "broken").mkdir()
    (folder / "broken" / "av.py").write_text("raise ImportError('broken')")
    env = {**os.environ, "PYTHONPATH": os.pathsep.join([str(folder / "broken"), os.environ.get("PYTHONPATH", "")])}
    assert "pip install av" in hvq("encode", "a.mp4", "a.hvq", env=env, status=1).message
    assert "12 frames" in hvq("encode", "a.mp4", "a.hvq", "--reader", "opencv", env=env).message


def test_the_demo_leaves_the_files_it_names_and_replaces_none():
    Path("hvq-demo").write_text("mine")
    lines = hvq("demo").stdout.decode().splitlines()
    named = [line.split()[0] for line in lines[lines.index("files") + 1 :]]
    assert sorted(named) == sorted(map(str, Path("hvq-demo-2").iterdir()))
    assert f"{psnr(read_y4m(Path(named[1]).read_bytes()), read_hvq(named[0])):.2f} dB" in lines[2]


def test_bench_reports_presets_and_peers_at_a_like_psnr():
    report = json.loads(hvq("bench", "in.y4m", "--json").stdout)
    assert list(report["presets"]) == ["fast", "default", "best"]
    assert list(report["peers"]) == ["x264 ultrafast", "MPEG-4", "MJPEG"]
    default = report["presets"]["default"]
    assert default["psnr"] == pytest.approx(psnr(FRAMES, read_hvq("in.hvq")))
    assert all(abs(peer["psnr"] - default["psnr"]) < 1.5 for peer in report["peers"].values())
    assert default["encode"]["margin"] == pytest.approx(default["encode"]["fps"] * 96 * 64 / (12.5 * 352 * 288))
    assert "12.5 CIF" in hvq("bench", "--frames", 3, "--no-peers").stdout.decode()


def test_help_has_examples_and_says_that_sound_is_not_stored():
    text = hvq("encode", "--help").stdout.decode()
    assert "Sound is not stored" in text
    assert "hvq encode 0 - | hvq play -" in text


@unsanitized
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_does_not_grow_with_the_length():
    program = """
import re, sys, hvqcodec
hvqcodec.encode_file("-", "long.hvq", overwrite=True)
assert sum(1 for _ in hvqcodec.open("long.hvq")) == int(sys.argv[1])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
    frames = clip(10, 352, 288, "jumps")
    short, long = (
        int(subprocess.check_output([sys.executable, "-c", program, str(10 * times)], input=y4m_bytes(frames * times)))
        for times in (6, 60)
    )
    assert long < short + 2_000 < 150_000
