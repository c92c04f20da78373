import contextlib
import errno
import http.client
import io
import json
import os
import re
import socket
import subprocess
import threading
import time
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from damaged import ENDS, RECORDING
from helpers import HVQ, clip, hvq, read_hvq, same, write_hvq
from recordings import FRAMES, Camera, segments
from servers import PASSWORD, chunked, download, http_server
from signals import interrupt
from sounds import assert_in_step, flashing, write_beeping

import hvqcodec
from hvqcodec.browser import server
from hvqcodec.browser.access import Access, Address, parse_address

pytestmark = pytest.mark.usefixtures("folder")


def connect(url):
    return contextlib.closing(http.client.HTTPConnection("127.0.0.1", urlsplit(url).port, timeout=30))


def get(url, path, **headers):
    with connect(url) as connection:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        return response.status, b"" if response.chunked else response.read(), response.headers


def test_each_frame_reaches_a_reader_before_the_next_is_written():
    with hvqcodec.open("a.hvq", "w", serve=0) as out:
        for frame in (frames := clip(40))[:13]:
            out.write(frame)
        video = hvqcodec.open(out.url + "live.hvq")
        seen = [next(coming := iter(video))]
        for frame in frames[13:]:
            out.write(frame)
            seen.append(next(coming))
    with video, hvqcodec.open("a.hvq") as stored:
        assert not list(coming) and same(seen, stored[12:]) and [f.time for f in seen] == list(stored.times[12:])
        assert abs(video.start_time.timestamp() - time.time()) < 60
    write_hvq("plain.hvq", frames)
    assert Path("plain.hvq").read_bytes() == Path("a.hvq").read_bytes()


def test_the_stream_runs_on_through_segments_and_gaps_and_breaks_at_a_new_size(clock):
    with Camera(clock, serve=0) as camera, hvqcodec.open(camera.run(0.1).out.url) as video:
        seen = [next(coming := iter(video))]
        for number in range(1, 50):
            clock.now += 10 * (number == 30)
            seen += [next(coming) for _ in [camera.run(0.1)]]
        assert [(f.y[0, 0], round(10 * f.time)) for f in seen] == [(n, n + 100 * (n >= 30)) for n in range(50)]
        assert video.start_time == camera.taken[0]
        camera.out.write(clip(1, 48, 32)[0])
        with pytest.raises(hvqcodec.DamageError, match="broke off"):
            next(coming)
        with hvqcodec.open(camera.out.url) as again:
            assert next(again.images()).shape == (32, 48, 3)


def test_a_viewer_that_reads_nothing_holds_up_neither_the_writer_nor_other_viewers():
    noise = np.random.default_rng(0).integers(0, 256, (8, 240, 320), np.uint8)
    with hvqcodec.open(os.devnull, "w", serve=0, lossless=True) as out:
        out.write(noise[0])
        with hvqcodec.open(out.url) as stuck, hvqcodec.open(out.url) as lively:
            next(coming := lively.images())
            for number in range(1, 600):  # 46 MB, which is more than either the sockets or the backlog hold
                out.write(noise[number % 8])
                assert np.array_equal(next(coming), noise[number % 8])
            numbers = []
            for frame in stuck:
                numbers.append(round(frame.time * 30))
                assert np.array_equal(frame.y, noise[numbers[-1] % 8])
                if numbers[-1] == 599:
                    break
    assert len(numbers) < 100


def test_decode_and_record_read_it_with_its_sound_and_ctrl_c_keeps_the_output():
    write_beeping("a.mp4", count=1000)
    with contextlib.ExitStack() as stack:
        out = stack.enter_context(hvqcodec.open("a.hvq", "w", serve=0, sound="a.mp4"))
        out.write((images := flashing(1000))[0])
        url, pipes = out.url + "live.hvq", {"stderr": subprocess.PIPE}
        assert "is live" in hvq("info", url, status=1).message
        commands = [("decode", url, "b.mkv", "--duration", "4"), ("decode", url, "c.y4m"), ("record", url, "rec")]
        timed, *others = (stack.enter_context(subprocess.Popen([*HVQ, *each], **pipes)) for each in commands)
        for process in (timed, *others):
            stack.callback(process.kill)
        for image in images[1:]:
            out.write(image)
            time.sleep(0.02)
            if timed.poll() is not None and os.path.exists("c.y4m") and segments():
                break
        for process in others:
            interrupt(process)
        assert [process.wait(30) for process in (timed, *others)] == [0, 0, 0]
    assert_in_step("b.mkv")


@pytest.mark.parametrize("ranges", [False, True])
def test_a_file_on_a_web_server_opens_and_its_password_is_never_shown(ranges):
    write_hvq(file := io.BytesIO(), FRAMES[:20], quality=100)
    with http_server(download(file.getvalue(), ranges=ranges, guarded=True), "a.hvq") as url:
        with hvqcodec.open(url.replace("//", f"//me:{PASSWORD}@")) as video:
            assert PASSWORD not in video.name and same(video[::-1][::-1] if ranges else list(iter(video)), FRAMES[:20])
        with pytest.raises(OSError, match=r"^http://\*\*\*@.* 401"):
            hvqcodec.open(url.replace("//", "//me:wrong@"))


def test_a_stream_that_breaks_off_after_a_whole_record_is_not_taken_to_have_ended():
    with (
        http_server(chunked(RECORDING[: ENDS[3]], ending=b""), "live.hvq") as url,
        pytest.raises(hvqcodec.DamageError, match="broke off"),
    ):
        hvqcodec.encode_file(url, "a.hvq")
    assert len(read_hvq("a.hvq")) == 4


