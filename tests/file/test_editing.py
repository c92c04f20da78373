"""Cutting, joining and repairing, and reading the files that they make."""

import io
import os
import random
import tracemalloc
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sides
from damaged import (
    DATA,
    DECODED,
    ENDS,
    MIXTURES,
    RECORDING,
    RECORDS,
    demuxer_of,
    flipped,
    lost_with,
    records_of,
    unclosed,
    without,
)
from helpers import ROOT, Pipe, clip, hvq, read_hvq, same, write_hvq
from linked import ancestry, chain, file_of, layers, packets_for, pictures_of, tangle
from sounds import sounds_in, write_beeping

import hvqcodec
from hvqcodec import DamageError, HVQError, cut, join
from hvqcodec.file.editing import repair
from hvqcodec.file.numbering import HIDDEN, Numbering, Run
from hvqcodec.file.records import TIMES, record_bytes
from hvqcodec.file.walk import Walk

pytestmark = pytest.mark.usefixtures("folder")
GOLDEN = ROOT / "tests" / "golden"


def numbered_file(path="a.hvq", count=40, **options):
    with hvqcodec.open(path, "w", **{"keyint": 16, "fps": 25} | options) as out:
        for number, frame in enumerate(clip(count, 32, 24)):
            out.write(frame, data={"n": number} if number % 4 else None)
    return read_hvq(path), list(hvqcodec.open(path).data)


