"""Short videos in which flashes and beeps coincide, and the Python end of tap.js, which hears a player."""

import functools
import json
import re
import tempfile
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
from players import PACKAGE, TO_THE_END, send
from videos import add_video, av, video_packets

import hvqcodec

FPS, FRAMES, FLASHES = 25, 20, (0, 5, 11, 18)
TAP = Path(__file__).with_name("tap.js")
_LOUD = 0.2


def beeps(rate, frames=FRAMES):
    """As 16-bit samples. Between the beeps there is a quiet tone."""
    numbers = np.arange(frames * rate // FPS)
    level = np.where(np.isin(numbers * FPS // rate % FRAMES, FLASHES), 0.7, 0.02)
    return np.round(2**15 * level * np.cos(2 * np.pi * 910 * numbers / rate)).astype(np.int16)


@functools.cache
def beeping(codec="aac", container="mp4", rate=48000, frames=FRAMES, gap=(0, 0), keyint=8):
    """A .hvq file. Its sound has no packets that start within `gap`, in seconds."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = f"{folder}/a.{container}", Path(folder, "a.hvq")
        with av.open(source, "w") as file:
            video = add_video(file, rate=FPS)
            audio = file.add_stream(codec, rate, {"strict": "experimental"}, layout="stereo")
            sound = av.AudioFrame.from_ndarray(beeps(rate, frames).repeat(2)[None], "s16", "stereo")
            sound.rate, sound.pts, sound.time_base = rate, 0, Fraction(1, rate)
            fifo, packets = av.AudioFifo(), []
            fifo.write(sound)
            for part in fifo.read_many(1000, partial=True):
                packets += audio.encode(part)
            packets = [each for each in packets + audio.encode() if not gap[0] <= each.pts * each.time_base < gap[1]]
            levels = [220 if number % FRAMES in FLASHES else 30 for number in range(frames)]
            packets += video_packets(video, [np.full((64, 96, 3), level, np.uint8) for level in levels])
            file.mux(sorted(packets, key=lambda each: each.dts * each.time_base))
        hvqcodec.encode_file(source, target, keyint=keyint)
        return target.read_bytes()


def patient(script):
    """A player that waits for its sound and its pictures however busy the machine is."""
    script, count = re.subn(rb"(PATIENCE_MS|START_MS) = \d+", rb"\1 = 20000", script)
    assert count
    return script


def tap(site):
    for name in ("web/player/playback.js", "web/sound/stream.js", "web/sound/speaker.js"):
        script = patient((PACKAGE / name).read_bytes())
        site.videos[name] = functools.partial(send, data=script, Content_Type="text/javascript")
    site.page.add_init_script(path=TAP)


class Heard(NamedTuple):
    samples: np.ndarray  # from the first that is not silent
    start: float  # by the context's clock
    rate: int
    shown: np.ndarray  # each frame's number, the player's position then, and the context's time

    @property
    def peak(self):
        return abs(self.samples).max(initial=0) / 2**15

    @property
    def onsets(self):
        """Of the beeps, by the context's clock."""
        loud = np.flatnonzero(abs(self.samples) > _LOUD * 2**15) / self.rate
        return self.start + loud[np.diff(loud, prepend=-1) > 0.03]

    def beep_positions(self, speed=1):
        """Where the player is as each is heard. Unlike when a frame is drawn, that does not depend on the machine."""
        _, positions, times = self.shown.T
        return list(speed * self.onsets + np.median(positions - speed * times))


class Listener:
    def __init__(self, player, rate=48000):
        self.player = player
        player.run("tap.watch(el), await tap.prepare(value), el.seek(0)", rate)

    def hear(self, start=0):
        """From that frame to the end."""
        self.player.run(f"await el.seek(value), tap.take(), {TO_THE_END}", start)
        return self.take()

    def take(self):
        taken = json.loads(self.player.run("tap.take()"))
        blocks = taken["blocks"] or [[0, []]]
        samples = np.zeros(blocks[-1][0] + len(blocks[-1][1]) - blocks[0][0], int)
        for first, block in blocks:
            samples[first - blocks[0][0] :][: len(block)] = block
        start = blocks[0][0] + len(samples) - len(np.trim_zeros(samples, "f"))
        return Heard(np.trim_zeros(samples), start / taken["rate"], taken["rate"], np.array(taken["shown"]))
