"""A damaged source gives every frame that it still has, at its true time, and then an error."""

import os
import random
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from helpers import as_bytes, clip, hvq, same, write_hvq, y4m_bytes
from videos import FAST_START, FRAGMENTED, attempt, encoded, packet_places, video_bytes, write_video, zero

import hvqcodec

pytestmark = pytest.mark.usefixtures("folder")


def misplaced(outcome, whole):
    """The intact frames that are not at their true times."""
    true_times = {as_bytes(frame): frame.time for frame in whole.frames}
    return [f.time for f in outcome.frames if abs(true_times.get(as_bytes(f), f.time) - f.time) > 1e-3]


@pytest.mark.parametrize("number", [1, 15, 47, 49])
@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.mp4", "libx264"), ("a.mp4", "libx265"), ("a.mkv", "libx264"), ("a.avi", "mjpeg"), ("a.mov", "mjpeg")],
)
def test_a_bad_packet_costs_little_and_is_said(name, codec, number):
    whole = encoded(write_video(name, codec=codec))
    start, size = packet_places(name)[number]
    outcome = attempt(zero(name, start + 4 * name.endswith("mkv"), size))  # a Matroska block starts with its header
    lost = 50 - len(outcome.frames)
    assert 1 <= lost <= {"mjpeg": 1, "libx264": 1, "libx265": 9}[codec]  # HEVC skips what refers to a lost frame
    assert f"damaged: {lost} frame" in str(outcome.error)
    assert misplaced(outcome, whole) == []


@pytest.mark.parametrize(("name", "codec", "first"), [("a.mp4", "libx264", 10), ("a.avi", "mjpeg", 1)])
def test_a_bad_first_packet_leaves_the_rest_at_their_times(name, codec, first):
    whole = encoded(write_video(name, codec=codec))
    outcome = attempt(zero(name, *packet_places(name)[0]))
    assert f"damaged: {first} frame" in str(outcome.error)
    assert (same(outcome.frames, whole.frames[first:]), misplaced(outcome, whole)) == (True, [])


def test_the_command_says_what_was_saved_and_lost():
    zero(write_video("a.avi", 25, codec="mjpeg"), *packet_places("a.avi")[10])
    saved, lost = hvq("encode", "a.avi", "a.hvq", status=1).message.splitlines()
    assert ("encoded 24 frames" in saved, lost) == (True, "hvq: a.avi is damaged: 1 frame is lost, at 0.40 s")
    assert attempt("a.avi", fps=10).times[-1] == pytest.approx(2.4)


