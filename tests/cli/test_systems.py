"""What Windows does differently, tried on every system as far as it can be."""

import contextlib
import errno
import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from helpers import HVQ, clip, hvq, read_hvq, read_y4m, same, write_hvq
from servers import download, http_server
from signals import interrupt

import hvqcodec
from hvqcodec import cli
from hvqcodec.media import names
from hvqcodec.support import urls

pytestmark = pytest.mark.usefixtures("inputs")


def test_letters_that_a_code_page_lacks_are_escaped():
    environment = {**os.environ, "PYTHONIOENCODING": "cp437"}
    write_hvq("動画.hvq", clip(1), metadata={"title": "é 動"})
    assert b"title: \x82 \\u52d5" in hvq("info", "動画.hvq", env=environment).stdout
    assert json.loads(hvq("info", "動画.hvq", "--json", env=environment).stdout)["metadata"] == {"title": "é 動"}


@pytest.mark.parametrize("name", [r"C:\a.mp4", "C:a.mp4", "C://a.mp4", r"\\host\share\a.mp4", r"\\?\C:\a.mp4"])
def test_a_drive_is_no_scheme(name):
    assert (urls.is_url(name), urls.without_password(name), names.without_file_scheme(name)) == (False, name, name)


def test_every_spelling_of_a_path_is_read(folder):
    cli._run(["decode", "in.hvq", "a.mp4"])
    path = folder / "a.mp4"
    spellings = [str(path), path.as_posix(), path.as_uri(), "a.m?4"]
    if path.drive:
        spellings += [path.as_uri().replace(path.drive, f"{path.drive[0]}%3A")]
        spellings += [f"{path.drive}a.mp4", rf"\\?\{path}", str(path)[2:], str(path).replace(":\\", "://")]
        assert names.without_file_scheme("file://host/share/a%20b.mp4") == r"\\host\share\a b.mp4"
    for name in spellings:
        for reader in ("pyav", "opencv"):
            assert hvqcodec.encode_file(name, "a.hvq", overwrite=True, reader=reader).frames == 12, name
    with pytest.raises(FileNotFoundError):
        hvqcodec.encode_file("*.mkv", "b.hvq")


def test_a_playlist_may_be_in_any_code_page():
    Path("a.m3u8").write_bytes(b"#EXTM3U\r\n#EXTINF:1,caf\xe9\r\na.ts\r\n")
    assert names.in_playlist("a.m3u8") == ["a.ts"]


def test_the_null_device_is_no_terminal_and_takes_any_output():
    subprocess.run([*HVQ, "decode", "in.hvq", "-"], stdout=subprocess.DEVNULL, check=True)
    assert cli._run(["encode", "in.y4m", os.devnull]) == cli._run(["decode", "in.hvq", os.devnull]) == 0


def test_it_runs_with_no_standard_streams_as_under_pythonw(monkeypatch):
    for name in ("stdin", "stdout", "stderr"):
        monkeypatch.setattr(sys, name, None)
    monkeypatch.setattr(cli.console, "on_stop", lambda handler: None)
    monkeypatch.setattr(cli.opencv, "silence", lambda: None)
    for arguments, status in (("encode in.y4m a.hvq", 0), ("info a.hvq", 0), ("encode in.y4m -", 2)):
        monkeypatch.setattr(sys, "argv", ["hvq", *arguments.split()])
        with pytest.raises(SystemExit, match=str(status)):
            cli.main()
    sys.stderr.close()


def test_printing_to_a_reader_that_has_left_ends_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        done = subprocess.run([*HVQ, "info", "in.hvq"], stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (0, b"")


def test_another_invalid_argument_is_not_taken_for_that(monkeypatch):
    def fail(*arguments, **keywords):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(cli.encode, "encode_file", fail)
    reading, writing = os.pipe()
    with open(reading), open(writing, "w") as pipe, contextlib.redirect_stdout(pipe):
        assert cli._run(["encode", "in.y4m", "a.hvq"]) == 1


def named_pipe(name, mode):
    """Its path, and what opens the other end. As most programs' do, it takes only one connection."""
    if os.name == "posix":
        os.mkfifo(name)
        return name, lambda: open(name, mode)
    import _winapi
    import msvcrt

    path = rf"\\.\pipe\{os.getpid()}-{name}"
    handle = _winapi.CreateNamedPipe(path, _winapi.PIPE_ACCESS_DUPLEX, 0, 1, 1 << 20, 1 << 20, 0, 0)

    def accept():
        with contextlib.suppress(OSError):  # the other end may have come first
            _winapi.ConnectNamedPipe(handle)
        return open(msvcrt.open_osfhandle(handle, 0), mode)

    return path, accept


@pytest.mark.parametrize(("command", "given"), [("encode", "in.y4m"), ("decode", "in.hvq")])
def test_named_pipes_are_opened_only_once(command, given):
    (source, feeding), (output, draining) = named_pipe(f"{command}-in", "wb"), named_pipe(f"{command}-out", "rb")

    def feed():
        with feeding() as file:
            file.write(Path(given).read_bytes())

    def drain():
        with draining() as file:
            Path("result").write_bytes(file.read())

    threads = [threading.Thread(target=each, daemon=True) for each in (feed, drain)]
    for thread in threads:
        thread.start()
    assert cli._run([command, source, output]) == 0
    threads[1].join()
    assert same(
        read_hvq("result") if command == "encode" else read_y4m(Path("result").read_bytes()), read_hvq("in.hvq")
    )


def test_ctrl_c_breaks_into_the_wait_for_a_server():
    data = Path("in.hvq").read_bytes()
    with (
        http_server(download(data, length=False, stop=len(data) * 3 // 4, stall=True), "live.hvq") as url,
        subprocess.Popen([*HVQ, "decode", url, "a.y4m"], stderr=subprocess.PIPE) as process,
    ):
        while process.poll() is None and not os.path.exists("a.y4m"):
            time.sleep(0.02)
        time.sleep(0.3)
        interrupt(process)
        assert process.wait(8) == 128 + 2  # which is before the read would time out