def assert_reads_as(path, frames, fps):
    """In every way that there is."""
    count, times = len(frames), np.arange(len(frames)) / fps
    with hvqcodec.open(path, threads=2) as video:
        assert (len(video), video.complete, video.duration) == (count, True, pytest.approx(count / fps, abs=1e-4))
        assert same(video, frames) and same(video[:], frames) and same(reversed(video), frames[::-1])
        assert same([video[number] for number in range(-1, -count - 1, -1)], frames[::-1])
        assert all(same(video.frames(start), frames[start:]) for start in range(1, count, 3))
        assert np.array_equal(video.take(range(count), "bgr"), [frame.to_bgr() for frame in frames])
        assert video.times == pytest.approx(times, abs=1e-4)
        assert [video.frame_number(time + 1e-4) for time in [-1, *times]] == [0, *range(count)]
    data = Path(path).read_bytes()
    assert same(hvqcodec.open(Pipe(data)), frames) and same(
        hvqcodec.open(Pipe(data)).frames(count // 2), frames[count // 2 :]
    )
    capture = hvqcodec.VideoCapture(path)
    assert capture.get(7) == count
    for number in range(count - 1, -1, -2):
        capture.set(0, 1000 * times[number])
        assert capture.get(1) == number and np.array_equal(capture.read()[1], frames[number].to_bgr())


def test_the_two_numberings_agree():
    for seed in range(50):
        hidden = [random.Random(seed * 99 + number).random() < 0.4 for number in range(30)]
        numbering, shown = Numbering(Run(n, 1) for n in range(30) if hidden[n]), [n for n in range(30) if not hidden[n]]
        assert [numbering.stored(number) for number in range(len(shown))] == shown
        assert [numbering.shown(n) for n in range(30)] == [HIDDEN if hidden[n] else shown.index(n) for n in range(30)]
        assert [numbering.shown_before(n) for n in range(30)] == [hidden[:n].count(False) for n in range(30)]


@pytest.mark.parametrize("links", [chain(24, 10), layers(70), tangle(150, 0), tangle(150, 1)], ids=len)
def test_a_cut_at_any_frame_is_exact_and_hides_only_what_it_needs(links):
    packets = packets_for(links)
    data, pictures = file_of(packets), pictures_of(packets)
    for start in range(len(packets)):
        stop = min(len(packets), start + random.Random(start).choice([1, 2, 9, 999]))
        assert cut(io.BytesIO(data), "b.hvq", start, stop, overwrite=True) == stop - start
        assert same(read_hvq("b.hvq"), pictures[start:stop])
        assert len(records_of(Path("b.hvq").read_bytes())) == len(ancestry(packets, range(start, stop)))


@pytest.mark.parametrize("options", [{}, {"lossless": True}, {"codebook": GOLDEN / "v1-paper-64.hvqcb"}], ids=str)
def test_cuts_of_joins_of_cuts_keep_frames_and_data(options):
    frames, data = numbered_file(metadata={"title": "x"}, **options)
    chance, numbers = random.Random(0), list(range(40))
    Path("all.hvq").write_bytes(Path("a.hvq").read_bytes())
    for _ in range(3):
        pieces = [sorted(chance.sample(range(len(numbers) + 1), 2)) for _ in range(3)]
        for place, piece in enumerate(pieces):
            cut("all.hvq", f"{place}.hvq", *piece, overwrite=True)
        numbers = [number for start, stop in pieces for number in numbers[start:stop]]
        assert join(["0.hvq", "1.hvq", "2.hvq"], "all.hvq", overwrite=True) == len(numbers)
        assert_reads_as("all.hvq", [frames[number] for number in numbers], 25)
        with hvqcodec.open("all.hvq") as video:
            assert (video.data[:], video.metadata) == ([data[number] for number in numbers], {"title": "x"})


@pytest.mark.parametrize("name", ["v1-default.hvq", "v1-own-codebook.hvq", "v1-unfinished.hvq", "v2-slices.hvq"])
def test_released_files_can_be_cut_and_joined(name):
    frames, fps = read_hvq(GOLDEN / name), hvqcodec.open(GOLDEN / name).fps
    for start in range(len(frames)):
        cut(GOLDEN / name, f"{start}.hvq", start)
        assert same(read_hvq(f"{start}.hvq"), frames[start:])
    join([GOLDEN / name, "1.hvq", "2.hvq"], "all.hvq")
    assert_reads_as("all.hvq", frames + frames[1:] + frames[2:], float(fps))
    cut("all.hvq", "b.hvq", len(frames) - 1, len(frames) + 2)
    assert same(read_hvq("b.hvq"), [frames[-1], *frames[1:3]])


def test_a_cut_of_everything_is_the_same_file():
    numbered_file(metadata={"a": 1})
    cut("a.hvq", "b.hvq")
    assert Path("b.hvq").read_bytes() == Path("a.hvq").read_bytes()
    cut(GOLDEN / "v2-default.hvq", "c.hvq")
    older = (GOLDEN / "v2-default.hvq").read_bytes()
    assert Path("c.hvq").read_bytes().startswith(older[: demuxer_of(older).refresh().index_offset] + TIMES.to_bytes())


def test_a_cut_holds_no_data_of_its_hidden_frames_and_keeps_unknown_records():
    numbered_file()
    cut("a.hvq", "b.hvq", 14, 16)
    assert Path("b.hvq").read_bytes().count(b'{"n":') == 2
    data = sides.file_with_sides(packets_for(chain(20, 10)))
    cut(io.BytesIO(data), "c.hvq", 13, 17)
    kept = [(kind, body) for kind, _, body in sides.read(Path("c.hvq").read_bytes())[1] if kind in sides.UNKNOWN_KINDS]
    assert kept == [(kind, body) for kind, _, body in sides.read(data)[1][13:17]]


def test_a_cut_describes_its_own_first_frame():
    grey, colour = np.zeros((8, 8), np.uint8), np.ones((8, 8, 3), np.uint8)
    cut(write_hvq("a.hvq", [colour, grey, grey], lossless=True), "b.hvq", 2)
    assert hvqcodec.open("b.hvq").take([0]).shape == (1, 8, 8)


def test_a_join_runs_on_whatever_the_times_and_rates_were():
    with hvqcodec.open("a.hvq", "w", fps=10, metadata={"a": 1, "b": 1}) as out:
        for time in (5, 5.5):
            out.write(clip(1)[0], time=time)
    write_hvq("b.hvq", clip(2), fps=50, metadata={"b": 2, "c": 2})
    hvqcodec.open("empty.hvq", "w").close()
    join(map(Path, ["empty.hvq", "a.hvq", "b.hvq", "empty.hvq", "a.hvq"]), "all.hvq")
    with hvqcodec.open("all.hvq") as video:
        assert list(video.times) == [5, 5.5, 5.6, 5.62, 5.64, 6.14]
        assert (video.fps, video.metadata) == (10, {"a": 1, "b": 1, "c": 2})


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (lambda: write_hvq("b.hvq", clip(1, 32, 32)), "a.hvq has frames of 96x64, and b.hvq has frames of 32x32"),
        (lambda: write_hvq("b.hvq", clip(1), aspect=2), "aspect of 1:1, and b.hvq has a pixel aspect of 2:1"),
        (lambda: write_hvq("b.hvq", clip(1), lossless=True), "lossy frames, and b.hvq has lossless"),
        (lambda: write_hvq("b.hvq", clip(1), codebook=GOLDEN / "v1-paper-64.hvqcb"), "b.hvq has its own codebook"),
        (lambda: GOLDEN / "v1-default.hvq", "version 2, and .* has format version 1"),
    ],
)
def test_files_that_cannot_be_joined_are_told_apart(other, words):
    with pytest.raises(ValueError, match=words):
        join([write_hvq("a.hvq", clip(1)), other()], "all.hvq")
    assert not Path("all.hvq").exists()


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda: cut("a.hvq", "b.hvq", 12), IndexError, "no frame 12: a.hvq has 12"),
        (lambda: cut("a.hvq", "b.hvq", 3, 3), ValueError, "stop must be at least 4"),
        (lambda: cut("a.hvq", "b.hvq", 1.5), TypeError, "whole number"),
        (lambda: cut("a.hvq", "a.hvq", 1, overwrite=True), ValueError, "also the input"),
        (lambda: cut("a.hvq", "old.hvq"), FileExistsError, "already exists"),
        (lambda: cut("a.hvq", "b.mp4"), ValueError, "hvq decode"),
        (lambda: cut("a.hvq", os.devnull), ValueError, "must be a file"),
        (lambda: cut(Pipe(DATA), "b.hvq"), TypeError, "is a stream"),
        (lambda: cut("old.hvq", "b.hvq"), ValueError, "not a .hvq file"),
        (lambda: join("a.hvq", "b.hvq"), TypeError, "a list of files"),
        (lambda: join([], "b.hvq"), ValueError, "at least one"),
        (lambda: join(["a.hvq", "missing.hvq"], "b.hvq"), FileNotFoundError, "missing"),
    ],
)
def test_misuse_names_its_cause_and_changes_nothing(folder, call, kind, words):
    files = {"a.hvq": DATA, "old.hvq": b"something else"}
    for name, data in files.items():
        Path(name).write_bytes(data)
    with pytest.raises(kind, match=words) as caught:
        call()
    assert isinstance(caught.value, HVQError)
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == files


