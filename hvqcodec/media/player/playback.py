"""Playing a video in a window, paced by its timestamps."""

import contextlib
import time
from collections import deque
from typing import Protocol

import numpy as np

from ...false_colour import FalseColour
from ...file.reader import PacketReader
from .. import drawing
from .bar import Grab, Position, clock
from .cues import Cue, DecodedFrame
from .file_feed import FileFeed
from .pipe_feed import PipeFeed

KEYS = """\
space        pause or go on
. and ,      step one frame on, or back
right, left  jump 5 seconds on, or back (also d and a)
up, down     faster or slower, from 1x to 16x (also ] and [)
b            play backwards, or forwards again
r            start again
l            loop, on or off
t            show the quadtree
i            show the frame's type, size and rate
q, escape    quit"""

_STEPS = {".": 1, ",": -1}
_JUMPS = {"right": 5, "d": 5, "left": -5, "a": -5}
_SPEED_CHANGES = {"up": 2, "]": 2, "down": 0.5, "[": 0.5}
_TOP_SPEED = 16
_MAX_WAIT = 0.02  # the mouse does not end a wait, as a key does
_MAX_SECONDS_WITHOUT_PICTURE = 0.25


class Screen(Protocol):
    def show(self, image: np.ndarray, position: Position | None = None) -> None: ...
    def wait(self, seconds: float) -> str | Grab | None: ...


