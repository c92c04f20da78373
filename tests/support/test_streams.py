import errno
import io
import os
from pathlib import Path

import pytest
from helpers import clip, read_hvq, same, write_hvq

pytestmark = pytest.mark.usefixtures("folder")

FRAMES = clip(12)


class WindowsPipe(io.FileIO):
    def seekable(self):
        return True

    def write(self, data):
        raise OSError(errno.EINVAL, "Invalid argument")


def test_a_pipe_is_known_although_it_claims_to_seek_and_breaks_with_einval():
    reading, writing = os.pipe()
    os.write(writing, Path(write_hvq("a.hvq", FRAMES)).read_bytes())
    with WindowsPipe(writing, "w") as pipe, pytest.raises(BrokenPipeError):
        write_hvq(pipe, FRAMES)
    with WindowsPipe(reading) as pipe:
        assert same(read_hvq(pipe), read_hvq("a.hvq"))
