import contextlib
import http.server
import os
import struct
import threading
import time
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
import pytest
from helpers import SHARED, Pipe, clip, hvq, needs_shared, psnr, read_hvq

import hvqcodec
from hvqcodec import Frame, HVQError, encode_file
from hvqcodec.media import capture

pytestmark = pytest.mark.usefixtures("folder")
IMAGES = [frame.to_bgr() for frame in clip(8)]


def write_video(name, milliseconds=range(0, 320, 40), **options):
    with av.open(name, "w", **options) as file:
        stream = file.add_stream("libx264", 25, {"qp": "4", "bf": "0"})
        stream.width, stream.height, stream.codec_context.time_base = 96, 64, Fraction(1, 1000)
        for image, moment in zip(IMAGES, milliseconds, strict=True):
            frame = av.VideoFrame.from_ndarray(image, "bgr24")
            frame.pts, frame.time_base = moment, Fraction(1, 1000)
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return name


def encoded(source, **options):
    encode_file(source, "out.hvq", overwrite=True, quality=100, **options)
    return read_hvq("out.hvq")


def likeness(frames, images):
    return psnr(frames, [Frame.from_bgr(image) for image in images])


def test_a_file_keeps_its_own_uneven_times():
    milliseconds = [0, 30, 60, 200, 230, 600, 610, 700]
    frames = encoded(write_video("a.mp4", milliseconds))
    assert [round(1000 * frame.time) for frame in frames] == milliseconds
    assert likeness(frames, IMAGES) > 38


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.mp4", {"movflags": "faststart"}), ("a.mp4", {"movflags": "frag_every_frame"}), ("a.mkv", {}), ("a.avi", {})],
)
def test_a_file_that_is_cut_short_is_an_error_and_keeps_its_frames(name, options):
    assert len(encoded(write_video(name, options=options))) == 8
    os.truncate(name, os.path.getsize(name) * 2 // 3)
    with pytest.raises(hvqcodec.DamageError, match="cut short after"):
        encoded(name)
    assert 0 < len(read_hvq("out.hvq")) < 8


@pytest.mark.parametrize("kind", ["matroska", "avi"])
def test_a_file_written_to_a_pipe_is_not_taken_to_be_cut(kind):
    Path("piped").write_bytes(write_video(Pipe(), format=kind).getvalue())
    assert len(encoded("piped")) == 8


def test_a_bare_stream_falls_back_on_its_frame_rate():
    frames = encoded(write_video("a.264", format="h264"))
    with hvqcodec.open("out.hvq") as video:
        assert [frame.time for frame in frames] == pytest.approx([number / video.fps for number in range(8)], abs=1e-5)


@pytest.mark.parametrize(
    "matrix",
    [
        (1, 0, 0, 1),
        (0, 1, -1, 0),
        (-1, 0, 0, -1),
        (0, -1, 1, 0),
        (-1, 0, 0, 1),
        (1, 0, 0, -1),
        (0, 1, 1, 0),
        (0, -1, -1, 0),
    ],
)
def test_every_display_matrix_is_obeyed(matrix):
    a, b, c, d = matrix
    data = bytearray(Path(write_video("a.mp4")).read_bytes())
    struct.pack_into(">5i", data, data.index(b"tkhd") + 44, a << 16, b << 16, 0, c << 16, d << 16)
    Path("a.mp4").write_bytes(data)
    # The stored pixel (x, y) is shown at (a x + c y, b x + d y).
    y, x = np.indices((64, 96))
    columns, rows = a * x + c * y, b * x + d * y
    shown = np.zeros((np.ptp(rows) + 1, np.ptp(columns) + 1, 3), np.uint8)
    shown[rows - rows.min(), columns - columns.min()] = IMAGES[0]
    assert likeness(encoded("a.mp4"), [shown]) > 38


@pytest.mark.parametrize("name", ["a b.MP4", "100%d %s.mp4", "видео é.mp4", "concat:a.mp4", os.fsdecode(b"\xff.mp4")])
def test_awkward_names(name):
    os.rename(write_video("plain.mp4"), name)
    assert len(encoded(name)) == 8


@pytest.mark.parametrize("name", ["50%d ü.PNG", "a.jpg", "a.tiff"])
def test_a_still_image_is_one_frame(name):
    Path(name).write_bytes(cv2.imencode(Path(name).suffix, IMAGES[0][:63, :95])[1])
    frames = encoded(name, matrix="bt709")
    assert (len(frames), frames[0].matrix) == (1, "bt709")
    assert cv2.PSNR(frames[0].to_bgr(), IMAGES[0][:63, :95]) > 34


@contextlib.contextmanager
def mjpeg_server(gaps):
    """Gives its URL, and the list of times at which it sent each frame."""
    sent = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
            self.end_headers()
            with contextlib.suppress(ConnectionError):
                for number, gap in enumerate(gaps):
                    time.sleep(gap)
                    jpeg = cv2.imencode(".jpg", IMAGES[number % 8])[1].tobytes()
                    self.wfile.write(
                        b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%b\r\n" % (len(jpeg), jpeg)
                    )
                    sent.append(time.monotonic())

        def log_message(self, *details):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.timeout = 60
        thread = threading.Thread(target=server.handle_request)
        thread.start()
        yield f"http://127.0.0.1:{server.server_port}/video", sent
        thread.join()


def test_a_live_stream_is_stamped_as_it_arrives():
    with mjpeg_server([0.05] * 8 + [0.6] + [0.2] * 6 + [0.03] * 10) as (url, sent):
        assert "frames arrived at" in hvq("encode", url, "a.hvq").message
    times = [frame.time for frame in read_hvq("a.hvq")]
    assert len(times) == len(sent)
    assert np.abs(np.array(times) - (np.array(sent) - sent[0])).max() < 0.35


def test_a_stream_that_ends_early_is_an_error_that_keeps_its_frames():
    with mjpeg_server([0.02] * 10) as (url, _):
        assert "ended early" in hvq("encode", url, "a.hvq", "--duration", 60, status=1).message
    assert len(read_hvq("a.hvq")) == 10


@pytest.fixture
def camera(monkeypatch):
    """Stands in for a camera that claims 120 fps and gives `frames` of them at about 20."""

    class Camera:
        frames = 0

        def __init__(self, number):
            self.given = 0

        def isOpened(self):
            return True

        def get(self, name):
            return 120

        def read(self):
            time.sleep(0.05)
            self.given += 1
            return (True, IMAGES[self.given % 8]) if self.given <= self.frames else (False, None)

        def release(self):
            pass

    monkeypatch.setattr(cv2, "VideoCapture", Camera)
    monkeypatch.setattr(capture, "camera_device", lambda number: None)
    return Camera


def test_a_camera_is_timed_by_the_clock_and_not_by_its_claim(camera):
    camera.frames, notes = 1000, []
    frames = encoded("0", duration=0.5, note=notes.append)
    assert 2 <= len(frames) <= 11
    assert "96x64 and claims 120 fps" in notes[0]


def test_a_busy_camera_says_so(camera):
    with pytest.raises(HVQError, match="busy"):
        encode_file(0, "a.hvq")
    assert not os.path.exists("a.hvq")


def test_a_camera_that_goes_away_keeps_its_frames(camera):
    camera.frames = 5
    with pytest.raises(HVQError, match="stopped sending"):
        encode_file(0, "a.hvq")
    assert len(read_hvq("a.hvq")) == 4  # the first is a trial


@needs_shared
@pytest.mark.parametrize(
    ("name", "turn", "count", "last_time"),
    [
        ("interlaced_fields_cif.264", lambda image: image, 100, 3.96),
        ("mjpeg_fullrange.mjpeg", lambda image: image, 30, 1.16),
        ("odd_175x143.ivf", lambda image: image, 48, 1.958),
        ("phone_rot90_vfr_two_video_tracks.mp4", lambda image: np.rot90(image, -1), 58, 2.101),
        ("rotate_and_mirror.mp4", lambda image: image.swapaxes(0, 1), 30, 0.968),
    ],
)
def test_the_awkward_samples_match_ffmpeg(name, turn, count, last_time):
    frames = encoded(SHARED / "awkward" / name, preset="fast")
    with av.open(str(SHARED / "awkward" / name)) as file:
        first = turn(next(file.decode(video=0)).to_ndarray(format="bgr24"))
    assert (len(frames), frames[-1].time) == (count, pytest.approx(last_time, abs=0.002))
    assert likeness(frames, [first]) > 38


@needs_shared
def test_the_hdr_sample_comes_out_upright():
    path = SHARED / "awkward" / "phone_rot90_10bit_editlist.mp4"
    luma = encoded(path, frames=1)[0].y
    with av.open(str(path)) as file:
        expected = np.rot90(next(file.decode(video=0)).to_ndarray(format="gray"), -1)
    assert np.corrcoef(luma.ravel(), expected.ravel())[0, 1] > 0.95
