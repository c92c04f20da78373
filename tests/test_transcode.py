import concurrent.futures
import multiprocessing
from pathlib import Path

import pytest
from helpers import clip, read_hvq, write_hvq, y4m_bytes

import hvqcodec
from hvqcodec.codec import parallel_gops
from hvqcodec.codec.options import check_options


def processes():
    return concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


@pytest.mark.parametrize("executor", [concurrent.futures.ThreadPoolExecutor, processes])
def test_encode_file_runs_under_an_executor(folder, executor):
    clips = [clip(5, content="jumps", seed=seed) for seed in range(3)]
    for number, frames in enumerate(clips):
        Path(f"{number}.y4m").write_bytes(y4m_bytes(frames))
    with executor() as pool:
        jobs = [
            pool.submit(hvqcodec.encode_file, folder / f"{n}.y4m", folder / f"{n}.hvq", quality=50) for n in range(4)
        ]
    for number, frames in enumerate(clips):
        expected = Path(write_hvq("expected.hvq", frames, quality=50)).read_bytes()
        assert Path(f"{number}.hvq").read_bytes() == expected
        assert jobs[number].result()[:4] == (5, 96, 64, len(expected))
    assert isinstance(jobs[3].exception(), FileNotFoundError)
    assert isinstance(jobs[3].exception(), hvqcodec.HVQError)


@pytest.mark.parametrize("count", [1, 20, 40, 93])
def test_small_frames_on_several_threads_give_the_same_file(folder, count):
    frames = (clip(30) + clip(1) * 30 + clip(40, content="jumps"))[:count]
    Path("a.y4m").write_bytes(y4m_bytes(frames))
    assert parallel_gops.workers_for(frames[0], check_options(threads=3, keyint=20)) == 3
    hvqcodec.encode_file("a.y4m", "a.hvq", threads=3, keyint=20)
    assert Path("a.hvq").read_bytes() == Path(write_hvq("expected.hvq", frames, keyint=20)).read_bytes()


def test_frames_that_wait_in_memory_are_written_when_the_source_fails(folder):
    Path("a.y4m").write_bytes(y4m_bytes(clip(50))[:-1])
    with pytest.raises(hvqcodec.DamageError, match="frame 49"):
        hvqcodec.encode_file("a.y4m", "a.hvq", threads=2, keyint=20)
    assert len(read_hvq("a.hvq")) == 49
