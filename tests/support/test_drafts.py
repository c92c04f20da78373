"""Replacing a file: who may read it meanwhile, whose it is afterwards, and when it is on the disk."""

import errno
import os
import stat
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import clip, needs_posix, read_hvq, write_hvq

import hvqcodec
from hvqcodec.cli.decode import command as decode
from hvqcodec.support import drafts, files, syncing

pytestmark = pytest.mark.usefixtures("inputs")
as_root = pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="needs POSIX: root, to change owners")
FRAMES = clip(3)
NOBODY = 65534
OUTPUTS = ["a.hvq", "a.hvqcb", "a.y4m", "a.mp4", "a.png", "a.html"]


def write(name):
    if name == "a.hvq":
        write_hvq(name, FRAMES)
    elif name == "a.hvqcb":
        hvqcodec.Codebook.builtin().save(name)
    else:
        decode(["in.hvq", name, "-y", "--frames", "1" if name == "a.png" else "3"], standalone_mode=False)


@pytest.fixture
def events(monkeypatch):
    """Each sync, with what it was of and how large that was, and each rename."""
    seen = []

    def fsync(descriptor):
        status = os.fstat(descriptor)
        (name,) = (name for name in [".", *os.listdir()] if os.stat(name).st_ino == status.st_ino)
        seen.append(
            ("folder", 0) if name == "." else ("draft" if name[1:].startswith("hvq-") else "file", status.st_size)
        )

    def replace(*names, replace=files.replace):
        seen.append(("rename", os.path.getsize(names[0])))
        replace(*names)

    monkeypatch.setattr(files, "flush", fsync)
    monkeypatch.setattr(files, "replace", replace)
    return seen


@pytest.mark.parametrize("name", OUTPUTS)
def test_all_of_it_is_synced_before_the_rename_and_by_the_end(events, name):
    write(name)
    size = events[1][1]
    assert events[:2] == [("draft", size), ("rename", size)]
    assert events[-1] == ("folder", 0)
    assert os.path.getsize(name) in (size, dict(events).get("file"))


@pytest.mark.parametrize("given", [str, lambda name: open(name, "wb")], ids=["path", "file object"])  # noqa: SIM115
def test_a_recording_is_synced_on_another_thread_even_if_no_more_frames_come(monkeypatch, given):
    synced, target = threading.Event(), given("a.hvq")
    monkeypatch.setattr(syncing, "INTERVAL", 0.01)
    with hvqcodec.open(target, "w") as out:
        out.write(FRAMES[0])
        monkeypatch.setattr(
            files, "flush", lambda _: threading.current_thread() is threading.main_thread() or synced.set()
        )
        for frame in FRAMES:
            synced.clear()
            out.write(frame)
            assert synced.wait(30)
    getattr(target, "close", str)()
    assert "hvq sync" not in [thread.name for thread in threading.enumerate()]


def test_on_macos_a_recording_goes_through_the_drives_cache_where_it_can(monkeypatch):
    def control(descriptor, command):
        asked.append((os.fstat(descriptor).st_size, command))
        raise OSError(errno.ENOTSUP, os.strerror(errno.ENOTSUP))

    asked = []
    monkeypatch.setattr(syncing, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setitem(sys.modules, "fcntl", SimpleNamespace(F_FULLFSYNC=51, fcntl=control))
    assert len(read_hvq(write_hvq("a.hvq", FRAMES))) == 3 and asked[-1] == (os.path.getsize("a.hvq"), 51)


def test_a_sync_that_fails_is_an_error_unless_the_file_system_has_none(monkeypatch):
    def fail(descriptor):
        raise OSError(number, os.strerror(number))

    out = hvqcodec.open("a.hvq", "w")
    out.write(FRAMES[0])
    monkeypatch.setattr(files, "flush", fail)
    number = errno.EIO
    with pytest.raises(hvqcodec.HVQError, match=r"Input/output error.*a\.hvq"):
        out.close()
    number = errno.EINVAL
    assert len(read_hvq(write_hvq("b.hvq", FRAMES))) == 3


@needs_posix("permission bits")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_draft_has_the_files_mode_from_the_start(mode):
    os.chmod("in.hvq", mode)
    with drafts.staged("in.hvq") as draft:
        assert stat.S_IMODE(os.stat(draft).st_mode) == mode


@as_root
@pytest.mark.parametrize("name", OUTPUTS)
def test_the_owner_and_the_mode_are_kept(name):
    Path(name).touch(0o640)
    os.chown(name, NOBODY, NOBODY - 1)
    write(name)
    status = os.stat(name)
    assert (status.st_uid, status.st_gid, stat.S_IMODE(status.st_mode)) == (NOBODY, NOBODY - 1, 0o640)
    assert status.st_size


def as_nobody(folder, statement):
    """Its output, or its error. The folder is entered first, as those above it are closed to others."""
    program = f"""
import os, numpy, hvqcodec, hvqcodec.writer
hvqcodec.open, hvqcodec.Encoder(8, 8).encode(image := numpy.zeros((8, 8), numpy.uint8))
os.chroot({str(folder)!r}), os.chdir("/"), os.setgroups([]), os.setgid({NOBODY}), os.setuid({NOBODY})
try:
    {statement}
except hvqcodec.HVQError as error:
    print(error)
"""
    return subprocess.check_output([sys.executable, "-c", program], text=True)


@as_root
@pytest.mark.parametrize(
    ("mode", "words"), [(0o755, "the folder /shut is not writable"), (0o1777, "in the folder /shut")]
)
def test_a_folder_that_forbids_replacing_fails_at_open(folder, mode, words):
    os.mkdir("shut")
    Path("shut/a.hvq").touch()
    for path, allowed in ((folder, 0o755), ("shut", mode), ("shut/a.hvq", 0o666)):
        os.chmod(path, allowed)
    assert words in as_nobody(folder, 'hvqcodec.open("shut/a.hvq", "w")')


@as_root
def test_a_group_that_cannot_be_kept_passes_no_rights_to_another(folder):
    os.chmod(folder, 0o777)
    os.chown("in.hvq", NOBODY, 0)
    os.chmod("in.hvq", 0o660)
    assert as_nobody(folder, 'with hvqcodec.open("in.hvq", "w") as out: out.write(image)') == ""
    assert (stat.S_IMODE(os.stat("in.hvq").st_mode), len(read_hvq("in.hvq"))) == (0o600, 1)