def test_a_cut_tells_of_the_damage_within_it_alone():
    data = flipped(RECORDS[4].end - 1)
    assert cut(io.BytesIO(data), "b.hvq", 0, 4) == 4 and cut(io.BytesIO(data), "c.hvq", 9) == 3
    with pytest.raises(DamageError, match=r"frames 4 to 7 are lost\. The other frames are saved"):
        cut(io.BytesIO(data), "d.hvq", 2, 10)
    assert same(read_hvq("d.hvq"), DECODED[2:4] + DECODED[8:10])
    with pytest.raises(DamageError, match="no frame survives"):
        cut(io.BytesIO(data), "e.hvq", 5, 7)
    assert not Path("e.hvq").exists()


def repaired(data):
    Path("in.hvq").write_bytes(data)
    count, messages, costly = repair("in.hvq", "out.hvq", True)
    with hvqcodec.open("out.hvq") as video:
        assert video.complete and len(video) == count
        return list(video), "\n".join(messages), costly


@pytest.mark.parametrize("number", range(12))
def test_repair_keeps_every_frame_that_survives_at_its_time(number):
    frames, said, costly = repaired(flipped(RECORDS[number].offset + 2))
    expected = without(lost_with(number))
    assert same(frames, expected) and [frame.time for frame in frames] == [frame.time for frame in expected]
    assert costly and (f"frame {number} is lost" in said or f"frames {number} to" in said)


@pytest.mark.parametrize(
    "data", [DATA, RECORDING[: ENDS[-1]], RECORDING[: ENDS[-1]] + b"\xa5\x70", flipped(len(DATA) - 10)]
)
def test_repair_of_a_file_that_has_lost_nothing_gives_the_file_as_it_should_be(data):
    assert not repaired(data)[2]
    assert Path("out.hvq").read_bytes() == DATA


@pytest.mark.parametrize("name", MIXTURES)
def test_repair_takes_nothing_from_another_file(name):
    data, count, words = MIXTURES[name]
    frames, said, costly = repaired(data)
    assert same(frames, DECODED[:count]) and words in said and costly


@pytest.mark.parametrize("fps", [25, Fraction(30000, 1001), Fraction(1, 2)])
def test_repair_mends_a_header(fps):
    frames, _ = numbered_file(fps=fps)
    with pytest.warns(hvqcodec.DamageWarning, match=f"assuming {float(fps):.5g} frames a second and square pixels"):
        assert same(repaired(flipped(12, 0, Path("a.hvq").read_bytes()))[0], frames)
    assert hvqcodec.open("out.hvq").fps == fps


