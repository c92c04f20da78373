"""Playing a video in a window, paced by its timestamps."""

import time
from collections import deque
from typing import Protocol

import numpy as np

from ...file.reader import RecordReader
from .. import drawing
from .feeds import FileFeed, PipeFeed, Shot

KEYS = """\
space        pause or go on
. and ,      step one frame on, or back
right, left  jump 5 seconds on, or back (also d and a)
r            start again
l            loop, on or off
t            show the quadtree
i            show the frame's type, size and rate
q, escape    quit"""

_JUMPS = {"right": 5, "d": 5, "left": -5, "a": -5}
_LONGEST_WAIT = 0.05
_LONGEST_WITHOUT_A_PICTURE = 0.25


class Screen(Protocol):
    def show(self, image: np.ndarray) -> None: ...
    def wait(self, seconds: float) -> str | None: ...


class Player:
    def __init__(self, video: RecordReader, screen: Screen, loop: bool = False, paused: bool = False) -> None:
        self._video, self._screen = video, screen
        self._feed = FileFeed(video) if video.seekable else PipeFeed(video)
        self._switches = {"l": loop, "space": paused, "t": False, "i": False}
        self._current: Shot | None = None
        self._next: Shot | None = None
        self._offset: float | None = None  # the clock less the frames' time; None until the next frame sets it
        self._shown_at, self._step = 0.0, True
        self._recent: deque[tuple[float, int]] = deque()
        self.shown = self.dropped = 0

    def run(self) -> None:
        while True:
            wait = self._advance()
            if wait is None:
                return
            key = self._screen.wait(min(wait, _LONGEST_WAIT))
            if key in ("q", "escape"):
                return
            if key:
                self._press(key)

    def _advance(self) -> float | None:
        """Show the next frame if it is due. Returns how long to wait, or None at the end."""
        paused = self._switches["space"] and not self._step
        while not paused and self._fetch():
            assert self._next is not None
            now = time.perf_counter()
            if self._offset is None or self._step:
                self._offset = now - self._next.time
            elif self._feed.live_offset is not None:
                self._offset = self._feed.live_offset
            if self._offset + self._next.time > now + 0.001:
                return self._offset + self._next.time - now
            self._current, self._next = self._next, None
            self._recent.append((self._current.time, self._current.size))
            while self._recent[0][0] <= self._current.time - 1:
                self._recent.popleft()
            overtaken = not self._step and self._fetch() and self._next and self._offset + self._next.time <= now
            if overtaken and now - self._shown_at < _LONGEST_WITHOUT_A_PICTURE:
                self.dropped += 1
                continue
            self._draw()
            self.shown, self._shown_at, self._step = self.shown + 1, now, False
            return 0
        if self._switches["space"] or not self._feed.ended:
            self._step &= not self._feed.ended
            return _LONGEST_WAIT if self._switches["space"] else 0.002
        remaining = self._shown_at + float(1 / self._video.fps) - time.perf_counter()
        if remaining > 0:
            return remaining
        if not (self._switches["l"] and self._feed.seekable and self._current):
            return None
        self._seek(0)
        return 0

    def _fetch(self) -> bool:
        if self._next is None and not self._feed.ended:
            self._next = self._feed.take()
        return self._next is not None

    def _seek(self, number: int) -> None:
        if self._feed.seekable:
            self._feed.seek(max(0, number))
            self._next, self._step = None, True
            self._recent.clear()

    def _press(self, key: str) -> None:
        if key in self._switches:
            self._switches[key] = not self._switches[key]
            self._offset = None if key == "space" else self._offset
            self._draw()
        elif key == ".":
            self._switches["space"] = self._step = True
        elif key == "r":
            self._seek(0)
        elif key == "," and self._current:
            self._switches["space"] = True
            self._seek(self._current.number - 1)
        elif key in _JUMPS and self._current and self._feed.seekable:
            self._seek(self._video.frame_number(self._current.time + _JUMPS[key]))

    def _draw(self) -> None:
        shot = self._current
        if shot is None:
            return
        image = shot.frame.to_bgr()
        if self._switches["t"]:
            image = drawing.quadtree(image, shot.blocks, zoom=2 if image.shape[1] <= 800 else 1)
        if self._video.aspect not in (None, 1):
            width = min(max(1, round(image.shape[1] * (self._video.aspect or 1))), 16384)
            image = drawing.resize(image, width, image.shape[0])
        if self._switches["i"]:
            seconds = shot.time - self._recent[0][0] + float(1 / self._video.fps) if self._recent else 1
            rate = 8 * sum(size for _, size in self._recent) / seconds / 1000
            kind, scale = "key" if shot.key else "inter", max(0.4, image.shape[1] / 1100)
            drawing.label(
                image, f"#{shot.number}  {shot.time:.2f} s  {kind}  {shot.size} B  {rate:.0f} kbit/s", 2, 2, scale
            )
        self._screen.show(image)
