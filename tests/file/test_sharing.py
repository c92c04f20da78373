"""One reader among threads and processes, and many readers in one process."""

import contextlib
import io
import itertools
import multiprocessing
import os
import pickle
import shutil
import subprocess
import sys
import threading
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import ROOT, clip, needs_fork, unsanitized, write_hvq

import hvqcodec
from hvqcodec import HVQError
from hvqcodec.support import files

pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")

WORKER = """
import multiprocessing, sys, numpy as np, hvqcodec

def check(video, expected, seed):
    chance = np.random.default_rng(seed)
    for _ in range(15):
        numbers = chance.integers(0, len(video), 6)
        assert np.array_equal(video.take(numbers), expected[numbers])
        assert np.array_equal(video[numbers[0]].to_bgr(), expected[numbers[0]])
        assert np.array_equal(next(video.images(numbers[1])), expected[numbers[1]])

if __name__ == "__main__":
    video = hvqcodec.open("a.hvq", threads=2)
    expected = np.array(list(video.images()))
    check(video, expected, 0)
    context = multiprocessing.get_context(sys.argv[1])
    children = [context.Process(target=check, args=(video, expected, seed)) for seed in (1, 2, 3)]
    for child in children:
        child.start()
    check(video, expected, 4)
    for child in children:
        child.join()
    assert [child.exitcode for child in children] == [0, 0, 0]
"""


@pytest.fixture(params=["lossy", "lossless", "format 1"])
def path(request, folder):
    if request.param == "format 1":
        return shutil.copy(ROOT / "tests" / "golden" / "v1-own-codebook.hvq", "a.hvq")
    options = {"lossless": True} if request.param == "lossless" else {"quality": 90}
    return write_hvq("a.hvq", [frame.to_bgr() for frame in clip(50)], keyint=12, **options)


@pytest.mark.parametrize("method", [pytest.param("fork", marks=needs_fork), "spawn"])
def test_a_parent_and_its_children_read_at_once(path, folder, method):
    (folder / "work.py").write_text(WORKER)
    done = subprocess.run([sys.executable, "work.py", method], capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("by_name", [True, False])
def test_threads_share_a_reader(path, by_name, threads):
    with open(path, "rb") as file, hvqcodec.open(path if by_name else file, threads=threads) as video:
        expected = np.array(list(hvqcodec.open(path).images()))

        def check(seed):
            numbers = np.random.default_rng(seed).integers(0, len(expected), 5)
            with pytest.raises(IndexError):
                video.take([len(expected)])
            single, backwards = video[numbers[0]].to_bgr(), next(reversed(video)).to_bgr()
            return np.array_equal([*video.take(numbers), single, backwards], expected[[*numbers, numbers[0], -1]])

        with ThreadPoolExecutor(6) as pool:
            assert all(pool.map(check, range(60)))


@needs_fork
@pytest.mark.parametrize(
    ("inside", "call"),
    [((zlib, "crc32"), 0), ((zlib, "crc32"), 1), ((files, "pread"), 0)],
    ids=["index", "page", "read"],
)
def test_a_fork_in_the_middle_of_another_threads_read(folder, monkeypatch, inside, call):
    images = [frame.to_bgr() for frame in clip(30)]
    video = hvqcodec.open(write_hvq("a.hvq", images, lossless=True))
    reached, forked, calls, original = threading.Event(), threading.Event(), itertools.count(), getattr(*inside)

    def held_up(*arguments):
        if next(calls) == call:
            reached.set()
            forked.wait(60)
        return original(*arguments)

    def check():
        assert np.array_equal(video.take([25, 3]), [images[25], images[3]])

    monkeypatch.setattr(*inside, held_up)
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(check)
        assert reached.wait(60)
        child = multiprocessing.get_context("fork").Process(target=check, daemon=True)
        child.start()
        forked.set()
        reading.result()
    child.join(60)
    assert child.exitcode == 0


def test_a_pickle_is_small_and_stands_by_itself(path, folder, monkeypatch):
    with hvqcodec.open(path, on_damage="skip") as video:
        expected, data = video.take([1, -1]), pickle.dumps(video)
    monkeypatch.chdir(folder.parent)
    with pickle.loads(data) as copy:
        assert (len(data) < 1000, copy.name, copy._skip) == (True, "a.hvq", True)
        assert np.array_equal(copy.take([1, -1]), expected)
    (folder / path).unlink()
    with pytest.raises(FileNotFoundError, match=r"a\.hvq"):
        pickle.loads(data)


def test_what_cannot_be_pickled_says_why(inputs):
    with pytest.raises(TypeError, match="path") as caught:
        pickle.dumps(hvqcodec.open(io.BytesIO((inputs / "in.hvq").read_bytes())))
    assert isinstance(caught.value, HVQError)
    with hvqcodec.open("in.hvq") as video:
        pass
    with pytest.raises(ValueError, match="closed"):
        pickle.dumps(video)


@pytest.fixture
def few_descriptors(monkeypatch):
    if os.name == "nt":  # whose limit is fixed, so all but 200 are taken
        taken = []
        with contextlib.suppress(OSError):
            while True:
                taken.append(os.open(os.devnull, os.O_RDONLY))
        for descriptor in taken[-200:]:
            os.close(descriptor)
        assert max(taken) + 1 == files.descriptor_limit()
        monkeypatch.setattr(files, "descriptor_limit", lambda: 200)
        yield
        for descriptor in taken[:-200]:
            os.close(descriptor)
        return
    import resource

    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (200, limits[1]))
    yield
    resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_there_may_be_more_readers_than_descriptors(inputs, few_descriptors, monkeypatch):
    shutil.copy("in.hvq", "other.hvq")
    first, videos = hvqcodec.open("other.hvq"), [hvqcodec.open("in.hvq") for _ in range(600)]
    expected = videos[-1].take([11])
    os.replace(shutil.copy("in.hvq", "new.hvq"), "other.hvq")
    monkeypatch.chdir(inputs.parent)
    assert all(np.array_equal(video.take([11]), expected) for video in videos)
    with pytest.raises(OSError, match="another file has taken its name"):
        first.take([11])


def test_closing_or_dropping_a_reader_frees_its_descriptor(inputs):
    def descriptors():
        count, status = 0, os.stat("in.hvq")
        for number in range(2000):
            with contextlib.suppress(OSError):
                count += os.path.samestat(os.fstat(number), status)
        return count

    closed, dropped = hvqcodec.open("in.hvq"), hvqcodec.open("in.hvq")
    closed.take([1]), dropped.take([1])
    assert descriptors() == 2
    closed.close()
    del dropped
    assert descriptors() == 0
    with pytest.raises(ValueError, match="closed"):
        closed.take([1])


@unsanitized
def test_idle_readers_hold_no_frame_buffers_and_only_the_latest_keep_them(folder):
    write_hvq("a.hvq", clip(2, 1280, 720, "flat"))
    program = """
import os, hvqcodec
if os.name == "nt":
    import psutil
    peak = lambda: psutil.Process().memory_info().peak_wset / 1024
else:
    import resource
    peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
hvqcodec.open("a.hvq")[1]
before, videos = peak(), [hvqcodec.open("a.hvq", threads=2) for _ in range(3000)]
assert sum(map(len, videos)) == 6000
print((peak() - before) / 3000)
assert len({video.take([1]).tobytes() for video in videos[:600] + videos[:5]}) == 1
print((peak() - before) / 600)
"""
    idle, used = map(float, subprocess.check_output([sys.executable, "-c", program]).split())
    assert idle < 30  # kB each; a frame has 1,350
    assert used < 600
