"""Sound and tags on their way into a file: with a source's frames, or with a program's own."""

import io
import os
import subprocess
import time
from fractions import Fraction
from pathlib import Path

import cv2
import pytest
from helpers import HVQ, SHARED, hvq, needs_shared, write_hvq
from servers import download, http_server, rtsp_server
from sounds import FPS, assert_in_step, flashing, offsets, packets_of, sounds_in, stored_packets, write_beeping
from videos import add_video, av, video_packets, write_video

import hvqcodec
from hvqcodec import HVQError, decode_file, encode_file

pytestmark = pytest.mark.usefixtures("folder")
TAGS = {"title": "Grüße <b>", "creation_time": "2021-03-04T05:06:07.000000Z", "location": "+48.8577+002.2950/"}


def notes_of(source, target="a.hvq", **options):
    encode_file(source, target, note=(notes := []).append, overwrite=True, **options)
    return "\n".join(notes)


def decoded(source="a.hvq", target="out.mkv"):
    decode_file(source, target, overwrite=True)
    return target


def drawn(path="a.hvq", count=100, mode="w", first=0, **options):
    with hvqcodec.open(path, mode, **options) as out:
        for number, image in enumerate(flashing(first + count)[first:], first):
            out.write(image, time=number / FPS if first else None)
    return path


@needs_shared
@pytest.mark.parametrize("path", sorted(SHARED.glob("sound/*")), ids=lambda path: path.name)
def test_real_files_give_their_packets_back(path):
    assert "sound" not in notes_of(path, size="qcif").replace(str(path), "")
    assert stored_packets("a.hvq") == packets_of(path) == packets_of(decoded())


@pytest.mark.parametrize("options", [{}, {"reader": "opencv"}, {"threads": 2, "keyint": 20}, {"fps": 25}])
def test_every_packet_of_every_track_is_kept(options):
    assert notes_of(write_beeping("a.mkv", "aac", "libopus", seconds=6), **options) == ""
    assert stored_packets("a.hvq") == packets_of("a.mkv")
    for track in (0, 1):
        assert_in_step(decoded(), track=track)


@pytest.mark.parametrize("kind", ["mpegts", "matroska", "flv"])
def test_streams_keep_their_sound(kind):
    data = write_beeping(io.BytesIO(), format=kind).getvalue()
    Path("saved").write_bytes(data)
    hvq("encode", "-", "piped.hvq", input=data)
    with http_server(download(data)) as url:
        encode_file(url, "a.hvq")
    assert stored_packets("a.hvq") == stored_packets("piped.hvq") == packets_of("saved")
    assert_in_step(decoded())


def test_a_cameras_mu_law_is_kept():
    with rtsp_server(mu_law=(samples := bytes(range(250)) * 64)) as (url, _):
        assert notes_of(url) == ""
    assert stored_packets("a.hvq") == [("pcm_mulaw", [samples])] == packets_of(decoded(target="a.mov"))
    assert [sound.ticks for sound in sounds_in("a.hvq")] == [40_000 * number for number in range(50)]


def test_a_file_without_sound_or_tags_has_nothing_more_than_its_frames():
    hvq("encode", write_beeping("a.mp4", tags=TAGS), "a.hvq", "--no-sound", "--no-tags")
    encode_file(write_video("b.mp4", 100, images=flashing()), "b.hvq")
    assert Path("a.hvq").read_bytes() == Path("b.hvq").read_bytes()
    assert Path("a.hvq").read_bytes()[40] == 0xA7


def test_another_rate_leaves_the_sound_out_and_says_so():
    assert "out of step at 50 fps in place of 25" in notes_of(write_beeping("a.mp4"), fps=50)
    assert stored_packets("a.hvq") == []


@pytest.mark.parametrize("options", [{"frames": 50}, {"duration": 2}, {"frames": 50, "threads": 2, "keyint": 20}])
def test_stopping_early_stops_the_sound(options):
    notes_of(write_beeping("a.mp4"), **options)
    assert 2e6 <= sounds_in("a.hvq")[-1].end < 2.03e6


