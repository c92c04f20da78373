import io
import os
import pickle
import subprocess
import sys
import types
from fractions import Fraction

import numpy as np
import pytest
from helpers import Pipe, as_bytes, clip, decode, encode, read_hvq, same, write_hvq

import hvqcodec
from hvqcodec import Frame, HVQError

pytestmark = pytest.mark.usefixtures("folder")


def test_count_seek_and_iteration_are_exact():
    frames = clip(50, 40, 30)
    expected = decode(encode(frames, keyint=7))
    with hvqcodec.open(write_hvq("a.hvq", frames, keyint=7, fps=25)) as video:
        assert (len(video), video.width, video.height, video.fps, video.duration) == (50, 40, 30, 25, 2)
        assert video.complete
        assert same(video, expected)
        for number in [*np.random.default_rng(0).permutation(50), 3, 4, 4, -1]:
            assert as_bytes(video[number]) == as_bytes(expected[number])
            assert video[number].time == number % 50 / 25
        assert same(video[40:10:-9], expected[40:10:-9])
        assert same(video.frames(33), expected[33:])
        assert [video.frame_number(time) for time in (-1, 0.039, 0.04, 1.5, 99)] == [0, 0, 1, 37, 49]
        first, second = iter(video), iter(video)
        next(first)
        assert same([next(second), next(first)], expected[:2])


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
    assert same(frames, map(Frame.from_bgr, (image, image, image[..., 1], image[:, ::-1].copy())))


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


def test_a_pipe_gives_each_frame_before_the_next_is_written():
    reading, writing = os.pipe()
    with open(reading, "rb") as source, open(writing, "wb") as sink, hvqcodec.open(sink, "w") as out:
        os.set_blocking(reading, False)  # so that a read which would wait fails the test instead
        frames = None
        for number, frame in enumerate(clip(1, 16, 16) * 20):
            out.write(frame)
            frames = frames or iter(hvqcodec.open(source))
            assert next(frames).time == pytest.approx(number / 30, abs=1e-6)


def test_a_file_can_be_read_while_it_is_written():
    frames = clip(40, 40, 30)
    expected = decode(encode(frames, keyint=8))
    with hvqcodec.open("a.hvq", "w", keyint=8) as out:
        out.write(frames[0])
        with hvqcodec.open("a.hvq") as video:
            for count, frame in enumerate(frames[1:], 2):
                out.write(frame)
                assert len(video) == count
                assert as_bytes(video[-1]) == as_bytes(expected[count - 1])
            assert not video.complete
            assert same(video, expected)


def test_a_file_object_needs_only_write_or_read():
    parts, frames = [], clip()
    write_hvq(types.SimpleNamespace(write=lambda data: parts.append(bytes(data))), frames, quality=100)
    assert same(hvqcodec.open(types.SimpleNamespace(read=io.BytesIO(b"".join(parts)).read)), frames)


def test_a_file_opened_the_wrong_way_says_so():
    with open("a.hvq", "wb") as file, pytest.raises(hvqcodec.HVQError, match="not opened to read"):
        hvqcodec.open(file)
    with open("a.hvq", "rb") as file, pytest.raises(hvqcodec.HVQError, match="not opened to write"):
        hvqcodec.open(file, "w")


def test_a_slice_with_no_step_is_an_error():
    with hvqcodec.open(write_hvq("a.hvq", clip())) as video, pytest.raises(hvqcodec.HVQError, match="step"):
        video[::0]


def test_a_video_may_have_no_frames():
    with hvqcodec.open(write_hvq("a.hvq", [])) as video:
        assert (len(video), list(video), video.duration, video.complete) == (0, [], 0, True)


def test_seeking_with_an_index_reads_little_of_a_long_file():
    class Counting(io.BytesIO):
        total = 0

        def read1(self, size):
            data = super().read1(size)
            self.total += len(data)
            return data

    frames = clip(2, 2, 2, "flat")
    file = Counting(write_hvq(io.BytesIO(), frames * 50_000, keyint=50, quality=100).getvalue())
    with hvqcodec.open(file) as video:
        assert len(video) == 100_000
        assert same([video[77_777]], frames[1:])
    assert file.total < 250_000 < len(file.getvalue()) / 4


@pytest.mark.parametrize(
    ("call", "builtin", "words"),
    [
        (lambda: hvqcodec.open("missing.hvq"), FileNotFoundError, "missing.hvq"),
        (lambda: hvqcodec.open("."), IsADirectoryError, "directory"),
        (lambda: hvqcodec.open("no/folder.hvq", "w"), FileNotFoundError, "folder.hvq"),
        (lambda: hvqcodec.open("a.hvq", "a"), ValueError, "mode"),
        (lambda: hvqcodec.open("a.hvq", quality=3), TypeError, "quality"),
        (lambda: hvqcodec.open("b.hvq", "w", qualty=3), TypeError, "qualty"),
        (lambda: hvqcodec.open("b.hvq", "w", fps=0), ValueError, "fps"),
        (lambda: hvqcodec.open(7), TypeError, "path"),
        (lambda: hvqcodec.open(io.BytesIO(b"RIFF0000AVI LIST")), ValueError, "not a .hvq file"),
        (lambda: hvqcodec.open(io.BytesIO(write_hvq(io.BytesIO(), clip()).getvalue()))[6], IndexError, "has 6"),
        (lambda: hvqcodec.open(io.BytesIO(write_hvq(io.BytesIO(), clip()).getvalue()))[1.0], TypeError, "whole"),
    ],
)
def test_misuse_names_its_cause(call, builtin, words):
    with pytest.raises(builtin, match=words) as caught:
        call()
    copy = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(copy, HVQError)
    assert isinstance(copy, builtin)
    assert os.listdir() == []


def test_closed_files_refuse_work():
    with hvqcodec.open("a.hvq", "w") as out:
        out.write(clip(1)[0])
    with hvqcodec.open("a.hvq") as video:
        frames = iter(video)
    for call in (lambda: out.write(clip(1)[0]), lambda: len(video), lambda: video[0], lambda: next(frames)):
        with pytest.raises(HVQError, match="closed"):
            call()


def test_the_core_loads_neither_opencv_nor_pyav():
    program = "import sys, hvqcodec; hvqcodec.Encoder(9, 9); hvqcodec.open; print({'cv2', 'av'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program]).strip() == b"set()"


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