def test_repair_saves_the_rest_of_a_file_whose_first_block_is_wiped_out():
    frames, _ = numbered_file(count=100, keyint=50, sound=write_beeping("a.mp4"), metadata={"a": 1})
    with pytest.warns(hvqcodec.DamageWarning, match=r"header of in\.hvq is damaged"):
        found, said, _ = repaired(bytes(4096) + Path("a.hvq").read_bytes()[4096:])
    assert same(found, frames[50:]) and "frames 0 to 49 are lost" in said
    assert sounds_in("out.hvq")[-150:] == sounds_in("a.hvq")[-150:] and hvqcodec.open("out.hvq").metadata == {"a": 1}
    with pytest.raises(ValueError, match=r"not a \.hvq file"):
        repair("a.mp4", "b.hvq", False)


@pytest.mark.parametrize("source", ["a.hvq", GOLDEN / "v1-default.hvq"])
def test_repair_of_joined_cuts_keeps_their_hidden_frames_hidden(source):
    numbered_file()
    cut(source, "b.hvq", 3, 6)
    join(["b.hvq"] * 3, "all.hvq")
    data, frames = Path("all.hvq").read_bytes(), read_hvq("b.hvq")
    last_of_the_first = next(record for record in records_of(data) if record.shown == 2)
    found, said, _ = repaired(flipped(last_of_the_first.end - 1, 0, data))
    assert same(found, frames[:2] + frames * 2) and "frame 2 is lost" in said


def test_copying_whole_gops_at_once_gives_what_copying_each_packet_does(monkeypatch):
    """Also where bytes are changed under right checksums, which the quick way must leave to the other."""

    def results(data):
        found = []
        for edit in (
            lambda: cut(io.BytesIO(data), "b.hvq", 5, 131),
            lambda: join([io.BytesIO(data) for _ in "ab"], "b.hvq"),
        ):
            try:
                edit()
            except DamageError as error:
                found.append(str(error))
            found.append(Path("b.hvq").read_bytes())
            Path("b.hvq").unlink()
        return found

    numbered_file(count=150, keyint=12, sound=write_beeping("a.mp4", count=150), metadata={"a": "b" * 70_000})
    data, chance = Path("a.hvq").read_bytes(), random.Random(0)
    files = [data, unclosed(data)[:-70]]
    files.append(flipped(records_of(data)[41].offset, 1, files[1]))  # an inter record that looks like a key frame's
    for record in chance.sample(records_of(data, side=True)[9:], 24):
        files.append(flipped(chance.randrange(record.offset, record.end), chance.randrange(8), data))
        if sides.is_side(record):
            changed = record_bytes(record.kind, flipped(0, chance.randrange(7), record.data))
            files.append(data[: record.offset] + changed + data[record.end :])
    passed, pass_gop = [], Walk.pass_gop
    monkeypatch.setattr(Walk, "pass_gop", lambda *given: passed.append(pass_gop(*given)) or passed[-1])
    quick = list(map(results, files))
    assert sum(map(bool, passed)) > 25 * len(files)
    monkeypatch.setattr(Walk, "pass_gop", lambda *given: None)
    assert quick == list(map(results, files))


def test_memory_does_not_grow_with_the_length():
    peaks = []
    write_hvq("0.hvq", clip(16, 160, 128, "noise"), quality=100, keyint=8)
    for copies in (20, 100):
        join(["0.hvq"] * copies, "long.hvq", overwrite=True)
        tracemalloc.start()
        cut("long.hvq", "b.hvq", 3, overwrite=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0] < Path("b.hvq").stat().st_size / 4


def test_the_commands():
    frames, _ = numbered_file(count=60)
    assert "copied 10 frames" in hvq("cut", "a.hvq", "b.hvq", "--start", "1.48s", "--duration", "0.4s").message
    hvq("cut", "a.hvq", "c.hvq", "--start", 5, "--frames", 3)
    hvq("join", "b.hvq", "c.hvq", "-o", "all.hvq")
    assert same(read_hvq("all.hvq"), frames[37:47] + frames[5:8])
    assert "hidden by a cut" in hvq("info", "all.hvq", "--verify").stdout.decode()
    assert "past the end" in hvq("cut", "a.hvq", "d.hvq", "--start", "9s", status=1).message
    assert "must be a time" in hvq("cut", "a.hvq", "d.hvq", "--duration", "soon", status=2).message
    assert "no frame, sound or data is lost" in hvq("repair", "all.hvq", "d.hvq").message
    Path("a.hvq").write_bytes(flipped(RECORDS[4].end - 1))
    assert "frames 4 to 7 are lost" in hvq("repair", "a.hvq", "d.hvq", "-y", status=1).message
    hvq("info", "d.hvq", "--verify")
