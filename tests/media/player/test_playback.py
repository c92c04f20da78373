import io

import numpy as np
import pytest
from helpers import numbered, write_hvq

from hvqcodec import Frame
from hvqcodec.file.reader import RecordReader
from hvqcodec.media.player import playback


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
