import contextlib
import io
import os
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from damaged import records_of
from helpers import Pipe, clip, encode, moving, read_hvq, same, write_hvq

import hvqcodec
from hvqcodec import Frame
from hvqcodec.format.packet import is_key

pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.parametrize("keyint", [1, 60])
def test_the_container_adds_at_most_16_bytes_a_frame(keyint):
    frames = moving(120)
    file = write_hvq(io.BytesIO(), frames, keyint=keyint)
    assert len(file.getvalue()) - sum(map(len, encode(frames, keyint=keyint))) <= 16 * len(frames)


def test_times_rate_aspect_and_colours_are_kept():
    planes, times = clip(1)[0].planes, [-0.5, 0.25, 0.25, None, None, 100.000001]
    frames = [Frame(*planes, time, matrix="bt709", full_range=True) for time in times]
    with hvqcodec.open(write_hvq("a.hvq", frames, fps=30000 / 1001, aspect=Fraction(12, 11))) as video:
        assert (video.fps, video.aspect) == (Fraction(30000, 1001), Fraction(12, 11))
        assert [frame.time for frame in video] == [-0.5, 0.25, 0.25, 0.283367, 0.316733, 100.000001]
        assert (video[1].matrix, video[1].full_range) == ("bt709", True)


def test_opencv_images_go_straight_in():
    image = clip(1)[0].to_bgr()
    out = hvqcodec.open("a.hvq", "w", quality=100)
    for picture in (image, np.dstack([image, image[..., 0]]), image[..., 1], image[:, ::-1]):
        out.write(picture)
    out.release()
    frames = read_hvq("a.hvq")
    expected = [Frame.from_bgr(each) for each in (image, image, image[:, ::-1].copy())]
    assert same(frames, [*expected[:2], Frame.from_bgr(image[..., 1], full_range=True), expected[2]])


def test_a_grey_array_at_quality_100_comes_back_exactly():
    image = np.random.default_rng(0).permutation(np.arange(48 * 64) % 256).astype(np.uint8).reshape(48, 64)
    with hvqcodec.open("a.hvq", "w", quality=100) as out:
        out.write(image)
        out.write(image[::-1])
    with hvqcodec.open("a.hvq") as video:
        assert np.array_equal(video.take([0, 1], "grey"), [image, image[::-1]])
        assert np.array_equal(next(video.images()), np.dstack([image] * 3))
        assert np.array_equal(video[0].to_grey(), image)


def test_a_rejected_frame_leaves_the_file_whole():
    with hvqcodec.open("a.hvq", "w") as out:
        out.write(clip(1)[0], time=1)
        with pytest.raises(ValueError, match=r"40x30.*96x64"):
            out.write(clip(1, 40, 30)[0])
        with pytest.raises(TypeError, match="float64"):
            out.write(np.zeros((64, 96, 3)))
        with pytest.raises(ValueError, match="go back"):
            out.write(clip(1)[0], time=0.5)
        out.write(clip(1)[0])
    assert len(read_hvq("a.hvq")) == 2


def test_a_file_a_file_object_and_a_pipe_get_the_same_bytes():
    data = write_hvq(Pipe(), clip()).getvalue()
    with open(write_hvq("a.hvq", clip()), "rb") as file:
        assert file.read() == data
    assert same(read_hvq(Pipe(data)), read_hvq("a.hvq"))
    with pytest.raises(TypeError, match="stream"):
        len(hvqcodec.open(Pipe(data)))


def test_a_video_may_have_no_frames():
    with hvqcodec.open(write_hvq("a.hvq", [])) as video:
        assert (len(video), list(video), video.duration, video.complete) == (0, [], 0, True)


def test_a_file_object_that_is_closed_is_an_hvq_error():
    file = io.BytesIO()
    out = hvqcodec.open(file, "w")
    file.close()
    for call in (
        lambda: out.write(clip(1)[0]),
        out.close,
        lambda: hvqcodec.open(file),
        lambda: hvqcodec.open(file, "w"),
    ):
        with pytest.raises(hvqcodec.HVQError, match="is closed"):
            call()


def test_a_frame_is_written_as_it_is_given(monkeypatch):
    frame, made = clip(1)[0], []
    monkeypatch.setattr(Frame, "__init__", lambda *arguments, **keywords: made.append(arguments))
    with hvqcodec.open("a.hvq", "w", bitrate="100k") as out:
        out.write(frame, time=2)
        out.write(frame)
    assert (made, frame.time) == ([], None)
    assert [each.time for each in read_hvq("a.hvq")] == [2, 2.033333]


def test_a_spoiled_frame_is_refused_at_any_place_and_costs_no_key_frame():
    frames, spoiled = clip(2), clip(1)[0]
    spoiled.y = None
    with hvqcodec.open("a.hvq", "w") as out:
        for frame in frames:
            with pytest.raises(hvqcodec.HVQError, match="plane y"):
                out.write(spoiled)
            out.write(frame)
    assert [record.data for record in records_of(Path("a.hvq").read_bytes())] == encode(frames)


@pytest.mark.parametrize("failing", [{0}, {2}, {2, 3}, {1, 4}])
def test_only_the_frame_after_one_that_was_not_written_becomes_a_key_frame(failing):
    class Failing(io.BytesIO):
        def write(self, data):
            if number in failing:
                raise OSError("no room")
            return super().write(data)

    file, frames = Failing(), clip(7)
    with hvqcodec.open(file, "w", quality=100) as out:
        for number, frame in enumerate(frames):
            with pytest.raises(OSError, match="no room") if number in failing else contextlib.nullcontext():
                out.write(frame)
    written = [number for number in range(7) if number not in failing]
    records, decoded = records_of(file.getvalue()), read_hvq(io.BytesIO(file.getvalue()))
    assert same(decoded, [frames[number] for number in written])
    assert [is_key(record.data) for record in records] == [number - 1 not in written for number in written]


def test_warnings_name_the_callers_line():
    with pytest.warns(UserWarning) as caught:
        hvqcodec.Encoder(96, 64, bpp=0.0001).encode(clip(1)[0])
        out = hvqcodec.open("a.hvq", "w", bitrate=100)
        out.write(clip(1)[0])
        out.close()
        hvqcodec.open("a.hvq", "w").close()
    assert [warning.filename for warning in caught] == [__file__] * 3


@pytest.mark.parametrize(("count", "fails", "closed"), [(1, False, [1]), (1, True, [1]), (0, True, [])])
def test_a_with_block_ends_through_a_subclasss_close(count, fails, closed):
    lengths = []

    class Counting(hvqcodec.VideoWriter):
        def close(self):
            super().close()
            lengths.append(len(self))

    with pytest.raises(KeyError) if fails else contextlib.nullcontext(), Counting("a.hvq") as out:
        for frame in clip(1)[:count]:
            out.write(frame)
        if fails:
            raise KeyError
    assert (lengths, os.listdir()) == (closed, ["a.hvq"] * count)
