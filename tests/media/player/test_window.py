import contextlib
import os
import shutil
import subprocess
import time

import pytest
from helpers import HVQ, clip, hvq, numbered, write_hvq, y4m_bytes
from videos import write_video

import hvqcodec


@pytest.fixture
def desktop(folder):
    """The environment of a virtual screen."""
    if not all(map(shutil.which, ("Xvfb", "xdotool", "openbox"))):
        pytest.skip("needs Xvfb, xdotool and openbox")
    with contextlib.ExitStack() as stack:

        def start(*command, **options):
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL, **options))
            stack.callback(process.terminate)
            return process

        server = start("Xvfb", "-displayfd", "1", "-nolisten", "tcp", stdout=subprocess.PIPE)
        environment = {**os.environ, "DISPLAY": f":{int(server.stdout.readline())}"}
        # Importing cv2 here has set paths for Qt that the command sets for itself.
        environment = {name: value for name, value in environment.items() if not name.startswith("QT_")}
        start("openbox", env=environment, stdout=subprocess.DEVNULL)
        yield environment


@contextlib.contextmanager
def in_a_window(environment, title, *arguments, **options):
    def press(*keys):
        for key in keys:
            subprocess.run(["xdotool", "key", key], env=environment, check=True)
            time.sleep(0.4)

    def wait_for_window():
        find = ["xdotool", "search", "--sync", "--onlyvisible", "--name", title, "windowactivate", "--sync"]
        # xdotool fails if any window goes away while it searches, as some do while a program starts.
        assert any(subprocess.run(find, env=environment, timeout=120).returncode == 0 for _ in range(10))
        time.sleep(0.5)

    with subprocess.Popen([*HVQ, *arguments], env=environment, stderr=subprocess.PIPE, **options) as process:
        try:
            yield process, wait_for_window, press
        finally:
            process.kill()


@pytest.mark.parametrize(("display", "words"), [("", "no display"), ("not a display", "cannot open a window")])
def test_no_usable_display_is_explained(folder, display, words):
    environment = {**os.environ, "DISPLAY": display, "WAYLAND_DISPLAY": ""}
    message = hvq("play", write_hvq("a.hvq", clip()), env=environment, status=1).message
    assert words in message or "no windows" in message
    assert "--browser" in message


@pytest.mark.parametrize("leave", ["q", "alt+F4"])
def test_a_real_window_takes_keys_and_can_be_closed(desktop, leave):
    write_hvq("a.hvq", numbered(200), fps=10)
    with in_a_window(desktop, "hvq play", "play", "a.hvq", "--paused") as (process, wait_for_window, press):
        wait_for_window()
        press("period", "t", "i", "Right", leave)
        assert process.wait(60) == 0
        assert b"showed 3 frames" in process.stderr.read()


def test_a_real_window_seeks_by_its_bar(desktop):
    def mouse(x, y, *actions):
        command = ["xdotool", "getactivewindow", "mousemove", "--window", "%1", str(x), str(y), *actions]
        subprocess.run(command, env=desktop, check=True)
        time.sleep(0.3)

    write_hvq("a.hvq", clip(1, 320, 64, "flat") * 100, fps=1)
    with in_a_window(desktop, "hvq play", "play", "a.hvq", "--paused") as (process, wait_for_window, press):
        wait_for_window()
        mouse(200, 10, "click", "1")  # on the picture, which does nothing
        mouse(100, 66, "mousedown", "1")
        mouse(400, 10, "mouseup", "1")  # past the end of the bar, and so at the last frame
        press("space")
        assert process.wait(30) == 0
        assert b"showed 3 frames" in process.stderr.read()


def test_a_real_window_shows_a_piped_frame_at_once(desktop):
    with in_a_window(desktop, "hvq play", "play", "-", stdin=subprocess.PIPE) as (process, wait_for_window, press):
        out = hvqcodec.open(process.stdin, "w")
        out.write(clip(1)[0])
        wait_for_window()
        press("q")
        assert process.wait(60) == 0
        assert b"showed 1 frames" in process.stderr.read()


def test_the_preview_shows_a_recording(desktop):
    arguments = ("encode", "-", "a.hvq", "--preview")
    with in_a_window(desktop, "hvq encode", *arguments, stdin=subprocess.PIPE) as (process, wait_for_window, _):
        process.stdin.write(y4m_bytes(clip(5)))
        process.stdin.flush()
        wait_for_window()
        process.stdin.close()
        assert process.wait(60) == 0
    with hvqcodec.open("a.hvq") as video:
        assert len(video) == 5


def test_the_window_says_that_it_is_silent(desktop):
    hvqcodec.encode_file(write_video("a.mp4", 5, sound=0.2), "a.hvq")
    with in_a_window(desktop, "silent: --browser", "play", "a.hvq", "--paused") as (process, wait_for_window, press):
        wait_for_window()
        press("q")
        assert b"silent: hvq play FILE --browser plays the sound" in process.communicate(timeout=60)[1]
