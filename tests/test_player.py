import contextlib
import io
import os
import shutil
import subprocess
import time

import numpy as np
import pytest
from helpers import HVQ, clip, hvq, write_hvq, y4m_bytes

import hvqcodec
from hvqcodec import Frame
from hvqcodec.file.reader import RecordReader
from hvqcodec.media.player import playback


def numbered(count):
    """Frames whose grey level is their number."""
    grey = np.full((32, 48), 128, np.uint8)
    return [Frame(np.full((64, 96), number, np.uint8), grey, grey, full_range=True) for number in range(count)]


class FakeScreen:
    """A screen and a clock. `keys` maps times to keys, and showing a frame takes `cost` seconds."""

    def __init__(self, keys, cost):
        self.now, self.keys, self.cost, self.shown = 0.0, sorted(keys.items()), cost, []

    def perf_counter(self):
        return self.now

    def show(self, image):
        self.shown.append((int(image[-2, -2, 0]), self.now, image))
        self.now += self.cost

    def wait(self, seconds):
        self.now += max(seconds, 0.001)
        assert self.now < 100
        return self.keys.pop(0)[1] if self.keys and self.keys[0][0] <= self.now else None


@pytest.fixture
def play(monkeypatch):
    def run(frames, keys=None, cost=0.0, **options):
        screen = FakeScreen(keys or {}, cost)
        monkeypatch.setattr(playback, "time", screen)
        data = write_hvq(io.BytesIO(), frames, quality=100, fps=10, keyint=7).getvalue()
        playback.Player(RecordReader(io.BytesIO(data)), screen, **options).run()
        return [list(column) for column in zip(*screen.shown, strict=True)]

    return run


def test_frames_are_paced_by_their_times(play):
    times = [0, 0.1, 0.15, 1.0, 1.5]
    numbers, shown_at, _ = play([Frame(*f.planes, t, full_range=True) for f, t in zip(numbered(5), times, strict=True)])
    assert numbers == [0, 1, 2, 3, 4]
    assert shown_at == pytest.approx(times, abs=0.003)


def test_a_slow_screen_drops_frames_and_does_not_drift(play):
    numbers, shown_at, _ = play(numbered(50), cost=0.22)
    assert len(numbers) < 26
    assert numbers[-1] == 49
    assert np.abs(np.array(shown_at) - np.array(numbers) / 10).max() < 0.23


def test_pause_step_seek_and_quit(play):
    keys = {0.25: "space", 1: ".", 2: ".", 3: ",", 4: "right", 5: "left", 6: "r", 7: "space", 7.25: "q"}
    assert play(numbered(80), keys)[0] == [0, 1, 2, 2, 3, 4, 3, 53, 3, 0, 0, 1, 2, 3]


def test_looping_goes_on_until_it_is_switched_off(play):
    assert play(numbered(3), {0.75: "l"}, loop=True)[0] == [0, 1, 2, 0, 1, 2, 0, 1, 1, 2]


def test_overlays(play):
    plain, tree, both = play(numbered(1), {1: "t", 2: "i", 3: "q"}, paused=True)[2]
    assert plain.max() == 0
    assert tree.shape == (128, 192, 3)
    assert (tree[0, :] == (0, 170, 255)).all()
    assert (both[2:12] == 255).all(axis=2).any()


@pytest.mark.parametrize(("display", "words"), [("", "no display"), ("not a display", "cannot open a window")])
def test_no_usable_display_is_explained(folder, display, words):
    environment = {**os.environ, "DISPLAY": display, "WAYLAND_DISPLAY": ""}
    message = hvq("play", write_hvq("a.hvq", clip()), env=environment, status=1).message
    assert words in message or "no windows" in message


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


@pytest.mark.parametrize("leave", ["q", "alt+F4"])
def test_a_real_window_takes_keys_and_can_be_closed(desktop, leave):
    write_hvq("a.hvq", numbered(200), fps=10)
    with in_a_window(desktop, "hvq play", "play", "a.hvq", "--paused") as (process, wait_for_window, press):
        wait_for_window()
        press("period", "t", "i", "Right", leave)
        assert process.wait(60) == 0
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
