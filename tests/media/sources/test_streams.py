import os
import signal
import socket
import subprocess
import threading
import time
import traceback
from pathlib import Path

import cv2
import numpy as np
import pytest
from helpers import HVQ, clip, hvq, read_hvq, same, y4m_bytes
from servers import PASSWORD, download, http_server, jpeg_camera, rtsp_server
from signals import interrupt
from videos import FAST_START, FRAGMENTED, IMAGES, attempt, decoded_by_pyav, encoded, likeness, video_bytes, write_video

import hvqcodec
from hvqcodec.support.urls import without_password

pytestmark = pytest.mark.usefixtures("folder")
EVEN = pytest.approx([number / 25 for number in range(50)], abs=1e-3)
NOISE = [frame.to_bgr() for frame in clip(50, content="noise")]  # too large for FFmpeg to hold while it looks ahead


@pytest.mark.parametrize(
    ("name", "muxer", "serving"),
    [
        ("a.mp4", None, {"ranges": True}),
        ("a.mp4", None, {}),
        ("a.mp4", None, {"length": False}),
        ("a.mp4", FAST_START, {}),
        ("a.mp4", FAST_START, {"length": False}),
        ("a.mkv", None, {}),
        ("a.mkv", None, {"length": False}),
        ("a.ts", None, {"ranges": True}),
    ],
)
def test_a_download_is_a_file_with_an_end_of_its_own(name, muxer, serving):
    data = Path(write_video(name, muxer=muxer, images=NOISE)).read_bytes()
    with http_server(download(data, **serving), name) as url:
        outcome = encoded(url, frames=99)
    assert same(outcome.frames, decoded_by_pyav(name))
    assert outcome.times == EVEN


@pytest.mark.parametrize(("length", "reader"), [(True, "pyav"), (False, "pyav"), (True, "opencv")])
@pytest.mark.parametrize("size", [(96, 64), (640, 480)])  # FFmpeg takes these for different formats
def test_a_finite_mjpeg_file_is_not_a_camera(size, length, reader):
    with http_server(download(video_bytes("mjpeg", codec="mjpeg", size=size), length=length), "a.mjpeg") as url:
        outcome = encoded(url, duration=60, reader=reader)
    assert outcome.times == EVEN
    assert "arrived" not in outcome.notes


