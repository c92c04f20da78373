import json
import os
import random
from datetime import UTC, datetime, timedelta

import pytest
from helpers import clip, hvq
from recordings import NOON, Camera, numbers_in, segments, times_of_day, worst_error

from hvqcodec.recording.cutting import cut_folder
from hvqcodec.support.times import local_text, parse_date

pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture
def taken(clock):
    """Five seconds, a gap of ten, and five more."""
    with Camera(clock, quality=90) as camera:
        camera.run(5)
        clock.now += 10
        camera.run(5)
    return camera.taken


def cut(start, frames=None, duration=None):
    notes = []
    count = cut_folder("rec", "cut.hvq", start, frames, duration, True, notes.append)
    numbers = numbers_in("cut.hvq")
    assert count == len(numbers)
    return numbers, notes


def test_any_stretch_has_just_its_frames_at_their_own_times_of_day(taken):
    chance = random.Random(5)
    for _ in range(25):
        first, tenths = chance.randrange(100), chance.randrange(1, 200)
        wanted = [n for n in range(first, 100) if (taken[n] - taken[first]).total_seconds() < tenths / 10 - 0.01]
        moment = taken[first] + timedelta(seconds=chance.choice([0, 0.05]))
        start = chance.choice([first, moment, (moment - NOON).total_seconds()])
        assert cut(start, duration=tenths / 10)[0] == wanted
        assert worst_error(times_of_day("cut.hvq"), [taken[n] for n in wanted]) < 0.001
        assert cut(start, frames=tenths)[0] == list(range(first, min(100, first + tenths)))


def test_it_tells_of_gaps_and_of_the_end(taken):
    assert cut(0.0, duration=5) == (list(range(50)), [])
    numbers, notes = cut(4.0, duration=60)
    assert numbers == list(range(40, 100)) and "gap of 10.0 s" in notes[0] and "recording ends" in notes[1]
    numbers, notes = cut(NOON + timedelta(seconds=12), duration=4)
    assert numbers == list(range(50, 60)) and "nothing was recorded then" in notes[0]
    for start, words in ((7.0, "nothing was recorded"), (-3.0, "nothing was"), (20.0, "past the end"), (100, "past")):
        with pytest.raises(ValueError, match=words):
            cut(start if start > 0 else NOON + timedelta(seconds=start), duration=2)


def test_after_the_clock_is_set_back_and_while_it_records(clock):
    with Camera(clock) as camera:
        camera.run(3)
        clock.offset -= 3600
        camera.run(4)
        assert cut(camera.taken[45])[0] == list(range(45, 70))
        numbers, (note,) = cut(camera.taken[25], duration=1)
        assert numbers == list(range(25, 35)) and "the clock was set" in note
        facts = json.loads(hvq("info", "rec", "--json").stdout)
        assert facts["recording"] and [(gap["duration"], gap["frames_missing"]) for gap in facts["gaps"]] == [
            (-3600, False)
        ]
        assert b"the clock goes back by 1:00:00, with no frame missing" in hvq("info", "rec").stdout


def test_a_change_of_size_is_named(clock):
    with Camera(clock) as camera:
        camera.run(1).out.write(clip(1, 48, 32)[0])
    with pytest.raises(ValueError, match="changes from 96x64 to 48x32"):
        cut(0)
    assert cut(0, duration=1)[0] == list(range(10))


def test_the_commands_go_by_local_time(taken):
    zone = {"env": os.environ | {"TZ": "CET-1CEST,M3.2.0,M11.1.0"}}  # the only dates that Windows takes from TZ
    lines = hvq("info", "rec", **zone).stdout.decode().splitlines()
    assert lines[0].startswith("span     2026-05-01 14:00:00+02:00 to 2026-05-01 14:00:05+02:00: 5.0 s, 50 frames in 3")
    assert lines[1] == "gap      10.0 s" and lines[3].startswith("total    10.0 s, 100 frames in 6 segments")
    hvq("cut", "rec", "a.hvq", "--start", "2026-05-01 14:00:03", "--duration", "13", **zone)
    hvq("cut", "a.hvq", "b.hvq", "--start", "2026-05-01 12:00:15Z")
    assert numbers_in("a.hvq", "b.hvq") == [*range(30, 60), *range(50, 60)]
    assert b"start    2026-05-01 14:00:15+02:00" in hvq("info", "b.hvq", **zone).stdout
    for start, words in {
        "2026-11-01 01:30": '"2026-11-01 01:30:00+02:00" or "2026-11-01 01:30:00+01:00"',
        "2026-03-08 02:30": "never came",
        "2026-13-01 00:00": "must be a date",
    }.items():
        assert words in hvq("cut", "rec", "c.hvq", "--start", start, status=2, **zone).message
    assert "also the input" in hvq("cut", "rec", segments()[-1], "-y", "--frames", 1, status=1).message


def test_a_clock_that_was_never_set_is_shown_in_a_way_that_can_be_given_back():
    for moment in (datetime(1970, 1, 1, tzinfo=UTC), datetime(1969, 7, 20, tzinfo=UTC)):
        assert parse_date("start", local_text(moment)) == moment


def test_info_as_json_and_with_damage(taken):
    facts = json.loads(hvq("info", "rec", "--json", "--verify").stdout)
    assert [(span["start"], span["frames"], span["segments"]) for span in facts["spans"]] == [
        ("2026-05-01T12:00:00.000000+00:00", 50, 3),
        ("2026-05-01T12:00:15.000000+00:00", 50, 3),
    ]
    assert [gap["duration"] for gap in facts["gaps"]] == [10] and not (facts["damaged"] or facts["recording"])
    assert [each["name"] for each in facts["segments"]] == [path.name for path in segments()]
    for path, place in zip(segments()[3:5], (12, 400), strict=True):
        data = bytearray(path.read_bytes())
        data[place] ^= 1
        path.write_bytes(data)
    segments()[1].unlink()
    facts = json.loads(hvq("info", "rec", "--json", "--verify", status=1).stdout)
    assert facts["damaged"] == [path.name for path in segments()[2:4]] and len(facts["gaps"]) == 2
    assert "no segments" in hvq("info", ".", status=1).message
