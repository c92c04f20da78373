import contextlib
import subprocess
import sys
import warnings

import numpy as np
import pytest
from damaged import DECODED, ENDS, FRAMES, KEYINT, STARTS
from helpers import (
    as_bytes,
    read_hvq,
    same,
    write_hvq,
)

import hvqcodec
from hvqcodec import HVQError


@contextlib.contextmanager
def disk_of(size):
    resource = pytest.importorskip("resource", reason="needs POSIX: a limit on the size of files")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("seed", range(3))
def test_every_frame_written_survives_a_kill(folder, seed):
    program = """
import itertools, numpy, hvqcodec
out = hvqcodec.open("a.hvq", "w", quality=100, keyint=9)
for number in itertools.count():
    out.write(hvqcodec.Frame(*numpy.random.default_rng(number).integers(0, 256, (3, 1, 1), numpy.uint8)))
    print(number, flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as writer:
        for _ in range(np.random.default_rng(seed).integers(1, 300)):
            last = int(writer.stdout.readline())
        writer.kill()
        last = max([last, *map(int, writer.stdout.read().split())])
    with warnings.catch_warnings(action="error"), hvqcodec.open("a.hvq") as video:
        assert len(video) == len(list(video)) > last
        assert as_bytes(video[last]) == np.random.default_rng(last).integers(0, 256, 3, np.uint8).tobytes()


@pytest.mark.parametrize("room", [STARTS[3] + 2, STARTS[8], ENDS[-1] + 3])
def test_a_full_disk_is_an_error_and_keeps_what_was_written(folder, room):
    with pytest.raises(OSError, match=r"too large.*a\.hvq") as caught, disk_of(room):
        write_hvq("a.hvq", FRAMES, keyint=KEYINT, quality=40)
    assert isinstance(caught.value, HVQError)
    assert same(read_hvq("a.hvq"), DECODED[: sum(end <= room for end in ENDS)])


def test_writing_can_go_on_once_there_is_room_again(folder):
    with hvqcodec.open("a.hvq", "w", quality=100) as out:
        out.write(FRAMES[0])
        with pytest.raises(OSError, match="too large"), disk_of((folder / "a.hvq").stat().st_size + 5):
            out.write(FRAMES[1])
        out.write(FRAMES[2])
    assert same(read_hvq("a.hvq"), FRAMES[:3:2])


def test_a_failure_before_the_first_frame_leaves_the_old_file(folder):
    (folder / "a.hvq").write_bytes(b"precious")
    with pytest.raises(TypeError):
        write_hvq("a.hvq", [None])
    with pytest.raises(OSError, match="too large"), disk_of(20):
        write_hvq("a.hvq", FRAMES)
    with pytest.warns(UserWarning, match="left as it was"):
        write_hvq("a.hvq", [])
    assert [(path.name, path.read_bytes()) for path in folder.iterdir()] == [("a.hvq", b"precious")]
