"""Reading through cv2.VideoCapture: reader="opencv", a capture that is open, and cameras."""

import os
import threading
import time
from pathlib import Path

import cv2
import pytest
from helpers import hvq, read_hvq
from videos import FAST_START, FRAGMENTED, IMAGES, attempt, encoded, likeness, packet_places, write_video, zero

from hvqcodec import HVQError, encode_file
from hvqcodec.media.sources import capture

pytestmark = pytest.mark.usefixtures("folder")
EVEN = pytest.approx([number / 25 for number in range(50)], abs=1e-3)


@pytest.fixture(params=["by name", "open"])
def through_opencv(request):
    if request.param == "open":
        return lambda name, **options: attempt(cv2.VideoCapture(name), **options)
    return lambda name, **options: attempt(name, reader="opencv", **options)


@pytest.mark.parametrize(("name", "sound"), [("a.mp4", 0), ("a.mkv", 0), ("a.mkv", 2), ("a.ts", 0), ("a.h264", 0)])
def test_a_whole_file_is_no_error(through_opencv, name, sound):
    outcome = through_opencv(write_video(name, sound=sound), frames=99)
    assert (outcome.error, outcome.times) == (None, EVEN)
    assert likeness(outcome.frames, IMAGES) > 36


@pytest.mark.parametrize(("name", "codec"), [("a.mp4", "libx264"), ("a.avi", "mjpeg")])
def test_a_failed_read_is_not_the_end(through_opencv, name, codec):
    zero(write_video(name, codec=codec), *packet_places(name)[15])
    outcome = through_opencv(name)
    assert "lost" in str(outcome.error)
    assert (45 <= len(outcome.frames) < 50, outcome.duration) == (True, pytest.approx(2))
    assert "lost" in str(through_opencv(name, frames=30).error)


@pytest.mark.parametrize("size", [(96, 64), (640, 480)])
def test_a_file_of_jpegs_is_not_a_camera(through_opencv, size):
    outcome = through_opencv(write_video("a.mjpeg", codec="mjpeg", size=size))
    assert (outcome.error, outcome.times) == (None, EVEN)


def test_a_long_run_of_sound_is_not_the_end(through_opencv):
    outcome = through_opencv(write_video("a.mp4", 20, rate=5, times=[*range(10), *range(510, 520)], sound=104))
    assert (outcome.error, len(outcome.frames), outcome.times[-1]) == (None, 20, pytest.approx(103.8))