def test_it_lists_and_serves_the_recording_and_nothing_else(clock):
    with Camera(clock, serve=0) as camera:
        url = camera.run(3).out.url
        hvqcodec.cut(segments()[0], "rec/2020-01-01T00-00-00Z.hvq")
        for name in ("rec/notes.txt", "rec/clip.hvq", "secret.hvq"):
            Path(name).write_bytes(segments()[1].read_bytes())
        listing = json.loads(get(url, "/recording.json")[1])
        assert [(e["frames"], e["follows"], e["growing"]) for e in listing["segments"]] == [(20, 0, 0), (10, 1, 1)]
        for entry in listing["segments"]:
            status, body, headers = get(url, "/" + entry["url"])
            assert (status, "HVQ-Growing" in headers) == (200, entry["growing"])
            assert body == Path("rec", entry["url"].removeprefix("segments/")).read_bytes()
        others = ("", "notes.txt", "clip.hvq", ".hvq-recording", "2020-01-01T00-00-00Z.hvq", "../secret.hvq", "%00")
        for path in (*(start + name for start in ("/segments/", "/rec/", "//") for name in others[1:]), "/segments/"):
            assert get(url, path)[0] == 404, path
        segments()[1].unlink()
        assert get(url, "/" + listing["segments"][0]["url"])[0] == 404


def test_a_file_that_is_appended_to_is_listed_whole():
    write_hvq("a b.hvq", FRAMES[:30])
    with hvqcodec.open("a b.hvq", "a", serve=0) as out:
        out.write(FRAMES[0])
        (entry,) = json.loads(get(out.url, "/recording.json")[1])["segments"]
        assert (entry["frames"], round(30 * entry["duration"]), entry["growing"]) == (31, 31, True)
        assert get(out.url, "/" + entry["url"])[1] == Path("a b.hvq").read_bytes()


def test_on_loopback_there_is_no_token_and_only_loopback_names_are_answered():
    name, title = ("&b;.hvq", b"<title>&amp;b;") if os.name == "nt" else ("<b>.hvq", b"<title>&lt;b&gt;")
    with hvqcodec.open(name, "w", serve=0) as out:
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/", out.url) and title in get(out.url, "/")[1]
        for host in ("localhost", "LOCALHOST:9", "127.0.0.1:9", "[::1]:9"):
            assert get(out.url, "/", Host=host)[0] == 200
        for host in ("other.example", "localhost.example:9", "127.0.0.1.example", "192.0.2.1", "", "a@localhost"):
            assert [get(out.url, path, Host=host)[0] for path in ("/", "/live.hvq", "/recording.json")] == [403] * 3
        with pytest.raises(OSError, match=rf"Errno {errno.EADDRINUSE}\].*127\.0\.0\.1"):
            hvqcodec.open("b.hvq", "x", serve=urlsplit(out.url).port)
        out.write(FRAMES[0])
    assert os.listdir() == [name]
    with hvqcodec.open("b.hvq", "w", serve=urlsplit(out.url).port) as again:  # at once, as after a restart
        again.write(FRAMES[0])


def test_on_any_other_address_everything_needs_the_token():
    with hvqcodec.SegmentWriter("rec", serve="0.0.0.0:0") as out:
        out.write(FRAMES[0])
        root = urlsplit(out.url).path
        assert re.fullmatch(r"/[\w-]{32}/", root) and urlsplit(out.url).hostname == socket.gethostname().lower()
        for path in ("", "live.hvq", "recording.json", f"segments/{segments()[0].name}", "web/hvq-video.js"):
            starts = (root, "/", root[:-2] + "/", root.swapcase())
            assert [get(out.url, start + path)[0] for start in starts] == [200, 404, 404, 404]
        hosts = ("192.0.2.1:80", socket.gethostname(), "other.example")
        assert [get(out.url, root, Host=host)[0] for host in hosts] == [200, 200, 403]


def test_addresses():
    texts = ("80", ":80", "[::]:80", "cam.example:80")
    assert [parse_address(text).host for text in texts] == ["127.0.0.1", "127.0.0.1", "::", "cam.example"]
    one, other = (Access(Address("cam.example", 80), Address("192.0.2.1", 80)) for _ in range(2))
    assert one.url.startswith("http://cam.example:80/") and one.url != other.url
    assert one.is_own_host(["cam.example:80"]) and not one.is_own_host([]) and not one.is_own_host(["localhost"] * 2)
    assert Access(Address("::1", 80), Address("::1", 80)).url == "http://[::1]:80/"


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_viewers_are_limited_and_one_that_leaves_makes_room():
    with hvqcodec.SegmentWriter("rec", serve=0) as out, contextlib.ExitStack() as stack:
        for _ in range(server.MAX_STREAMS):
            (connection := stack.enter_context(connect(out.url))).request("GET", "/live.hvq")
            response = stack.enter_context(connection.getresponse())
            assert response.status == 200
        assert (get(out.url, "/live.hvq")[0], get(out.url, "/")[0]) == (503, 200)
        response.close()
        until(lambda: get(out.url, "/live.hvq")[0] == 200)


def test_connections_are_limited_and_idle_ones_are_dropped(monkeypatch):
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 3)
    monkeypatch.setattr(server, "REQUEST_SECONDS", 2)
    threads = set(threading.enumerate())
    with hvqcodec.SegmentWriter("rec", serve=0) as out, contextlib.ExitStack() as stack:
        address = "127.0.0.1", urlsplit(out.url).port
        *idle, extra = (stack.enter_context(socket.create_connection(address, 30)) for _ in range(4))
        assert extra.recv(99).startswith(b"HTTP/1.1 503") and [each.recv(99) for each in idle] == [b""] * 3
        assert get(out.url, "/")[0] == 200
    until(lambda: set(threading.enumerate()) <= threads)
