import contextlib
import itertools
import os
import subprocess
import time
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import HVQ, hvq, numbered, read_hvq, y4m_bytes
from recordings import FRAMES, NOON, segments, times_of_day, worst_error
from servers import PASSWORD, chunked, download, files, http_server, jpeg_camera, rtsp_server
from signals import STOPS, interrupt
from sounds import assert_in_step, sounds_in, stored_packets, write_beeping
from videos import IMAGES, video_bytes, write_video

import hvqcodec
from hvqcodec import cli
from hvqcodec.codec.options import check_options
from hvqcodec.file.folder import Folder, spans
from hvqcodec.media.sources.losses import Losses
from hvqcodec.media.sources.source import Reception, Settings, Source
from hvqcodec.recording import connection, reconnecting
from hvqcodec.recording.connection import Choices
from hvqcodec.recording.recorder import FolderRecorder

pytestmark = pytest.mark.usefixtures("folder")
SERVICE_STOP = "SIGTERM" if "SIGTERM" in STOPS else "Ctrl-Break"


@contextlib.contextmanager
def recording(source, *options):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*HVQ, "record", source, "rec", *options], **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for_frames(count):
    deadline = time.monotonic() + 60
    while not os.path.isdir("rec") or sum(each.frames for each in Folder("rec").segments()) < count:
        assert time.monotonic() < deadline
        time.sleep(0.02)


def in_turn(*responses):
    coming = itertools.chain(responses, itertools.repeat(responses[-1]))
    return lambda request: next(coming)(request)


def refuse(request):
    request.start(500, Content_Length=0)


def feed(monkeypatch, source, choices, sleep=None, **settings):
    """In this process, with its pauses counted and not waited for."""
    notes, pauses = [], []
    monkeypatch.setattr(
        reconnecting, "time", SimpleNamespace(sleep=sleep or pauses.append, perf_counter=time.perf_counter)
    )
    with contextlib.closing(FolderRecorder("rec", check_options(), 1, None, None, notes.append)) as recorder:
        reconnecting.Feeder(source, Settings(sound=True, **settings), choices, recorder, notes.append).run()
    return notes, pauses, [sum(each.frames for each in span) for span in spans(Folder("rec").segments())]


def test_it_reconnects_with_a_back_off_after_drops_refusals_and_stalls(monkeypatch):
    stream = download(video_bytes("mpegts", 30), length=False)
    camera = in_turn(*[refuse] * 7, stream, refuse, jpeg_camera([0] * 6, stall=True), stream)
    with http_server(camera) as url:
        notes, pauses, counts = feed(monkeypatch, url, Choices(frames=56), timeout=1)
    assert pauses == [0.5, 1, 2, 4, 8, 8, 8, 0.5, 1, 2] and counts == [30, 6, 20]
    said = ["answered 500", "is connected", "has ended", "answered 500", "is connected", "stalled", "is connected"]
    assert len(notes) == len(said) and all(words in note for words, note in zip(said, notes, strict=True)), notes


def test_a_source_that_was_live_is_never_taken_for_a_file(monkeypatch):
    data = video_bytes("mpegts", 10)
    with http_server(in_turn(download(data, length=False), download(data), download(data, length=False))) as url:
        notes, _, counts = feed(monkeypatch, url, Choices(frames=15))
    assert counts == [10, 5] and "is no longer live" in notes[1]


def test_a_playlist_that_has_stalled_is_not_recorded_again(monkeypatch):
    write_video("all.m3u8", 50, options={"g": "5", "bf": "0"}, muxer={"hls_time": "0.2", "hls_list_size": "0"})
    head, *entries = Path("all.m3u8").read_text().replace("#EXT-X-ENDLIST\n", "").split("#EXTINF")
    lengths = iter([3, 3, 4, 5])

    def reconnect(pause):
        Path("live.m3u8").write_text(
            "#EXTINF".join([head.replace("DURATION:0", "DURATION:1"), *entries[: next(lengths)]])
        )

    reconnect(0)
    with http_server(files, "live.m3u8") as url:
        _, _, counts = feed(monkeypatch, url, Choices(frames=25), sleep=reconnect, timeout=0.2)
    frames = [frame for path in segments() for frame in read_hvq(path)]
    assert counts == [15, 5, 5] and [
        np.argmin([np.abs(f.to_bgr() - each.astype(int)).mean() for each in IMAGES[:25]]) for f in frames
    ] == [*range(25)]