class Player:
    def __init__(self, video: PacketReader, screen: Screen, loop: bool = False, paused: bool = False) -> None:
        self._video, self._screen = video, screen
        self._feed = FileFeed(video) if video.seekable else PipeFeed(video)
        self._switches = {"l": loop, "space": paused, "t": False, "i": False}
        self._speed, self._direction, self._bar_held = 1, 1, False
        self._current: DecodedFrame | None = None
        self._colours = FalseColour()
        self._coming: list[Cue] = []  # of which one is shown: as many as the speed
        self._offset: float | None = None  # the clock less the frames' scaled time; None until the next frame sets it
        self._shown_at, self._step = 0.0, True
        self._recent: deque[Cue] = deque()
        self.shown = self.dropped = 0

    def run(self) -> None:
        with contextlib.closing(self._feed):
            while (wait := self._advance()) is not None:
                event = self._screen.wait(min(wait, _MAX_WAIT))
                if event in ("q", "escape"):
                    return
                if isinstance(event, Grab):
                    self._grab(event)
                elif event:
                    self._press(event)

    def _advance(self) -> float | None:
        """Show the next frame if it is due. Returns how long to wait, or None at the end."""
        began, paused = time.perf_counter(), self._switches["space"] or self._bar_held
        while (self._step or not paused) and (cue := self._next()):
            now = time.perf_counter()
            if self._offset is None or self._step:
                self._offset = now - self._scaled_time(cue)
            elif self._feed.live_offset is not None:
                self._offset = self._feed.live_offset
            if (wait := self._offset + self._scaled_time(cue) - now) > 0.001:
                return wait
            self._pass_coming()
            overtaken = not self._step and (after := self._next()) and self._offset + self._scaled_time(after) <= now
            if overtaken and now - began < _MAX_SECONDS_WITHOUT_PICTURE:
                self.dropped += 1
            else:
                self._show(cue)
                return 0
        if paused or not self._feed.ended:
            self._step &= not self._feed.ended
            return _MAX_WAIT if paused else 0.002
        return self._at_the_end()

    def _next(self) -> Cue | None:
        """Of the coming frames, the last of those that depend on the fewest others."""
        while len(self._coming) < (1 if self._step else self._speed) and not self._feed.ended:
            if (cue := self._feed.take()) is None:
                break
            self._coming.append(cue)
        return min(reversed(self._coming), key=lambda cue: cue.depth, default=None)

    def _scaled_time(self, cue: Cue) -> float:
        return cue.time * self._direction / self._speed

    def _pass_coming(self) -> None:
        self._recent += self._coming
        self._coming = []
        while abs(self._recent[-1].time - self._recent[0].time) >= 1 - 1e-7:
            self._recent.popleft()

    def _show(self, cue: Cue) -> None:
        if decoded := self._feed.decode(cue, self._switches["t"]):
            self._current = decoded._replace(frame=drawing.painted(decoded.frame, self._colours))
            self._shown_at = time.perf_counter()
            self._draw()
            self.shown += 1
            if self._step:
                self._step = False
                self._play_on()

    def _at_the_end(self) -> float | None:
        remaining = self._shown_at + float(1 / self._video.fps) - time.perf_counter()
        if remaining > 0:
            return remaining
        if not (self._feed.seekable and self._current):
            return None
        if self._switches["l"]:
            self._seek(0 if self._direction > 0 else len(self._video) - 1, self._direction)
        elif self._direction < 0:
            self._switches["space"], self._speed, self._direction = True, 1, 1
            self._seek(0)
        else:
            return None
        return 0

    def _seek(self, number: int, direction: int = 1) -> None:
        """Show that frame at once, or the nearest in that direction."""
        self._feed.seek(number, direction)
        self._coming, self._step = [], True
        if not (self._current and number == self._current.cue.number + 1):
            self._recent.clear()

    def _play_on(self) -> None:
        """From the frame on show."""
        if self._feed.seekable and self._current:
            self._feed.seek(self._current.cue.number + self._direction, self._direction)
            self._coming = []

    def _press(self, key: str) -> None:
        if key in self._switches:
            self._switch(key)
        elif key in _STEPS:
            self._switches["space"] = True
            self._step |= key == "."
            if self._feed.seekable and self._current:
                self._seek(self._current.cue.number + _STEPS[key], _STEPS[key])
        elif self._feed.seekable and self._current:
            self._steer(key, self._current.cue)

    def _switch(self, key: str) -> None:
        self._switches[key] = not self._switches[key]
        if key == "space":
            self._offset = None
            self._play_on()
        elif key == "t" and self._switches["t"] and self._current and self._current.blocks is None:
            traced = self._feed.decode(self._current.cue, True)
            self._current = self._current._replace(blocks=traced.blocks if traced else None)
        self._draw()

    def _steer(self, key: str, current: Cue) -> None:
        if key == "r":
            self._direction = 1
            self._seek(0)
        elif key in _JUMPS:
            self._seek(self._video.frame_number(current.time + _JUMPS[key]))
        elif key == "b" or key in _SPEED_CHANGES:
            if key == "b":
                self._direction, self._switches["space"] = -self._direction, False
            self._speed = int(min(max(1, self._speed * _SPEED_CHANGES.get(key, 1)), _TOP_SPEED))
            self._offset = time.perf_counter() - self._scaled_time(current)
            self._recent.clear()
            self._play_on()
            self._draw()

    def _grab(self, grab: Grab) -> None:
        first, last = self._video.span()
        number = self._video.frame_number(first + grab.fraction * (last - first))
        self._bar_held, self._offset = grab.held, None
        if not (self._current and self._current.cue.number == number):
            self._seek(number)

    def _position(self, cue: Cue) -> Position:
        first, last = self._video.span()
        elapsed, length = cue.time - first, max(last, cue.time) - first
        state = ["paused"] * self._switches["space"] + ["back"] * (self._direction < 0)
        state += [f"{self._speed}x"] * (self._speed > 1) + ["loop"] * self._switches["l"]
        fraction = elapsed / length if elapsed > 0 else 0
        return Position(fraction, f"{clock(max(0, elapsed))} / {clock(max(0, length))}", "  ".join(state))

    def _draw(self) -> None:
        if self._current is None:
            return
        cue, frame, blocks = self._current
        image = frame.to_bgr()
        if self._switches["t"] and blocks is not None:
            image = drawing.quadtree(image, blocks, zoom=2 if image.shape[1] <= 800 else 1)
        if self._video.aspect not in (None, 1):
            width = min(max(1, round(image.shape[1] * (self._video.aspect or 1))), 16384)
            image = drawing.resize(image, width, image.shape[0])
        if self._switches["i"]:
            recent = set(self._recent) or {cue}
            seconds = max(recent).time - min(recent).time + float(1 / self._video.fps)
            rate = 8 * sum(each.size for each in recent) / max(seconds, 1e-6) / 1000
            kind, scale = "key" if cue.key else "inter", max(0.4, image.shape[1] / 1100)
            text = f"#{cue.number}  {cue.time:.2f} s  {kind}  {cue.size} B  {rate:.0f} kbit/s"
            if levels := self._colours.levels:
                text += "  levels {:.0f} to {:.0f}".format(*levels)
            drawing.label(image, text, 2, 2, scale)
        self._screen.show(image, self._position(cue) if self._feed.seekable else None)
