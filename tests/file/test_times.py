"""The lists of times in a file, and finding frames by their times."""

import io
import math
import zlib
from collections import Counter
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import reference_decoder as reference
from damaged import DATA, DECODED, ENDS, RECORDING, STARTS, demuxer_of, flipped, records_of, unclosed
from helpers import ROOT, clip, numbered
from sounds import write_beeping

import hvqcodec
from hvqcodec import DamageError, HVQError
from hvqcodec.file.editing import repair
from hvqcodec.file.page_times import parse_times
from hvqcodec.file.reader import PacketReader
from hvqcodec.file.records import TIMES, record_bytes
from hvqcodec.format import varint

FRAMES = clip(12, 32, 32, "jumps")
UNEVEN = np.random.default_rng(0).uniform(0.01, 0.07, 400).cumsum() - 3


class Counting(io.BytesIO):
    total = 0

    def read1(self, size):
        self.total += len(data := super().read1(size))
        return data


def written(times, file=None, mode="w", frames=FRAMES, data=None, **options):
    with hvqcodec.open(memory := file or io.BytesIO(), mode, **options) as out:
        for number, time in enumerate(times):
            out.write(frames[number % len(frames)], time=time, data=data)
    return Path(file).read_bytes() if file else memory.getvalue()


def lists_in(data):
    demuxer = demuxer_of(data)
    return [record for record in demuxer.walk(demuxer.first).packets(others=[TIMES]) if record.kind == TIMES]


def check_times(data, most=0.05):
    """Opening counts too."""
    times = hvqcodec.open(file := Counting(data)).times
    assert times.tolist() == [record.time for record in records_of(data) if record.shown >= 0]
    assert file.total < most * len(data)


@pytest.mark.parametrize("times", [[None] * 400, UNEVEN], ids=["steady", "uneven"])
@pytest.mark.parametrize("keyint", [1, 2, 60, 10**6])
def test_times_read_little_of_a_finished_file(keyint, times):
    check_times(written(times, keyint=keyint))


def test_tiny_frames_over_several_pages_cost_a_few_bytes():
    data = written([None] * 2100, frames=[np.zeros((2, 2), np.uint8)], keyint=1, fps=Fraction(30000, 1001))
    check_times(data, 0.01)
    assert [record.end - record.offset < 50 for record in lists_in(data)] == [True] * 3


def test_times_read_little_after_every_kind_of_edit(folder, monkeypatch):
    monkeypatch.setattr("hvqcodec.file.index.MAX_PAGE_ENTRIES", 16)
    monkeypatch.setattr("hvqcodec.file.page_times._PIECE_BYTES", 20)
    write_beeping("sound.mkv", "aac")
    whole = written(UNEVEN[:150] + 3, "a.hvq", keyint=6, sound="sound.mkv", data={"n": 1}, metadata={"a": 1})
    hvqcodec.cut("a.hvq", "cut.hvq", 10, 140)
    hvqcodec.join(["cut.hvq", "a.hvq", "cut.hvq"], "joined.hvq")
    Path("damaged.hvq").write_bytes(flipped(records_of(whole)[50].offset + 9, data=whole))
    repair("damaged.hvq", "repaired.hvq", False)
    Path("stopped.hvq").write_bytes(unclosed(whole)[: records_of(whole)[130].end + 3])
    for name in ("stopped.hvq", "cut.hvq"):
        written([100, 100.5, 100.5, 102], name, "a")
    assert len(records_of(joined := Path("joined.hvq").read_bytes())) > len(hvqcodec.open(joined))  # some are hidden
    for name in ("a", "cut", "joined", "repaired", "stopped"):
        check_times(data := Path(f"{name}.hvq").read_bytes())
        assert len(lists_in(data)) == len(demuxer_of(data).refresh().points.rows)


def test_the_reference_decoder_agrees_with_the_lists(monkeypatch):
    monkeypatch.setattr("hvqcodec.file.index.MAX_PAGE_ENTRIES", 2)
    data, used = written(UNEVEN[:9], frames=[np.zeros((1, 1), np.uint8)], keyint=2), Counter()
    assert (len(list(reference.decode_file(data, used))), used["times"]) == (9, 3)


def test_only_the_older_part_of_a_file_that_was_appended_to_is_read(folder):
    Path("a.hvq").write_bytes((ROOT / "tests" / "golden" / "v2-one-pixel-uneven.hvq").read_bytes())
    check_times(written(range(10**4, 10**4 + 2000), "a.hvq", "a", [np.zeros((1, 1), np.uint8)], data="x" * 200))


def test_a_damaged_list_is_not_believed():
    (listed,), expected = lists_in(DATA), [frame.time for frame in DECODED]
    page_end, other = listed.offset, lists_in(written([number / 25 for number in range(12)]))[0]
    spoilt = [flipped(at, at % 8) for at in range(ENDS[-1], listed.end)]
    late = record_bytes(TIMES, (listed.data[:4] + other.data[4:]).ljust(len(listed.data), b"\0"))
    for data in [*spoilt, DATA[:page_end] + late + DATA[listed.end :]]:
        assert hvqcodec.open(data).times.tolist() == expected


@pytest.mark.parametrize("steps", [[1], [1, 2, 3], [1 << 62, 1 << 62], [0] * 10**5, None])
def test_lists_that_do_not_fit_are_refused(steps):
    good = bytes(4) + zlib.compress(varint.pack(1, 2), wbits=-15)
    assert parse_times(good, -5, 3)[1].tolist() == [-5, -4, -2]
    bad = [bytes(4) + zlib.compress(varint.pack(*steps), wbits=-15)] if steps else [good[:-1], good + b"0", b"\xff" * 9]
    for body in bad:
        with pytest.raises(DamageError):
            parse_times(body, -5, 3)