def test_sound_that_goes_on_without_pictures_is_a_stall(monkeypatch):
    data = video_bytes("mpegts", 25, sound=200)

    def camera(request):
        request.start()
        for start in range(0, len(data), 4000):
            request.wfile.write(data[start : start + 4000])
            time.sleep(0.02)
        ended.append(True)

    with http_server(camera) as url:
        ended = []
        notes, _, _ = feed(monkeypatch, url, Choices(frames=26), timeout=1)
    assert "stalled" in notes[0] and not ended


def fed_by(clock, monkeypatch, arrivals, backlog=False):
    """A stream of (its frame's time, its stamp, when it comes), on the test's clock. Returns the messages."""
    monkeypatch.setattr(connection, "time", clock)
    notes, began, reception = [], clock.now, Reception(has_backlog=lambda: backlog)

    def frames():
        for seconds, reception.stamp, arrived in arrivals:
            clock.now = reception.arrived = began + arrived
            yield hvqcodec.Frame(*FRAMES[0].planes, seconds)

    source = Source(frames(), Losses("it"), Fraction(10), live=True, reception=reception)
    with contextlib.closing(FolderRecorder("rec", check_options(), 5, None, None, notes.append)) as recorder:
        list(connection.Connection(source, Settings(), Choices(), recorder, None, notes.append))
    return notes


@pytest.mark.parametrize(
    ("step", "jump", "pause"),
    [(0, -100, 6), (0, 15, 15), (5, 5, 0), (5, 5, 5)],
    ids=["restart", "closed", "false", "true"],
)
def test_where_the_senders_clock_jumps_frames_go_by_their_arrival(clock, monkeypatch, step, jump, pause):
    arrivals = [[n / 10 + more * (n >= 30) for more in (step, jump, pause)] for n in range(100)]
    notes = fed_by(clock, monkeypatch, arrivals)
    assert worst_error(times_of_day(*segments()), [NOON + timedelta(seconds=each[2]) for each in arrivals]) < 0.01
    assert notes == [f"no frame came for {pause}.0 s"] * bool(pause)


def test_a_machine_that_cannot_keep_up_says_so_and_keeps_true_times(clock, monkeypatch):
    notes = fed_by(clock, monkeypatch, [(n / 10, n / 10, n / 5) for n in range(250)], backlog=True)
    assert worst_error(times_of_day(*segments()), [NOON + timedelta(seconds=n / 10) for n in range(250)]) < 0.01
    assert len(notes) == 1 and "cannot keep up" in notes[0]
    with pytest.raises(OSError, match="behind, which is given up"):
        fed_by(clock, monkeypatch, [(n / 10, n / 10, n) for n in range(50)], backlog=True)


def test_a_stream_that_changes_its_size(monkeypatch):
    small = video_bytes("mpegts", 25, size=(48, 32), images=[image[:32, :48].copy() for image in IMAGES])
    with http_server(download(video_bytes("mpegts", 25) + small, length=False)) as url:
        notes, _, _ = feed(monkeypatch, url, Choices(frames=45))
        assert "the size of the frames changes from 96x64 to 48x32" in notes
        feed(monkeypatch, url, Choices(size=(64, 48), frames=45))
    assert [each.width for each in Folder("rec").segments()] == [96, 48, 64, 64]


def test_the_start_allows_for_the_frames_that_piled_up_while_the_stream_was_probed(monkeypatch):
    with http_server(download(video_bytes("mpegts", 50, sound=2), length=False, stall=True)) as url:
        before = datetime.now(UTC)
        feed(monkeypatch, url, Choices(frames=40), timeout=1)
    with hvqcodec.open(segments()[0]) as video:  # two seconds of it had come by then
        assert (
            (video.start_time - datetime.now(UTC)).total_seconds()
            < -1.8
            < (video.start_time - before).total_seconds() + 0.3
        )


def test_a_lower_rate_keeps_true_times(monkeypatch):
    Path("a.y4m").write_bytes(y4m_bytes(numbered(60)))
    hvq("record", "a.y4m", "rec", "--fps", 10, "--duration", 1.5, "-q", 100)
    with hvqcodec.open(*segments()) as video:
        assert [(frame.y[0, 0], round(frame.time * 30)) for frame in video] == [(n, n) for n in range(0, 45, 3)]


