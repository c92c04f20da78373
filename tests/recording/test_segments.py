import io
import os
import random
from datetime import timedelta
from pathlib import Path

import pytest
from helpers import clip, moving
from recordings import FRAMES, NOON, Camera, numbers_in, segments, times_of_day, worst_error

import hvqcodec
from hvqcodec.file.folder import Folder, spans
from hvqcodec.file.reader import PacketReader

pytestmark = pytest.mark.usefixtures("folder")


def shape():
    return [sum(each.frames for each in span) for span in spans(Folder("rec").segments())]


def test_segments_are_named_by_their_start_and_hold_each_frame_once(clock):
    with Camera(clock, metadata={"place": "porch"}) as camera:
        camera.run(7)
    assert sorted(os.listdir("rec")) == [f"2026-05-01T12-00-0{second}Z.hvq" for second in (0, 2, 4, 6)]
    assert numbers_in(*segments()) == list(range(70)) and shape() == [70] and not camera.notes
    for number, path in enumerate(segments()):
        with hvqcodec.open(path) as video:
            assert video.complete and video.times[0] == 0 and video.metadata == {"place": "porch"}
            assert video.start_time == NOON + timedelta(seconds=2 * number)


def test_lengths_do_not_drift_when_they_are_no_whole_number_of_frames(clock):
    with Camera(clock, segment=0.25) as camera:
        camera.run(10)
    assert len(segments()) == 40


def test_key_frames_are_far_apart(clock):
    with Camera(clock, segment="1m") as camera:
        camera.run(51)
    with PacketReader(segments()[0]) as video:
        assert [packet.number for packet in video.packets(print) if packet.key] == [0, 250, 500]


def test_one_rate_control_runs_through_the_segments_and_saves_nothing_in_a_gap():
    frames, times = moving(300), [number / 30 for number in range(300)]
    notes = []
    with hvqcodec.SegmentWriter("rec", segment=1, bitrate="150k", note=notes.append) as out:
        for number, (frame, time) in enumerate(zip(frames, times, strict=True)):
            out.write(frame, time=time + 100 * (number >= 150))
    sizes = [path.stat().st_size for path in segments()]
    assert len(sizes) == 10 and notes == ["no frame came for 0:01:40"]
    assert abs(sum(sizes) * 8 / 150e4 - 1) < 0.06 and abs(sum(sizes[5:]) * 8 / 75e4 - 1) < 0.1
    with PacketReader(segments()[3]) as video:  # a new encoder would start its count again
        assert next(video.packets(print)).sequence == 90


def test_a_pause_is_a_gap_and_a_slow_pace_is_not(clock):
    with Camera(clock, segment="1h") as camera:
        camera.run(1)
        for _ in range(4):
            clock.now += 60
            camera.run(0.1)
        camera.run(1)
        clock.now += 3
        camera.run(1)
    assert shape() == [10, 14, 10] and camera.notes == ["no frame came for 0:01:00", "no frame came for 3.0 s"]
    assert worst_error(times_of_day(*segments()), camera.taken) < 0.001


def test_times_may_start_anywhere_and_start_again(clock):
    with hvqcodec.SegmentWriter("rec", fps=10, note=print) as out:
        for time in (1.7e9, 1.7e9 + 0.1, 0, 0.1, 0.2):
            out.write(FRAMES[0], time=time)
            clock.now += 0.5
    expected = [NOON + timedelta(seconds=seconds) for seconds in (0, 0.1, 1, 1.1, 1.2)]
    assert shape() == [2, 3] and worst_error(times_of_day(*segments()), expected) < 0.001


def test_a_new_size_starts_a_segment_and_a_bad_frame_costs_nothing(clock):
    with Camera(clock) as camera:
        camera.run(0.5)
        with pytest.raises(TypeError):
            camera.out.write("no picture")
        camera.out.write(clip(1, 48, 32)[0])
    assert [(each.width, each.frames) for each in Folder("rec").segments()] == [(96, 5), (48, 1)]
    assert camera.notes == ["the size of the frames changes from 96x64 to 48x32"] and shape() == [6]


@pytest.mark.parametrize("step", [-3600, -1.5, 3600, -10 * 365 * 86400])
def test_a_step_of_the_clock_breaks_neither_names_nor_order(clock, step):
    with Camera(clock) as camera:
        camera.run(3)
        clock.offset += step
        camera.run(5)
    with Camera(clock) as later:
        later.taken = camera.taken
        later.run(3)
    assert numbers_in(*segments()) == list(range(110)) and shape() == [30, 50, 30]
    assert worst_error(times_of_day(*segments()), camera.taken) < 0.001
    for path in segments():
        assert path.name.endswith(f"{times_of_day(path)[0]:%Y-%m-%dT%H-%M-%S}Z.hvq")
    assert len(camera.notes) == 1 and f"set {'on' if step > 0 else 'back'} by" in camera.notes[0]


