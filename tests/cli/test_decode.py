import io
import subprocess
from pathlib import Path

import cv2
import numpy as np
import pytest
from helpers import HVQ, clip, hvq, needs_posix, read_hvq, read_y4m, same, write_hvq

from hvqcodec import Frame, cli
from hvqcodec.media.sinks import opening

FRAMES = clip(12)

pytestmark = pytest.mark.usefixtures("inputs")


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


@needs_posix("rlimits")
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


@pytest.mark.parametrize("output", ["b.y4m", "b.mp4"])
def test_a_file_that_is_written_over_once_its_times_are_read_is_damage(folder, monkeypatch, capsys, output):
    frames = clip(12, 160, 128, "noise")  # more than the reader keeps in memory
    other, open_sink = write_hvq(io.BytesIO(), frames[::-1], quality=100).getvalue(), opening.open_sink

    def overwriting(*arguments):
        with open("a.hvq", "r+b") as file:
            file.seek(100_000)
            file.write(other[100_000:])
        return open_sink(*arguments)

    write_hvq("a.hvq", frames, quality=100)
    monkeypatch.setattr(opening, "open_sink", overwriting)
    assert cli._run(["decode", "a.hvq", output]) == 1
    assert "lost" in capsys.readouterr().err
