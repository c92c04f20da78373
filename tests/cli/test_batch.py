"""`hvq encode` of many sources into a folder."""

import contextlib
import operator
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import cv2
import pytest
from helpers import HVQ, clip, hvq, read_hvq, y4m_bytes
from signals import interrupt
from videos import write_video

import hvqcodec
from hvqcodec import cli
from hvqcodec.cli import batch, journal
from hvqcodec.support.drafts import folder_of_drafts, staged
from hvqcodec.support.processes import Died, Report, run_in_processes


@pytest.fixture(autouse=True)
def sources(folder):
    for seed, name in enumerate("abc"):
        Path(f"{name}.y4m").write_bytes(y4m_bytes(clip(4, content="flat", seed=seed)))


@pytest.fixture
def run(monkeypatch, capsys):
    """The command, with its workers' tasks done in this process. Gives its messages."""

    def in_turn(work, tasks, count):
        yield from (Report(task, work(task, lambda news: None), True) for task in tasks)

    def run(arguments, status=0):
        assert cli._run(["encode", *arguments.split()]) == status
        return capsys.readouterr().err

    monkeypatch.setattr(batch, "run_in_processes", in_turn)
    return run


def contents(folder="."):
    return {path.name: path.read_bytes() for path in Path(folder).glob("[!.]*") if path.is_file()}


def pictures(*folders):
    for name in folders:
        os.makedirs(name)
        cv2.imwrite(f"{name}/1.png", clip(1)[0].to_bgr())


def test_each_file_is_as_it_would_be_singly_and_bad_ones_stop_nothing():
    write_video("v.1.mp4", 5), pictures("masks.2")
    Path("bad.mp4").write_bytes(b"nonsense" * 9)
    Path("cut.y4m").write_bytes(Path("a.y4m").read_bytes()[:-9])
    names = ["bad.mp4", "a.y4m", "gone.mp4", "v.1.mp4", "cut.y4m", "masks.2/"]
    lines = hvq("encode", *names, "out/new/", "-q", 40, "-j", 2, status=1).message.splitlines()
    assert lines[-4] == "hvq: 6 sources: 3 encoded, 1 damaged, 2 failed"
    assert [line.split()[2].rstrip(":") for line in lines[-3:]] == names[::2]
    assert sorted(os.listdir("out/new")) == [journal.NAME, "a.hvq", "cut.hvq", "masks.2.hvq", "v.1.hvq"]
    for source, name in zip(names[1::2], ["a.hvq", "v.1.hvq", "masks.2.hvq"], strict=True):
        hvqcodec.encode_file(source, name, quality=40)
        assert Path(name).read_bytes() == Path("out/new", name).read_bytes()
    assert len(read_hvq("out/new/cut.hvq")) == 3


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("a.y4m", 2, "OUTPUT"),
        ("a.y4m b.y4m c.y4m -y", 2, "need a folder"),
        ("a.y4m b.y4m a.hvq -y", 2, "need a folder"),
        ("a.y4m b.y4m out", 2, "such as out/"),
        ("a.y4m b.y4m -y", 1, "not replaced"),
        ("a.y4m a.hvq -y --resume", 2, "need a folder"),
        ("takes/1 takes/2", 2, "holds pictures"),
        ("b.y4m a.y4m takes/A.mov out/", 2, "a.y4m and takes/A.mov would both"),
        ("a.hvq . -y", 2, "both a source and an output"),
        ("a.y4m - out/", 2, "only files"),
        ("a.y4m b.y4m out/ --preview", 2, "one source"),
        ("a.y4m b.y4m out/ --frames 0", 1, "at least 1"),
    ],
)
def test_a_mistake_is_told_once_and_changes_nothing(run, arguments, status, cause):
    hvqcodec.encode_file("a.y4m", "a.hvq"), pictures("takes/1", "takes/2")
    before = contents(), sorted(Path().rglob("*"))
    assert run(arguments, status).count(cause) == 1
    assert (contents(), sorted(Path().rglob("*"))) == before


def test_wildcards_repeats_and_the_folder_itself_among_the_sources(run):
    os.mkdir("out")
    assert "3 sources: 3 encoded" in run("* ./a.y4m out")


def test_an_output_is_replaced_only_when_asked(run):
    run("a.y4m out/")
    before = contents("out")
    assert "1 encoded, 1 failed" in run("a.y4m b.y4m out -q 9", 1)
    assert contents("out")["a.hvq"] == before["a.hvq"]
    shutil.copy("c.y4m", "out/c.hvq")
    assert "2 encoded, 1 failed" in run("*.y4m out -y -q 100", 1)
    assert contents("out")["a.hvq"] != before["a.hvq"] and contents("out")["c.hvq"] == contents()["c.y4m"]