def test_only_damage_within_the_part_asked_for_counts():
    zero(write_video("a.mp4"), *packet_places("a.mp4")[25])
    assert len(encoded("a.mp4", frames=15).frames) == len(encoded("a.mp4", duration=0.6).frames) == 15
    for limit in ({"frames": 35}, {"duration": 1.5}, {"frames": 35, "threads": 2, "keyint": 20}):
        assert "1 frame is lost" in str(attempt("a.mp4", **limit).error)


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.mkv", {}), ("a.ts", {}), ("a.avi", {"codec": "mjpeg"}), ("a.mp4", {"muxer": FRAGMENTED})],
    ids=str,
)
def test_a_bad_sector_never_costs_a_frame_in_silence(name, options):
    whole, chance = encoded(write_video(name, **options)), random.Random(0)
    data, costly = Path(name).read_bytes(), 0
    for _ in range(15):
        Path(name).write_bytes(data)
        outcome = attempt(zero(name, chance.randrange(packet_places(name)[2][0], len(data) - 2048), 2048))
        costly += len(outcome.frames) < 50
        assert outcome.error or len(outcome.frames) == 50
        assert misplaced(outcome, whole) == []
    assert costly > 5


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mp4", {"muxer": FAST_START}),
        ("a.mp4", {"muxer": FAST_START, "sound": 1}),
        ("a.mp4", {"muxer": FRAGMENTED}),
        ("a.mp4", {"muxer": {"movflags": "frag_keyframe"}, "sound": 1}),
        ("a.mp4", {"muxer": {"movflags": "frag_every_frame+empty_moov+default_base_moof"}}),
        ("a.mp4", {"muxer": {"movflags": "dash+global_sidx+frag_keyframe"}}),
        ("a.mkv", {}),
        ("a.avi", {}),
        ("a.ivf", {"codec": "libvpx"}),
        ("a.wmv", {"codec": "wmv2"}),
        ("a.ogv", {"codec": "libvpx"}),
    ],
    ids=str,
)
def test_a_cut_anywhere_is_an_error_that_keeps_the_whole_frames(name, options):
    whole = encoded(write_video(name, 25, **options))
    data, places = Path(name).read_bytes(), packet_places(name)
    ends = [start + size for start, size in (places[number] for number in (9, 12, 19, 23))]
    cuts = {end + offset for end in ends for offset in (-1, 0, 1, 7, 8, 9, 40, 100, 150)}
    for cut in sorted(cut for cut in cuts | {*range(len(data) // 2, len(data), len(data) // 19)} if cut < len(data)):
        Path(name).write_bytes(data[:cut])
        outcome = attempt(name)
        assert "cut short" in str(outcome.error) or same(outcome.frames, whole.frames), cut
        if name.endswith("mp4") and outcome.error:
            assert len(outcome.frames) == sum(start + size <= cut for start, size in places), cut
        assert name.endswith("avi") or misplaced(outcome, whole) == []


@pytest.mark.parametrize(
    ("name", "muxer"), [("a.mp4", FAST_START), ("a.mp4", FRAGMENTED), ("a.mkv", None), ("a.ts", None)]
)
def test_half_a_download_into_space_set_aside_is_an_error(name, muxer):
    half = os.path.getsize(write_video(name, muxer=muxer)) // 2
    outcome = attempt(zero(name, half, half))
    assert (bool(outcome.error), 15 < len(outcome.frames) < 35) == (True, True)


def test_a_transport_stream_that_is_cut_or_changes_its_streams_is_an_error():
    data = video_bytes("mpegts")
    Path("a.ts").write_bytes(data[: len(data) // 376 * 188 + 50])
    assert "cut short" in str(attempt("a.ts").error)
    Path("a.ts").write_bytes(data + video_bytes("mpegts", muxer={"mpegts_start_pid": "400"}))
    outcome = attempt("a.ts")
    assert ("joined on" in str(outcome.error), len(outcome.frames)) == (True, 50)


@pytest.mark.parametrize("reader", ["pyav", "opencv"])
@pytest.mark.parametrize("lengths", [False, True])
@pytest.mark.parametrize("number", [25, 49])
def test_a_frame_that_vanishes_from_a_transport_stream_is_missed(number, lengths, reader):
    write_video("a.ts", sound=3, muxer={"omit_video_pes_length": str(int(not lengths))})
    start, size = packet_places("a.ts")[number]
    outcome = attempt(zero("a.ts", start, size // 184 * 188 + 188), reader=reader)
    assert (bool(outcome.error), len(outcome.frames)) == (True, 49)


@pytest.mark.parametrize(("form", "muxer"), [("mp4", FRAGMENTED), ("flv", None), ("matroska", None)])
def test_files_joined_end_to_end_give_all_their_frames_or_an_error(form, muxer):
    Path("joined").write_bytes(2 * video_bytes(form, muxer=muxer))
    outcome = attempt("joined")
    assert len(outcome.frames) >= 50
    assert bool(outcome.error) == (len(outcome.frames) < 100)


def test_a_bad_sector_in_an_avis_index_is_an_error():
    outcome = attempt(zero(write_video("a.avi", codec="mjpeg"), os.path.getsize("a.avi") - 400, 160))
    assert outcome.error or len(outcome.frames) == 50


def test_matroska_that_stops_before_its_duration_is_an_error():
    data = Path(write_video("a.mkv", muxer={"cluster_time_limit": "300"})).read_bytes()
    cluster = data.index(bytes.fromhex("1f43b675"), len(data) // 2)
    padding = b"\xec\x01" + (len(data) - cluster - 9).to_bytes(7)  # all the rest now reads as filler
    Path("a.mkv").write_bytes(data[:cluster] + padding + data[cluster + 9 :])
    assert "cut short" in str(attempt("a.mkv").error)


def test_a_recording_that_was_never_closed_is_said_to_be_cut():
    os.truncate(write_video("a.mp4"), 2000)
    assert "cut short" in hvq("encode", "a.mp4", "a.hvq", status=1).message
    assert not os.path.exists("a.hvq")


def test_damage_in_one_file_is_not_laid_on_another_that_is_read_at_the_same_time():
    write_video("whole.mp4", codec="libx265")
    zero(write_video("bad.mp4", codec="libx265"), *packet_places("bad.mp4")[11])
    with ThreadPoolExecutor(4) as pool:
        jobs = [pool.submit(hvqcodec.encode_file, ("whole.mp4", "bad.mp4")[n % 2], f"{n}.hvq") for n in range(16)]
    assert [type(job.exception()) for job in jobs] == [type(None), hvqcodec.DamageError] * 8


def test_y4m_carries_on_past_a_bad_frame_line():
    frames = clip(10)
    data = y4m_bytes(frames)
    Path("a.y4m").write_bytes(data)
    lines = [data.index(b"FRAME\n" + as_bytes(frame)) for frame in frames]
    outcome = attempt(zero("a.y4m", lines[3], lines[4] - lines[3] + 3))
    assert "2 frames are lost, at 0.10 s" in str(outcome.error)
    assert (same(outcome.frames, frames[:3] + frames[5:]), outcome.times[3]) == (True, pytest.approx(5 / 30, abs=1e-6))


def test_hvq_carries_on_from_its_next_key_frame():
    whole = encoded(write_hvq("a.hvq", clip(20), keyint=5))
    outcome = attempt(zero("a.hvq", os.path.getsize("a.hvq") // 2, 9))
    assert f"damaged: {20 - len(outcome.frames)} frame" in str(outcome.error)
    assert (outcome.times[-1], misplaced(outcome, whole)) == (whole.times[-1], [])
