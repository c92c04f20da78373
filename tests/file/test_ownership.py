"""Whose file it is: other writers, forked children, other folders, and the end of the program."""

import contextlib
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from helpers import clip, hvq, needs_fork, read_hvq, same, write_hvq, y4m_bytes
from videos import write_video

import hvqcodec
from hvqcodec.support import drafts, locks

pytestmark = pytest.mark.usefixtures("folder")
LINKS = ["link.hvq"] if os.name == "posix" else []  # on Windows a symbolic link takes a privilege
FRAMES = clip(6)
PRELUDE = """
import atexit, os, sys, threading, time, warnings
import numpy as np, hvqcodec

def write(out, *levels, size=(32, 32)):
    for level in levels:
        out.write(np.full(size, level, np.uint8))
"""


def run(scenario):
    program = [sys.executable, "-W", "error", "-c", PRELUDE + textwrap.dedent(scenario)]
    done = subprocess.run(program, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def levels(name="a.hvq"):
    with hvqcodec.open(name) as video:
        assert video.complete
        return [int(image[0, 0]) for image in video.images()]


@contextlib.contextmanager
def recording_elsewhere(before_waiting=""):
    """Another process has written one frame to a.hvq, and adds a second at the end of the block."""
    script = f"""
with hvqcodec.open("a.hvq", "w", lossless=True) as out:
    write(out, 1)
    {before_waiting}
    print(flush=True), sys.stdin.read(), write(out, 2)
"""
    with subprocess.Popen([sys.executable, "-c", PRELUDE + script], stdin=-1, stdout=-1) as process:
        process.stdout.readline()
        yield process


@needs_fork
@pytest.mark.parametrize("target", ['"a.hvq"', 'atexit.register((file := open("a.hvq", "wb")).close) and file'])
@pytest.mark.parametrize("ending", ["sys.exit()", "out.close(), sys.exit()"])
@pytest.mark.parametrize("before", ["", "1"])
def test_a_child_that_exits_leaves_its_parents_file_alone(target, ending, before):
    run(f"""
        with hvqcodec.open({target}, "w", lossless=True) as out:
            write(out, {before})
            if not os.fork():
                {ending}
            os.wait()
            write(out, 2, 3)
    """)
    assert levels() == [1, 2, 3][not before :]


@needs_fork
def test_a_child_may_not_add_to_a_file_that_its_parent_has_begun():
    said = run("""
        with hvqcodec.open("a.hvq", "w", lossless=True) as out:
            write(out, 1)
            if not os.fork():
                try:
                    write(out, 9)
                except hvqcodec.HVQError as error:
                    print(error)
                sys.exit()
            os.wait()
            write(out, 2)
    """)
    assert ("forked" in said, levels()) == (True, [1, 2])


@needs_fork
def test_a_child_may_use_a_writer_that_its_parent_never_has():
    said = run("""
        out = hvqcodec.open("a.hvq", "w", lossless=True)
        if not os.fork():
            with warnings.catch_warnings(record=True, action="always") as caught, out:
                write(out, 1, 2)
            print(*(warning.message for warning in caught))
            sys.exit()
        os.wait()
    """)
    assert (said.count("forked"), levels()) == (1, [1, 2])


def test_another_processs_recording_is_refused_by_every_writer():
    Path("in.y4m").write_bytes(y4m_bytes(FRAMES))
    early = hvqcodec.open("a.hvq", "w")
    for name in LINKS:
        os.symlink("a.hvq", name)
    with recording_elsewhere():
        for call in (
            lambda: hvqcodec.open("a.hvq", "w"),
            lambda: hvqcodec.open("link.hvq" if LINKS else "A.HVQ", "w"),
            lambda: early.write(FRAMES[0]),
            lambda: hvqcodec.encode_file("in.y4m", "a.hvq", overwrite=True),
            lambda: hvqcodec.Codebook.builtin().save("a.hvq"),
        ):
            with pytest.raises(OSError, match="another process is recording"):
                call()
        assert "another process is recording" in hvq("encode", "in.y4m", "a.hvq", "-y", status=1).message
        assert len(read_hvq("a.hvq")) == 1
    assert (levels(), sorted(os.listdir())) == ([1, 2], ["a.hvq", "in.y4m", *LINKS])


def test_a_killed_recorder_holds_no_lock_though_its_child_lives():
    forked = "os.fork() or (sys.stdin.read(), os._exit(0)); time.sleep(0.3)"
    spawned = "import subprocess; subprocess.Popen([sys.executable, '-c', 'open(0).read()'], close_fds=False)"
    with recording_elsewhere(forked if hasattr(os, "fork") else spawned) as process:
        process.kill()
        process.wait()
        assert len(read_hvq(write_hvq("a.hvq", FRAMES))) == 6


def test_a_second_writer_in_one_process_is_warned_and_so_is_the_first():
    first = hvqcodec.open("a.hvq", "w")
    first.write(FRAMES[0])
    with pytest.warns(UserWarning, match="another writer in this process") as caught:
        second = hvqcodec.open("a.hvq", "w", quality=100)
    with second:
        second.write(FRAMES[1])
        with pytest.warns(UserWarning, match="deleted or replaced"):
            first.write(FRAMES[0])
        first.close()
        second.write(FRAMES[2])
    assert (same(read_hvq("a.hvq"), FRAMES[1:3]), caught[0].filename) == (True, __file__)
    assert len(read_hvq(write_hvq("a.hvq", FRAMES))) == 6


def test_two_writers_that_opened_before_either_wrote_are_warned_too():
    with hvqcodec.open("a.hvq", "w") as first, hvqcodec.open("a.hvq", "w") as second:
        first.write(FRAMES[0])
        with pytest.warns(UserWarning, match="another writer in this process"):
            second.write(FRAMES[0])


def take_away(name):
    """Windows lets nobody delete a file that is being written, so there only this process can take its name."""
    if os.name != "nt":
        return Path(name).unlink(missing_ok=True)
    if locks.is_held(name):
        with pytest.raises(PermissionError):
            os.unlink(name)
        drafts.replace_file(name, b"")


def test_closing_a_file_that_has_been_deleted_is_a_warning():
    with pytest.warns(UserWarning, match="deleted or replaced"), hvqcodec.open("a.hvq", "w") as out:
        out.write(FRAMES[0])
        take_away("a.hvq")


def test_an_output_that_is_deleted_meanwhile_is_no_success(inputs):
    with pytest.raises(OSError, match="deleted or replaced"):
        hvqcodec.encode_file("in.y4m", "a.hvq", progress=lambda *report: take_away("a.hvq"))


def test_without_overwrite_a_file_that_appears_meanwhile_is_kept(inputs):
    Path("in.y4m").write_bytes(y4m_bytes(FRAMES).replace(b" Ip ", b" It "))  # for a note before the first frame
    with pytest.raises(FileExistsError):
        hvqcodec.encode_file("in.y4m", "a.hvq", note=lambda text: Path("a.hvq").write_bytes(b"precious"))
    assert Path("a.hvq").read_bytes() == b"precious"


def test_mode_x_takes_a_free_name_at_once_and_no_other():
    for name in LINKS:
        os.symlink("nowhere", name)
    with hvqcodec.open("a.hvq", "x", quality=100) as out:
        for name in ("a.hvq", *LINKS, os.devnull):
            with pytest.raises(FileExistsError):
                hvqcodec.open(name, "x")
        out.write(FRAMES[0])
    assert Path("a.hvq").read_bytes() == Path(write_hvq("b.hvq", FRAMES[:1], quality=100)).read_bytes()


def test_mode_x_leaves_nothing_if_it_fails_and_spares_what_another_has_put_there():
    with pytest.raises(KeyError), hvqcodec.open("a.hvq", "x"):
        raise KeyError
    assert os.listdir() == []
    with pytest.raises(FileExistsError), hvqcodec.open("a.hvq", "x") as out:
        Path("a.hvq").write_bytes(b"precious")
        out.write(FRAMES[0])
    assert Path("a.hvq").read_bytes() == b"precious"


def test_a_change_of_folder_moves_no_file(folder):
    os.mkdir("other")
    with hvqcodec.open("a.hvq", "w") as out:
        os.chdir("other")
        out.write(FRAMES[0])
    assert (os.listdir(), len(read_hvq(folder / "a.hvq"))) == ([], 1)


@pytest.mark.parametrize("source", ["%d.png", "a.ts"])
def test_a_change_of_folder_moves_neither_end_of_encode_file(folder, source):
    hvq("decode", write_hvq("in.hvq", FRAMES), "%d.png")
    write_video("a.ts", 6, sound=1)
    os.mkdir("other")
    result = hvqcodec.encode_file(
        source, "a.hvq", **dict.fromkeys(("note", "progress"), lambda *_: os.chdir(folder / "other"))
    )
    assert (result.frames, os.listdir(), len(read_hvq(folder / "a.hvq"))) == (6, [], 6)


@pytest.mark.parametrize(
    "start",
    ["threading.Thread(target=lambda: (threading.main_thread().join(), work())).start()", "atexit.register(work)"],
)
def test_threads_still_work_once_the_main_one_has_ended(start):
    Path("small.y4m").write_bytes(y4m_bytes(clip(40)))
    said = run(f"""
        out = hvqcodec.open("a.hvq", "w", lossless=True, threads=2)
        write(out, 1, size=(720, 1280))
        hvqcodec.encode_file

        def work():
            with out:
                write(out, 2, 3, size=(720, 1280))
            with hvqcodec.open("a.hvq", threads=2) as video:
                print(len(video.take([0, 2])))
            print(hvqcodec.encode_file("a.hvq", "b.hvq", threads=2).frames)
            print(hvqcodec.encode_file("small.y4m", "c.hvq", threads=2, keyint=15).frames)

        {start}
    """)
    assert (said.split(), levels()) == (["2", "3", "40"], [1, 2, 3])
    hvqcodec.encode_file("small.y4m", "d.hvq", keyint=15)
    assert Path("c.hvq").read_bytes() == Path("d.hvq").read_bytes()
