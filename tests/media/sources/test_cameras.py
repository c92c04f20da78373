"""OpenCV's real V4L2 back end, with v4l2_camera.c in place of a camera."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
from helpers import hvq, read_hvq, unsanitized
from videos import IMAGES, likeness

import hvqcodec

pytestmark = [
    pytest.mark.skipif(
        sys.platform != "linux" or not shutil.which("cc"), reason="needs POSIX: V4L2, LD_PRELOAD and cc"
    ),
    pytest.mark.usefixtures("folder"),
    unsanitized,
]
PICTURE = cv2.resize(IMAGES[0], (1280, 720))


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    place = tmp_path_factory.mktemp("camera")
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-o", place / "camera.so", Path(__file__).with_name("v4l2_camera.c")], check=True
    )
    cv2.imwrite(str(place / "picture.jpg"), PICTURE)
    settings = {"LD_PRELOAD": place / "camera.so", "CAMERA_JPEG": place / "picture.jpg", "CAMERA_LOG": "mode"}

    def record(*options, fault="", status=0, **more):
        environment = os.environ | settings | {"CAMERA_FAULT": fault} | more
        return hvq("encode", 63, "a.hvq", *options, status=status, env=environment).message

    return record


@pytest.mark.parametrize(
    ("options", "mode"),
    [
        ("", "YUYV 640x480 30"),
        ("--size 1280x720", "MJPG 1280x720 30"),
        ("--size 1280x720 --fps 10", "YUYV 1280x720 10"),
        ("--fps 60", "MJPG 640x480 60"),
        ("--size 1920x1080", "MJPG 1920x1080 15"),
    ],
)
def test_the_format_is_the_one_that_gives_the_size_and_the_rate(record, options, mode):
    assert "warning" not in record("--frames", 3, *options.split())
    assert Path("mode").read_text() == mode
    with hvqcodec.open("a.hvq") as video:
        assert (len(video), video.fps) == (3, int(mode.split()[-1]))


@pytest.mark.parametrize("fault", ["empty 4", "garbled 4"])
def test_one_bad_buffer_costs_one_frame(record, fault):
    assert "1 frame is lost" in record("--size", "1280x720", "--frames", 8, fault=fault, status=1)
    assert likeness(read_hvq("a.hvq"), [PICTURE] * 8) > 35
    assert len(read_hvq("a.hvq")) == 8


@pytest.mark.parametrize("fault", ["empty 0", "garbled 0"])
def test_a_bad_buffer_before_the_recording_costs_nothing(record, fault):
    record("--size", "1280x720", "--frames", 2, fault=fault)
    assert len(read_hvq("a.hvq")) == 2


@pytest.mark.parametrize(("fault", "words"), [("unplugged 6", "unplugged"), ("silent 6", "stalled after 4 frames")])
def test_a_camera_that_is_unplugged_or_falls_silent_keeps_its_frames(record, fault, words):
    assert words in record("--timeout", 3, fault=fault, status=1)
    with hvqcodec.open("a.hvq") as video:
        assert (len(video), video.complete) == (4, True)  # OpenCV drops the first, and the second is a trial


def test_a_camera_that_never_sends_times_out(record):
    assert "camera 63 sent no picture for 0.5 s" in record("--timeout", 0.5, fault="silent 0", status=1)
    assert not os.path.exists("a.hvq")


def test_a_thermal_camera_keeps_its_16_bits(record):
    record("--lossless", "--frames", 1, CAMERA_Y16="1")
    assert np.array_equal(read_hvq("a.hvq")[0].to_grey(), 1000 + np.arange(120 * 160).reshape(120, 160))