@pytest.mark.parametrize(("name", "muxer"), [("a.mp4", FAST_START), ("a.mkv", None), ("a.avi", None)])
def test_a_cut_file_falls_short_of_its_count(through_opencv, name, muxer):
    os.truncate(write_video(name, muxer=muxer), os.path.getsize(name) * 2 // 3)
    outcome = through_opencv(name)
    assert "cut short after" in str(outcome.error)
    assert 20 < len(outcome.frames) < 40


def test_by_name_a_wrong_count_is_seen_through_and_a_hidden_cut_is_seen():
    outcome = encoded(write_video("a.mkv", 20, times=[*range(10), *range(80, 90)], sound=5), reader="opencv")
    assert (len(outcome.frames), outcome.tracks) == (20, 1)
    data = Path(write_video("a.mp4", muxer=FRAGMENTED)).read_bytes()
    os.truncate("a.mp4", data.rindex(b"moof") + 9)
    assert "cut short after 40" in hvq("encode", "a.mp4", "a.hvq", "--reader", "opencv", status=1).message


def test_by_name_a_bare_stream_keeps_its_rate_and_a_refusal_names_its_cause():
    assert encoded(write_video("a.h264", 30, rate=60), reader="opencv").duration == pytest.approx(0.5, abs=1e-5)
    os.truncate(write_video("a.mp4"), 2000)
    assert "cut short" in str(attempt("a.mp4", reader="opencv").error)


def test_by_name_lost_depth_and_hdr_are_said():
    notes = encoded(write_video("a.mp4", 3, codec="libx265", pixels="yuv420p10le", color_trc=18), reader="opencv").notes
    assert ("10-bit" in notes, "HDR" in notes) == (True, True)


def test_an_open_capture_is_read_from_where_it_stands_and_stays_open():
    source = cv2.VideoCapture(write_video("a.mp4"))
    source.read()
    first, rest = encoded(source, frames=9), encoded(source)
    assert (len(first.frames), len(rest.frames), rest.times[0], source.isOpened()) == (9, 40, 0, True)
    assert likeness(first.frames + rest.frames, IMAGES[1:]) > 36


def test_a_capture_that_is_closed_or_is_the_output_is_refused():
    with pytest.raises(ValueError, match="not open"):
        encode_file(cv2.VideoCapture(), "a.hvq")
    before = Path(write_video("a.mp4")).read_bytes()
    with pytest.raises(ValueError, match="also the input"):
        encode_file(cv2.VideoCapture("a.mp4"), "a.mp4", overwrite=True)
    assert Path("a.mp4").read_bytes() == before
    with pytest.raises(ValueError, match="pyav or opencv"):
        encode_file("a.mp4", "a.hvq", reader="other")


@pytest.fixture
def camera(monkeypatch):
    """Stands in for a camera that claims 120 fps and gives `frames` of them, `gap` seconds apart."""

    class Camera:
        frames, gap, failing, drained = 0, 0.05, (), threading.Event()

        def __init__(self, number):
            self.given = 0

        def isOpened(self):
            return True

        def get(self, name):
            return 120 if name == cv2.CAP_PROP_FPS else -1

        def read(self):
            time.sleep(self.gap)
            self.given += 1
            if self.given > self.frames:
                self.drained.set()
            working = self.given <= self.frames and self.given not in self.failing
            return working, IMAGES[self.given % 50] if working else None

        def release(self):
            pass

    monkeypatch.setattr(cv2, "VideoCapture", Camera)
    monkeypatch.setattr(capture, "camera_device", lambda number: None)
    return Camera


def test_a_camera_is_timed_by_the_clock_and_not_by_its_claim(camera):
    camera.frames = 1000
    outcome = encoded("0", duration=0.5)
    assert 2 <= len(outcome.frames) <= 11
    assert "96x64 and claims 120 fps" in outcome.notes
    assert 2 <= len(encoded(camera(0), duration=0.5).frames) <= 11


def test_camera_times_do_not_come_from_a_clock_that_is_coarse_on_windows(camera, monkeypatch):
    camera.frames, camera.gap = 1000, 0.003
    monkeypatch.setattr(time, "monotonic", lambda: int(time.perf_counter() * 64) / 64)
    assert len(set(encoded(0, frames=20).times)) == 20


def test_a_busy_camera_says_so(camera):
    with pytest.raises(HVQError, match="busy"):
        encode_file(0, "a.hvq")
    assert not os.path.exists("a.hvq")


def test_a_camera_that_goes_away_keeps_its_frames(camera):
    camera.frames = 5
    with pytest.raises(OSError, match="stopped sending"):
        encode_file(0, "a.hvq")
    assert len(read_hvq("a.hvq")) == 4  # the first is a trial


def test_a_camera_is_tried_again_after_a_bad_picture(camera):
    camera.frames, camera.failing = 1000, (1, 6)
    outcome = attempt(0, frames=8)
    assert (len(outcome.frames), "1 frame is lost" in str(outcome.error)) == (8, True)


def test_frames_that_encoding_is_too_slow_for_are_counted(camera):
    camera.frames, camera.gap = 61, 0.005
    outcome = attempt(0, progress=lambda *report: camera.drained.wait(), timeout=100)
    assert "could not keep up" in str(outcome.error)
    assert f"{60 - len(outcome.frames)} frames are lost" in str(outcome.error)
