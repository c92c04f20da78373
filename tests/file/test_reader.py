import io
import os

import numpy as np
import pytest
from helpers import as_bytes, clip, decode, encode, same, write_hvq

import hvqcodec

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


def test_a_slice_with_no_step_is_an_error():
    with hvqcodec.open(write_hvq("a.hvq", clip())) as video, pytest.raises(hvqcodec.HVQError, match="step"):
        video[::0]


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