@pytest.mark.parametrize(("name", "codec"), [("a.mp4", "aac"), ("a.mov", "pcm_s16le")])
def test_sound_comes_along_in_step_and_none_is_lost_or_doubled(name, codec):
    hvqcodec.encode_file(write_beeping(name, codec), "whole.hvq")
    hvq("record", name, "rec", "--segment", "1s")
    for path in segments():
        hvqcodec.decode_file(path, "part.mov", overwrite=True)
        assert_in_step("part.mov", 1)
    hvq("cut", "rec", "all.hvq")
    assert len(segments()) == 4 and stored_packets("all.hvq") == stored_packets("whole.hvq")
    if codec != "aac":
        assert [b"".join(each.data for path in segments() for each in sounds_in(path))] == stored_packets("all.hvq")[0][
            1
        ]


def test_sigterm_finishes_the_segment_and_the_password_goes_nowhere():
    with rtsp_server(guarded=True, stall=True, mu_law=bytes(16_000)) as (url, _):
        url = url.replace("//", f"//me:{PASSWORD}@")
        with recording(url, "--segment", "1s", "--serve", "0", "--timeout", "1") as process:
            link = process.stdout.readline().decode().strip()
            said = process.stderr.readline()
            wait_for_frames(50)
            assert "another recorder" in hvq("record", url, "rec", status=1).message
            with hvqcodec.open(link) as video:
                assert next(video.images()).shape == (64, 96, 3)
            interrupt(process, SERVICE_STOP)
            assert process.wait(30) == 1  # as frames are missing where it stalled
            said += process.stderr.read()
    assert b"rtsp://***@127.0.0.1" in said and b"reconnecting" in said and b"hvq: recorded" in said
    assert all(each.complete for each in Folder("rec").segments()) and sounds_in(segments()[0])
    assert not any(PASSWORD.encode() in data for data in (said, *map(Path.read_bytes, Path("rec").iterdir())))
    assert PASSWORD not in hvq("record", "rec", url, status=1).message and os.listdir() == ["rec"]


@pytest.mark.parametrize(("how", "status"), [(SERVICE_STOP, 0), ("closing", 0), ("kill", 1 if os.name == "nt" else -9)])
def test_all_that_was_written_outlasts_a_signal(how, status):
    with recording("-", "--segment", "1s", "-q", "100") as process:
        process.stdin.write(y4m_bytes(numbered(45)))
        process.stdin.flush()
        wait_for_frames(45)
        process.kill() if how == "kill" else interrupt(process, how)
        assert process.wait(30) == status
    done = hvq("record", "-", "rec", "-q", 100, input=y4m_bytes(numbered(5)))
    assert ("left unfinished" in done.message) == bool(status)
    assert [(each.frames, each.complete) for each in Folder("rec").segments()] == [(30, True), (15, True), (5, True)]


def test_what_can_never_work_ends_it():
    assert "No such file" in hvq("record", "missing.mp4", "rec", status=1).message
    assert "does not know" in hvq("record", "rtps://127.0.0.1/a", "rec", status=1).message
    assert PASSWORD not in hvq("record", f"rtsp:/me:{PASSWORD}@127.0.0.1/a", "rec", status=1).message
    with http_server(refuse) as url:
        assert "no frame was recorded" in hvq("record", url, "rec", "--duration", 0.4, status=1).message
        assert "keep must be" in hvq("record", url, "rec", "--keep", 7, status=1).message
    assert not Path("rec").exists() or not os.listdir("rec")


@pytest.mark.parametrize("respond", [download, partial(chunked, ETag="1")], ids=["sized", "tagged"])
def test_a_file_that_was_never_closed_is_recorded_once_from_a_server_without_ranges(monkeypatch, respond):
    with hvqcodec.open("a.hvq", "w") as out:
        for frame in FRAMES[:5]:
            out.write(frame)
        data = Path("a.hvq").read_bytes()
    with http_server(respond(data), "a.hvq") as url:
        assert feed(monkeypatch, url, Choices(frames=12)) == ([], [], [5])


def test_frames_that_a_lower_rate_keeps_have_their_own_data():
    with hvqcodec.open("a.hvq", "w", fps=30) as out:
        for number, frame in enumerate(FRAMES[:12]):
            out.write(frame, data=None if number == 6 else number)
    assert cli._run(["record", "a.hvq", "rec", "--fps", "10", "--size", "48x32"]) == 0
    with hvqcodec.open(Folder("rec").segments()[0].path) as video:
        assert [round(30 * time) for time in video.times] == [0, 3, 6, 9] and list(video.data) == [0, 3, None, 9]