@pytest.mark.parametrize(
    ("name", "options", "flashes"),
    [
        ("a.mp4", {"shift": -30}, 3),  # an edit list hides the start
        ("a.mp4", {"start": 0.3}, 4),
        ("a.mkv", {"start": -1.5}, 4),
        ("a.mkv", {"gap": (0.7, 1.4)}, 4),
        ("a.mkv", {"gap": (0.7, 1.4), "late": 3}, 4),
        ("a.ts", {"shift": 9000, "gap": (1.8, 2.5)}, 4),
        ("a.ts", {"shift": 2386072}, 4),  # its clock wraps round
    ],
)
@pytest.mark.parametrize("through", ["encode", "writer"])
def test_the_sources_timing_is_followed(name, options, flashes, through):
    write_beeping(name, **options)
    if through == "encode":
        assert notes_of(name) == ""
    else:
        with av.open(name) as file, hvqcodec.open("a.hvq", "w", sound=name) as out:
            for frame in file.decode(video=0):
                out.write(frame.to_ndarray(format="bgr24"))
    for target in ("out.mp4", "out.mkv"):
        assert_in_step(decoded(target=target), flashes)


@pytest.mark.parametrize("second_start", [0, 90_000])
def test_sound_follows_the_frames_over_a_jump_of_a_broadcasts_clock(second_start):
    parts = [write_beeping(io.BytesIO(), format="mpegts", shift=shift).getvalue() for shift in (500, second_start)]
    Path("a.ts").write_bytes(b"".join(parts))
    notes_of("a.ts")
    assert_in_step(decoded(), 8)
    assert_in_step(decoded(drawn(count=200, sound="a.ts")), 8)


