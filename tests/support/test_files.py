"""What takes care on Windows: files that are open elsewhere, and names that it cannot hold."""

import contextlib
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from helpers import clip, read_hvq, same, write_hvq

import hvqcodec
from hvqcodec.support import files, locks, paths

pytestmark = pytest.mark.usefixtures("folder")
FRAMES = clip(6, 160, 128, "noise")  # more than a reader keeps in memory


def refused_on_windows(words):
    return pytest.raises(PermissionError, match=words) if os.name == "nt" else contextlib.nullcontext()


@pytest.mark.parametrize("name", ["a.hvq", "Überwachung 監視 🎥.hvq"])
def test_a_reader_keeps_its_file_when_that_is_replaced_or_removed(name):
    with hvqcodec.open(write_hvq(name, FRAMES, quality=100)) as first:
        with hvqcodec.open(write_hvq(name, FRAMES[::-1], quality=100)) as second:
            files.remove(name)
            assert not os.path.exists(name)
            assert same(second, FRAMES[::-1])
        assert same(first, FRAMES)
    assert os.listdir() == []


def test_a_file_that_another_program_has_open_is_replaced_or_else_refused_at_once(monkeypatch):
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    with hvqcodec.open(write_hvq("a.hvq", FRAMES[:1]), "w") as early:
        with open("a.hvq", "rb"):
            for call in (lambda: hvqcodec.open("a.hvq", "w"), lambda: early.write(FRAMES[0])):
                with refused_on_windows(r"another program has it open.*a\.hvq"):
                    call()
        assert (os.listdir(), len(read_hvq("a.hvq"))) == (["a.hvq"], 1)
        early.write(FRAMES[1])
    assert len(read_hvq("a.hvq")) == len(early)


def test_a_program_that_looks_at_a_file_for_a_moment_is_waited_for(monkeypatch):
    with open(write_hvq("a.hvq", FRAMES[:1]), "rb") as scanner:
        monkeypatch.setattr("time.sleep", lambda seconds: scanner.close())
        assert len(read_hvq(write_hvq("a.hvq", FRAMES[:2]))) == 2


def test_a_lock_keeps_no_reader_out():
    with hvqcodec.open("a.hvq", "w", quality=100) as out:
        out.write(FRAMES[0])
        assert locks.is_held("a.hvq") and same(read_hvq(Path("a.hvq").read_bytes()), FRAMES[:1])
    assert not locks.is_held("a.hvq")


def test_one_writer_at_a_time_has_a_folder(folder, monkeypatch):
    waited, entered, left = threading.Event(), threading.Event(), threading.Event()

    def second():
        with locks.folder_locked(str(folder / "b.hvq")):
            entered.set()
            waited.set()

    monkeypatch.setattr("time.sleep", lambda seconds: (waited.set(), left.wait(30)))
    with ThreadPoolExecutor(1) as pool:
        with locks.folder_locked(str(folder / "a.hvq")):
            pool.submit(second)
            early = waited.wait(30) and entered.is_set()
        left.set()
    assert (early, entered.is_set(), os.listdir()) == (False, True, [])


def test_reading_by_position_gives_the_bytes_as_they_are():
    Path("a").write_bytes(b"a\r\n\x1ab")
    with files.open_to_read("a") as file:
        found = [files.pread(file.fileno(), *each) for each in [(9, 0), (2, 3), (0, 1), (9, 5), (9, 1 << 32)]]
    assert found == [b"a\r\n\x1ab", b"\x1ab", b"", b"", b""]


def test_files_are_told_apart_on_a_drive_that_numbers_none(inputs, monkeypatch):
    def unnumbered(call):
        return lambda *arguments, **keywords: os.stat_result((*(it := call(*arguments, **keywords))[:1], 0, *it[2:]))

    for name in ("stat", "fstat"):
        monkeypatch.setattr(os, name, unnumbered(getattr(os, name)))
    paths.check_output("in.hvq", ["in.y4m"], overwrite=True)
    with pytest.raises(ValueError, match="also the input"):
        paths.check_output("in.hvq", [inputs / "in.hvq"], overwrite=True)
    with hvqcodec.open("a.hvq", "x") as out:
        out.write(FRAMES[0])
        assert (locks.is_held("a.hvq"), locks.is_held("in.hvq")) == (True, False)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("12:30.hvq", "cannot contain ':'"),
        ("C:\\a\\cam:1\\a.hvq", "cannot contain ':'"),
        ("what?.hvq", "cannot contain '?'"),
        ("nul.hvq", "nul is a device"),
        ("cameras/AUX.1.hvq", "AUX is a device"),
        ("com1 .hvq", "com1 is a device"),
    ],
)
def test_names_that_windows_cannot_hold_are_refused_there(monkeypatch, name, words):
    monkeypatch.setattr(paths, "_WINDOWS", True)
    for call in (lambda name: hvqcodec.open(name, "w"), hvqcodec.SegmentWriter, hvqcodec.Codebook.builtin().save):
        with pytest.raises(OSError) as caught:
            call(name)
        assert words in str(caught.value)
    assert os.listdir() == []


@pytest.mark.parametrize(
    ("name", "device"),
    [
        *((name, True) for name in (r"\\.\NUL", r"\\.\pipe\a.hvq", "//./pipe/a", r"\\host\PIPE\a")),
        *((name, False) for name in ("C:a.hvq", "C://a.hvq", r"\\?\C:\a.hvq", r"\\.\C:\a", r"\\host\pipes\null.hvq")),
    ],
)
def test_drives_shares_and_devices_are_names_that_windows_can_hold(monkeypatch, name, device):
    monkeypatch.setattr(paths, "_WINDOWS", True)
    paths.check_name(name)
    assert paths.is_device(name) == device
