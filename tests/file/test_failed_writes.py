"""File objects that fail part of the way through a write."""

import errno
import io

import pytest
from damaged import read_despite_damage
from helpers import Pipe, clip, read_hvq, same

import hvqcodec

FRAMES = clip(5)


def tearing(base, error=OSError):
    class Tearing(base):
        failing = False

        def write(self, data):
            if self.failing:
                super().write(data[: len(data) // 2])
                raise error(errno.ENOSPC, "no room")
            return super().write(data)

    return Tearing


def write_with_one_failure(file, raw, number, error=OSError):
    with hvqcodec.open(file, "w", quality=100) as out:
        for place, frame in enumerate(FRAMES):
            raw.failing = place == number
            if raw.failing:
                with pytest.raises(error):
                    out.write(frame)
            else:
                out.write(frame)


@pytest.mark.parametrize("number", [0, 2, 3])
@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
def test_a_file_that_can_be_cut_stays_whole(number, error):
    file = tearing(io.BytesIO, error)()
    file.write(b"the caller's own")
    write_with_one_failure(file, file, number, error)
    assert file.getvalue().startswith(b"the caller's own")
    assert same(read_hvq(io.BytesIO(file.getvalue()[16:])), FRAMES[:number] + FRAMES[number + 1 :])


def test_what_a_buffer_still_holds_is_taken_back_too(folder):
    class Full(io.FileIO):
        failing = False

        def write(self, data):
            if self.failing:
                raise OSError(errno.ENOSPC, "no room")
            return super().write(data)

    with io.BufferedWriter(Full("a.hvq", "w"), 1 << 20) as file:
        write_with_one_failure(file, file.raw, 2)
    assert same(read_hvq("a.hvq"), FRAMES[:2] + FRAMES[3:])


@pytest.mark.parametrize("file", [tearing(Pipe)(), tearing(io.BytesIO)(b"x" * 99_999)], ids=["pipe", "within a file"])
def test_otherwise_further_frames_are_refused(file):
    out = hvqcodec.open(file, "w", quality=100)
    out.write(FRAMES[0])
    file.failing = True
    with pytest.raises(OSError, match="no room"):
        out.write(FRAMES[1])
    file.failing, left = False, file.getvalue()
    for frame in FRAMES[2:]:
        with pytest.raises(hvqcodec.HVQError, match="no more frames"):
            out.write(frame)
    with pytest.warns(UserWarning, match="without its index"):
        out.close()
    assert (len(out), file.getvalue()) == (1, left)
    assert same(read_despite_damage(io.BytesIO(left))[0], FRAMES[:1])