def test_the_list_of_an_older_file_that_was_written_over_is_not_believed():
    older, newer = written(range(40)), written([0, 0.5], frames=FRAMES[5:])
    with pytest.raises(DamageError):
        _ = hvqcodec.open(newer + older[len(newer) :]).times


@pytest.mark.parametrize("data", [DATA, RECORDING[: ENDS[-1]]], ids=["listed", "not listed"])
def test_only_a_time_that_means_a_lost_frame_raises(data):
    video = hvqcodec.open(flipped(STARTS[7] + 8, data=data))
    assert np.array_equal(video.take_at([6 / 30, 8 / 30]), [DECODED[6].to_bgr(), DECODED[8].to_bgr()])
    with pytest.raises(DamageError, match="frame 7 is lost"):
        video.take_at([7 / 30], tolerance=1)


def test_a_listed_frame_keeps_its_time_when_it_is_lost():
    assert hvqcodec.open(flipped(STARTS[7] + 8)).times.tolist() == [frame.time for frame in DECODED]


def test_a_reader_that_skips_damage_still_marks_lost_frames_with_nan():
    with pytest.warns(hvqcodec.DamageWarning):
        times = hvqcodec.open(flipped(STARTS[7] + 8), on_damage="skip").times
    assert np.flatnonzero(np.isnan(times)).tolist() == [7]


@pytest.mark.parametrize("time", [0.01, 0.02, -0.002])
def test_the_default_tolerance_notices_a_missing_frame_at_a_high_rate(time):
    with pytest.raises(ValueError, match="tolerance"):
        hvqcodec.open(written(np.delete(np.arange(10), 5) / 500, fps=500)).take_at([time])


SPACED = written([1, 1.1, 1.2, 1.2, 2, 2.1], frames=numbered(6), fps=10, lossless=True)


def numbers_at(times, **options):
    return hvqcodec.open(SPACED).take_at(times, "grey", **options)[..., 0, 0].tolist()


def test_take_at_gives_the_nearest_frames():
    assert numbers_at([2.1, 0.95, 1.049, 1.051, 1.19, 1.25, 1.96, 2.15, 2]) == [5, 0, 0, 1, 3, 3, 4, 5, 4]
    assert numbers_at([[1.5], [1.7]], tolerance=0.3) == [[3], [4]]
    assert numbers_at([-1e9, 1e9], tolerance=math.inf) == [0, 5]
    assert numbers_at(np.float32([1.1, 2.1]), tolerance=0) == [1, 5]
    assert numbers_at([]) == []


@pytest.mark.parametrize(
    ("times", "options", "builtin", "words"),
    [
        ([1, 1.3], {}, ValueError, "tolerance of 0.051 s of 1.3 s: the nearest is frame 3, at 1.2 s"),
        ([0.94], {}, ValueError, "nearest is frame 0"),
        ([2.16], {}, ValueError, "nearest is frame 5"),
        ([1.1002], {"tolerance": 1e-4}, ValueError, "nearest is frame 1"),
        ([1], {"tolerance": -1}, ValueError, "at least 0"),
        ([1], {"tolerance": math.nan}, ValueError, "finite"),
        ([math.nan], {"tolerance": math.inf}, ValueError, "finite"),
        (["1"], {}, TypeError, "must be a number"),
        (1.0, {}, TypeError, "list of times"),
    ],
)
def test_bad_times_are_named(times, options, builtin, words):
    with pytest.raises(builtin, match=words) as caught:
        numbers_at(times, **options)
    assert isinstance(caught.value, HVQError)


def test_a_file_with_no_frames_has_none_near_any_time():
    video = hvqcodec.open(written([]))
    assert len(video.take_at([])) == 0
    with pytest.raises(ValueError, match="has none"):
        video.take_at([0], tolerance=math.inf)


@pytest.mark.parametrize("first", [0, 3000, 30 * 3600 * 3, 30 * 3600 * 10])
@pytest.mark.parametrize("fps", [30, 30000 / 1001, 60])
def test_a_frames_own_time_gives_its_number_however_it_was_rounded(first, fps):
    counts = np.arange(first, first + 24)
    video = hvqcodec.open(written(counts / fps, fps=fps, keyint=5))
    narrow = video.times.astype(np.float32)
    for times in (
        narrow,
        narrow.tolist(),
        counts.astype(np.float32) * np.float32(1 / fps),
        float(narrow[7]) + np.arange(-7, 17) / fps,
        video.times[0] + np.cumsum([0] + [1 / fps] * 23),
        video.times + 0.6 / fps,
    ):
        assert [*map(video.frame_number, times)] == [*range(24)]


@pytest.mark.parametrize(("first", "early"), [(0, 1e-4), (3 * 3600, 3e-3), (1_700_000_000, 1e-4)])
def test_a_time_that_is_really_before_a_frame_gives_the_one_before(first, early):
    video = hvqcodec.open(written(first + np.arange(-6, 6) / 30 + early))
    assert [video.frame_number(time - early) for time in video.times[1:]] == [*range(11)]


def test_starts_and_durations_keep_their_exact_bounds_hours_in():
    video = PacketReader(written([0, *(36000 + np.arange(9) / 32)]))
    assert [video.number_at(36000 + 4 / 32 - early) for early in (0, 1e-6, 1e-5)] == [5, 5, 4]
    assert [video.stop_after(1, 125_000 + more) for more in (0, 1, 2)] == [5, 5, 6]
