import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import HVQ, clip, hvq, needs_posix, read_hvq, same, write_hvq, y4m_bytes
from signals import STOPS, interrupt

import hvqcodec

FRAMES = clip(12)

pytestmark = pytest.mark.usefixtures("inputs")


def encode_into_a_pipe(frames):
    Path("noise.y4m").write_bytes(y4m_bytes(frames))
    command = [*HVQ, "encode", "noise.y4m", "-", "--quality", "100", "--threads", "1"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, bufsize=0)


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


def test_a_cut_source_is_an_error_that_keeps_its_whole_frames():
    assert "frame 11" in hvq("encode", "-", "in.hvq", "-y", input=y4m_bytes(FRAMES)[:-9], status=1).message
    assert len(read_hvq("in.hvq")) == 11


@pytest.mark.parametrize("how", STOPS)
def test_a_signal_finishes_the_file(how):
    with subprocess.Popen([*HVQ, "encode", "-", "a.hvq"], stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(y4m_bytes(FRAMES))
        process.stdin.flush()
        while process.poll() is None and not (os.path.exists("a.hvq") and len(read_hvq("a.hvq")) == 12):
            time.sleep(0.02)
        interrupt(process, how)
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
    if self.progress.frames == 5:
        signal.raise_signal(signal.SIGTERM)

Recorder.write = write
hvqcodec.cli.main()
"""
    command = [sys.executable, "-c", program, "encode", "twelve.y4m", "a.hvq", "--threads", "1"]
    assert b"encoded 5 frames" in subprocess.run(command, capture_output=True, timeout=300).stderr
    assert len(read_hvq("a.hvq")) == 5


def test_a_second_signal_quits_although_a_pipe_is_full():
    with encode_into_a_pipe(clip(1, 352, 288, "noise")) as process:
        process.stdout.read(100)
        for _ in range(2):
            interrupt(process)
            time.sleep(1)
        assert process.wait(60) == 128 + signal.SIGINT


def test_a_signal_does_not_tear_a_record_that_waits_on_a_full_pipe():
    frames = clip(3, 352, 288, "noise")  # each is larger than a pipe holds
    with encode_into_a_pipe(frames) as process:
        start = process.stdout.read(100)
        interrupt(process)
        time.sleep(0.3)
        Path("a.hvq").write_bytes(start + process.stdout.read())
    assert same(read_hvq("a.hvq"), frames[:1])


@needs_posix("a pty")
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


@needs_posix("a pty and nohup")
@pytest.mark.parametrize("ignored", [False, True])
def test_a_closing_terminal_finishes_a_recording_unless_under_nohup(ignored):
    ours, theirs = pytest.importorskip("pty").openpty()
    command = ["nohup"] * ignored + [*HVQ, "encode", "-", "a.hvq"]
    data = y4m_bytes(FRAMES)
    half = len(y4m_bytes(FRAMES[:6]))
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=theirs, bufsize=0
    ) as process:
        process.stdin.write(data[:half])
        while process.poll() is None and not (os.path.exists("a.hvq") and len(read_hvq("a.hvq")) == 6):
            time.sleep(0.02)
        os.close(ours), os.close(theirs)
        process.send_signal(signal.SIGHUP)
        if ignored:
            process.communicate(data[half:])
        assert process.wait(60) == 0
    with hvqcodec.open("a.hvq") as video:
        assert (len(video), video.complete) == (12 if ignored else 6, True)
