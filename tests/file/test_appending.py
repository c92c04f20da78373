import io
import os
import subprocess
import sys
from pathlib import Path

import pytest
from damaged import DATA, DECODED, ENDS, FRAMES, KEYINT, RECORDING, RECORDS, flipped
from helpers import ROOT, clip, read_hvq, same, write_hvq
from reference_decoder import decode_file

import hvqcodec
from hvqcodec import DamageError, HVQError
from hvqcodec.support import byte_sink

pytestmark = pytest.mark.usefixtures("folder")
GOLDEN = ROOT / "tests" / "golden"
OPTIONS = {"keyint": KEYINT, "quality": 40}


def appended(data, frames=FRAMES, **options):
    if data is not None:
        Path("a.hvq").write_bytes(data)
    with hvqcodec.open("a.hvq", "a", **options) as out:
        for frame in frames:
            out.write(frame)
    with hvqcodec.open("a.hvq") as video:
        assert video.complete and len(video) == len(out)
        assert same(video[::-1], list(video)[::-1])
        return list(video)


def test_it_goes_on_from_a_file_that_stopped_at_any_byte():
    lengths = [*range(ENDS[-2], len(DATA) + 1), ENDS[0], ENDS[3] + 5]
    for data in (start[:length] for start in (RECORDING, DATA) for length in lengths):
        kept, frames = sum(end <= len(data) for end in ENDS), appended(data, FRAMES[:2], **OPTIONS)
        assert same(frames, DECODED[:kept] + DECODED[:2])
        assert [frame.time for frame in frames] == pytest.approx([n / 30 for n in range(kept + 2)], abs=2e-6)
        assert len(list(decode_file(Path("a.hvq").read_bytes()))) == kept + 2  # which checks the index strictly


@pytest.mark.parametrize(
    "data", [None, b"", write_hvq(io.BytesIO(), []).getvalue()], ids=["none", "empty", "no frames"]
)
def test_with_nothing_to_go_on_from_it_writes_a_new_file(data):
    appended(data, **OPTIONS)
    assert Path("a.hvq").read_bytes() == DATA


def test_adding_nothing_changes_nothing():
    data = write_hvq(io.BytesIO(), FRAMES, metadata={"a": 1}).getvalue()
    appended(data, [])
    assert Path("a.hvq").read_bytes() == data


def test_an_index_of_several_pages_goes_on():
    frame, out = clip(1, 8, 8)[0], hvqcodec.open("long.hvq", "w", keyint=1)
    for _ in range(1100):
        out.write(frame)
    unfinished = Path("long.hvq").read_bytes()
    out.close()
    for data in (unfinished, Path("long.hvq").read_bytes()):
        assert len(appended(data, [frame] * 1000, keyint=1)) == 2100


def test_it_takes_on_the_files_rate_metadata_and_exactness():
    write_hvq("a.hvq", FRAMES[:3], fps=10, lossless=True, metadata={"a": 1, "b": 2}, aspect=2)
    hvqcodec.cut("a.hvq", "b.hvq", 1)
    with hvqcodec.open("b.hvq", "a", metadata={"a": 1}) as out:
        assert len(out) == 2
        out.write(FRAMES[3], data="new")
    with hvqcodec.open("b.hvq") as video:
        assert same(video, FRAMES[1:4]) and list(video.times) == [0, 0.1, 0.2]
        assert (video.metadata, video.data[:], video.aspect) == ({"a": 1, "b": 2}, [None, None, "new"], 2)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (DATA, {"lossless": True}, "it has lossy frames, and this would add lossless 8-bit frames"),
        (
            (GOLDEN / "v2-exact-grey.hvq").read_bytes(),
            {"quality": 50},
            "it has lossless 8-bit frames, and this would add lossy",
        ),
        (DATA, {"aspect": 2}, "a pixel aspect of 2:1"),
        (DATA, {"metadata": {"a": 1}}, "fixed when it is begun, and 'a' differs"),
        (DATA, {"frames": clip(1, 8, 8)}, "is 24x20, and the packet 8x8"),
        ((GOLDEN / "v2-own-codebook.hvq").read_bytes(), {}, "its own codebook"),
        ((GOLDEN / "v1-default.hvq").read_bytes(), {}, "format version 1"),
        (flipped(RECORDS[5].end - 1, 0, RECORDING[: ENDS[-1]]), {}, "frame 5 is lost.*hvq repair"),
        (DATA + DATA, {}, "is joined on"),
        (b"not a video", {}, "not a .hvq file"),
    ],
    ids=range(10),
)
def test_what_does_not_fit_is_refused_and_the_file_stays_as_it_was(data, options, words):
    with pytest.raises(HVQError, match=words):
        appended(data, **options)
    assert Path("a.hvq").read_bytes() == data
    write_hvq("a.hvq", FRAMES)  # so no lock is left


def test_a_second_writer_is_refused():
    with hvqcodec.open("a.hvq", "a") as out:
        out.write(FRAMES[0])
        with pytest.raises(OSError, match="another writer is recording to it"):
            hvqcodec.open("a.hvq", "a")
        out.write(FRAMES[1])
    assert len(read_hvq("a.hvq")) == 2


def test_every_state_that_reaches_the_disk_has_all_the_older_frames(monkeypatch):
    states = []
    monkeypatch.setattr(byte_sink, "sync", lambda descriptor: states.append(Path("a.hvq").read_bytes()))
    appended(DATA, **OPTIONS)
    last = Path("a.hvq").read_bytes()
    assert states == [RECORDING, RECORDING[: len(states[1])]] and last[40:].startswith(states[1][40:])
    for data in states + [states[1] + last[len(states[1]) : length] for length in range(len(states[1]), len(last), 7)]:
        assert same(read_hvq(io.BytesIO(data))[:12], DECODED)


def test_a_writer_that_is_killed_while_appending_can_be_followed_by_another():
    program = """
import os, numpy, hvqcodec
out = hvqcodec.open("a.hvq", "a")
for number in range(3):
    out.write(numpy.zeros((20, 24), numpy.uint8), data=number)
os._exit(0)
"""
    Path("a.hvq").write_bytes(DATA)
    for _ in range(2):
        subprocess.run([sys.executable, "-c", program], check=True, env=os.environ)
    assert same(appended(None, [])[:12], DECODED)
    assert hvqcodec.open("a.hvq").data[11:] == [None, 0, 1, 2, 0, 1, 2]


def test_a_reader_that_was_open_before_follows_the_new_frames():
    frames = clip(4, 64, 64, "noise")
    with hvqcodec.open(write_hvq("a.hvq", frames, quality=100)) as video:
        assert len(video) == 4
        with hvqcodec.open("a.hvq", "a", quality=100) as out:
            out.write(frames[0])
            assert len(video) == 5 and same(video, [*frames, frames[0]])
        assert video.complete and same(video[4:], frames[:1])


def test_a_cut_file_that_has_lost_its_end_is_not_gone_on_with():
    hvqcodec.cut(io.BytesIO(DATA), "b.hvq", 3)
    hvqcodec.join([io.BytesIO(DATA), "b.hvq"], "all.hvq")
    with pytest.raises(DamageError, match="hvq repair"):
        appended(Path("all.hvq").read_bytes()[: ENDS[-1] + 40])
