"""Files that hold parts of two recordings, and files that are replaced under a reader."""

import io
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from damaged import (
    DATA,
    DECODED,
    ENDS,
    FRAMES,
    MIXTURES,
    RECORDING,
    STARTS,
    TIMES_GO_BACK,
    flipped,
    read_despite_damage,
)
from helpers import Pipe, clip, hvq, numbered, read_hvq, same, write_hvq

import hvqcodec
from hvqcodec.file import byte_source

pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.parametrize(("data", "count", "words"), MIXTURES.values(), ids=MIXTURES)
def test_only_a_files_own_frames_are_read_and_the_rest_is_told(data, count, words):
    frames, _, messages = read_despite_damage(io.BytesIO(data))
    assert same(frames, DECODED[:count])
    assert len(messages) == 1
    assert words in messages[0] and f"any frames from {count} on are lost" in messages[0]
    with hvqcodec.open(io.BytesIO(data)) as video:
        assert (len(video), video.complete) == (count, False)
    with pytest.raises(hvqcodec.DamageError):
        read_hvq(Pipe(data))


@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize("keyint", [3, 20, 99])
def test_a_file_object_that_is_written_over_an_older_file_is_not_complete(closed, keyint):
    write_hvq("a.hvq", clip(40, 24, 20, "noise"), keyint=keyint)
    with open("a.hvq", "r+b") as file:
        with pytest.warns(UserWarning, match="truncate it first"):
            out = hvqcodec.open(file, "w")
        for frame in FRAMES:
            out.write(frame)
        if closed:
            out.close()
    with hvqcodec.open("a.hvq") as video:
        assert not video.complete
        assert len(video) == 12 or not closed
    hvq("info", "a.hvq", status=1)


@pytest.mark.parametrize("position", [STARTS[1] + 9, STARTS[4] + 30])
def test_a_spoiled_frame_does_not_make_a_file_incomplete(position):
    assert hvqcodec.open(io.BytesIO(flipped(position))).complete


def test_the_commands_tell_of_a_joined_file():
    Path("a.hvq").write_bytes(DATA + DATA)
    for command in (["info", "a.hvq", "--verify"], ["decode", "a.hvq", "b.y4m"], ["encode", "a.hvq", "b.hvq"]):
        message = hvq(*command, status=1).message
        assert (f"joined on at byte {len(DATA)}" in message, "no frames are lost" in message) == (True, False)


def test_padding_after_the_end_costs_no_frames():
    assert "no frames are lost" in read_despite_damage(io.BytesIO(DATA + bytes(500)))[2][0]


def test_a_recording_is_complete_once_it_is_closed_and_not_before():
    with hvqcodec.open(io.BytesIO(RECORDING)) as video:  # its index is written, but it was stopped there
        assert (video.complete, same(video, DECODED)) == (False, True)
    with hvqcodec.open("a.hvq", "w") as out:
        out.write(FRAMES[0])
        video = hvqcodec.open("a.hvq")
        assert (len(video), video.complete) == (1, False)
        out.write(FRAMES[1])
    assert (len(video), video.complete) == (2, True)
    video.close()


def test_a_stopped_recording_with_an_index_is_not_taken_for_a_mixture():
    for length in (STARTS[5] + 3, ENDS[-1] + 2, len(RECORDING) - 1):
        assert read_despite_damage(io.BytesIO(RECORDING[:length]))[2] == []


def test_times_that_go_back_are_damage_that_costs_no_frame():
    Path("a.hvq").write_bytes(TIMES_GO_BACK)
    assert "the times go back at frame 2; no frames are lost" in hvq("info", "a.hvq", "--verify", status=1).message
    hvq("encode", "a.hvq", "b.hvq", status=1)
    assert [frame.time for frame in read_hvq("b.hvq")] == pytest.approx([0, 5, 5 + 1 / 30, 6 + 1 / 30], abs=1e-5)


def give_up_descriptors():
    byte_source._descriptors.clear()


def stamped_alike(path, data):
    """The worst case: the same number, size and time."""
    before = os.stat(path)
    Path(path).write_bytes(data)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize(
    "replace",
    [stamped_alike, lambda path, data: (os.unlink(path), Path(path).write_bytes(data))],
    ids=["in place", "deleted first"],
)
def test_a_reader_that_must_open_its_file_again_reads_no_other(replace):
    ours, theirs = (write_hvq(io.BytesIO(), numbered(99)[start:][:9], lossless=True).getvalue() for start in (50, 60))
    Path("a.hvq").write_bytes(ours)
    with hvqcodec.open("a.hvq") as video:
        give_up_descriptors()
        replace("a.hvq", theirs)
        with pytest.raises(OSError, match="another file has taken its name"):
            video[5]


def test_a_recording_that_has_grown_and_closed_is_still_the_same_file():
    with hvqcodec.open("a.hvq", "w", quality=100) as out:
        out.write(FRAMES[0])
        video = hvqcodec.open("a.hvq")
        pickled = pickle.dumps(video)
        give_up_descriptors()
        out.write(FRAMES[1])
    for reader in (video, pickle.loads(pickled)):
        with reader:
            assert same(reader[:], FRAMES[:2])


def test_a_file_that_is_overwritten_in_place_is_an_error():
    with hvqcodec.open(write_hvq("a.hvq", numbered(9))) as video:
        video[0]
        Path("a.hvq").write_bytes(write_hvq(io.BytesIO(), numbered(99)[20:]).getvalue())
        with pytest.raises(OSError, match="overwritten"):
            video[5]


def test_a_pickled_reader_says_if_its_file_is_another_now():
    with hvqcodec.open(write_hvq("a.hvq", FRAMES)) as video:
        pickled, older_state = pickle.dumps(video), video.__getstate__()[:2]
    write_hvq("a.hvq", [np.zeros((8, 8), np.uint8)])
    with pytest.warns(UserWarning, match="replaced or changed since"), pickle.loads(pickled) as copy:
        assert len(copy) == 1
    (copy := object.__new__(hvqcodec.VideoReader)).__setstate__(older_state)
    with copy:
        assert len(copy) == 1
