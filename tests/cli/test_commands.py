import json
import os
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
from helpers import clip, hvq, psnr, read_hvq, read_y4m, same, unsanitized, y4m_bytes

FRAMES = clip(12)


pytestmark = pytest.mark.usefixtures("inputs")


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
    assert result["bpp"] == 8 * os.path.getsize("a.hvq") / (12 * 96 * 64)
    assert f"Y {result['psnr_y']:.2f}" in hvq("compare", "in.y4m", "a.hvq").stdout.decode()
    assert json.loads(hvq("compare", "back.y4m", "a.hvq", "--json").stdout)["identical"]

    facts = json.loads(hvq("info", "a.hvq", "--json", "--verify").stdout)
    assert [facts[name] for name in ("width", "frames", "fps", "key_frames", "damaged")] == [96, 12, 30, 1, False]
    assert "12 at 30 fps" in hvq("info", "-", input=Path("a.hvq").read_bytes()).stdout.decode()


def test_ssim_is_scikit_images():
    ssim = pytest.importorskip("skimage.metrics").structural_similarity
    expected = np.mean([ssim(first.y, second.y) for first, second in zip(FRAMES, read_hvq("in.hvq"), strict=True)])
    assert json.loads(hvq("compare", "in.y4m", "in.hvq", "--json").stdout)["ssim"] == pytest.approx(expected)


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
    (os.symlink if os.name == "posix" else os.link)("in.y4m", "link")  # Windows keeps symlinks for administrators
    before = {path: path.read_bytes() for path in folder.iterdir()}
    done = hvq(*arguments.split(), status=status)
    assert words in done.message
    assert done.message.count("\n") == 1
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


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


def test_help_has_examples():
    text = hvq("encode", "--help").stdout.decode()
    assert "--no-sound" in text
    assert "hvq encode 0 - | hvq play -" in text


@unsanitized
@pytest.mark.skipif(sys.platform != "linux", reason="needs POSIX: /proc")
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