def flip(path):
    """It keeps the size."""
    data = bytearray(Path(path).read_bytes())
    data[-20] ^= 1
    Path(path).write_bytes(data)
    os.utime(path, (1, 1))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda: flip("a.y4m"), "source has changed"),
        (lambda: os.replace("c.y4m", "a.y4m"), "source has changed"),
        (lambda: flip("out/a.hvq"), "not left so"),
        (lambda: os.truncate("out/a.hvq", 60), "not left so"),
        (lambda: shutil.copy("out/b.hvq", "out/a.hvq"), "not left so"),
    ],
)
def test_resuming_skips_only_what_is_whole_and_of_that_source(run, change, cause):
    for name in "abc":
        os.utime(f"{name}.y4m", (1, 1))
    run("a.y4m b.y4m out/")
    change()
    before = contents("out")
    message = run("a.y4m b.y4m out --resume", 1)
    assert cause in message and "1 finished already, 1 failed" in message and contents("out") == before
    assert "1 encoded, 1 finished already" in run("a.y4m b.y4m out --resume -y")
    hvqcodec.encode_file("a.y4m", "a.hvq")
    assert contents("out")["a.hvq"] == contents()["a.hvq"]
    assert "2 finished already" in run("a.y4m b.y4m out --resume")


def test_resuming_minds_options_and_pictures_but_not_copying_or_a_torn_journal(run):
    pictures("masks")
    run("a.y4m masks out/")
    shutil.copytree("out", "moved", copy_function=shutil.copy), os.utime("a.y4m", (5, 5))
    with open(f"moved/{journal.NAME}", "a") as file:
        file.write('\n{"name": "b.h')
    assert "1 encoded, 2 finished already" in run("a.y4m b.y4m masks moved --resume --threads 1")
    for option in ("-q 9", "--no-deblock", "--frames 2", "--max-error 0"):
        assert "other options" in run(f"b.y4m moved --resume {option}", 1)
    shutil.copy("masks/1.png", "masks/2.png")
    assert "source has changed" in run("masks moved --resume", 1)


def test_damage_is_told_again_on_resuming(run):
    os.truncate("a.y4m", os.path.getsize("a.y4m") - 9)
    assert run("a.y4m out/", 1) == run("a.y4m out/ --resume", 1)


def test_a_run_leaves_the_drafts_and_the_outputs_of_another_alone():
    with folder_of_drafts(".") as first, folder_of_drafts(".") as second:
        with pytest.raises(FileExistsError), staged("a.hvq", second, replace=False):
            Path("a.hvq").write_text("theirs")
        assert os.path.isdir(first) and Path("a.hvq").read_text() == "theirs"


@pytest.mark.parametrize("killed", [False, True])
def test_a_run_that_is_stopped_leaves_no_worker_and_nothing_that_passes_for_finished(run, killed):
    pictures("slow")
    cv2.imwrite("slow/1.png", clip(1, 352, 288, "noise")[0].to_bgr())
    for picture in range(2, 2000):
        # NTFS gives a file at most 1024 names.
        (os.link if picture % 1000 else shutil.copy)(f"slow/{picture - 1}.png", f"slow/{picture}.png")
    command = [*HVQ, "encode", "a.y4m", "slow", "out/", "-j", "1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as process:
        try:
            while b"[1/2]" not in (line := process.stderr.readline()):
                assert line
            while not any(size_of(path) for path in Path("out").glob(".hvq-drafts-*/*")):
                assert process.poll() is None
                time.sleep(0.005)
            process.kill() if killed else interrupt(process)
            message = process.communicate(timeout=60)[1].decode()  # which waits for every process that has the pipe
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL) if os.name == "posix" else process.kill()
    if not killed:
        assert (process.returncode, message) == (
            130,
            "hvq: 2 sources: 1 encoded, 1 left, which --resume goes on with" + os.linesep,
        )
    assert [*contents("out")] == ["a.hvq"] and len(os.listdir("out")) == 2 + killed
    for picture in range(3, 2000):
        os.unlink(f"slow/{picture}.png")
    assert "1 encoded, 1 finished already" in run("a.y4m slow out --resume")
    assert sorted(os.listdir("out")) == [journal.NAME, "a.hvq", "slow.hvq"]


def size_of(path):
    with contextlib.suppress(FileNotFoundError):
        return path.stat().st_size


class Fatal:
    """It ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (3,)


def test_a_worker_that_dies_fails_only_its_own_task():
    reports = run_in_processes(operator.is_not, ["a", Fatal(), "b"], 1)
    assert [report.value for report in reports] == [True, Died(3), True]