@pytest.mark.parametrize(
    ("form", "codec", "rate"), [("h264", "libx264", 60), ("mpeg2video", "mpeg2video", 50), ("image2pipe", "ppm", 25)]
)
def test_a_bare_download_keeps_its_rate(form, codec, rate):
    data = video_bytes(form, codec=codec, rate=rate, pixels="rgb24" if codec == "ppm" else "yuv420p")
    with http_server(download(data)) as url:
        assert encoded(url).duration == pytest.approx(50 / rate, abs=1e-3)


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize(
    ("form", "options"),
    [("mp4", {"muxer": FRAGMENTED}), ("matroska", {}), ("mpegts", {}), ("h264", {}), ("mjpeg", {"codec": "mjpeg"})],
)
def test_half_a_download_is_an_error_that_keeps_its_frames(form, options, ranges):
    data = video_bytes(form, **options)
    with http_server(download(data, ranges=ranges, stop=len(data) // 2)) as url:
        outcome = attempt(url)
    assert "cut short" in str(outcome.error)
    assert 15 < len(outcome.frames) < 35


@pytest.mark.parametrize("count", [8, 50])
def test_half_an_mp4_is_asked_for_only_once(count):
    data, requests = Path(write_video("a.mp4", count, muxer=FAST_START)).read_bytes(), []
    with http_server(lambda request: (requests.append(1), download(data, stop=len(data) * 2 // 3)(request))) as url:
        outcome = attempt(url)
    assert "cut short" in str(outcome.error)
    assert (len(requests), 0 < len(outcome.frames) < count) == (1, True)


@pytest.mark.parametrize("limit", [{"duration": 60}, {"frames": 51}])
@pytest.mark.parametrize(("form", "muxer"), [("mpegts", None), ("mp4", FRAGMENTED), ("h264", None)])
def test_a_stream_that_drops_before_its_limit_is_an_error(form, muxer, limit):
    with http_server(download(video_bytes(form, muxer=muxer), length=False)) as url:
        outcome = attempt(url, **limit)
        assert len(encoded(url).frames) == len(encoded(url, duration=2).frames) == 50
    assert "ended early after 50 frames" in str(outcome.error)
    assert isinstance(outcome.error, OSError)
    assert outcome.times == EVEN


@pytest.mark.parametrize("reader", ["pyav", "opencv"])
@pytest.mark.parametrize(
    "respond", [download(video_bytes("mpegts"), length=False, stall=True), jpeg_camera([0.01] * 50, stall=True)]
)
def test_a_stream_that_stalls_is_an_error_that_keeps_its_frames(respond, reader):
    with http_server(respond) as url:
        outcome = attempt(url, timeout=1, reader=reader)
    assert "stalled" in str(outcome.error)
    assert "timeout of 1 s" in str(outcome.error)
    assert len(outcome.frames) >= (50 if reader == "pyav" else 40)


@pytest.mark.parametrize("count", [1, 5])
def test_a_stall_while_the_stream_is_studied_keeps_its_frames_too(count):
    with http_server(download(video_bytes("mpegts", count), length=False, stall=True)) as url:
        outcome = attempt(url, timeout=0.5)
    assert ("stalled" in str(outcome.error), len(outcome.frames)) == (True, count)


def test_a_server_that_never_answers_times_out():
    with (
        http_server(lambda request: request.server.closing.wait()) as url,
        pytest.raises(TimeoutError, match="timed out"),
    ):
        attempt(url, timeout=0.3)


@pytest.mark.parametrize("reader", ["pyav", "opencv"])
def test_a_live_stream_is_stamped_as_it_arrives(reader):
    sent = []
    with http_server(jpeg_camera([0.05] * 8 + [0.6] + [0.2] * 6 + [0.03] * 10, sent)) as url:
        outcome = encoded(url, reader=reader)
    assert "frames arrived at" in outcome.notes
    assert len(outcome.frames) == len(sent)
    assert np.abs(np.array(outcome.times) - (np.array(sent) - sent[0])).max() < 0.35


def test_a_camera_that_sends_bare_jpegs_is_stamped_as_they_arrive():
    jpegs, sent = [cv2.imencode(".jpg", cv2.resize(image, (320, 240)))[1].tobytes() for image in IMAGES[:20]], []

    def respond(request):
        request.start(Content_Type="video/x-motion-jpeg")
        for jpeg in jpegs:
            request.wfile.write(jpeg)
            sent.append(time.perf_counter())
            time.sleep(0.1)

    with http_server(respond) as url:
        times = encoded(url).times
    assert times == pytest.approx([moment - sent[0] for moment in sent], abs=0.45)


@pytest.mark.parametrize("number", [0, 7])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda part: part[:70].replace(b"\xff", b"\0") + bytes(len(part) - 72) + b"\r\n",
        lambda part: part[:400] + bytes(len(part) - 402) + b"\r\n",
    ],
)
def test_one_bad_jpeg_does_not_end_a_recording(spoil, number):
    with http_server(jpeg_camera([0.02] * 20, bad={number: spoil})) as url:
        outcome = attempt(url)
    assert "1 frame is lost" in str(outcome.error)
    assert likeness(outcome.frames, IMAGES[:number] + IMAGES[number + 1 :]) > 35
    assert len(outcome.frames) == 19


def test_a_bad_part_header_does_not_end_a_recording():
    with http_server(jpeg_camera([0.02] * 20, bad={7: lambda part: part.replace(b"--frame", b"garbage")})) as url:
        outcome = attempt(url)
    assert "damaged" in str(outcome.error)
    assert len(outcome.frames) == 19


@pytest.mark.parametrize("start", [0, 12345])
def test_rtsp_goes_by_tcp_and_keeps_the_streams_times(start):
    with rtsp_server(start=start, guarded=True) as (url, transports):
        outcome = encoded(url.replace("//", f"//me:{PASSWORD}@"))
    assert ["/TCP" in transport for transport in transports] == [True]
    assert outcome.times == EVEN
    assert likeness(outcome.frames, IMAGES) > 38


def test_rtsp_that_drops_stalls_or_skips_is_an_error():
    with rtsp_server() as (url, _):
        assert "ended early after 50 frames" in hvq("encode", url, "a.hvq", "--duration", 9, status=1).message
    with rtsp_server(stall=True) as (url, _):
        assert "stalled after" in hvq("encode", url, "b.hvq", "--timeout", 1, status=1).message
    assert len(read_hvq("a.hvq")) == len(read_hvq("b.hvq")) == 50
    with rtsp_server(skip=[33]) as (url, _):
        outcome = attempt(url)
    assert "1 frame is lost, at 1.32 s" in str(outcome.error)
    assert outcome.times[-1] == pytest.approx(1.96)


def refusal(url):
    """The command's message. Neither that nor a traceback may show the password."""
    url = url.replace("//", "//me:wrong-password@")
    with pytest.raises(hvqcodec.HVQError) as caught:
        hvqcodec.encode_file(url, "a.hvq")
    message = hvq("encode", url, "a.hvq", status=1).message
    assert "wrong-password" not in message + "".join(traceback.format_exception(caught.value, limit=0))
    assert not os.path.exists("a.hvq")
    return message


@pytest.mark.parametrize("status", [401, 403, 404, 503])
def test_a_refusal_gives_the_http_status(status):
    with http_server(lambda request: request.start(status, Content_Length=0)) as url:
        assert f"answered {status}" in refusal(url)


def test_other_refusals_name_their_cause():
    with rtsp_server(1, guarded=True) as (url, _):
        assert "answered 401" in refusal(url)
    with rtsp_server(1) as (url, _):
        assert "answered 404" in refusal(url.replace("camera", "other"))
    with http_server(download(b"<html>Welcome</html>" * 99)) as url:
        assert "not a video" in refusal(url)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        for scheme in ("http", "rtsp"):
            assert "refused" in refusal(f"{scheme}://127.0.0.1:{unheard.getsockname()[1]}/a")


def test_a_password_works_and_shows_in_no_note_or_error():
    data = video_bytes("matroska", options={"flags": "+ildct"})
    with http_server(download(data, stop=len(data) // 2, guarded=True)) as url:
        url = url.replace("//", f"//me:{PASSWORD}@")
        messages = [hvq("encode", url, "a.hvq", status=1).message, hvq("info", url, status=1).message]
        messages += [hvq("encode", "a", "b", url, status=2).message, hvq("train", url, "-o", "c", status=1).message]
    assert ("interlaced" in messages[0], "cut short" in messages[0]) == (True, True)
    assert PASSWORD not in "".join(messages)


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("rtsp://me:a@b/c#d@cam:554/live", "rtsp://***@cam:554/live"),
        ("http://cam/video.cgi?user=me&pwd=x", "http://cam/video.cgi?***"),
        ("http://cam/video.cgi?user=me&pwd=x@y", "http://***@***"),
        ("rtsp://cam/user=me&password=x&channel=1", "rtsp://cam/user=me&password=***&channel=1"),
        ("a@b.mp4", "a@b.mp4"),
    ],
)
def test_what_is_shown_of_a_url(url, shown):
    assert without_password(url) == shown


def test_a_stack_of_pictures_over_http_keeps_its_pages():
    cv2.imwritemulti("a.tif", IMAGES[:5])
    with http_server(download(Path("a.tif").read_bytes()), "a.tif") as url:
        assert same(encoded(url).frames, encoded("a.tif").frames)


def wait_until(condition, process):
    while process.poll() is None and not condition():
        time.sleep(0.02)


@pytest.mark.parametrize("reader", ["pyav", "opencv"])
@pytest.mark.parametrize("how", ["Ctrl-C", "closing"])
def test_a_signal_ends_a_stalled_recording_without_waiting_for_the_timeout(how, reader):
    with http_server(jpeg_camera([0.01] * 10, stall=True)) as url:
        command = [*HVQ, "encode", url, "a.hvq", "--timeout", "1000", "--reader", reader]
        with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
            wait_until(lambda: os.path.exists("a.hvq") and len(read_hvq("a.hvq")) == 10, process)
            interrupt(process, how)
            assert process.wait(60) == 0
    with hvqcodec.open("a.hvq") as video:
        assert (len(video), video.complete) == (10, True)


@pytest.mark.parametrize("reader", ["pyav", "opencv"])
def test_a_signal_ends_the_wait_for_a_first_frame(reader):
    asked = threading.Event()
    with (
        http_server(lambda request: (asked.set(), request.server.closing.wait())) as url,
        subprocess.Popen([*HVQ, "encode", url, "a.hvq", "--timeout", "1000", "--reader", reader]) as process,
    ):
        wait_until(asked.is_set, process)
        interrupt(process)
        assert process.wait(60) == 128 + signal.SIGINT


def test_a_download_that_is_stopped_is_unfinished_work():
    data = Path(write_video("a.mp4", muxer=FAST_START, images=NOISE)).read_bytes()
    with (
        http_server(download(data, stop=len(data) * 2 // 3, stall=True)) as url,
        subprocess.Popen([*HVQ, "encode", url, "a.hvq", "--timeout", "1000", "--threads", "1"]) as process,
    ):
        wait_until(lambda: os.path.exists("a.hvq") and len(read_hvq("a.hvq")) > 2, process)
        interrupt(process)
        assert process.wait(60) == 128 + signal.SIGINT


def test_a_recording_that_lost_a_frame_says_so_when_it_is_stopped():
    bad = {3: lambda part: part[:400] + bytes(len(part) - 402) + b"\r\n"}
    with (
        http_server(jpeg_camera([0.01] * 10, bad=bad, stall=True)) as url,
        subprocess.Popen([*HVQ, "encode", url, "a.hvq", "--timeout", "1000"], stderr=subprocess.PIPE) as process,
    ):
        wait_until(lambda: os.path.exists("a.hvq") and len(read_hvq("a.hvq")) == 9, process)
        interrupt(process)
        assert (process.wait(60), b"1 frame is lost" in process.stderr.read()) == (1, True)


def test_other_formats_come_through_a_pipe():
    data = Path(write_video("a.mkv")).read_bytes()
    hvq("encode", "-", "a.hvq", "-q", 100, input=data)
    assert same(read_hvq("a.hvq"), decoded_by_pyav("a.mkv"))
    assert "cut short" in hvq("encode", "-", "b.hvq", input=data[: len(data) // 2], status=1).message
    assert "by name" in hvq("encode", "-", "c.hvq", input=video_bytes("mp4", images=NOISE), status=1).message


@pytest.mark.parametrize(
    ("data", "words"),
    [(y4m_bytes(clip(5)), b"stalled after 5"), (video_bytes("mpegts", 5), b"stalled after 5"), (b"", b"timed out")],
    ids=["y4m", "ts", "nothing"],
)
def test_a_pipe_that_stalls_is_given_up_if_there_is_a_timeout(data, words):
    command = [*HVQ, "encode", "-", "a.hvq", "--timeout", "1"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(data)
        assert (process.wait(60), words in process.stderr.read()) == (1, True)