@pytest.mark.parametrize("pace", [0.99, 1, 1.01])
def test_start_times_stay_right_though_the_cameras_clock_drifts_and_frames_come_late(clock, pace):
    chance, began, taken = random.Random(1), clock.now, []
    with hvqcodec.SegmentWriter("rec", segment=20, fps=2) as out:
        for number in range(800):
            delay = 3 if number % 37 == 36 else chance.uniform(0, 0.1)
            clock.now = max(clock.now, began + pace * number / 2 + delay)
            out.write(FRAMES[0], time=number / 2)
            taken.append(NOON + timedelta(seconds=pace * number / 2))
    assert worst_error(times_of_day(*segments()), taken) < 1 and shape() == [800]


def test_frames_that_come_faster_than_they_are_due_keep_their_spacing(clock):
    with hvqcodec.SegmentWriter("rec", segment=60, fps=0.1) as out:
        for number in range(30):
            out.write(FRAMES[0], time=10 * number)
    assert [times_of_day(path)[0] for path in segments()] == [NOON + timedelta(minutes=n) for n in range(5)]


def test_the_start_survives_a_cut_a_join_and_encoding_again(clock):
    with Camera(clock) as camera:
        camera.run(1.8)
        clock.now += 0.7  # so that the second segment starts well over an interval after the first ends
        camera.run(2)
    hvqcodec.join(segments(), "all.hvq")
    assert worst_error(times_of_day("all.hvq"), camera.taken) < 0.001
    hvqcodec.cut("all.hvq", "cut.hvq", 13)
    hvqcodec.encode_file("cut.hvq", "small.hvq", quality=20)
    assert worst_error(times_of_day("cut.hvq", "small.hvq"), 2 * camera.taken[13:]) < 0.001
    hvqcodec.encode_file("cut.hvq", "plain.hvq", tags=False)
    with hvqcodec.open("plain.hvq") as video:
        assert video.start_time is None
    hvqcodec.decode_file("cut.hvq", "cut.mkv", start="2026-05-01 12:00:03Z")
    hvqcodec.encode_file("cut.mkv", "back.hvq")
    with hvqcodec.open("back.hvq") as video:
        assert video.metadata["creation_time"].startswith("2026-05-01T12:00:03.0")


def test_a_subclass_may_keep_its_own_values_under_the_names_of_newer_members():
    class Mine(hvqcodec.VideoReader):
        def __init__(self, file):
            self.start_time = self.data = self.metadata = 7
            super().__init__(file)

    with hvqcodec.open(file := io.BytesIO(), "w") as out:
        out.write(FRAMES[0])
    video = Mine(io.BytesIO(file.getvalue()))
    assert (video.start_time, video.data, video.metadata, len(video)) == (7, 7, 7, 1)


def test_a_second_writer_is_refused_and_a_closed_one_lets_go(clock):
    with Camera(clock) as camera:
        with pytest.raises(OSError, match="another recorder"):
            hvqcodec.SegmentWriter("rec")
        camera.run(1)
        with pytest.raises(OSError, match="another recorder"):
            hvqcodec.SegmentWriter("rec")
    with pytest.raises(ValueError, match="is closed"):
        camera.run(1)
    hvqcodec.SegmentWriter("rec").close()
    assert numbers_in(*segments()) == list(range(10))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"segment": "soon"}, "segment must be a time"),
        ({"segment": 0}, "above zero"),
        ({"keep": 7}, "keep must be a timedelta"),
        *(({"keep": text}, "keep must be a time such as") for text in ("7", "50M", "0d", "0GB", "-1d", "")),
        *(({"serve": text}, "HOST:]PORT") for text in ("http://a:1", "70000", "host", -1)),
        ({"serve": True}, "serve must be a port"),
        ({"note": "yes"}, "a function"),
        ({"order": "grey"}, "order must be"),
        ({"qualty": 3}, "qualty"),
    ],
)
def test_bad_options_are_refused_before_anything_is_made(options, words):
    with pytest.raises(hvqcodec.HVQError, match=words):
        hvqcodec.SegmentWriter("rec", **options)
    assert not Path("rec").exists()
