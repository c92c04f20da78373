import contextlib
import ctypes
import http.client
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from damaged import DATA, DECODED, ENDS, RECORDING, STARTS, flipped
from helpers import HVQ, hvq
from players import PACKAGE, Player
from signals import interrupt

pytestmark = pytest.mark.usefixtures("folder")
NO_BROWSER = {"linux": "", "win32": "cmd /c rem %s"}.get(sys.platform, "true %s")  # only Linux can lack a display


@contextlib.contextmanager
def served(data, *options, name="a.hvq", status=0, browser=NO_BROWSER):
    """The command, with its `link`. Ctrl-C ends it."""
    Path(name).write_bytes(data)
    environment = {**os.environ, "DISPLAY": "", "WAYLAND_DISPLAY": "", "BROWSER": browser}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*HVQ, "play", name, "--browser", *options], env=environment, **pipes) as process:
        try:
            process.link = process.stdout.readline().strip()
            assert "Ctrl-C" in process.stderr.readline()
            yield process
            interrupt(process)
            assert (process.wait(30), process.stderr.read()) == (status, "")
        finally:
            process.kill()


def get(link, path, method="GET", **headers):
    with contextlib.closing(http.client.HTTPConnection(urlsplit(link).netloc, timeout=30)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read(), response.headers["Content-Range"]


def test_the_link_plays_the_file(page):
    name = "<b>&quot;.hvq"
    with served(DATA, "--loop", name=name) as process:
        page.goto(process.link)
        player = Player(page)
        player.wait("el.frameNumber > 0 && el.loop")
        page.keyboard.press("Space")
        assert player.run("el.paused")
        assert player.shows(DECODED)
        assert page.title() == page.locator("h1").text_content() == name


def test_a_recording_that_goes_on_is_longer_after_a_reload(page):
    with served(RECORDING[: ENDS[3] + 2], "--paused") as process:
        page.goto(process.link)
        Player(page).wait("el.frameCount === 4 && el.frameNumber === 0 && el.paused")
        with open("a.hvq", "ab") as file:
            file.write(RECORDING[ENDS[3] + 2 : ENDS[8]])
        page.reload()
        assert Player(page).shows(DECODED[:9])
        assert Player(page).message == ""


def test_it_serves_the_video_and_the_player_and_nothing_else():
    with served(DATA) as first, served(DATA, name="other.hvq") as second:
        root, other_root = (urlsplit(process.link).path for process in (first, second))
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[\w-]{32}/", first.link) and root != other_root
        assert get(first.link, root + "video.hvq")[:2] == (200, DATA)
        assert get(first.link, root + "video.hvq", "HEAD")[:2] == (200, b"")
        for name in ("web/hvq-video.js", "data/codebook-1.hvqcb"):
            assert get(first.link, root + name)[:2] == (200, (PACKAGE / name).read_bytes())
        inside = ("a.hvq", "other.hvq", "web/", "__init__.py", "web/../errors.py", "web/%2e%2e/errors.py", "../", "%00")
        for path in (
            "/",
            "/video.hvq",
            "/web/hvq-video.js",
            other_root,
            root[:-2] + "/",
            *(root + name for name in inside),
        ):
            status, body, _ = get(first.link, path)
            assert status == 404 and root[1:-1].encode() not in body, path
        assert get(first.link, root + "video.hvq", "DELETE")[0] == 501


def test_ranges():
    size = len(DATA)
    with served(DATA) as process:
        for asked, expected in {
            "bytes=5-9": (206, DATA[5:10], f"bytes 5-9/{size}"),
            "bytes=0-0": (206, DATA[:1], f"bytes 0-0/{size}"),
            "bytes=5-": (206, DATA[5:], f"bytes 5-{size - 1}/{size}"),
            "bytes=5-99999999": (206, DATA[5:], f"bytes 5-{size - 1}/{size}"),
            "bytes=-8": (206, DATA[-8:], f"bytes {size - 8}-{size - 1}/{size}"),
            f"bytes={size}-": (416, b"", f"bytes */{size}"),
            "bytes=1-2,5-6": (200, DATA, None),
            "frames=1-2": (200, DATA, None),
        }.items():
            assert get(process.link, urlsplit(process.link).path + "video.hvq", Range=asked) == expected


def test_damage_is_told_in_the_terminal_and_by_the_exit_status():
    with served(flipped(STARTS[4] + 20), status=1) as process:
        assert "frames 4 to 7 are lost" in process.stderr.readline()


def test_the_users_browser_is_given_the_link():
    Path("browser.py").write_text("import sys; open('link', 'w').write(sys.argv[1])")
    (link := Path("link")).touch()
    with served(DATA, browser=f'"{Path(sys.executable).as_posix()}" browser.py %s') as process:
        deadline = time.monotonic() + 60
        while not link.read_text() and time.monotonic() < deadline:
            time.sleep(0.02)
        assert link.read_text() == process.link


@pytest.mark.skipif(sys.platform != "linux", reason="needs POSIX: /proc")
def test_a_signal_to_any_of_its_threads_stops_it():
    with served(DATA) as process:
        threads = set(map(int, os.listdir(f"/proc/{process.pid}/task"))) - {process.pid}
        assert get(process.link, urlsplit(process.link).path)[0] == 200
        assert ctypes.CDLL(None).tgkill(process.pid, max(threads), signal.SIGINT) == 0
        assert process.wait(30) == 0


def test_what_cannot_be_served_is_refused():
    Path("a.txt").write_text("not a video")
    assert "not a .hvq file" in hvq("play", "a.txt", "--browser", status=1).message
    assert "needs a file" in hvq("play", "-", "--browser", input=DATA, status=2).message