@pytest.mark.parametrize("kind", ["mpegts", "matroska"])
def test_a_killed_recording_has_the_sound_of_its_frames(kind):
    data = write_beeping(io.BytesIO(), format=kind, count=500, late=0.5).getvalue()
    with subprocess.Popen([*HVQ, "encode", "-", "a.hvq"], stdin=subprocess.PIPE) as recorder:
        recorder.stdin.write(data[: len(data) * 3 // 4])
        recorder.stdin.flush()
        while recorder.poll() is None and not (os.path.exists("a.hvq") and len(hvqcodec.open("a.hvq")) > 300):
            time.sleep(0.05)
        time.sleep(0.2)
        recorder.kill()
    assert sounds_in("a.hvq")[-1].end >= hvqcodec.open("a.hvq").duration * 1e6 - 1000


def test_a_damaged_source_keeps_the_sound_that_it_has():
    os.truncate(write_beeping("a.mkv"), os.path.getsize("a.mkv") // 2)
    with pytest.raises(hvqcodec.DamageError):
        encode_file("a.mkv", "a.hvq")
    assert stored_packets("a.hvq") == packets_of("a.mkv")


def test_encoding_again_keeps_sound_metadata_and_data():
    with hvqcodec.open("first.hvq", "w", sound=write_beeping("a.mp4"), metadata={"n": [1]}) as out:
        for number, image in enumerate(flashing()):
            out.write(image, data=number if number % 3 else None)
    hvq("encode", "-", "b.hvq", input=Path("first.hvq").read_bytes())
    notes_of("first.hvq", size="qcif", threads=2, keyint=20)
    for name in ("a.hvq", "b.hvq"):
        with hvqcodec.open(name) as video:
            assert (video.metadata, list(video.data)) == ({"n": [1]}, [n if n % 3 else None for n in range(100)])
        assert sounds_in(name) == sounds_in("first.hvq")


@pytest.mark.parametrize("source", ["a.mp4", "a.mkv", "a.mov"])
@pytest.mark.parametrize("target", ["b.mp4", "b.mkv", "b.mov"])
def test_tags_come_back(source, target):
    notes_of(write_beeping(source, tags=TAGS, count=5))
    assert hvqcodec.open("a.hvq").metadata == TAGS
    notes_of(decoded(target=target), "b.hvq")
    assert hvqcodec.open("b.hvq").metadata == TAGS
    with av.open(target) as file:
        assert file.streams.audio[0].metadata["language"] == "eng"


@pytest.mark.parametrize("source", ["a.mp4", "a.avi", "a.hvq"])
def test_a_program_keeps_the_sound_with_one_argument(source):
    original = write_beeping("a.avi", "mp3", codec="mpeg4") if source == "a.avi" else write_beeping("a.mp4")
    notes_of(original)
    assert hvqcodec.open(drawn("b.hvq", sound=Path(source))).fps == FPS
    assert stored_packets("b.hvq") == packets_of(original)
    assert offsets(decoded("b.hvq")) == pytest.approx(offsets(original), abs=0.002)


@pytest.mark.parametrize(("name", "fps"), [("a.mp4", None), ("a.mkv", 24.3)])
def test_a_programs_frames_take_the_uneven_times_of_their_source(name, fps):
    times = [number + 3 * (number > 10) + 4 * (number > 60) for number in range(100)]
    write_video(name, 100, images=flashing(), times=times, sound=4)
    for start in (0, 107 / FPS):
        found = hvqcodec.open(drawn(count=100, mode="a", sound=name, fps=fps)).times[-100:]
        assert found == pytest.approx([start + time / FPS for time in times], abs=0.01)
    assert hvqcodec.open(drawn(sound=name, fps=50)).times == pytest.approx([number / 50 for number in range(100)])


def test_a_program_may_give_the_mean_rate_that_opencv_does():
    times = [*range(60), *range(60, 140, 2)]
    capture = cv2.VideoCapture(write_video("a.mp4", 100, images=flashing(), times=times, sound=4))
    assert (fps := capture.get(cv2.CAP_PROP_FPS)) < 20
    assert hvqcodec.open(drawn(sound="a.mp4", fps=fps)).times == pytest.approx([n / FPS for n in times], abs=0.006)


@pytest.mark.parametrize("codec", ["mpeg2video", "libx264"])
def test_a_program_keeps_its_own_pace_where_the_source_leaves_times_out(codec):
    assert hvqcodec.open(drawn(sound=write_beeping("a.mpg", "mp2", codec=codec))).duration == pytest.approx(4)
    assert_in_step(decoded())


def test_sound_that_starts_long_into_a_broadcast_is_found():
    assert notes_of(write_beeping("a.ts", count=400, start=12)) == ""
    assert max(map(abs, offsets(decoded())[-4:])) < 0.025


def test_chapters_are_told_of():
    with av.open("a.mkv", "w") as file:
        stream = add_video(file)
        file.set_chapters([{"id": 1, "start": 0, "end": 1, "time_base": Fraction(1), "metadata": {}}])
        file.mux(video_packets(stream, flashing(3)))
    assert notes_of("a.mkv") == "the chapters of a.mkv are not stored"


def test_a_programs_sound_covers_just_its_frames():
    sounds = sounds_in(drawn(count=40, first=30, sound=write_beeping("a.mp4")))
    heard = [sound for sound in sounds if not sound.priming]
    assert heard[0].ticks <= 1.2e6 < heard[0].end and heard[-1].ticks < 2.8e6 <= heard[-1].end
    assert_in_step(decoded(), 2)


def test_the_sound_may_come_from_a_file_with_no_video():
    with av.open(write_beeping("a.mov", "pcm_s16le", seconds=9)) as file, av.open("a.wav", "w") as out:
        stream = out.add_stream_from_template(file.streams.audio[0])
        for packet in filter(lambda packet: packet.size, file.demux(audio=0)):
            packet.stream = stream
            out.mux(packet)
    assert 4e6 <= sounds_in(drawn(sound="a.wav", fps=FPS))[-1].end < 4.1e6
    assert_in_step(decoded())


def test_appending_adds_sound_that_runs_on():
    for _ in range(3):
        drawn(mode="a", sound=write_beeping("a.mp4"))
    assert_in_step(decoded(target="out.mp4"), 12)
    assert_in_step("out.mp4", 12, by_stamps=False)
    with pytest.raises(ValueError, match="it has sound in aac, 48000 Hz, mono, and this would add sound in opus"):
        drawn(mode="a", sound=write_beeping("a.mkv", "libopus"))


def test_a_writer_that_is_never_closed_has_the_sound_of_its_frames():
    out = hvqcodec.open("a.hvq", "w", sound=write_beeping("a.ts"))
    for count, image in enumerate(flashing(30), 1):
        out.write(image)
        assert sounds_in("a.hvq")[-1].end >= count / FPS * 1e6
    out.close()


def test_sound_that_is_not_there_is_told_of():
    with pytest.warns(UserWarning, match="a.mp4 has no sound$"):
        drawn(sound=write_video("a.mp4"))
    with pytest.warns(UserWarning, match="has no sound from 20 s to 20.4 s"):
        drawn(count=10, first=500, sound=write_beeping("a.mp4"))


@pytest.mark.parametrize(
    ("sound", "words"),
    [("missing.mp4", "No such file"), ("a.hvq", "also the input"), ("text", "not a video"), (True, "must be the path")],
)
def test_a_bad_source_of_sound_is_refused_at_once(sound, words):
    before = Path(write_hvq("a.hvq", flashing(2))).read_bytes()
    Path("text").write_bytes(b"\0not a video")
    with pytest.raises(HVQError, match=words):
        hvqcodec.open("a.hvq", "w", sound=sound)
    assert Path("a.hvq").read_bytes() == before
